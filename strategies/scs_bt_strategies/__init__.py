"""The built-in strategies, a module each."""

from typing import Any

import scs_bt

from .equal_weight import EqualWeight
from .inclusion import Inclusion
from .lower_boundary import LowerBoundary
from .optimum import Optimum
from .skfolio_adapter import Skfolio, require_skfolio
from .sticky import Sticky

__all__ = ["EqualWeight", "Inclusion", "LowerBoundary", "Optimum", "Skfolio", "Sticky"]


def __getattr__(name: str) -> Any:
    """``ScsOptimization`` derives from a class of skfolio, which the others do without."""
    if name != "ScsOptimization":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_skfolio(name)
    from .skfolio_estimator import ScsOptimization

    return ScsOptimization


@scs_bt.hookimpl
def scs_register_strategies(register: scs_bt.Register) -> None:
    register("optimum", Optimum)
    register("lower-boundary", LowerBoundary)
    register("inclusion", Inclusion)
    register("equal-weight", EqualWeight)
    register("sticky", Sticky)
    register("skfolio", Skfolio)
