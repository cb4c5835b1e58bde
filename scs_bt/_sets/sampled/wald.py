"""A Wald statistic after one move, from a running sum of return series; and a walk by it.

The statistic may be a sum of terms, each on its own rows and against its own reference. The series
are in single precision, which doubles the speed, unless the assets are too alike or too unlike for
it. Tested against the same test through ``Block``.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._parallel.compiling import inner_kernel, kernel, summing_kernel
from scs_bt._sets.contract.wald_terms import WaldTerm
from scs_bt._sets.moments.sample import ROUNDING, Sample
from scs_bt._sets.moments.tape import Tape

from .moves import Graph, Moves

Series = NDArray[np.floating[Any]]

# A term's rows are padded to whole turns of a vectorised loop.
_TURN = 32
# Rounding errors pile up in a running sum, so it is formed anew after this many moves.
_MOST_UPDATES = 512
_START, _STOP, _ROWS, _WEIGHT, _ORIGIN, _RESOLUTION = range(6)


class Wald(NamedTuple):
    """``series`` has a row for each column, then zeros for column N, the references' influence,
    and ones on the rows that are not padding. ``means`` and ``terms`` have a row for each term."""

    series: Series
    means: Floats
    terms: Floats
    lag_weights: Floats
    tape: Tape


def compile_terms(terms: Sequence[WaldTerm], sample: Sample) -> Wald | None:
    """None unless the loss was recorded, and the terms share an estimator without blocks."""
    tape, estimator = terms[0].reference.tape, terms[0].estimator
    if tape is None or estimator.block_length > 1 or any(t.estimator != estimator for t in terms):
        return None
    number = np.float32 if _suits_single_precision(sample) else np.float64
    coarseness = max(16.0, 32 * float(np.finfo(number).eps) / ROUNDING)
    count, parts, table, start = sample.column_count, [], [], 0
    for term in terms:
        reference, rows = term.reference, term.reference.sample.length
        parts.append(np.zeros((count + 3, -(-(rows + len(estimator[0])) // _TURN) * _TURN), number))
        parts[-1][:count, :rows] = reference.sample.centred
        parts[-1][-2, :rows], parts[-1][-1, :rows] = reference.influence, 1
        stop, resolution = start + parts[-1].shape[1], reference.resolution * coarseness
        table.append((start, stop, rows, term.weight, reference.value, resolution))
        start = stop
    means = np.array([np.append(term.reference.sample.mean, 0.0) for term in terms])
    return Wald(np.hstack(parts), means, np.array(table), np.array(estimator.lag_weights), tape)


def _suits_single_precision(sample: Sample) -> bool:
    """No near twins or hedges, and no asset whose moves would drown in another's rounding."""
    norms = np.linalg.norm(sample.centred, axis=1)
    unit = sample.centred[norms > 0] / norms[norms > 0, None]
    alike = np.count_nonzero(abs(unit @ unit.T) > 0.9999) > len(unit)
    return not alike and 1e-6 < norms.max() <= 100 * norms[norms > 0].min()


@kernel
def statistics_after(wald: Wald, moves: Moves) -> tuple[Floats, Floats]:
    """Each statistic, and the gap to weigh it by. Moves from one parent should be adjacent."""
    statistics, gaps = np.empty(len(moves.parent)), np.empty(len(moves.parent))
    work, sums, registers = _scratch(wald)
    current, size, none = -1, 0, moves.parents.shape[1]
    for move in range(len(moves.parent)):
        if moves.parent[move] != current:
            current = moves.parent[move]
            size = _add_up(wald, moves.parents[current], work[0], sums)
        out, into = moves.out[move], moves.into[move]
        after = size - (out < none) + (into < none)
        statistics[move], gaps[move] = _statistic(wald, work, 0, sums, registers, out, into, after)
    return statistics, gaps


@kernel
def walk(  # noqa: C901  # In one piece, so that a walker stays in registers.
    wald: Wald,
    graph: Graph,
    urn: Integers,
    weights: Floats,
    bounds: tuple[float, float],
    spacing: int,
    seeds: Bits,
    visited: Flags,
    scores: Floats,
    flips: Floats,
) -> None:
    """Fill each walker's row of ``visited`` and ``scores`` from its first entry, as ``Walk`` says.

    ``bounds`` is the critical value and the level.
    """
    (critical, level), none = bounds, visited.shape[2]
    work, sums, registers = _scratch(wald)
    counted, least, most = graph.counted, graph.least, graph.most
    columns, places = np.empty(none + 1, np.int64), np.empty(none + 1, np.int64)
    held, tallies = np.empty(none, np.bool_), np.empty(len(least))
    for walker in range(len(seeds)):
        seed, score, movable, side, updates = seeds[walker], scores[walker, 0], 0, 0, 0
        tallies[:] = 0
        for column in range(none):
            held[column] = visited[walker, 0, column]
            if held[column] and graph.free[column]:
                columns[movable], places[column] = column, movable
                movable += 1
                for limit in range(len(least)):
                    tallies[limit] += counted[column, limit]
        fixed = _add_up(wald, held, work[side], sums) - movable
        for visit in range(visited.shape[1]):
            for _ in range(spacing):
                seed += np.uint64(0x9E3779B97F4A7C15)
                word = _mixed(seed)
                column = urn[(word & 0xFFFFFF) * len(urn) >> 24]
                is_flip = word >> 24 & 1
                if is_flip:
                    out, into = (column, none) if held[column] else (none, column)
                elif held[column] or not movable:
                    continue
                else:
                    out, into = columns[(word >> 25 & 0xFFFFF) * movable >> 20], column
                    if (word >> 45 & 0xFFFF) * weights[into] >= 0x10000 * weights[out]:
                        continue
                accepted = True
                for limit in range(len(least)):
                    tally = tallies[limit] - counted[out, limit] + counted[into, limit]
                    accepted &= least[limit] <= tally <= most[limit]
                if accepted:
                    size = fixed + movable - (out < none) + (into < none)
                    statistic, gap = _statistic(wald, work, side, sums, registers, out, into, size)
                    proposed = _score(statistic - critical, critical, gap)
                    accepted = proposed <= level
                if is_flip:
                    flips[walker, 0, column] += 0.5 if accepted else held[column]
                    flips[walker, 1, column] += 1
                if not accepted:
                    continue
                score, side, updates = proposed, 1 - side, updates + 1
                for limit in range(len(least)):
                    tallies[limit] += counted[into, limit] - counted[out, limit]
                for term in range(len(sums)):
                    sums[term] += wald.means[term, into] - wald.means[term, out]
                if out < none:
                    movable -= 1
                    last, held[out] = columns[movable], False
                    columns[places[out]], places[last] = last, places[out]
                if into < none:
                    columns[movable], places[into], held[into] = into, movable, True
                    movable += 1
                if updates % _MOST_UPDATES == 0:
                    _add_up(wald, held, work[side], sums)
            scores[walker, visit] = score
            for column in range(none):
                visited[walker, visit, column] = held[column]


@inner_kernel
def _score(excess: float, critical: float, gap: float) -> float:
    """As ``Scorer`` defines it; NaN stays NaN, and is below no level."""
    return excess if excess <= 0 else max(gap, 1e-300) / (1 + abs(critical) / excess)


@inner_kernel
def _mixed(seed: Any) -> int:
    """Vigna's SplitMix64, less its last bit."""
    seed = (seed ^ seed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    seed = (seed ^ seed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((seed ^ seed >> np.uint64(31)) >> np.uint64(1))  # type: ignore[return-value]


@inner_kernel
def _scratch(wald: Wald) -> tuple[Series, Floats, Floats]:
    """Two running sums and an influence series, the sums of means, and the tape's registers."""
    work = np.zeros((3, wald.series.shape[1]), wald.series.dtype)
    return work, np.empty(len(wald.terms)), wald.tape.initial.copy()


@inner_kernel
def _add_up(wald: Wald, held: Flags, total: Series, sums: Floats) -> int:
    total[:], sums[:], size = 0, 0, 0
    for column in range(len(held)):
        if held[column]:
            size += 1
            for term in range(len(sums)):
                sums[term] += wald.means[term, column]
            for row in range(len(total)):
                total[row] += wald.series[column, row]
    return size


@summing_kernel
def _statistic(
    wald: Wald,
    work: Series,
    side: int,
    sums: Floats,
    registers: Floats,
    out: int,
    into: int,
    size: int,
) -> tuple[float, float]:
    """Reads the running sum ``work[side]``, and leaves the one after the move on the other side."""
    series, terms, (steps, _, results) = wald.series, wald.terms, wald.tape
    number, index = series.dtype.type, np.uint64
    before, after, leaving, entering = index(side), index(1 - side), index(out), index(into)
    share, total, gap = 1 / size, 0.0, 1.0
    for term in range(len(terms)):
        start, stop, rows = (
            index(terms[term, _START]),
            index(terms[term, _STOP]),
            terms[term, _ROWS],
        )
        squares = number(0)
        for row in range(start, stop):
            value = work[before, row] + (series[entering, row] - series[leaving, row])
            work[after, row] = value
            squares += value * value
        registers[0] = (sums[term] - wald.means[term, leaving] + wald.means[term, entering]) * share
        registers[1] = squares * (share * share / (rows - 1))
        for step in range(len(steps)):
            left, right = registers[index(steps[step, 1])], registers[index(steps[step, 2])]
            registers[index(steps[step, 3])] = _apply(steps[step, 0], left, right)
        gap = registers[results[0]] - terms[term, _ORIGIN]
        if abs(gap) <= terms[term, _RESOLUTION] or (len(terms) > 1 and not abs(gap) < np.inf):
            continue
        linear = number(registers[results[1]] * share if squares else 0.0)
        square = number(registers[results[2]] * share * share if squares else 0.0)
        offset, variance = number(square * squares / rows), number(0)
        influence, ones = index(len(series) - 2), index(len(series) - 1)
        if not len(wald.lag_weights):
            for row in range(start, stop):
                value = work[after, row]
                value = value * (linear + square * value) - series[influence, row]
                value -= offset * series[ones, row]
                variance += value * value
        else:
            for row in range(start, stop):
                value = work[after, row]
                value = value * (linear + square * value) - series[influence, row]
                work[2, row] = value - offset * series[ones, row]
            for lag in range(len(wald.lag_weights) + 1):
                products = number(0)
                for row in range(start, stop - index(lag)):
                    products += work[2, row] * work[2, row + index(lag)]
                variance += number(2 * wald.lag_weights[lag - 1] if lag else 1) * products
        total += terms[term, _WEIGHT] * gap * rows / np.sqrt(variance)
    return total, gap if len(terms) == 1 else 1.0


@inner_kernel
def _apply(code: int, left: float, right: float) -> float:
    if code == 2:
        return left * right
    if code == 0:
        return left + right
    if code == 1:
        return left - right
    return left / right if code == 3 else np.sqrt(left)
