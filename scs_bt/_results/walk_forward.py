"""Backtesting the act of picking a sweep's best variant so far."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from scs_bt._base.arguments import real_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, OptionError
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label
from scs_bt._rolling.market import Market
from scs_bt._rolling.schedule import decision_rows
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.strategies import BENCHMARK

from .assessment import Winner
from .criterion import Criterion
from .finding import walk_forward_sentence
from .result import BacktestResult
from .settings import OWN, BacktestSettings, Choice, ComponentSpec, WalkForward

CHOSEN = "chosen"
DEFAULT_YEARS = 3
_MOST_YEARS = 1000

# A variant's result, and the position of one of its strategies.
_Candidate = tuple[BacktestResult, int]


def walk_forward(
    results: Sequence[BacktestResult], criterion: Criterion, years: float
) -> BacktestResult:
    """The chosen targets and 1/N, traded from the first choice. ``results`` share their dates."""
    years = real_number(
        "years", years, 0, _MOST_YEARS, hint="It counts years out of sample, such as 3."
    )
    first = results[0]
    if not (candidates := _candidates(results)):
        raise OptionError(
            f"The sweep ran only {BENCHMARK!r}, which is the benchmark and cannot be chosen. "
            "Run it again with another strategy."
        )
    chosen = _choose(candidates, criterion, _choice_rows(first, years))
    choices = tuple(
        Choice(row, *result._settings.variant, result._track.labels[position])
        for row, (result, position) in chosen.items()
    )
    as_estimated = criterion.relative or criterion.log_returns
    walk = WalkForward(OWN if as_estimated else criterion.plugin.label, years, choices)
    opening, _ = chosen[choices[0].row]
    settings = _settings(opening._settings, criterion, walk)
    walked = BacktestResult(settings, first._market, _records(chosen, first), criterion.plugin)
    return walked._part(slice(first._track.rows.stop - walked._track.rows.start))


def hindsight_sentence(
    results: Sequence[BacktestResult], criterion: Criterion, best: BacktestResult, winner: Winner
) -> str:
    """A walk forward among ``results``, beside their ``winner``, a strategy of ``best``."""
    if len(_candidates(results)) < 2:
        return ""
    try:
        walked = walk_forward(results, criterion, DEFAULT_YEARS)._track
    except DataError:
        return (
            "The winner was picked with hindsight, and a walk forward to check it takes more than "
            f"{DEFAULT_YEARS} years of dated rows."
        )
    same_rows = best._track.part(slice(walked.periods.start - best._track.rows.start, None))
    hindsight = criterion.held_losses(same_rows)[same_rows.labels.index(winner.strategy)]
    chosen, equal = criterion.held_losses(walked)
    figures = criterion.figure([chosen, hindsight, equal]).tolist()
    first_year = walked.market.bars.local[walked.rows.start - best._settings.lag].year
    return walk_forward_sentence(winner.name, figures, criterion.figure.style, first_year)


def _candidates(results: Sequence[BacktestResult]) -> list[_Candidate]:
    return [
        (result, position)
        for result in results
        for position, (label, spec) in enumerate(result._settings.strategies.items())
        if BENCHMARK not in (label, spec.label)
    ]


def _choice_rows(result: BacktestResult, years: float) -> list[int]:
    """The last decision of each calendar year that has enough periods behind it."""
    market, settings, track = result._market, result._settings, result._track
    if not market.bars.dated:
        raise DataError(
            "A walk forward chooses once each calendar year, and the rows have no dates. "
            "Run the sweep on returns with a DatetimeIndex."
        )
    # The last row closes the list: a year is not over because the data stops.
    rows = [*decision_rows(market.bars, settings.rebalance, settings.warm_up - 1), -1]
    year = market.bars.local.year
    last_of_year = {row for row, following in pairwise(rows) if year[row] < year[following]}
    least = max(2, round(years * track.periods_per_year))
    found = [
        record.row
        for record in result._decisions()
        if record.row in last_of_year
        and record.row + 1 - track.periods.start >= least
        and record.row + settings.lag < track.rows[-1]
    ]
    if not found:
        start, end = map(row_label, track.dates[[0, -1]])
        raise DataError(
            f"From {start} to {end}, no year ends with {years:g} years out of sample before it "
            f"and rows to hold after it. Lower {option('years')}, or use a longer run."
        )
    return found


def _choose(
    candidates: Sequence[_Candidate], criterion: Criterion, rows: Sequence[int]
) -> dict[int, _Candidate]:
    """By row, the first candidate of least loss up to that row. Without one, no choice is made."""
    start = candidates[0][0]._track.periods.start
    returns = np.stack([result._track.held_returns[place] for result, place in candidates])
    chosen = {}
    for row in rows:
        so_far = criterion.series(returns[:, : row + 1 - start], slice(start, row + 1))
        losses = criterion.losses(so_far)
        if not np.isnan(losses).all():
            chosen[row] = candidates[int(np.nanargmin(losses))]
    if not chosen:
        raise DataError(
            f"No strategy has a {criterion.plugin.label} loss on any date of choice, as when all "
            "hold cash. Choose by another loss."
        )
    return chosen


def _records(chosen: dict[int, _Candidate], first: BacktestResult) -> list[WindowRecord]:
    """From the first choice on, each decision of the candidate that was then in force."""
    records = []
    in_force: _Candidate | None = None
    for place, row in enumerate(record.row for record in first._records):
        switching = chosen.get(row, in_force) != in_force
        in_force = chosen.get(row, in_force)
        if in_force is None:
            continue
        result, position = in_force
        record = result._records[place]
        targets = record.targets[position]
        record = replace(record, targets=(targets, _equal_weights(record)), draws=None)
        if targets is None and switching:
            held = result._trading.holdings(row - result._first_trade())[position]
            record = _buying(record, held, result._market)
        records.append(record)
    return records


def _equal_weights(record: WindowRecord) -> tuple[float, ...]:
    """As in any run, 1/N holds cash where no portfolio is feasible."""
    return tuple(record.was_asked / len(record.assets) for _ in record.assets)


def _buying(record: WindowRecord, held: Floats, market: Market) -> WindowRecord:
    """A strategy that leaves its holdings alone is joined by buying them, eligible or not."""
    weights = dict(zip(market.assets, held.tolist(), strict=True))
    others = [asset for asset in market.assets if weights[asset] and asset not in record.assets]
    assets = (*record.assets, *others)

    def padded(values: tuple[float, ...] | None) -> tuple[float, ...] | None:
        return None if values is None else (*values, *[0.0] * len(others))

    return replace(
        record,
        assets=assets,
        inclusion=padded(record.inclusion),
        inclusion_error=padded(record.inclusion_error),
        targets=(tuple(weights[asset] for asset in assets), padded(record.targets[1])),
    )


def _settings(
    opening: BacktestSettings, criterion: Criterion, walk: WalkForward
) -> BacktestSettings:
    """Those of the first variant chosen, but for the loss, which is the one that chose."""
    strategies = {
        label: ComponentSpec(label, "scs_bt", "scs-bt", opening.version)
        for label in (CHOSEN, BENCHMARK)
    }
    loss = ComponentSpec.of(criterion.plugin)
    return replace(opening, loss=loss, strategies=strategies, walk_forward=walk, paths=0)
