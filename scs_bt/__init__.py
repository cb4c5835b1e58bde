"""Selection confidence sets for equally weighted portfolios, rolled into vectorbt backtests.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that the
command line starts without pandas, numba or vectorbt.
"""

import lazy_loader

from ._base.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
