"""The Wald test of Ferrari, Fulci and Paterlini (arXiv:2510.14988)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

import scs_bt

from ._shared import Floats, require, require_one_of, require_whole


@dataclass(frozen=True)
class Wald(scs_bt.BlockTest):
    """The loss difference over its delta-method standard error, against the normal tail.

    ``cov`` is "iid" (sample moments up to the fourth), "gaussian" (those of normal returns) or
    "hac" (Bartlett weights over ``lags`` lags, by default floor(4 (T / 100)^(2/9))).

    One extreme row inflates the standard error as much as the difference, and can so keep a poor
    portfolio in the set. ``clip`` also rejects on the evidence that is left when the worst row in
    200 is capped: see ``Block.statistic``.
    """

    cov: Literal["iid", "gaussian", "hac"] = "iid"
    lags: int | None = None
    clip: bool = False

    def __post_init__(self) -> None:
        require_one_of("cov", self.cov, "iid", "gaussian", "hac")
        if self.lags is not None:
            require(self.cov == "hac", "cov", self.cov, "hac when lags is given")
            require_whole("lags", self.lags, 0)
        require(isinstance(self.clip, bool | np.bool_), "clip", self.clip, "true or false")
        if self.clip:
            require(self.cov != "gaussian", "cov", self.cov, "iid or hac when clip is true")

    @property
    def needs_moments(self) -> bool:
        return self.cov == "gaussian"

    def check_rows(self, rows: int) -> None:
        require((self.lags or 0) < rows, "lags", self.lags, f"fewer than the window's {rows} rows")

    def prepare(self, window: scs_bt.Window) -> scs_bt.Screen:
        if self.cov == "gaussian":
            reference = window.reference
            return scs_bt.Screen(lambda block: block.studentize(_if_normal(block, reference)))
        lags = 0
        if self.cov == "hac":
            lags = _default_lags(window.rows) if self.lags is None else self.lags
        weights = 1 - np.arange(1, lags + 1) / (lags + 1)
        return scs_bt.Screen(lambda block: block.statistic(weights, clip=self.clip))


def _default_lags(rows: int) -> int:
    """The margin keeps a whole number, such as 16 at 51,200 rows, from being rounded down."""
    return int(4 * (rows / 100) ** (2 / 9) + 1e-9)


def _if_normal(block: scs_bt.Block, reference: scs_bt.Block) -> Floats:
    """With gradients (a, b), variances v and covariance c, this is

        a^2 v + a_o^2 v_o - 2 a a_o c + 2 (b^2 v^2 + b_o^2 v_o^2 - 2 b b_o c^2),

    arranged as squares around the residual variance, so that near replicas do not cancel.
    """
    (a, b), (a_o, b_o), v_o = block.gradient, reference.gradient, float(reference.variance[0])
    slope, residual = block.covariance / (v_o or 1.0), block.residual_variance
    of_means = a * a * residual + v_o * (a * slope - a_o) ** 2
    return of_means + 2 * (b * block.variance - b_o * v_o) ** 2 + 4 * v_o * b_o * b * residual
