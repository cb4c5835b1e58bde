"""How holdings drift between trades.

Every trade leaves exactly the target weights, so none of this depends on the cost of trading.
That makes it cheap to size the orders, and to ask what another cost would have done.
"""

from dataclasses import dataclass

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers

from .costs import kept_share


@dataclass(frozen=True, eq=False)
class Drift:
    """Rows count from the first trade.

    ``weights`` and ``drifted`` are strategies by trades by assets: the shares of value just after
    and just before each trade. ``growth`` is strategies by rows: 1 plus the return before costs.
    """

    rows: Integers
    weights: Floats
    drifted: Floats
    growth: Floats

    def of(self, strategies: list[int]) -> "Drift":
        return Drift(
            self.rows, self.weights[strategies], self.drifted[strategies], self.growth[strategies]
        )

    def value(self, rate: float) -> Floats:
        """Strategies by rows: the value of 1 of starting capital, when trading costs ``rate``."""
        steps = self.growth.copy()
        steps[:, self.rows] *= kept_share(self.weights, self.drifted, rate)
        return np.cumprod(steps, axis=1, out=steps)


def pass_on_unpriced(targets: Floats, priced: Flags) -> Floats:
    """Give the weight of targets without a price to the others, in proportion, or else to cash."""
    possible = targets * priced
    left = possible.sum(axis=-1, keepdims=True)
    wanted = targets.sum(axis=-1, keepdims=True)
    return np.asarray(possible * _ratio(wanted, left, otherwise=0.0))


def follow(
    moves: Floats, priced: Flags, rows: Integers, weights: Floats, delisting_loss: float
) -> Drift:
    """Let ``weights``, bought on ``rows``, drift with ``moves``. ``priced`` is trades by assets."""
    growth = np.ones((len(weights), len(moves)))
    drifted = np.zeros_like(weights)
    cash = 1 - weights.sum(axis=-1, keepdims=True)
    # Seven sevenths may not add up to 1, and the remainder must not outlive a total loss.
    cash[cash < 1e-14] = 0.0
    ends = [*rows[1:], len(moves) - 1]
    for trade, (row, end) in enumerate(zip(rows, ends, strict=True)):
        prices = np.ones((end + 1 - row, moves.shape[1]))
        np.cumprod(1 + moves[row + 1 : end + 1], axis=0, out=prices[1:])
        sold = trade + 1 < len(rows)
        if sold:
            prices[-1, ~priced[trade + 1]] *= 1 - delisting_loss
        path = weights[:, trade] @ prices.T + cash[:, trade]
        growth[:, row + 1 : end + 1] = _ratio(path[:, 1:], path[:, :-1], otherwise=1.0)
        if sold:
            held = weights[:, trade] * prices[-1]
            drifted[:, trade + 1] = _ratio(held, path[:, -1:], otherwise=0.0)
    return Drift(rows, weights, drifted, growth)


def simple_returns(value: Floats) -> Floats:
    """The return on each row of ``value``; the first is the cost of entering. Nothing earns 0."""
    before = np.concatenate([np.ones_like(value[..., :1]), value[..., :-1]], axis=-1)
    return _ratio(value, before, otherwise=1.0) - 1


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full_like(top, otherwise), where=bottom > 0))
