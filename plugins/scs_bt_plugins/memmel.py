"""Memmel's (2003) correction of the Jobson–Korkie test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import scs_bt

from ._shared import Floats


@dataclass(frozen=True)
class Memmel(scs_bt.BlockTest):
    """Equal Sharpe ratios under independent normal returns; for the Sharpe loss only.

    With Sharpe ratios r and correlation rho, T times the variance of the difference is
    2 (1 - rho) + (r^2 + r_o^2) / 2 - rho^2 r r_o.
    """

    supported_losses: ClassVar[tuple[str, ...]] = ("sharpe",)

    def prepare(self, window: scs_bt.Window) -> scs_bt.Screen:
        reference = window.reference

        def statistic(block: scs_bt.Block) -> Floats:
            correlation = block.covariance / np.sqrt(block.variance * reference.variance)
            # 1 - rho^2 and 1 - rho come from the residual: subtracting from 1 would cancel.
            unexplained = block.residual_variance / block.variance
            apart = np.where(correlation > 0, unexplained / (1 + abs(correlation)), 1 - correlation)
            ratios = block.difference**2 / 2 + unexplained * block.loss * reference.loss
            return block.studentize(2 * apart + ratios)

        return scs_bt.Screen(statistic)
