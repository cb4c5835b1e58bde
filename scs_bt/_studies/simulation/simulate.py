"""A simulation study: drawing samples, measuring their sets, and the table of results."""

import html
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from scs_bt._base.arguments import (
    refusing_unknown_arguments,
    short_list,
    significance_level,
    true_or_false,
    whole_number,
)
from scs_bt._base.arrays import Floats
from scs_bt._base.docstrings import shared_arguments
from scs_bt._base.errors import OptionError
from scs_bt._base.mentions import option
from scs_bt._base.progress import showing_progress, task
from scs_bt._parallel.executors import check_executor, map_tasks
from scs_bt._parallel.protocols import ExecutorLike
from scs_bt._parallel.threads import serial_blas
from scs_bt._plugins.component import resolve
from scs_bt._plugins.protocols import LossLike, TestLike
from scs_bt._report import wording
from scs_bt._sets.confidence_set import ConfidenceSet, solve
from scs_bt._sets.feasible.constraints import Constraints, check_names
from scs_bt._sets.gain_estimation import refuse_short_window
from scs_bt._sets.inputs import Problem
from scs_bt._sets.outcome import warn_of_doubts
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, SetOptions, SetSettings, check_set_options
from scs_bt._sets.weights import PortfolioLike

from ..argument_texts import ARGUMENTS
from . import gains
from .truth import Truth, find_truth
from .worlds import Population, resolve_world

_Value = TypeVar("_Value")
# The number of assets, the number of rows, and some runs' own numbers.
_Runs: TypeAlias = tuple[int, int, range]

_SET_FIGURES = ("coverage", "mean_size", "mean_boundary_size")
_GAIN_FIGURES = (*gains.LEADS, *gains.COVERAGES)
_MOST_RUNS_A_TASK = 20
_PORTFOLIOS_A_TASK = 1 << 18
_MOST_RUNS = 1_000_000
_MOST_ASSETS = 5_000
_MOST_RETURNS = 100_000_000
_MOST_FEASIBLE = 1 << 1000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Coverage and sizes of confidence sets over many samples, as ``simulate`` measured them.

    Attributes:
        world: The world's name with its options, or a description of the resampled table.
        runs: The samples behind each row of ``table``.
        seed: The seed that they were drawn from.
        notes: What to keep in mind when reading the table.

    Examples:
        >>> study = scs_bt.simulate("exchangeable", assets=4, runs=20)
        >>> int(study.table.loc[0, "feasible_count"]), list(study.to_dict())
        (15, ['world', 'runs', 'seed', 'notes', 'table'])
    """

    world: str
    runs: int
    seed: int
    notes: tuple[str, ...]
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """A row for each combination of ``assets``, ``rows``, ``loss``, ``test`` and ``alpha``.

        ``coverage`` is the share of runs whose set held every true optimum. It, ``mean_size`` and
        ``mean_boundary_size`` each have a standard error in a column ending in ``_se``.
        ``theory_size``, ``theory_lower`` and ``theory_upper`` are the large-sample size of a Wald
        set and its bounds, out of ``feasible_count``. Sizes are estimates unless ``exact``.

        With ``gain=True``, five more have an error each. ``true_gain`` is what the sample's optimum
        truly gains, and ``in_sample_bias`` and ``expected_bias`` are the excess of those estimates
        over it, as leads in the loss's ``figure``. ``interval_coverage`` and ``at_most_coverage``
        are the shares of runs in which the interval and the bound held.
        """
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        """Give everything as plain data.

        Returns:
            A dict that is ready for JSON. Its table is a list of rows, with None for NaN.
        """
        rows = [
            {key: None if pd.isna(value) else value for key, value in row.items()}
            for row in self._table.to_dict("records")
        ]
        about = {"world": self.world, "runs": self.runs, "seed": self.seed}
        return about | {"notes": list(self.notes), "table": rows}

    def __repr__(self) -> str:
        tables = (table.to_string(index=False) for table in self._shown())
        return "\n".join([self._heading(), *tables, *self.notes])

    def _repr_html_(self) -> str:
        heading, *notes = (f"<p>{html.escape(line)}</p>" for line in (self._heading(), *self.notes))
        return "".join([heading, *(table.to_html(index=False) for table in self._shown()), *notes])

    def _heading(self) -> str:
        return f"Simulation of {self.world}: {self.runs:,} runs, standard errors in brackets"

    def _shown(self) -> Iterator[pd.DataFrame]:
        table = self._table

        def with_error(column: str, unit: str = "") -> list[str]:
            scaled = table[[column, f"{column}_se"]].to_numpy() * (100 if unit else 1)
            return [f"{_figure(value)}{unit} ({_figure(error)})" for value, error in scaled]

        yield table[["assets", "rows", "loss", "test", "alpha"]].assign(
            coverage=with_error("coverage", "%"),
            size=with_error("mean_size"),
            boundary=with_error("mean_boundary_size"),
            theory=list(map(_figure, table["theory_size"])),
        )
        if "true_gain" in table:
            # The test plays no part in a gain.
            settings = ["assets", "rows", "loss", "alpha"]
            once = table.drop_duplicates(settings)
            cells = [gains.gain_cells(row) for row in once.to_dict("records")]
            yield once[settings].join(pd.DataFrame(cells, once.index, list(gains.HEADINGS)))


def _figure(value: float) -> str:
    return wording.number(value, ",.1f")


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
def simulate(
    world: str | pd.DataFrame | Floats = "one-factor",
    *,
    rows: int | Iterable[int] = 252,
    assets: int | Iterable[int] | None = None,
    loss: LossLike | Iterable[LossLike] = "sharpe",
    test: TestLike | Iterable[TestLike] = "wald",
    alpha: float | Iterable[float] = 0.05,
    runs: int = 1000,
    constraints: Constraints | None = None,
    seed: int = 0,
    search: str = "exact",
    effort: float = 1.0,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    executor: ExecutorLike | None = None,
    progress: bool | None = None,
    block: int = 1,
    gain: bool = False,
    over: PortfolioLike | None = None,
    dependent: bool = False,
) -> Simulation:
    """Measure how often a confidence set holds the true optimum, and how large it is.

    ``rows``, ``assets``, ``loss``, ``test`` and ``alpha`` each take one value or a list. Every
    combination gets ``runs`` samples, which its losses, tests and alphas share.

    Args:
        world: Where samples come from. "one-factor" is a daily market without alpha. "scale-free"
            and "exchangeable" are Models 1 and 2 of Ferrari, Fulci and Paterlini
            (arXiv:2510.14988), with the options ``strength`` and ``correlation``. All three take
            ``draw``, ``tail_degrees``, ``clustering`` and ``autocorrelation``, as in
            "one-factor:tail_degrees=5". Or a table of returns, whose rows are resampled.
        rows: The rows of a sample, which may hold 100 million returns.
        assets: The number of assets: by default 10, named A1 to A10, or all of a table's columns.
        runs: The samples for each combination; from 2 to a million.
        seed: Of the samples and the tests, not of the world's parameters.
        block: Resample a table in runs of this many rows, which keeps their dependence.
        gain: Also measure the bias and coverage of ``ConfidenceSet.gain``.
        over: The base of that gain, as a selection or weights; by default 1/N. It implies ``gain``.
        dependent: As in ``ConfidenceSet.gain``. It implies ``gain``.

    Returns:
        A ``Simulation``, whose ``table`` has a row for each combination.

    Raises:
        OptionError: For an unknown world, or an argument that cannot be used.
        DataError: If a table has too few complete rows, or ``rows`` is too few.

    Examples:
        >>> study = scs_bt.simulate("one-factor", assets=4, rows=100, runs=20, gain=True)
        >>> row = study.table.iloc[0]
        >>> bool(row["in_sample_bias"] > abs(row["expected_bias"]))
        True
    """
    chosen, label = resolve_world(world, block)
    lengths = _each("rows", rows, lambda value: whole_number("rows", value, 2))
    alphas = _each("alpha", alpha, significance_level)
    losses = _each("loss", loss, lambda value: resolve("loss", value))
    tests = _each("test", test, lambda value: resolve("test", value))
    counts = (None,) if assets is None else _each("assets", assets, _asset_count)
    runs = whole_number("runs", runs, 2, most=_MOST_RUNS)
    seed = whole_number("seed", seed)
    dependent = true_or_false("dependent", dependent)
    gain = true_or_false("gain", gain) or over is not None or dependent
    options = SetOptions(
        constraints=constraints,
        log_returns=False,
        seed=seed,
        max_portfolios=max_portfolios,
        search=search,
        effort=effort,
    )
    methods = tuple(check_set_options(*pair, alphas[0], options) for pair in product(losses, tests))
    limits = methods[0].constraints
    with showing_progress(progress), serial_blas:
        check_executor(executor)
        sized = [chosen.population(count) for count in counts]
        populations = {len(population.assets): population for population in sized}
        hint = f"A sample may hold {_MOST_RETURNS:,} returns."
        whole_number("rows", max(lengths), hint=hint, most=_MOST_RETURNS // max(populations))
        check_names(limits, populations[max(populations)].assets)
        for method, population, length in product(methods, populations.values(), lengths):
            method.check_window(population.assets, length)
            if gain:
                refuse_short_window(method, length)
        if max(methods[0].feasible_count(each.assets) for each in sized) > _MOST_FEASIBLE:
            raise OptionError(
                "The sizes of these sets are too large to average. Use at most 1,000 assets, or "
                f"set {option('max_assets')}."
            )
        truths: dict[tuple[int, str], Truth] = {}
        true_gains: dict[tuple[int, str], gains.TrueGains] = {}
        for (count, population), method in product(populations.items(), methods[:: len(tests)]):
            key = (count, method.loss.label)
            truths[key] = find_truth(population, method, lengths, alphas)
            if gain:
                true_gains[key] = gains.TrueGains.of(
                    population, method, truths[key], over, chosen.periods_per_year
                )
        experiment = Experiment(
            populations, methods, alphas, truths, seed, true_gains, over, dependent
        )
        measured = _run_all(experiment, lengths, runs, executor)
    table = pd.DataFrame(_table_rows(experiment, lengths, measured))
    return Simulation(label, runs, seed, (*chosen.notes(), *_theory_notes(experiment)), table)


def _asset_count(value: object) -> int:
    if isinstance(value, str):
        raise OptionError(
            f"{option('assets')} is a number of assets, not {value!r}. To simulate some of your "
            "own assets, pass only their columns as the world."
        )
    return whole_number("assets", value, 2, most=_MOST_ASSETS)


def _each(name: str, given: object, read: Callable[[object], _Value]) -> tuple[_Value, ...]:
    """One value, or each of several; the table's rows could not tell equal ones apart."""
    several = isinstance(given, Iterable) and not isinstance(given, str | type)
    values = tuple(map(read, short_list(given))) if several else (read(given),)  # type: ignore[arg-type]
    labels = [getattr(value, "label", value) for value in values]
    if not values:
        raise OptionError(f"{option(name)} is empty. Give one value, or a list of them.")
    if len(set(labels)) < len(labels):
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise OptionError(
            f"{option(name)} lists {repeated!r} twice. List each once"
            + (", and give each object its own `name`." if isinstance(repeated, str) else ".")
        )
    return values


@dataclass(frozen=True)
class Experiment:
    """``methods`` has settings for each loss and test; ``truths`` is by asset count and loss.

    So is ``true_gains``, which is empty unless gains are measured.
    """

    populations: Mapping[int, Population]
    methods: tuple[SetSettings, ...]
    alphas: tuple[float, ...]
    truths: Mapping[tuple[int, str], Truth]
    seed: int
    true_gains: Mapping[tuple[int, str], gains.TrueGains]
    over: PortfolioLike | None
    dependent: bool

    def feasible_count(self, assets: int) -> int:
        return self.methods[0].feasible_count(self.populations[assets].assets)

    def samples(self, assets: int) -> bool:
        return self.methods[0].samples(self.populations[assets].assets)


def _measure(experiment: Experiment, runs: _Runs) -> tuple[Floats, list[tuple[str, ...]]]:
    """By run, method and alpha: ``_SET_FIGURES``, and any ``_GAIN_FIGURES``.

    Then each set's doubts. This is the part that workers run.
    """
    assets, rows, numbers = runs
    population = experiment.populations[assets]
    figures = []
    doubts = []
    for number in numbers:
        # A run's seed depends on nothing else that was asked for, nor on where it is computed.
        seeds = np.random.SeedSequence(experiment.seed, spawn_key=(assets, rows, number))
        rng = np.random.default_rng(seeds)
        sample = population.draw(rows, rng)
        test_seed = int(rng.integers(2**32))
        # By loss and alpha, since the tests share them.
        measured_gains: dict[tuple[str, float], Floats] = {}
        for method in experiment.methods:
            problem = Problem(sample, population.assets, replace(method, seed=test_seed))
            optima = experiment.truths[assets, method.loss.label].optima
            for outcome in solve(problem, experiment.alphas):
                scs = ConfidenceSet(problem, outcome)
                key = (method.loss.label, scs.alpha)
                if experiment.true_gains and key not in measured_gains:
                    gain = scs.gain(experiment.over, experiment.dependent)
                    true_gains = experiment.true_gains[assets, method.loss.label]
                    measured_gains[key] = true_gains.measure(gain, scs.optimum)
                covers = all(optimum in scs for optimum in optima)
                of_gain = measured_gains.get(key, ())
                figures.append((covers, scs.size, scs.lower_boundary.size, *of_gain))
                # A drawn jump is part of what is measured, so only sampling's doubts count.
                doubts.append(outcome.known_doubts)
    shape = (len(numbers), len(experiment.methods), len(experiment.alphas), -1)
    return np.array(figures, np.float64).reshape(shape), doubts


def _run_all(
    experiment: Experiment, lengths: Sequence[int], runs: int, executor: object
) -> dict[tuple[int, int], list[Floats]]:
    items = [
        (count, length, range(first, min(first + step, runs)))
        for count, length in product(experiment.populations, lengths)
        for fitting in [_PORTFOLIOS_A_TASK // experiment.feasible_count(count)]
        for step in [max(1, min(_MOST_RUNS_A_TASK, fitting))]
        for first in range(0, runs, step)
    ]
    measured: dict[tuple[int, int], list[Floats]] = {}
    all_doubts = []
    with (
        task("Simulating", runs * len(experiment.populations) * len(lengths)) as advance,
        closing(map_tasks(_measure, experiment, items, executor)) as results,
    ):
        for (count, length, numbers), (figures, doubts) in zip(items, results, strict=True):
            measured.setdefault((count, length), []).append(figures)
            all_doubts += doubts
            advance(len(numbers))
    warn_of_doubts(all_doubts)
    return measured


def _table_rows(
    experiment: Experiment, lengths: Sequence[int], measured: dict[tuple[int, int], list[Floats]]
) -> Iterator[dict[str, object]]:
    for (count, length), parts in measured.items():
        # A power of two, which rounds nothing, keeps the squares of huge sizes finite.
        unit = 2.0 ** np.frexp((by_run := np.concatenate(parts)).max(axis=0))[1]
        by_run /= unit
        means = by_run.mean(axis=0) * unit
        errors = by_run.std(axis=0, ddof=1) / np.sqrt(len(by_run)) * unit
        for cell in np.ndindex(means.shape[:2]):
            method = experiment.methods[cell[0]]
            alpha = experiment.alphas[cell[1]]
            row: dict[str, object] = {"assets": count, "rows": length}
            row |= {"loss": method.loss.label, "test": method.test.label, "alpha": alpha}
            for place, name in enumerate(_SET_FIGURES):
                row |= {name: means[cell][place], f"{name}_se": errors[cell][place]}
            theory = experiment.truths[count, method.loss.label].theory
            size, lower, upper = theory[lengths.index(length), cell[1]]
            row |= {"theory_size": size, "theory_lower": lower, "theory_upper": upper}
            row["feasible_count"] = experiment.feasible_count(count)
            row["exact"] = not experiment.samples(count)
            if experiment.true_gains:
                for place, name in enumerate(_GAIN_FIGURES, len(_SET_FIGURES)):
                    row |= {name: means[cell][place], f"{name}_se": errors[cell][place]}
                style = experiment.true_gains[count, method.loss.label].figure.style
                row |= {"figure": style.name, "figure_format": style.form}
            yield row


def _theory_notes(experiment: Experiment) -> Iterator[str]:
    if sampled := [str(count) for count in experiment.populations if experiment.samples(count)]:
        yield (
            f"With {wording.listing(sampled)} assets the sets are sampled: their sizes are "
            "estimates, and the true optimum is the best that a search found."
        )
    lacking = [np.isnan(truth.theory).any() for truth in experiment.truths.values()]
    if any(lacking):
        yield (
            "There is no theoretical size for a sampled set, for a loss of the whole series, or "
            "with tail_degrees of 4 or less, where kurtosis is infinite."
        )
    if not all(lacking):
        yield (
            "The theory is the large-sample size of a Wald set with a consistent variance, "
            "whichever test the row has. It runs too high where the signal is weak."
        )
    for (count, loss), truth in experiment.truths.items():
        if len(truth.optima) > 1:
            yield (
                f"With {count} assets, {len(truth.optima):,} portfolios tie for the least true "
                f"{loss} loss. A run covers only if it holds them all; the theory is approximate."
            )
