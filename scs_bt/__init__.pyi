from ._base.errors import DataError, OptionError, PluginError, ScsError, ScsWarning
from ._data.read import read_returns
from ._plugins.hookspecs import Register, hookimpl
from ._plugins.listing import ComponentInfo, list_plugins
from ._plugins.loss import Loss
from ._plugins.registry import load_plugin
from ._sets.block import Block
from ._sets.confidence_set import ConfidenceSet
from ._sets.feasible.constraints import Constraints
from ._sets.pairs import BlockTest, PairComparison, compare
from ._sets.single import confidence_set
from ._sets.window import Screen, Window
from ._studies.simulation.result import Simulation
from ._studies.simulation.simulate import simulate

__all__ = [
    "Block",
    "BlockTest",
    "ComponentInfo",
    "ConfidenceSet",
    "Constraints",
    "DataError",
    "Loss",
    "OptionError",
    "PairComparison",
    "PluginError",
    "Register",
    "Screen",
    "ScsError",
    "ScsWarning",
    "Simulation",
    "Window",
    "compare",
    "confidence_set",
    "hookimpl",
    "list_plugins",
    "load_plugin",
    "read_returns",
    "simulate",
]
