"""Memmel's (2003) correction of the Jobson–Korkie test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import scs_bt

from .wald import Wald


@dataclass(frozen=True)
class Memmel(scs_bt.BlockTest):
    """Equal Sharpe ratios under independent normal returns; for the Sharpe loss only.

    With Sharpe ratios r and correlation rho, T times the variance of the difference is
    2 (1 - rho) + (r^2 + r_o^2) / 2 - rho^2 r r_o, which is that of the Gaussian Wald test.

    From Memmel (2003), "Performance Hypothesis Testing with the Sharpe Ratio", which corrects the
    test of Jobson and Korkie (1981).

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs_bt.confidence_set(returns, test="memmel").size
        961
    """

    supported_losses: ClassVar[tuple[str, ...]] = ("sharpe",)
    thread_safe: ClassVar[bool] = True

    def prepare(self, window: scs_bt.Window) -> scs_bt.Screen:
        return Wald(cov="gaussian").prepare(window)
