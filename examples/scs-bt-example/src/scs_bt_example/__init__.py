"""An example plugin for scs_bt: one loss, one test and one strategy."""

import scs_bt

from .best_members import BestMembers
from .log_growth import LogGrowth
from .parzen_wald import ParzenWald

__all__ = ["BestMembers", "LogGrowth", "ParzenWald"]


@scs_bt.hookimpl
def scs_register_losses(register: scs_bt.Register) -> None:
    register("log-growth", LogGrowth)


@scs_bt.hookimpl
def scs_register_tests(register: scs_bt.Register) -> None:
    register("parzen-wald", ParzenWald)


@scs_bt.hookimpl
def scs_register_strategies(register: scs_bt.Register) -> None:
    register("best-members", BestMembers)
