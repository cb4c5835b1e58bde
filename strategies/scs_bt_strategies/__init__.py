"""The built-in strategies, a module each."""

import scs_bt

from .equal_weight import EqualWeight
from .inclusion import Inclusion
from .lower_boundary import LowerBoundary
from .optimum import Optimum
from .skfolio_adapter import Skfolio
from .sticky import Sticky

__all__ = ["EqualWeight", "Inclusion", "LowerBoundary", "Optimum", "Skfolio", "Sticky"]


@scs_bt.hookimpl
def scs_register_strategies(register: scs_bt.Register) -> None:
    register("optimum", Optimum)
    register("lower-boundary", LowerBoundary)
    register("inclusion", Inclusion)
    register("equal-weight", EqualWeight)
    register("sticky", Sticky)
    register("skfolio", Skfolio)
