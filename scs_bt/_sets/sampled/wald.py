"""A Wald statistic after one move, from a running sum of return series.

Let u be the sum of the k held assets' centred returns. A move adds one series to u and subtracts
another. With y = u / k, the variance is the sum of y^2 over T - 1, and the loss's tape gives L and
its derivatives a and b. Then d = a y + b (y^2 - its mean) - p, with p the reference's influence,
and Z = (L - L_o) / sqrt(tau2 / T), with tau2 the long-run variance of d. So a move costs two passes
over the rows, whatever k is.

The statistic may be a sum of such terms, each on its own rows and against its own reference. The
series are in single precision, which doubles the speed, unless the assets are too alike or too
unlike for it. Tested against the same test through ``Block``.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._parallel.compiling import inner_kernel, kernel, summing_kernel, uncounted
from scs_bt._parallel.threads import map_in_threads
from scs_bt._sets.contract.wald_terms import ResolvedTerm
from scs_bt._sets.moments.clipping import cap_and_centre, clipped_count
from scs_bt._sets.moments.lanes import aligned_empty
from scs_bt._sets.moments.listed_kernels import estimate_in_place
from scs_bt._sets.moments.sample import ROUNDING, Sample
from scs_bt._sets.moments.tape import _ADD, _DIVIDE, _MULTIPLY, _SUBTRACT, Tape
from scs_bt._sets.search.moves import Moves

Series: TypeAlias = NDArray[np.floating[Any]]

# A term's rows are padded to whole turns of a vectorised loop.
_TURN = 32
# Statistics are computed this many at a time, to hide instruction latency.
LANES = 16
_CELLS_A_TASK = 1 << 22
_START, _STOP, _ROWS, _WEIGHT, _ORIGIN, _RESOLUTION = range(6)
_STATISTIC, _GAP, _SHARE, _SQUARES = range(4)


class Wald(NamedTuple):
    """A test's terms, laid end to end.

    ``series`` has a row for each column, zeros for column N, then the references' influence.
    ``means`` has each column's mean in each term, then a 1, so that its sums count the assets too.
    ``clipped`` is how many rows a clipped statistic caps, and else 0.
    """

    series: Series
    means: Floats
    terms: Floats
    lag_weights: Floats
    tape: Tape
    clipped: int


class Workspace(NamedTuple):
    """Running sums of ``series`` and ``means``, two for each lane, and the moves to evaluate.

    A row of ``jobs`` is the sum to read, the sum to write, the column out and the column in.
    ``results`` gets the statistics, then the gaps to weigh them by. ``clipping`` is room for a
    series and its largest values; None spares a plain statistic the compiling of that code.
    """

    series: Series
    means: Floats
    jobs: NDArray[np.uint64]
    registers: Floats
    results: Floats
    clipping: tuple[Floats, Floats] | None


def new_workspace(wald: Wald) -> Workspace:
    # Lags read past the end of a term, and multiply what they find by the zeros that end it.
    overhang = -(-len(wald.lag_weights) // _TURN) * _TURN
    return Workspace(
        _aligned(np.zeros((2 * LANES + 1, wald.series.shape[1] + overhang), wald.series.dtype)),
        np.zeros((2 * LANES, wald.means.shape[1])),
        np.zeros((LANES, 4), np.uint64),
        np.repeat(wald.tape.initial[:, None], LANES, axis=1),
        np.zeros((4, LANES)),
        (np.empty(int(wald.terms[0, _ROWS])), np.empty(wald.clipped + 1)) if wald.clipped else None,
    )


def compile_terms(terms: Sequence[ResolvedTerm], sample: Sample) -> Wald:
    """For terms that ``obstacles_to_moves`` allows."""
    tape = terms[0].reference.tape
    estimator = terms[0].estimator
    assert tape is not None
    lags = len(estimator.lag_weights)
    number = np.float32 if _suits_single_precision(sample) else np.float64
    # A running sum gathers more rounding than the one that set the resolution.
    coarseness = max(16.0, 32 * float(np.finfo(number).eps) / ROUNDING)
    count = sample.column_count
    parts = []
    table = []
    start = 0
    for term in terms:
        reference = term.reference
        rows = term.reference.sample.length
        parts.append(np.zeros((count + 2, -(-(rows + lags) // _TURN) * _TURN), number))
        parts[-1][:count, :rows] = reference.sample.centred
        parts[-1][-1, :rows] = reference.influence
        stop = start + parts[-1].shape[1]
        resolution = reference.resolution * coarseness
        table.append((start, stop, rows, term.weight, reference.value, resolution))
        start = stop
    means = np.column_stack([*(term.reference.sample.mean for term in terms), np.ones(count)])
    means = np.pad(means, [(0, 1), (0, 0)])
    lag_weights = np.array(estimator.lag_weights)
    clipped = clipped_count(terms[0].reference.sample.length) if terms[0].clip else 0
    return Wald(_aligned(np.hstack(parts)), means, np.array(table), lag_weights, tape, clipped)


def _aligned(series: Series) -> Series:
    """A copy that starts on a cache line, so that no vector straddles two."""
    copy = aligned_empty(series.nbytes // 8).view(series.dtype).reshape(series.shape)
    copy[:] = series
    return copy


def _suits_single_precision(sample: Sample) -> bool:
    """No near twins or hedges, and no asset whose moves would drown in another's rounding."""
    norms = np.linalg.norm(sample.centred, axis=1)
    unit = sample.centred[norms > 0] / norms[norms > 0, None]
    alike = np.count_nonzero(abs(unit @ unit.T) > 0.9999) > len(unit)
    return not alike and 1e-6 < norms.max() <= 100 * norms[norms > 0].min()


def statistics_after(wald: Wald, moves: Moves) -> Floats:
    """Each statistic, and the gap to weigh it by. Moves from one parent should be adjacent."""

    def some(first: int) -> Floats:
        part = moves.take(slice(first, first + step))
        _statistics_after(wald, new_workspace(wald), part, results := np.empty((2, part.length)))
        return results

    step = 1 + _CELLS_A_TASK // wald.series.shape[1]
    return np.hstack([np.empty((2, 0)), *map_in_threads(some, range(0, moves.length, step))])


@uncounted
@kernel
def _statistics_after(wald: Wald, workspace: Workspace, moves: Moves, results: Floats) -> None:
    parents, parent, out, into = moves
    jobs = workspace.jobs
    row = 0
    for first in range(0, len(parent), LANES):
        count = min(LANES, len(parent) - first)
        for lane in range(count):
            move = first + lane
            if move == 0 or parent[move] != parent[move - 1]:
                row = (row + 1) % LANES
                add_up(wald, workspace, parents[parent[move]], row)
            jobs[lane, 0], jobs[lane, 1] = row, LANES + lane
            jobs[lane, 2], jobs[lane, 3] = out[move], into[move]
        evaluate(wald, workspace, count)
        for lane in range(count):
            clip(workspace.clipping, wald, workspace, lane)
            results[0, first + lane] = workspace.results[0, lane]
            results[1, first + lane] = workspace.results[1, lane]


@uncounted
@kernel
def add_up(wald: Wald, workspace: Workspace, held: Flags, row: int) -> None:
    series = workspace.series[row]
    means = workspace.means[row]
    for place in range(len(series)):
        series[place] = 0
    for place in range(len(means)):
        means[place] = 0
    for column in range(len(held)):
        if held[column]:
            for place in range(len(means)):
                means[place] += wald.means[column, place]
            for place in range(wald.series.shape[1]):
                series[place] += wald.series[column, place]


@uncounted
@summing_kernel
def evaluate(wald: Wald, workspace: Workspace, count: int) -> None:
    """Do the first ``count`` jobs. With several terms, one that is undefined counts for 0."""
    _, means, jobs, registers, results, _ = workspace
    terms = wald.terms
    for lane in range(count):
        before, after, out, into = jobs[lane, 0], jobs[lane, 1], jobs[lane, 2], jobs[lane, 3]
        for place in range(means.shape[1]):
            change = wald.means[into, place] - wald.means[out, place]
            means[after, place] = means[before, place] + change
        results[_STATISTIC, lane], results[_SHARE, lane] = 0.0, 1 / means[after, len(terms)]
    for term in range(len(terms)):
        _move(wald, workspace, count, term)
        _replay(wald.tape.steps, registers, count)
        _square(wald, workspace, count, term)
        for lane in range(count):
            gap = registers[wald.tape.results[0], lane] - terms[term, _ORIGIN]
            tied = abs(gap) <= terms[term, _RESOLUTION]
            if not (tied or (len(terms) > 1 and not abs(gap) < np.inf)):
                scale = terms[term, _WEIGHT] * terms[term, _ROWS]
                results[_STATISTIC, lane] += scale * gap / np.sqrt(results[_SQUARES, lane])
            results[_GAP, lane] = gap if len(terms) == 1 else 1.0


@uncounted
@inner_kernel
def clip(room: tuple[Floats, Floats] | None, wald: Wald, workspace: Workspace, job: int) -> bool:
    """Raise a job's statistic, just evaluated, to the clipped one. False for a plain test."""
    if room is None:
        return False
    excess, largest = room
    sums, _, jobs, registers, results, _ = workspace
    gap = results[_GAP, job]
    variance = registers[1, job]
    # Capping only lowers the mean, so it cannot reject a loss that is no higher.
    if not gap > wald.terms[0, _RESOLUTION]:
        return False
    rows = len(excess)
    share = results[_SHARE, job]
    by_mean = registers[wald.tape.results[1], job] if variance else 0.0
    by_variance = registers[wald.tape.results[2], job] if variance else 0.0
    offset = gap - by_variance * variance * (1 - 1 / rows)
    after = jobs[job, 1]
    influence = np.uint64(len(wald.series) - 1)
    for row in range(rows):
        y = sums[after, row] * share
        excess[row] = offset + y * (by_mean + by_variance * y) - wald.series[influence, row]
    mean = cap_and_centre(excess, largest)
    clipped = mean * np.sqrt(rows / estimate_in_place(excess, wald.lag_weights, 1))
    if clipped > results[_STATISTIC, job]:
        results[_STATISTIC, job] = clipped
    return True


@uncounted
@inner_kernel
def _replay(steps: Integers, registers: Floats, count: int) -> None:
    for step in range(len(steps)):
        code, left, right, result = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        for lane in range(count):
            registers[result, lane] = _apply(code, registers[left, lane], registers[right, lane])


@uncounted
@inner_kernel
def _apply(code: int, left: float, right: float) -> float:
    if code == _MULTIPLY:
        return left * right
    if code == _ADD:
        return left + right
    if code == _SUBTRACT:
        return left - right
    return left / right if code == _DIVIDE else np.sqrt(left)


@uncounted
@summing_kernel
def _move(wald: Wald, workspace: Workspace, count: int, term: int) -> None:
    """Write each job's new sum of series, and put its mean and variance in the registers."""
    sums, means, jobs, registers, results, _ = workspace
    series = wald.series
    terms = wald.terms
    start = np.uint64(terms[term, _START])
    stop = np.uint64(terms[term, _STOP])
    for lane in range(count):
        before, after, out, into = jobs[lane, 0], jobs[lane, 1], jobs[lane, 2], jobs[lane, 3]
        squares = series.dtype.type(0)
        share = results[_SHARE, lane]
        for row in range(start, stop):
            value = sums[before, row] + (series[into, row] - series[out, row])
            sums[after, row] = value
            squares += value * value
        registers[0, lane] = means[after, term] * share
        registers[1, lane] = squares * share * share / (terms[term, _ROWS] - 1)


@uncounted
@summing_kernel
def _square(wald: Wald, workspace: Workspace, count: int, term: int) -> None:
    """The rows times the long-run variance of each job's influence series less the reference's."""
    sums, _, jobs, registers, results, _ = workspace
    series, _, terms, lag_weights, tape, _ = wald
    number = sums.dtype.type
    index = np.uint64
    rows = terms[term, _ROWS]
    start = index(terms[term, _START])
    stop = index(terms[term, _STOP])
    influence = index(len(series) - 1)
    spare = index(len(sums) - 1)
    for lane in range(count):
        after = jobs[lane, 1]
        share = results[_SHARE, lane]
        variance = registers[1, lane]
        # A riskless portfolio has no estimation error, whatever the loss's slope is there.
        by_mean = registers[tape.results[1], lane] if variance else 0.0
        by_variance = registers[tape.results[2], lane] if variance else 0.0
        linear = number(by_mean * share)
        square = number(by_variance * share * share)
        offset = number(by_variance * variance * (1 - 1 / rows))
        total = number(0)
        if not len(lag_weights):
            for row in range(start, stop):
                value = sums[after, row]
                value = value * (linear + square * value) - (series[influence, row] + offset)
                total += value * value
            results[_SQUARES, lane] = max(total - (stop - start - rows) * offset * offset, 0.0)
            continue
        for row in range(start, stop):
            value = sums[after, row]
            sums[spare, row] = value * (linear + square * value) - (series[influence, row] + offset)
        for row in range(start + index(rows), stop):
            sums[spare, row] = 0
        for lag in range(len(lag_weights) + 1):
            products = number(0)
            for row in range(start, stop):
                products += sums[spare, row] * sums[spare, row + index(lag)]
            total += number(2 * lag_weights[lag - 1] if lag else 1) * products
        results[_SQUARES, lane] = total
