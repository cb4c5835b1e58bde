"""A Wald test that allows for the optimum having been picked as the best of many."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import scs_bt

from ._shared import MOST_RESAMPLES, Floats, require_room, require_whole

# Influence series that agree to this share of their size belong to duplicated portfolios.
_SAME_SERIES = 1e-12


@dataclass(frozen=True)
class SelectionAdjusted(scs_bt.BlockTest):
    """Wald, with a critical value raised for the optimum's luck; a heuristic backed by simulation.

    Each draw of normal multipliers x gives every feasible portfolio the luck
    G = -sum_t x(t) influence(t) / sqrt(T), and records how far the luckiest is ahead of a
    reference, in standard errors. Two references stand in for the unknown true optimum: the
    empirical one, and the most diversified portfolio. The p-value is the largest of their two tail
    shares and the normal tail. There is no proof of its coverage.

    Args:
        resamples: The draws of multipliers: up to 100 million divided by the window's rows, and at
            most 200,000. The smallest p-value is 1 / (``resamples`` + 1).

    Raises:
        OptionError: For too many resamples, or a sampled set: this test visits every portfolio.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs_bt.confidence_set(returns, test="selection-adjusted:resamples=199").size
        1023
    """

    resamples: int = 499
    needs_all_portfolios: ClassVar[bool] = True
    thread_safe: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_whole("resamples", self.resamples, 1, MOST_RESAMPLES)

    def prepare(self, window: scs_bt.Window) -> scs_bt.Screen:
        from scipy.special import ndtr, ndtri

        require_room(self.resamples, window.rows)
        draws = window.rng.standard_normal((self.resamples, window.rows))
        luckiest, diversified = _search(window, draws)
        references = window.reference.influence()[0], diversified
        leads = [np.sort(_leads(draws, luckiest, reference)) for reference in references]
        # The larger of the two tail shares is that of the larger order statistics.
        ordered = np.maximum(*leads)
        shares = np.arange(self.resamples + 1, 0, -1) / (self.resamples + 1)

        def pvalue(block: scs_bt.Block, statistic: Floats) -> Floats:
            return np.asarray(
                np.maximum(shares[np.searchsorted(ordered, statistic)], ndtr(-statistic))
            )

        def critical_value(alpha: float) -> float:
            return float(max(ordered[np.count_nonzero(shares > alpha) - 1], -ndtri(alpha)))

        return scs_bt.Screen(lambda block: block.statistic(), pvalue, critical_value)


def _search(window: scs_bt.Window, draws: Floats) -> tuple[Floats, Floats]:
    """The influence series of each draw's luckiest portfolio, and of the most diversified one."""
    multipliers = window.multipliers(-draws)
    luck = np.full(len(draws), -np.inf)
    luckiest = np.zeros_like(draws)
    best_rank = (0, 0.0)
    diversified = window.reference
    results = window.sweep(lambda block: (block, *block.largest_influence(multipliers)))
    for block, block_luck, positions in results:
        if (better := block_luck > luck).any():
            luck[better] = block_luck[better]
            distinct, repeats = np.unique(positions[better], return_inverse=True)
            luckiest[better] = block.take(distinct).influence()[repeats]
        broadest = np.flatnonzero(block.sizes == block.sizes.max())
        position = broadest[block.variance[broadest].argmin()]
        if (rank := (-block.sizes[position], block.variance[position])) < best_rank:
            best_rank = rank
            diversified = block.take(position)
    return luckiest, diversified.influence()[0]


def _leads(draws: Floats, luckiest: Floats, reference: Floats) -> Floats:
    """(G(luckiest) - G(reference)) / tau for each draw, or 0 where tau is 0."""
    gaps = reference - luckiest
    norms = np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
    distinct = norms > _SAME_SERIES * np.linalg.norm(reference)
    leads = np.einsum("ij,ij->i", draws, gaps)
    return np.asarray(np.divide(leads, norms, out=np.zeros(len(draws)), where=distinct))
