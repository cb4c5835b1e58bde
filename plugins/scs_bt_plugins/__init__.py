"""The built-in losses and tests. They use only what any other plugin can."""

import scs_bt

from .challenger import Challenger
from .cvar import Cvar
from .expected_shortfall import ExpectedShortfall
from .ledoit_wolf import LedoitWolf
from .mean_variance import MeanVariance
from .memmel import Memmel
from .selection_adjusted import SelectionAdjusted
from .sharpe import Sharpe
from .sortino import Sortino
from .variance import Variance
from .wald import Wald

__all__ = [
    "Challenger",
    "Cvar",
    "ExpectedShortfall",
    "LedoitWolf",
    "MeanVariance",
    "Memmel",
    "SelectionAdjusted",
    "Sharpe",
    "Sortino",
    "Variance",
    "Wald",
]


@scs_bt.hookimpl
def scs_register_losses(register: scs_bt.Register) -> None:
    register("sharpe", Sharpe)
    register("mean-variance", MeanVariance)
    register("expected-shortfall", ExpectedShortfall)
    register("variance", Variance)
    register("sortino", Sortino)
    register("cvar", Cvar)


@scs_bt.hookimpl
def scs_register_tests(register: scs_bt.Register) -> None:
    register("wald", Wald)
    register("memmel", Memmel)
    register("ledoit-wolf", LedoitWolf)
    register("selection-adjusted", SelectionAdjusted)
    register("challenger", Challenger)
