"""The Wald test of Ferrari, Fulci and Paterlini (arXiv:2510.14988)."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

import scs_bt

from ._shared import Floats, require, require_one_of, require_whole


@dataclass(frozen=True)
class Wald(scs_bt.BlockTest):
    """The loss difference over its delta-method standard error, against the normal tail.

    Z = (L_s - L_o) / sqrt(tau2 / T), with L the loss, s the selection and o the optimum. It is the
    test of Ferrari, Fulci and Paterlini (arXiv:2510.14988), and ignores the optimum's luck.

    Args:
        cov: How tau2 is estimated: "iid" (from sample moments up to the fourth), "gaussian" (from
            those of normal returns) or "hac" (with Bartlett weights, for autocorrelated rows).
        lags: The lags of "hac"; by default floor(4 (T / 100)^(2/9)).
        clip: Also reject on the evidence that is left when the worst row in 200 is capped, so
            that one jump cannot keep a poor portfolio in the set. Not with "gaussian". The formula
            is in ``scs_bt.Block.statistic``.

    Raises:
        OptionError: If an option is out of range, or does not go with ``cov``.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-250:, :6]
        >>> clipped = scs_bt.confidence_set(returns, test="wald:clip=true")
        >>> set(clipped) <= set(scs_bt.confidence_set(returns, test="wald"))
        True
    """

    cov: Literal["iid", "gaussian", "hac"] = "iid"
    lags: int | None = None
    clip: bool = field(default=False, kw_only=True)
    thread_safe: ClassVar[bool] = True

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
        """Whether a loss of the whole series is refused: "gaussian" needs a gradient."""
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
    a, b = block.gradient
    a_o, b_o = reference.gradient
    v_o = float(reference.variance[0])
    slope = block.covariance / (v_o or 1.0)
    residual = block.residual_variance
    of_means = a * a * residual + v_o * (a * slope - a_o) ** 2
    return of_means + 2 * (b * block.variance - b_o * v_o) ** 2 + 4 * v_o * b_o * b * residual
