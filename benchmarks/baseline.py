"""The honest NumPy baseline: 256 portfolios at a time, through one matrix product."""

from collections.abc import Iterable, Iterator
from itertools import combinations, islice
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

BATCH = 256


def all_weights(assets: int) -> Iterator[Floats]:
    """Equal weights of every non-empty subset, a row each."""
    end = 2**assets
    for first in range(1, end, BATCH):
        held = np.arange(first, min(first + BATCH, end))[:, None] >> np.arange(assets) & 1
        yield held / held.sum(axis=1, keepdims=True)


def small_weights(assets: int, size: int, limit: int) -> list[Floats]:
    """Equal weights of the first ``limit`` subsets of one size."""
    held = np.array(list(islice(combinations(range(assets), size), limit)))
    weights = np.zeros((len(held), assets))
    np.put_along_axis(weights, held, 1 / size, axis=1)
    return [weights[first : first + BATCH] for first in range(0, len(held), BATCH)]


def count_members(returns: Floats, optimum: Floats, batches: Iterable[Floats]) -> int:
    """The 95% Wald test under the Sharpe loss. It is given the optimum for free."""
    rows = len(returns)
    means = returns.mean(axis=0)
    centred = np.ascontiguousarray((returns - means).T)

    def loss_and_influence(weights: Floats) -> tuple[Floats, Floats]:
        mean = weights @ means
        series = weights @ centred
        squares = series * series
        variance = squares.sum(axis=1) / (rows - 1)
        squares -= (variance * (rows - 1) / rows)[:, None]
        squares *= (mean / (2 * variance**1.5))[:, None]
        series *= (-(variance**-0.5))[:, None]
        series += squares
        return -mean / np.sqrt(variance), series

    best_loss, best_influence = loss_and_influence(optimum[None])
    critical = NormalDist().inv_cdf(0.95)
    members = 0
    for weights in batches:
        loss, influence = loss_and_influence(weights)
        influence -= best_influence
        error = np.sqrt(np.vecdot(influence, influence)) / rows
        members += int(np.count_nonzero(loss - best_loss <= critical * error + 1e-15))
    return members
