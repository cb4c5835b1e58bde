"""The worlds that ``simulate`` knows, and their populations: how to draw, and the true moments."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import ndtri

from scs_bt._base.arguments import real_number, whole_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, OptionError, unknown_name
from scs_bt._base.mentions import option, worded
from scs_bt._data.frequency import periods_or
from scs_bt._data.validate import check_returns
from scs_bt._plugins.options import parse_options

_FEWEST_OWN_ROWS = 20
_FEWEST_BLOCKS = 4
# Under clustering, the log of the variance is a stationary AR(1) with these two parameters.
PERSISTENCE = 0.98
LOG_VARIANCE_SD = 0.8
_QUANTILES = 4000
# Autocovariances beyond this lag are too small to count.
_LAGS = np.arange(1, 3000)


@dataclass(frozen=True)
class Slopes:
    """Portfolios, a row each, with the gradient of the loss at their true moments."""

    weights: Floats
    by_mean: Floats
    by_variance: Floats


def _autoregression(news: Floats, persistence: float) -> Floats:
    """An AR(1) down the rows, of the same variance as the independent ``news``.

    The first row is a draw from the stationary distribution, so needs no burn-in.
    """
    if not persistence:
        return news
    from scipy.signal import lfilter

    scaled = np.concatenate([news[:1], news[1:] * math.sqrt(1 - persistence**2)])
    return np.asarray(lfilter([1.0], [1.0, -persistence], scaled, axis=0))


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
            level = LOG_VARIANCE_SD * _autoregression(rng.standard_normal(rows), PERSISTENCE)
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
        later = np.expm1(LOG_VARIANCE_SD**2 * PERSISTENCE**_LAGS)
        return self.mean_square - 1 + 2 * float(later.sum())

    def lagged_products(self) -> tuple[Floats, Floats]:
        """For each lag from 1 on, the mean root of two rows' factors multiplied, and their mean."""
        spread = LOG_VARIANCE_SD**2 if self.clustering else 0.0
        shared = spread * PERSISTENCE**_LAGS
        roots = np.exp((shared - spread) / 4)
        if (degrees := self.tail_degrees) is not None:
            ratio = math.exp(math.lgamma((degrees - 1) / 2) - math.lgamma(degrees / 2))
            roots *= (degrees - 2) / 2 * ratio**2
        return roots, np.exp(shared)


@dataclass(frozen=True)
class Elliptical:
    """Normal returns with AR(1) ``autocorrelation``, scaled about their mean by ``shocks``."""

    assets: tuple[str, ...]
    mean: Floats
    covariance: Floats
    shocks: Shocks
    autocorrelation: float = 0.0

    @property
    def cells_per_portfolio(self) -> int:
        return len(self.assets)

    @cached_property
    def _root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariance).T, dtype=np.float64)

    def draw(self, rows: int, rng: np.random.Generator) -> Floats:
        news = rng.standard_normal((rows, len(self.assets)))
        normal = _autoregression(news, self.autocorrelation) @ self._root
        return np.asarray(self.mean + np.sqrt(self.shocks.draw(rows, rng))[:, None] * normal)

    def series(self, weights: Floats) -> Floats:
        """For each portfolio, equally likely returns that stand for its distribution."""
        deviations = np.sqrt(variances(self, weights))
        return np.asarray((weights @ self.mean)[:, None] + np.outer(deviations, self._quantiles))

    @cached_property
    def _quantiles(self) -> Floats:
        """Shuffled quantiles of the one shape that all portfolios' distributions have."""
        rng = np.random.default_rng(0)
        count = 128 * _QUANTILES
        draws = np.sqrt(self.shocks.draw(count, rng)) * ndtri(
            (rng.permutation(count) + 0.5) / count
        )
        bins = np.sort(np.append(draws, -draws)).reshape(_QUANTILES, -1).mean(axis=1)
        return rng.permutation(bins / bins.std())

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
        first = others.by_variance * variance
        second = optimum.by_variance * own
        form = 2 * (first**2 + second**2 - 2 * others.by_variance * optimum.by_variance * cross**2)
        common = self.shocks.long_run_variance * (first - second) ** 2
        roots, products = self.shocks.lagged_products()
        correlations = self.autocorrelation**_LAGS
        linear *= 1 + 2 * roots @ correlations
        form *= self.shocks.mean_square + 2 * products @ correlations**2
        return np.asarray(np.maximum(linear + form + common, 0))


@dataclass(frozen=True)
class Resampled:
    """Runs of ``block`` rows, drawn with replacement.

    A run wraps around the end, so every row is equally likely, and the truth is the table's own
    moments, with divisor T.
    """

    assets: tuple[str, ...]
    values: Floats
    block: int = 1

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
        starts = rng.integers(len(self.values), size=math.ceil(rows / self.block))
        numbers = (starts[:, None] + np.arange(self.block)).ravel()[:rows]
        return self.values[numbers % len(self.values)]

    def series(self, weights: Floats) -> Floats:
        return weights @ self.values.T

    def difference_variance(self, others: Slopes, optimum: Slopes) -> Floats:
        """The long-run variance of each portfolio's influence series less the optimum's."""
        gaps = self._influence(others) - self._influence(optimum)
        sums = sum((np.roll(gaps, lag, axis=1) for lag in range(1, self.block)), start=gaps)
        return np.asarray(sums.var(axis=1) / self.block)

    def _influence(self, slopes: Slopes) -> Floats:
        series = slopes.weights @ self._centred.T
        return series * (slopes.by_mean[:, None] + slopes.by_variance[:, None] * series)


Population: TypeAlias = Elliptical | Resampled


def variances(population: Population, weights: Floats) -> Floats:
    return np.asarray(np.vecdot(weights @ population.covariance, weights).clip(0))


@dataclass(frozen=True)
class _Invented:
    """``draw`` seeds the parameters. An asset keeps its own when more assets are added."""

    tail_degrees: float | None = None
    clustering: bool = False
    draw: int = 0
    autocorrelation: float = 0.0
    periods_per_year: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        whole_number("draw", self.draw)
        real_number("autocorrelation", self.autocorrelation, -0.95, 0.95)
        if self.tail_degrees is not None and real_number("tail_degrees", self.tail_degrees) <= 2:
            raise OptionError(
                f"tail_degrees must be above 2, for the variance to exist, not {self.tail_degrees}."
            )

    def population(self, count: int | None) -> Elliptical:
        count = count or 10
        names = tuple(f"A{number}" for number in range(1, count + 1))
        shocks = Shocks(self.tail_degrees, self.clustering)
        return Elliptical(names, *self._moments(count), shocks, self.autocorrelation)

    def notes(self) -> list[str]:
        return [
            "The figures hold for one draw of the world's parameters, and vary widely between "
            "draws: change its `draw` option to see another."
        ]

    def _moments(self, count: int) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _stream(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.draw, number])

    def _paper_moments(self, correlation: Floats) -> tuple[Floats, Floats]:
        """The paper's section 5.1, with its 0.02 read as a standard deviation."""
        variance = self._stream(0).uniform(0.01, 0.03, len(correlation))
        mean = -0.002 + variance / 10 + self._stream(1).normal(0, 0.02, len(correlation))
        return mean, correlation * np.sqrt(np.outer(variance, variance))


@dataclass(frozen=True)
class ScaleFree(_Invented):
    """The paper's Model 1: precision ``strength`` on the edges of a Barabási–Albert tree."""

    strength: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("strength", self.strength, 0, 100)

    def _moments(self, count: int) -> tuple[Floats, Floats]:
        edges = np.zeros((count, count))
        rng = self._stream(2)
        ends: list[int] = []
        for node in range(1, count):
            # A node is in ``ends`` once for each of its edges, so is picked by its degree.
            other = ends[rng.integers(len(ends))] if ends else 0
            edges[node, other] = edges[other, node] = self.strength
            ends += [node, other]
        precision = edges + (abs(np.linalg.eigvalsh(edges)[0]) + 0.2) * np.eye(count)
        inverse = np.linalg.inv(precision)
        scale = np.sqrt(inverse.diagonal())
        return self._paper_moments(inverse / np.outer(scale, scale))


@dataclass(frozen=True)
class Exchangeable(_Invented):
    """The paper's Model 2: every pair of assets has the same ``correlation``."""

    correlation: float = 0.75

    def __post_init__(self) -> None:
        super().__post_init__()
        real_number("correlation", self.correlation, 0, 0.999)

    def _moments(self, count: int) -> tuple[Floats, Floats]:
        return self._paper_moments(np.where(np.eye(count), 1.0, self.correlation))


@dataclass(frozen=True)
class OneFactor(_Invented):
    """A daily stock market in which no asset has alpha."""

    periods_per_year: ClassVar[float | None] = 252

    def _moments(self, count: int) -> tuple[Floats, Floats]:
        beta = self._stream(0).uniform(0.7, 1.3, count)
        residual = self._stream(1).uniform(0.0055, 0.01, count)
        return 0.0004 * beta, 0.01**2 * np.outer(beta, beta) + np.diag(residual**2)


class OwnRows:
    """The user's returns. Only rows that are complete in every column are drawn."""

    def __init__(self, returns: object, block: int) -> None:
        self._block = block
        given = check_returns(returns)
        self.periods_per_year = periods_or(given.index, 0.0) or None
        self._table = given.dropna()
        self._dropped = len(given) - len(self._table)
        if len(self._table) < _FEWEST_OWN_ROWS:
            raise DataError(
                f"Only {len(self._table)} rows of the returns have no missing value, and "
                f"resampling needs {_FEWEST_OWN_ROWS}. Pass more rows, or drop assets with gaps."
            )
        if block > (longest := len(self._table) // _FEWEST_BLOCKS):
            raise OptionError(
                f"{option('block', block)} is too long for {len(self._table):,} complete rows, "
                f"which must hold {_FEWEST_BLOCKS} blocks. Use at most {longest:,}."
            )

    def population(self, count: int | None) -> Resampled:
        if count is not None and count > self._table.shape[1]:
            raise OptionError(
                f"{option('assets', count)} asks for more than the {self._table.shape[1]} columns "
                "of the returns. Ask for fewer, or leave it out to use them all."
            )
        table = self._table.iloc[:, :count]
        return Resampled(tuple(table.columns), np.ascontiguousarray(table.to_numpy()), self._block)

    def notes(self) -> list[str]:
        dependence = "It also removes any dependence over time, unless you give a block."
        if self._block > 1:
            dependence = f"Dependence over time is kept within blocks of {self._block:,} rows."
        caveat = (
            f"Resampling takes the moments of your {len(self._table):,} rows as the truth. Their "
            "luck then counts as signal, which flatters coverage, the more so the shorter the "
            f"sample. {dependence}"
        )
        dropped = f"Rows left out for a missing value: {self._dropped:,}."
        return [caveat, dropped] if self._dropped else [caveat]


World: TypeAlias = _Invented | OwnRows

WORLDS: dict[str, Callable[..., _Invented]] = {
    "one-factor": OneFactor,
    "scale-free": ScaleFree,
    "exchangeable": Exchangeable,
}


def resolve_world(choice: object, block: int = 1) -> tuple[World, str]:
    """The world for a name with options or a table of returns, and its label."""
    block = whole_number("block", block, 1)
    advice = "To resample your own rows, " + worded(
        python="give the returns in place of a name.",
        command=f"name a source in place of {option('world')}.",
    )
    if isinstance(choice, pd.DataFrame | np.ndarray):
        return OwnRows(choice, block), "resampled"
    if not isinstance(choice, str):
        raise OptionError(
            f"{option('world')} must be one name or one DataFrame, not {type(choice).__name__}."
        )
    name, _, text = (part.strip() for part in choice.partition(":"))
    if name not in WORLDS:
        raise OptionError(f"{unknown_name('world', name, WORLDS)} {advice}")
    if block > 1:
        raise OptionError(
            f"{option('block')} is for resampling your own returns. For dependent rows in a named "
            f"world, write '{name}:autocorrelation=0.3'."
        )
    options = parse_options(f"world {name!r}", WORLDS[name], text)
    pairs = ",".join(f"{key}={value}" for key, value in options.items())
    return WORLDS[name](**options), f"{name}:{pairs}" if pairs else name
