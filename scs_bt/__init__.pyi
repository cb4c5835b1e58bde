from . import testing
from ._base.errors import DataError, OptionError, PluginError, ScsError, ScsWarning
from ._parallel.compiling import compiled
from ._plugins.hooks import Register, hookimpl
from ._plugins.loss import Loss
from ._plugins.protocols import LossLike, TestLike
from ._plugins.registry import ComponentInfo, list_plugins, load_plugin
from ._reading.read import Inspection, inspect_source, read_returns
from ._reading.series import read_risk_free
from ._results.keeping import load
from ._results.result import BacktestResult
from ._results.review import Review
from ._results.sweep_result import SweepResult
from ._sets.confidence_set import ConfidenceSet, Members
from ._sets.contract.block import Block
from ._sets.contract.block_test import BlockTest
from ._sets.contract.route import Route
from ._sets.contract.window import Screen, WaldTerm, Window
from ._sets.feasible.constraints import Constraints
from ._sets.gain import Gain
from ._sets.pairs import PairComparison, compare
from ._studies.backtests import backtest, latest_weights, rolling, sweep
from ._studies.latest_set import latest_set
from ._studies.one_set import confidence_set
from ._studies.reviewing.review import review
from ._studies.simulation.simulate import Simulation, simulate
from ._weights.strategies import StrategyContext, StrategyLike

__version__: str

__all__ = [
    "BacktestResult",
    "Block",
    "BlockTest",
    "ComponentInfo",
    "ConfidenceSet",
    "Constraints",
    "DataError",
    "Gain",
    "Inspection",
    "Loss",
    "LossLike",
    "Members",
    "OptionError",
    "PairComparison",
    "PluginError",
    "Register",
    "Review",
    "Route",
    "Screen",
    "ScsError",
    "ScsWarning",
    "Simulation",
    "StrategyContext",
    "StrategyLike",
    "SweepResult",
    "TestLike",
    "WaldTerm",
    "Window",
    "backtest",
    "compare",
    "compiled",
    "confidence_set",
    "hookimpl",
    "inspect_source",
    "latest_set",
    "latest_weights",
    "list_plugins",
    "load",
    "load_plugin",
    "read_returns",
    "read_risk_free",
    "review",
    "rolling",
    "simulate",
    "sweep",
    "testing",
]
