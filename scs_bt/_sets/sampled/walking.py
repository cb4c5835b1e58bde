"""Random walks among the selections whose score is within a level.

A step draws an asset from an urn, and either flips it or swaps it in for a held one. The move is
made if the score stays within the level, which leaves the uniform distribution as it is. The
compiled walk and the one in blocks are both tested against a listing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Floats, Integers
from scs_bt._parallel.compiling import inner_kernel, kernel, uncounted
from scs_bt._parallel.threads import map_in_threads, thread_count
from scs_bt._sets.search.moves import Graph, Moves
from scs_bt._sets.search.random_words import next_word

from .prefilter import CROSSINGS, Prefilter, Sums, crosses, make_move, restart
from .wald import LANES, Wald, Workspace, add_up, clip, evaluate, new_workspace

TINY = 1e-300
# Even an asset that no walker holds, or that all do, is drawn as if its holding varied so much.
_LEAST_VARIANCE = 0.008
_MOST_TICKETS = 40
# Rounding errors pile up in a running sum, so it is formed anew after this many moves.
_MOST_UPDATES = 512
# The share of single moves that limits bar is judged from this many walkers.
_PROBED = 8
_FEWEST_DETOURS_A_STEP = 0.01
_MOVABLE, _LEFT, _VISIT, _UPDATES = range(4)


class Walk(NamedTuple):
    """What each walker met, at equal intervals.

    ``flips[walker]`` has two rows by asset: the sum over its flips of the chance that it is held,
    given the other assets, and their number. That chance is 1/2 if the flip is made. ``made``
    counts each walker's moves.
    """

    visited: Flags
    scores: Floats
    flips: Floats
    made: Integers

    @classmethod
    def starting(cls, held: Flags, scores: Floats, visits: int) -> "Walk":
        """To be filled in. Until then, each walker's first entry is where it starts."""
        walkers, count = held.shape
        visited = np.empty((walkers, visits, count), dtype=np.bool_)
        flips = np.zeros((walkers, 2, count))
        walk = cls(visited, np.empty((walkers, visits)), flips, np.zeros(walkers, np.int64))
        walk.visited[:, 0], walk.scores[:, 0] = held, scores
        return walk

    @property
    def members(self) -> Flags:
        return self.visited[self.scores <= 0]


class WalkSettings(NamedTuple):
    """A visit is recorded every ``spacing`` steps. Each column is in the urn ``tickets`` times."""

    level: float
    spacing: int
    flip_share: float
    urn: Integers
    tickets: Floats


def walk_settings(graph: Graph, level: float, spacing: int, shares: Floats) -> WalkSettings:
    """``shares`` is a guess at the inclusion: the assets in doubt are drawn most often."""
    doubt = np.sqrt(shares * (1 - shares) + _LEAST_VARIANCE)
    tickets = np.rint(_MOST_TICKETS * doubt / doubt.max()) * graph.free
    urn = np.repeat(np.arange(len(shares)), tickets.astype(np.int64))
    # A flip tells more about inclusion, but at a limit only a swap can be made.
    is_limited = graph.least.sum() > 1 or (graph.most < graph.counted.sum(axis=0)).any()
    return WalkSettings(level, spacing, 0.5 if is_limited else 0.75, urn, np.append(tickets, 0.0))


def walk_in_blocks(
    score: Callable[[Moves], Floats],
    graph: Graph,
    settings: WalkSettings,
    walk: Walk,
    rng: np.random.Generator,
) -> None:
    """Fill in ``walk`` from each walker's first entry. A step of all walkers is one block."""
    held = walk.visited[:, 0].copy()
    scores = walk.scores[:, 0].copy()
    walkers = np.arange(len(held))
    none = held.shape[1]
    for visit in range(walk.visited.shape[1]):
        for _ in range(settings.spacing):
            ticket, kind, place, chance = rng.random((4, len(held)))
            column = settings.urn[(ticket * len(settings.urn)).astype(np.int64)]
            is_flip = kind < settings.flip_share
            was_held = held[walkers, column]
            ranks = (held & graph.free).cumsum(axis=1, dtype=np.int32)
            other = (ranks <= (place * ranks[:, -1]).astype(np.int32)[:, None]).sum(axis=1)
            out = np.where(is_flip, np.where(was_held, column, none), other)
            moves = Moves(held, walkers, out, np.where(was_held, none, column))
            is_swap = ~was_held & (chance * settings.tickets[column] < settings.tickets[other])
            moves = moves.take((is_flip | is_swap) & graph.allows(moves))
            moves = moves.take(made := (proposed := score(moves)) <= settings.level)
            held[moves.parent] = moves.holdings()
            scores[moves.parent] = proposed[made]
            walk.made[moves.parent] += 1
            walk.flips[walkers, 0, column] += is_flip * (held[walkers, column] / 2 + was_held / 2)
            walk.flips[walkers, 1, column] += is_flip
        walk.visited[:, visit], walk.scores[:, visit] = held, scores


def walk_with_detours(
    score: Callable[[Moves], Floats],
    by_single_moves: Callable[[Walk], None],
    graph: Graph,
    settings: WalkSettings,
    walk: Walk,
    rng: np.random.Generator,
) -> None:
    """Fill in ``walk`` where limits cross. The more single moves they bar, the more detours."""
    held = walk.visited[:, 0].copy()
    scores = walk.scores[:, 0].copy()
    sizes = (held[:_PROBED] & graph.free).sum(axis=1)
    conceivable = ((sizes + 1) * (graph.free.sum() - sizes + 1) - 1).sum()
    barred = 1 - graph.single_moves(held[:_PROBED]).length / conceivable
    each_visit = settings.spacing * max(barred**2 / 3, _FEWEST_DETOURS_A_STEP)
    due = 1.0
    for visit in range(walk.visited.shape[1]):
        part = Walk.starting(held, scores, 1)._replace(flips=walk.flips, made=walk.made)
        by_single_moves(part)
        held = part.visited[:, 0]
        scores = part.scores[:, 0]
        sweeps, due = divmod(due + each_visit, 1)
        for _ in range(int(sweeps)):
            ends, ratios = graph.detours(held, rng.bit_generator.random_raw(len(held)))
            tried = np.flatnonzero((rng.random(len(held)) < ratios) & (ends != held).any(axis=1))
            proposed = score(Moves.staying(ends[tried]))
            made = proposed <= settings.level
            held[tried[made]] = ends[tried[made]]
            scores[tried[made]] = proposed[made]
        walk.visited[:, visit], walk.scores[:, visit] = held, scores


class _LaneState(NamedTuple):
    """The walkers in the lanes. ``columns`` lists those that each may drop, at ``places``.

    ``counters`` has their number, the steps left before a visit, the visits and the moves made.
    ``lanes`` gives each job's lane.
    """

    held: Flags
    columns: Integers
    places: Integers
    tallies: Floats
    scores: Floats
    counters: Integers
    lanes: Integers
    sums: Sums


def walk_compiled(
    wald: Wald,
    critical: float,
    prefilter: Prefilter,
    graph: Graph,
    settings: WalkSettings,
    walk: Walk,
    rng: np.random.Generator,
) -> None:
    """As ``walk_in_blocks``. Each walker has a random stream of its own, whatever its thread."""
    walkers, _, count = walk.visited.shape
    seeds = np.asarray(rng.bit_generator.random_raw(walkers))

    def walk_some(some: slice) -> None:
        state = _LaneState(
            np.zeros((LANES, count + 1), np.bool_),
            np.zeros((LANES, count + 1), np.int64),
            np.zeros((LANES, count + 1), np.int64),
            np.zeros((LANES, len(graph.least))),
            np.zeros(LANES),
            np.zeros((LANES, 4), np.int64),
            np.zeros(LANES, np.int64),
            Sums.empty(LANES, count),
        )
        part = Walk(walk.visited[some], walk.scores[some], walk.flips[some], walk.made[some])
        workspace = new_workspace(wald)
        _walk(wald, workspace, critical, prefilter, graph, settings, state, part, seeds[some])

    step = max(-(-walkers // thread_count()), 2 * LANES)
    list(map_in_threads(walk_some, [slice(at, at + step) for at in range(0, walkers, step)]))


@uncounted
@kernel
def _walk(
    wald: Wald,
    workspace: Workspace,
    critical: float,
    prefilter: Prefilter,
    graph: Graph,
    settings: WalkSettings,
    state: _LaneState,
    walk: Walk,
    seeds: Bits,
) -> None:
    for first in range(0, len(seeds), LANES):
        lanes = min(LANES, len(seeds) - first)
        for lane in range(lanes):
            _start_lane(graph, state, lane, walk.visited[first + lane, 0])
            state.scores[lane] = walk.scores[first + lane, 0]
            state.counters[lane, _LEFT] = settings.spacing
            add_up(wald, workspace, state.held[lane], lane)
            restart(prefilter, state.sums, lane, state.held[lane])
        jobs = lanes
        while jobs:
            jobs = 0
            for lane in range(lanes):
                out, into = _propose(prefilter, graph, settings, state, walk, seeds, first, lane)
                if out >= 0:
                    _add_job(workspace, state, jobs, lane, out, into)
                    jobs += 1
            evaluate(wald, workspace, jobs)
            for job in range(jobs):
                score = _job_score(wald, workspace, job, critical, settings.level)
                if score <= settings.level:
                    state.scores[state.lanes[job]] = score
                    _make_move(wald, workspace, prefilter, graph, state, walk, first, job)


@uncounted
@inner_kernel
def _start_lane(graph: Graph, state: _LaneState, lane: int, start: Flags) -> None:
    movable = state.counters[lane, _VISIT] = state.counters[lane, _UPDATES] = 0
    for limit in range(len(graph.least)):
        state.tallies[lane, limit] = 0
    for column in range(len(start)):
        state.held[lane, column] = start[column]
        if start[column] and graph.free[column]:
            state.columns[lane, movable], state.places[lane, column] = column, movable
            movable += 1
            for limit in range(len(graph.least)):
                state.tallies[lane, limit] += graph.counted[column, limit]
    state.counters[lane, _MOVABLE] = movable


@uncounted
@inner_kernel
def _propose(
    prefilter: Prefilter,
    graph: Graph,
    settings: WalkSettings,
    state: _LaneState,
    walk: Walk,
    seeds: Bits,
    first: int,
    lane: int,
) -> tuple[int, int]:
    """Step a walker on to its next move that needs a score: the columns out and in, or -1."""
    held = state.held[lane]
    columns = state.columns[lane]
    counters = state.counters[lane]
    urn = settings.urn
    tickets = settings.tickets
    flips = walk.flips[first + lane]
    walker = first + lane
    none = len(tickets) - 1
    movable, left = counters[_MOVABLE], counters[_LEFT]
    while counters[_VISIT] < walk.visited.shape[1]:
        if left == 0:
            _record_visit(state, lane, walk, walker)
            left = settings.spacing
            continue
        left -= 1
        # Separate runs of bits choose the column, the kind of move, the other column and a chance.
        word = next_word(seeds, walker)
        column = np.uint64(urn[np.uint64((word & 0xFFFFF) * len(urn) >> 20)])
        is_flip = word >> 61 < 4 * settings.flip_share
        other = np.uint64(columns[np.uint64((word >> 20 & 0x7FFFF) * movable >> 19)])
        is_likely = (word >> 45 & 0xFFFF) * tickets[column] < 0x10000 * tickets[other]
        was_held = held[column]
        flips[0, column] += is_flip & was_held
        flips[1, column] += is_flip
        into: Any = none if was_held else np.int64(column)
        own = np.int64(column) if was_held else none
        out: Any = own if is_flip else np.int64(other)
        is_proposed = is_flip | (is_likely & (movable > 0) & (not was_held))
        is_tried = ((word >> 39) % CROSSINGS == 0) | (
            not crosses(prefilter, state.sums, lane, out, into)
        )
        if is_proposed & is_tried and _keeps_limits(graph, state.tallies[lane], out, into):
            counters[_LEFT] = left
            return out, into
    return -1, -1


@uncounted
@inner_kernel
def _record_visit(state: _LaneState, lane: int, walk: Walk, walker: int) -> None:
    visit = state.counters[lane, _VISIT]
    for column in range(walk.visited.shape[2]):
        walk.visited[walker, visit, column] = state.held[lane, column]
    walk.scores[walker, visit] = state.scores[lane]
    state.counters[lane, _VISIT] = visit + 1


@uncounted
@inner_kernel
def _keeps_limits(graph: Graph, tallies: Floats, out: int, into: int) -> bool:
    kept = True
    for limit in range(len(tallies)):
        tally = tallies[limit] - graph.counted[out, limit] + graph.counted[into, limit]
        kept &= (graph.least[limit] <= tally) & (tally <= graph.most[limit])
    return kept


@uncounted
@inner_kernel
def _add_job(
    workspace: Workspace, state: _LaneState, job: int, lane: int, out: int, into: int
) -> None:
    """A lane's two running sums take turns: a move that is made leaves its sum in the other."""
    side = LANES * (state.counters[lane, _UPDATES] & 1)
    workspace.jobs[job, 0], workspace.jobs[job, 1] = lane + side, lane + LANES - side
    workspace.jobs[job, 2], workspace.jobs[job, 3] = out, into
    state.lanes[job] = lane


@uncounted
@inner_kernel
def _job_score(wald: Wald, workspace: Workspace, job: int, critical: float, level: float) -> float:
    """As ``Scorer`` defines it. Clipping only raises a score, so it is spared above the level."""
    results = workspace.results
    score = _score(results[0, job], results[1, job], critical)
    if score <= level and clip(workspace.clipping, wald, workspace, job):
        return _score(results[0, job], results[1, job], critical)
    return score


@uncounted
@inner_kernel
def _make_move(
    wald: Wald,
    workspace: Workspace,
    prefilter: Prefilter,
    graph: Graph,
    state: _LaneState,
    walk: Walk,
    first: int,
    job: int,
) -> None:
    lane = state.lanes[job]
    none = walk.flips.shape[2]
    out: Any = np.int64(workspace.jobs[job, 2])
    into: Any = np.int64(workspace.jobs[job, 3])
    held = state.held[lane]
    counters = state.counters[lane]
    columns = state.columns[lane]
    places = state.places[lane]
    walk.flips[first + lane, 0, min(out, into)] += 0.5 * (out == none) - 0.5 * (into == none)
    walk.made[first + lane] += 1
    for limit in range(len(graph.least)):
        state.tallies[lane, limit] += graph.counted[into, limit] - graph.counted[out, limit]
    make_move(prefilter, state.sums, lane, out, into)

    # Column N takes the writes of a missing half of the move, which spares two branches.
    movable = counters[_MOVABLE] - (out < none)
    last = columns[movable]
    place = places[out] if out < none else movable
    columns[place] = last
    places[last if out < none else none] = place
    columns[movable] = into
    places[into] = movable
    held[into], held[out] = into < none, False
    counters[_MOVABLE] = movable + (into < none)
    counters[_UPDATES] += 1
    if counters[_UPDATES] % _MOST_UPDATES == 0:
        add_up(wald, workspace, held, lane)


@uncounted
@inner_kernel
def _score(statistic: float, gap: float, critical: float) -> float:
    excess = statistic - critical
    return excess if excess <= 0 else max(gap, TINY) / (1 + abs(critical) / excess)
