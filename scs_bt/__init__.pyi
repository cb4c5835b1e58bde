from ._base.errors import DataError, OptionError, PluginError, ScsError, ScsWarning
from ._data.read import read_returns

__all__ = [
    "DataError",
    "OptionError",
    "PluginError",
    "ScsError",
    "ScsWarning",
    "read_returns",
]
