"""Distributions of returns: how to draw from them, and their exact moments."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from scs_bt._base.arrays import Floats

# Under clustering, the log of the variance is a stationary AR(1) with these two parameters.
PERSISTENCE = 0.98
LOG_VARIANCE_SD = 0.8


@dataclass(frozen=True)
class Slopes:
    """Portfolios, a row each, with the gradient of the loss at their true moments."""

    weights: Floats
    by_mean: Floats
    by_variance: Floats


@dataclass(frozen=True)
class Shocks:
    """One random factor of mean 1 multiplies all of a row's variances."""

    tail_degrees: float | None = None
    clustering: bool = False

    def draw(self, rows: int, rng: np.random.Generator) -> Floats:
        """The factor of each row."""
        factor = np.ones(rows)
        if (degrees := self.tail_degrees) is not None:
            factor *= (degrees - 2) / rng.chisquare(degrees, rows)
        if self.clustering:
            from scipy.signal import lfilter

            news = rng.standard_normal(rows)
            # The first row is a draw from the stationary distribution, so needs no burn-in.
            news[1:] *= math.sqrt(1 - PERSISTENCE**2)
            level = LOG_VARIANCE_SD * lfilter([1.0], [1.0, -PERSISTENCE], news)
            factor *= np.exp(level - LOG_VARIANCE_SD**2 / 2)
        return factor

    @property
    def mean_square(self) -> float:
        """E[factor^2], a third of any portfolio's kurtosis; NaN where it is infinite."""
        square = math.exp(LOG_VARIANCE_SD**2) if self.clustering else 1.0
        if (degrees := self.tail_degrees) is None:
            return square
        return square * (degrees - 2) / (degrees - 4) if degrees > 4 else math.nan

    @property
    def long_run_variance(self) -> float:
        """The sum of the factor's autocovariances over all lags."""
        if not self.clustering:
            return self.mean_square - 1
        later = np.expm1(LOG_VARIANCE_SD**2 * PERSISTENCE ** np.arange(1, 3000))
        return self.mean_square - 1 + 2 * float(later.sum())


@dataclass(frozen=True)
class Elliptical:
    """Normal returns, scaled about their mean by ``shocks``."""

    assets: tuple[str, ...]
    mean: Floats
    covariance: Floats
    shocks: Shocks

    @property
    def cells_per_portfolio(self) -> int:
        return len(self.assets)

    @cached_property
    def _root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariance).T, dtype=np.float64)

    def draw(self, rows: int, rng: np.random.Generator) -> Floats:
        normal = rng.standard_normal((rows, len(self.assets))) @ self._root
        return np.asarray(self.mean + np.sqrt(self.shocks.draw(rows, rng))[:, None] * normal)

    def difference_variance(self, others: Slopes, optimum: Slopes) -> Floats:
        """The long-run variance of each portfolio's influence series less the optimum's.

        The series is linear plus quadratic in the shocks, and symmetry leaves the two parts
        uncorrelated. Given the factor, the quadratic part is a quadratic form in normals.
        """
        spread = others.weights @ self.covariance
        variance = np.einsum("ij,ij->i", spread, others.weights)
        cross = spread @ optimum.weights[0]
        own = optimum.weights[0] @ self.covariance @ optimum.weights[0]
        linear = (
            others.by_mean**2 * variance
            + optimum.by_mean**2 * own
            - 2 * others.by_mean * optimum.by_mean * cross
        )
        first, second = others.by_variance * variance, optimum.by_variance * own
        form = 2 * (first**2 + second**2 - 2 * others.by_variance * optimum.by_variance * cross**2)
        common = self.shocks.long_run_variance * (first - second) ** 2
        return np.asarray(np.maximum(linear + self.shocks.mean_square * form + common, 0))


@dataclass(frozen=True)
class Resampled:
    """Rows drawn with replacement, so the truth is the table's own moments, with divisor T."""

    assets: tuple[str, ...]
    values: Floats

    @property
    def cells_per_portfolio(self) -> int:
        return max(len(self.values), len(self.assets))

    @cached_property
    def mean(self) -> Floats:
        return np.asarray(self.values.mean(axis=0))

    @cached_property
    def covariance(self) -> Floats:
        return self._centred.T @ self._centred / len(self.values)

    @cached_property
    def _centred(self) -> Floats:
        # A constant column is then exactly zero, which the rounded mean would not leave it.
        shifted = self.values - self.values[0]
        return np.asarray(shifted - shifted.mean(axis=0))

    def draw(self, rows: int, rng: np.random.Generator) -> Floats:
        return self.values[rng.integers(len(self.values), size=rows)]

    def difference_variance(self, others: Slopes, optimum: Slopes) -> Floats:
        """The variance of each portfolio's influence series less the optimum's."""
        return np.asarray((self._influence(others) - self._influence(optimum)).var(axis=1))

    def _influence(self, slopes: Slopes) -> Floats:
        series = slopes.weights @ self._centred.T
        return series * (slopes.by_mean[:, None] + slopes.by_variance[:, None] * series)


Population: TypeAlias = Elliptical | Resampled
