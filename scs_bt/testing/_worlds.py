"""Invented normal returns whose true losses are known."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from scs_bt._base.arrays import Floats, read_only
from scs_bt._base.errors import OptionError
from scs_bt._plugins.loss import Loss

_CORRELATION = 0.5
# A series that stands for the standard normal distribution.
_NORMAL = ndtri((np.arange(10_000) + 0.5) / 10_000)
_NORMAL /= _NORMAL.std(ddof=1)
STANDARD_ERRORS_APART = 6


class Moments(NamedTuple):
    mean: float
    volatility: float

    def under(self, loss: Loss) -> float:
        return float(loss.value_of(self.mean + self.volatility * _NORMAL))


_REFERENCE = Moments(0.003, 0.015)


@dataclass(frozen=True)
class PairWorld:
    """Two correlated series, independent over time."""

    candidate: Moments
    reference: Moments
    rows: int

    def draw(self, rng: np.random.Generator) -> Floats:
        """The candidate and the reference, a row each."""
        shocks = rng.standard_normal((2, self.rows))
        shocks[0] = _CORRELATION * shocks[1] + np.sqrt(1 - _CORRELATION**2) * shocks[0]
        mean, volatility = np.array([self.candidate, self.reference]).T[:, :, None]
        return read_only(mean + volatility * shocks)


def equal_losses(loss: Loss, rows: int) -> PairWorld:
    """A pair with equal true losses. If it can, it gives the candidate a lower variance and mean.

    A test that compares only means then rejects too often.
    """
    calmer = _REFERENCE.volatility / 1.5
    target = _REFERENCE.under(loss)

    def gap(mean: float) -> float:
        return Moments(mean, calmer).under(loss) - target

    if not gap(-calmer) * gap(calmer) < 0:
        return PairWorld(_REFERENCE, _REFERENCE, rows)
    return PairWorld(Moments(brentq(gap, -calmer, calmer), calmer), _REFERENCE, rows)


def worse_candidate(loss: Loss, rows: int) -> PairWorld:
    """The candidate is moved up the loss's gradient, by about six standard errors."""
    mean, volatility = _REFERENCE
    # The standard errors of the pair's difference in mean, and in log variance.
    errors = np.sqrt([2 * (1 - _CORRELATION) * volatility**2, 4 * (1 - _CORRELATION**2)])
    errors /= np.sqrt(rows)
    nudged = (
        Moments(mean + errors[0] / 100, volatility),
        Moments(mean, volatility * np.exp(errors[1] / 200)),
    )
    slopes = 100 * (np.array([moments.under(loss) for moments in nudged]) - _REFERENCE.under(loss))
    # A loss that reads only the tail has a larger error than the moments account for.
    twins = PairWorld(_REFERENCE, _REFERENCE, len(_NORMAL)).draw(np.random.default_rng(0))
    error = np.subtract(*loss.influence_of(twins)).std() / np.sqrt(rows)
    shift, stretch = STANDARD_ERRORS_APART * error * errors * slopes / (slopes @ slopes or 1.0)
    worse = Moments(mean + shift, volatility * np.exp(stretch / 2))
    if not worse.under(loss) > _REFERENCE.under(loss):
        raise OptionError(
            f"The loss {loss.name!r} does not rise along its gradient from mean {mean} and "
            f"volatility {volatility}, so no worse portfolio can be made. Run check_loss on it, "
            "or check the test with another loss."
        )
    return PairWorld(worse, _REFERENCE, rows)


def market(assets: int, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Assets that share one factor, and differ a little in mean and volatility."""
    shocks = rng.standard_normal((rows, 1)) + 0.7 * rng.standard_normal((rows, assets))
    volatility = 0.01 * (1 + rng.permutation(np.linspace(0, 0.1, assets)))
    mean = 0.01 * rng.permutation(np.linspace(0, 2, assets)) / np.sqrt(rows)
    names = [f"Asset{number}" for number in range(1, assets + 1)]
    return pd.DataFrame(mean + volatility * shocks, columns=names)
