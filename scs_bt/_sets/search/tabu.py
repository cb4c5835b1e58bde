"""Tabu search, and its relaxation, for a x mean + b x variance.

With k assets, whose means sum to M and whose covariances sum to V, that is a M / k + b V / k^2.
Let g(j) be column j's summed covariance with the held ones. Swapping i for j adds
2 (g(j) - g(i) - C(i, j)) + C(i, i) + C(j, j) to V, so a step reads k rows of C to try every swap.

Each step makes the best move, even uphill; a column that has just moved may not move back for a few
steps. Group limits may be broken at a price, which rises until they hold again: so the search
passes between feasible selections that no single move connects. Tested against exact optima.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._parallel.compiling import inner_kernel, kernel, uncounted

from .moves import Graph
from .random_words import next_word

Singles = NDArray[np.float32]

_BARRED = np.float32(1e30)
_NO_MOVE = 1e29
_HIGHEST = np.int32(0x7FFFFFFF)
_NEVER = 1 << 62
# A dropped column stays out for 2 to 9 steps, and an added one stays in for up to 2.
_SHORTEST_OUT = 2
_SPREAD_OUT = 8
_SPREAD_IN = 3
# The price of a broken limit, in units of the largest change that one move can make.
_LEAST_PRICE = 1e-7
_GREATEST_PRICE = 4.0
_RELAXED_STEPS_AN_ASSET = 20


class Moments(NamedTuple):
    """Each column's mean, and their covariances, also in single precision to compare moves by."""

    mean: Floats
    variance: Floats
    covariance: Floats
    single: Singles

    @classmethod
    def of(cls, mean: Floats, covariance: Floats) -> "Moments":
        return cls(mean, covariance.diagonal().copy(), covariance, covariance.astype(np.float32))


class _State(NamedTuple):
    """``moves_at`` is the step from which each column may move again, and ``cross`` is g.

    ``if_added`` and ``if_dropped`` hold, by limit, what one asset more or less adds to its excess.
    The rest are by column: what bringing it in adds to the total excess, what it adds to the priced
    objective, and room for the same in a swap for one given column.
    """

    held: Flags
    moves_at: Integers
    cross: Floats
    tallies: Floats
    if_added: Singles
    if_dropped: Singles
    excess: Singles
    entering: Singles
    refunded: Singles


def tabu_search(
    moments: Moments, slopes: Floats, graph: Graph, start: Flags, patience: int, seed: int
) -> Flags:
    """The best feasible selection met, until ``patience`` steps bring no better; else ``start``.

    ``slopes`` is (a, b). The start must keep the limit on all assets, but may break the others.
    """
    reach = abs(slopes) @ (np.ptp(moments.mean), 4 * moments.variance.max())
    if not 0 < reach < np.inf:
        return start
    by_limit = (2, len(graph.least))
    by_column = (3, len(start))
    state = _State(
        start.copy(),
        np.where(graph.free, 0, _NEVER),
        start @ moments.covariance,
        graph.tallies(start),
        *np.zeros(by_limit, np.float32),
        *np.zeros(by_column, np.float32),
    )
    best = start.copy()
    counted = np.ascontiguousarray(graph.counted[:-1].T, dtype=np.float32)
    seeds = np.array([seed], dtype=np.uint64)
    a, b = slopes / reach
    _search(moments, a, b, graph, counted, state, best, patience, seeds)
    return best


@uncounted
@kernel
def _search(
    moments: Moments,
    a: float,
    b: float,
    graph: Graph,
    counted: Singles,
    state: _State,
    best: Flags,
    patience: int,
    seeds: Bits,
) -> None:
    held = state.held
    none = len(best)
    size = 0
    means = 0.0
    squares = 0.0
    for column in range(none):
        size += held[column]
        means += held[column] * moments.mean[column]
        squares += held[column] * state.cross[column]
    least_value = np.inf
    price = 1e-3
    step = improved_at = 0
    while step <= improved_at + patience:
        value = a * means / size + b * squares / size**2
        if _price_limits(graph, counted, state):
            price = max(price * 0.9, _LEAST_PRICE)
            # A margin, so that rounding never passes for progress.
            if value + 1e-11 * abs(value) + 1e-15 < least_value:
                least_value = value
                improved_at = step
                for column in range(none):
                    best[column] = held[column]
        else:
            price = min(price * 2, _GREATEST_PRICE)
        step += 1
        sums = size, means, squares
        change, out, into = _best_move(moments, a, b, sums, graph, counted, state, price, step)
        if change >= _NO_MOVE:
            continue
        word = next_word(seeds, 0)
        for column, sign in ((out, -1), (into, 1)):
            if column < none:
                size += sign
                means += sign * moments.mean[column]
                squares += 2 * sign * state.cross[column] + moments.variance[column]
                _flip(moments, counted, state, column, sign)
                wait = word % _SPREAD_IN if sign > 0 else _SHORTEST_OUT + (word >> 20) % _SPREAD_OUT
                state.moves_at[column] = step + 1 + wait


@uncounted
@inner_kernel
def _best_move(
    moments: Moments,
    a: float,
    b: float,
    sums: tuple[int, float, float],
    graph: Graph,
    counted: Singles,
    state: _State,
    price: float,
    step: int,
) -> tuple[float, int, int]:
    """The change, and the columns out and in. ``sums`` are k, M and V."""
    size, means, squares = sums
    none = len(state.held)
    change, out, into = _best_swap(moments, a / size, b / size**2, counted, state, price, step)
    for sign in (1, -1):
        if graph.least[0] <= state.tallies[0] + sign <= graph.most[0]:
            slopes = a / (size + sign), b / (size + sign) ** 2
            own, column = _best_flip(moments, slopes, sign, counted, state, price, step)
            own += (slopes[0] - a / size) * means + (slopes[1] - b / size**2) * squares
            if own < change:
                change = own
                out, into = (none, column) if sign > 0 else (column, none)
    return change, out, into


@uncounted
@inner_kernel
def _price_limits(graph: Graph, counted: Singles, state: _State) -> bool:
    """Fill in the excesses for the group limits. True if all of those hold."""
    feasible = True
    for column in range(len(state.excess)):
        state.excess[column] = 0
    for limit in range(1, len(counted)):
        tally = state.tallies[limit]
        least = graph.least[limit]
        most = graph.most[limit]
        feasible &= least <= tally <= most
        state.if_dropped[limit] = (tally <= least) * 1.0 - (tally > most)
        state.if_added[limit] = if_added = np.float32((tally >= most) * 1.0 - (tally < least))
        if if_added:
            for column in range(len(state.excess)):
                state.excess[column] += if_added * counted[limit, column]
    return feasible


@uncounted
@inner_kernel
def _best_swap(
    moments: Moments, a: float, b: float, counted: Singles, state: _State, price: float, step: int
) -> tuple[float, int, int]:
    """The change, and the columns out and in. ``a`` and ``b`` are the slopes by M and by V."""
    held, moves_at, entering = state.held, state.moves_at, state.entering
    none = len(held)
    for column in range(none):
        own = a * moments.mean[column] + b * (2 * state.cross[column] + moments.variance[column])
        own += price * state.excess[column]
        entering[column] = _BARRED if held[column] | (moves_at[column] > step) else own
    slope = np.float32(-2 * b)
    lowest = _HIGHEST
    least = np.inf
    best_out = none
    best_into = none
    for out in range(none):
        if not held[out] or moves_at[out] > step:
            continue
        own = b * (moments.variance[out] - 2 * state.cross[out]) - a * moments.mean[out]
        arriving, penalty = _swapped_for(out, counted, state, price)
        leaving = np.float32(own + penalty)
        row = moments.single[out]
        of_row = _HIGHEST
        for into in range(none):
            of_row = min(of_row, _ordered(arriving[into] + leaving + slope * row[into]))
        if of_row < lowest:
            lowest = of_row
            best_out = out
            found = np.int32(0)
            for into in range(none):
                is_least = _ordered(arriving[into] + leaving + slope * row[into]) <= lowest
                found = max(found, np.int32(into if is_least else 0))
            best_into = int(found)
            least = arriving[found] + leaving + slope * row[found]
    return least, best_out, best_into


@uncounted
@inner_kernel
def _swapped_for(out: int, counted: Singles, state: _State, price: float) -> tuple[Singles, float]:
    """``entering`` for a swap with ``out``, and the price of dropping that column.

    A limit that counts both columns of a swap stays as it is, so both are refunded.
    """
    penalty = 0.0
    is_refunded = False
    for limit in range(1, len(counted)):
        if counted[limit, out] == 0:
            continue
        penalty += price * state.if_dropped[limit]
        refund = np.float32(price * (state.if_added[limit] + state.if_dropped[limit]))
        if refund != 0 and is_refunded:
            for into in range(len(state.refunded)):
                state.refunded[into] -= refund * counted[limit, into]
        elif refund != 0:
            is_refunded = True
            for into in range(len(state.refunded)):
                state.refunded[into] = state.entering[into] - refund * counted[limit, into]
    return state.refunded if is_refunded else state.entering, penalty


@uncounted
@inner_kernel
def _best_flip(
    moments: Moments,
    slopes: tuple[float, float],
    sign: int,
    counted: Singles,
    state: _State,
    price: float,
    step: int,
) -> tuple[float, int]:
    """The column best added, or with a ``sign`` of -1 dropped, and its own part of the change."""
    least = np.inf
    best = 0
    for column, is_held in enumerate(state.held):
        if is_held == (sign < 0) and state.moves_at[column] <= step:
            squares = 2 * sign * state.cross[column] + moments.variance[column]
            change = slopes[0] * sign * moments.mean[column] + slopes[1] * squares
            if is_held:
                for limit in range(1, len(counted)):
                    change += price * counted[limit, column] * state.if_dropped[limit]
            else:
                change += price * state.excess[column]
            if change < least:
                least = change
                best = column
    return least, best


@uncounted
@inner_kernel
def _flip(moments: Moments, counted: Singles, state: _State, column: int, sign: int) -> None:
    state.held[column] = sign > 0
    for other in range(len(state.cross)):
        state.cross[other] += sign * moments.covariance[column, other]
    for limit in range(len(counted)):
        state.tallies[limit] += sign * counted[limit, column]


@inner_kernel
def _ordered(number: Any) -> Any:
    """An integer that sorts as the number does. A least integer is found by vector instructions."""
    bits = np.float32(number).view(np.int32)
    return np.int32(bits ^ (bits >> 31 & 0x7FFFFFFF))


def relaxed_weights(moments: Moments, slopes: Floats, usable: Flags) -> Floats:
    """Near the best long-only weights on the ``usable`` columns, were they free to be unequal."""
    weights = usable / np.count_nonzero(usable)
    a, b = slopes
    gradient = np.where(usable, a * moments.mean + 2 * b * weights @ moments.covariance, np.inf)
    _shift_weights(moments.covariance, b, weights, gradient)
    return np.asarray(weights)


@kernel
def _shift_weights(covariance: Floats, b: float, weights: Floats, gradient: Floats) -> None:
    """Each step moves the best amount from the held column of greatest slope to that of least."""
    for _ in range(_RELAXED_STEPS_AN_ASSET * len(weights)):
        out = into = 0
        greatest = -np.inf
        least = np.inf
        for column, slope in enumerate(gradient):
            if slope > greatest and weights[column] > 0:
                greatest = slope
                out = column
            if slope < least:
                least = slope
                into = column
        if greatest - least <= 1e-6 * abs(least):
            return
        curvature = 2 * b * (covariance[out, out] + covariance[into, into])
        curvature -= 4 * b * covariance[out, into]
        amount = weights[out]
        if curvature > 0:
            amount = min(amount, (greatest - least) / curvature)
        weights[out] -= amount
        weights[into] += amount
        for column in range(len(weights)):
            gradient[column] += (
                2 * b * amount * (covariance[into, column] - covariance[out, column])
            )
