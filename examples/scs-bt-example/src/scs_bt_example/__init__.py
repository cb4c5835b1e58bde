"""An example plugin for scs_bt: two losses, a test and a strategy."""

import scs_bt

from .best_members import BestMembers
from .log_growth import LogGrowth
from .omega import Omega
from .parzen_wald import ParzenWald

__all__ = ["BestMembers", "LogGrowth", "Omega", "ParzenWald"]


@scs_bt.hookimpl
def scs_register_losses(register: scs_bt.Register) -> None:
    register("log-growth", LogGrowth)
    register("omega", Omega)


@scs_bt.hookimpl
def scs_register_tests(register: scs_bt.Register) -> None:
    register("parzen-wald", ParzenWald)


@scs_bt.hookimpl
def scs_register_strategies(register: scs_bt.Register) -> None:
    register("best-members", BestMembers)
