"""A sparse feasible set, numbered from 0 to count - 1 in the depth-first order of a tree.

Each edge adds one column, so a path from the root is a selection. What may still be added depends
only on the last column and on each limit's count so far, so equal subtrees are stored once. Each
edge knows how many selections come before it under its node, and a selection's slot is the sum of
those along its path. Tested against the plain enumeration of ``tests.naive.sets``.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Integers
from scs_bt._parallel.compiling import inner_kernel, kernel
from scs_bt._parallel.threads import map_in_threads

from .bitset import empty_bits, pack, unpack
from .counting import BROKEN, check_state_count, first_state, steps
from .listed import Columns, Listed
from .rules import Choices, Rules, settle

# A node before it is numbered: whether it accepts, its count of selections, and its edges.
_Subtree: TypeAlias = tuple[bool, int, list[int]]


class Nodes(NamedTuple):
    """A path from the last node, the root, to an ``accepting`` node is a feasible selection.

    Node n has the edges ``first_edge[n]`` to ``first_edge[n + 1]``, in order of ``position``,
    the free column that each one adds. ``total`` is the number of selections at or below a node,
    and ``shortest`` the fewest edges to one.
    A selection's slot is the sum of ``skipped`` along its path: depth-first order.
    """

    accepting: Flags
    total: Integers
    first_edge: Integers
    position: Integers
    child: Integers
    skipped: Integers
    shortest: Integers


class _Builder:
    """Collects nodes, children first. An edge is numbered once and may serve many nodes."""

    def __init__(self) -> None:
        self.accepting: list[bool] = []
        self.count: list[int] = []
        self.edges_of: list[list[int]] = []
        self.edges: list[tuple[int, int]] = []

    def node(self, accepting: bool, count: int, edges: list[int]) -> int:
        self.accepting.append(accepting)
        self.count.append(count)
        self.edges_of.append(edges)
        return len(self.count) - 1

    def edge(self, position: int, child: int) -> int:
        self.edges.append((position, child))
        return len(self.edges) - 1

    def finish(self) -> Nodes:
        accepting = np.array(self.accepting)
        count = np.array(self.count, dtype=np.int64)
        degrees = np.array([len(edges) for edges in self.edges_of], dtype=np.int64)
        first_edge = np.concatenate([[0], np.cumsum(degrees)])
        used = np.fromiter(chain.from_iterable(self.edges_of), dtype=np.int64)
        position, child = np.array(self.edges, dtype=np.int64).reshape(-1, 2)[used].T.copy()
        before = np.concatenate([[0], np.cumsum(count[child])])
        skipped = before[:-1] + np.repeat(accepting - before[first_edge[:-1]], degrees)
        shortest = np.zeros(len(count), dtype=np.int64)
        for node in np.flatnonzero(~accepting):
            shortest[node] = 1 + shortest[child[first_edge[node] : first_edge[node + 1]]].min()
        return Nodes(accepting, count, first_edge, position, child, skipped, shortest)


def nodes_from_limits(choices: Choices) -> Nodes:
    """Follow the limits' tallies forward over the columns, then build the nodes backward."""
    states = first_state(choices)
    layers = []
    for step in steps(choices, merged=False):
        after = step.after(states, range(2))
        layers.append(np.vstack([states, after]).T)
        states = np.unique(after[after != BROKEN])
        check_state_count(len(states))

    builder = _Builder()
    dead_end: _Subtree = (False, 0, [])
    ahead: dict[int, _Subtree] = dict.fromkeys(states.tolist(), (True, 1, []))
    for position, layer in reversed(list(enumerate(layers))):
        here: dict[int, _Subtree] = {}
        for state, skipping, taking in layer.tolist():
            accepting, count, edges = ahead.get(skipping, dead_end)
            if (taken := ahead.get(taking, dead_end))[1]:
                count += taken[1]
                edges = [builder.edge(position, builder.node(*taken)), *edges]
            here[state] = accepting, count, edges
        ahead = here
    (root,) = ahead.values()
    builder.node(*root)
    return builder.finish()


def nodes_from_candidates(candidates: list[frozenset[int]]) -> Nodes:
    """A prefix tree of the candidates; positions are columns."""
    paths = [tuple(sorted(selection)) for selection in candidates]
    accepted = set(paths)
    prefixes = {path[:length] for path in paths for length in range(len(path) + 1)}
    builder = _Builder()
    children: dict[tuple[int, ...], list[tuple[int, int]]] = {}
    for prefix in sorted(prefixes, reverse=True):
        below = children.pop(prefix, [])[::-1]
        count = (prefix in accepted) + sum(builder.count[child] for _, child in below)
        node = builder.node(prefix in accepted, count, [builder.edge(*edge) for edge in below])
        if prefix:
            children.setdefault(prefix[:-1], []).append((prefix[-1], node))
    return builder.finish()


_MOST_CELLS = 1 << 20


class Tree:
    """Numbers the feasible selections in the depth-first order of a tree of choices."""

    def __init__(self, rules: Rules, block_bits: int) -> None:
        free = tuple(range(rules.column_count))
        required = tuple[int, ...]()
        if rules.candidates is None:
            choices = settle(rules)
            free, required = choices.free, choices.required
            self._nodes = nodes_from_limits(choices)
            self._depth = len(free) - max(
                (len(limit.columns) - limit.most for limit in choices.limits), default=0
            )
        else:
            candidates = rules.feasible_candidates()
            self._nodes = nodes_from_candidates(candidates)
            self._depth = max(map(len, candidates))
        self.count = self.slots = int(self._nodes.total[-1])
        self.column_count = rules.column_count
        self._free = np.array(free, dtype=np.int32)
        self._required = np.array(required, dtype=np.int32)
        self._position_of = {column: position for position, column in enumerate(free)}
        fitting_words = max(1, _MOST_CELLS // (64 * (self._depth + len(required))))
        self.block_slots = min(1 << block_bits, 64 * fitting_words)

    def walk(self) -> Iterator[tuple[int, ...]]:
        """Every selection in the order of its slot, slowly, but with nothing to compile."""
        accepting, _, first_edge, position, child, *_ = (part.tolist() for part in self._nodes)
        free = self._free.tolist()
        waiting = [(len(accepting) - 1, tuple(self._required.tolist()))]
        while waiting:
            node, held = waiting.pop()
            if accepting[node]:
                yield held
            edges = reversed(range(first_edge[node], first_edge[node + 1]))
            waiting += [(child[edge], (*held, free[position[edge]])) for edge in edges]

    def batch(self, block: int) -> Listed:
        first = block * self.block_slots
        return self.selections_at(np.arange(first, min(first + self.block_slots, self.slots)))

    def slot_of(self, selection: tuple[int, ...]) -> int | None:
        """None if ``selection`` is not feasible."""
        if set(selection) - self._position_of.keys() != set(self._required.tolist()):
            return None
        positions = sorted(self._position_of[c] for c in selection if c in self._position_of)
        slot = find_slot(self._nodes, np.array(positions, dtype=np.int64))
        return slot if slot >= 0 else None

    def selections_at(self, slots: Integers) -> Listed:
        return Listed(*list_slots(self._nodes, slots, self._free, self._required, self._depth))

    def summaries(self, members: Bits) -> tuple[Bits, Integers]:
        """The lower boundary, and a matrix whose [i, j] counts the members with both columns."""
        boundary = empty_bits(self.slots)
        length = self.block_slots // 64
        positions = np.zeros(self.column_count, dtype=np.int32)
        positions[self._free] = np.arange(len(self._free))
        fixed = len(self._required)

        def mark(words: slice) -> Listed:
            flags = unpack(members[words])
            slots = np.flatnonzero(flags)
            listed = self.selections_at(slots + 64 * words.start)
            # Beyond its size, a row holds no columns.
            paths = positions.take(listed.columns[:, fixed:], mode="clip")
            flags[slots] = flag_minimal(self._nodes, members, paths, listed.sizes - fixed)
            boundary[words] = pack(flags)
            return listed

        blocks = (slice(first, first + length) for first in range(0, len(members), length))
        counts = np.zeros((self.column_count, self.column_count), dtype=np.int64)
        for listed in map_in_threads(mark, [words for words in blocks if members[words].any()]):
            listed.add_pair_counts(counts)
        return boundary, np.asarray(counts + counts.T - np.diag(counts.diagonal()))


@kernel
def list_slots(
    nodes: Nodes, slots: Integers, free: Columns, required: Columns, depth_limit: int
) -> tuple[Columns, Integers]:
    """The selections at ``slots``. Each climbs only as far as it must from the one before it."""
    accepting, count, first_edge, position, child, skipped, _ = nodes
    fixed = len(required)
    columns = np.empty((len(slots), fixed + depth_limit), dtype=np.int32)
    sizes = np.empty(len(slots), dtype=np.int64)
    path = np.empty(fixed + depth_limit, dtype=np.int32)
    for place in range(fixed):
        path[place] = required[place]
    node = np.full(depth_limit + 1, len(count) - 1)
    start = np.zeros(depth_limit + 1, dtype=np.int64)
    last_edge = np.zeros(depth_limit + 1, dtype=np.int64)
    depth = row = 0
    while row < len(slots):
        slot = slots[row]
        while not start[depth] <= slot < start[depth] + count[node[depth]]:
            depth -= 1
        while slot > start[depth] or not accepting[node[depth]]:
            low, high = first_edge[node[depth]], first_edge[node[depth] + 1]
            edge = last_edge[depth] + 1 if low <= last_edge[depth] + 1 < high else low
            if skipped[edge] != slot - start[depth]:
                edge = _last_at_most(skipped, slot - start[depth], low, high)
            last_edge[depth] = edge
            path[fixed + depth] = free[position[edge]]
            node[depth + 1] = child[edge]
            start[depth + 1] = start[depth] + skipped[edge]
            depth += 1
        size = fixed + depth
        parent = max(depth - 1, 0)
        edge = last_edge[parent]
        end = first_edge[node[parent] + 1] if depth else 0
        # Its next siblings mostly follow, and differ in the last column alone.
        run = 1
        longest = min(len(slots) - row, end - edge)
        while run < longest:
            at = np.uint64(edge + run)
            wanted = slots[np.uint64(row + run)] - start[parent]
            if skipped[at] != wanted or not accepting[np.uint64(child[at])]:
                break
            columns[np.uint64(row + run), np.uint64(size - 1)] = free[np.uint64(position[at])]
            run += 1
        columns[row, size - 1] = path[size - 1]
        _write_siblings(columns, sizes, row, row + run, path, size)
        row += run
        edge += run - 1
        if run > 1:
            path[size - 1] = free[position[edge]]
            last_edge[parent] = edge
            node[depth] = child[edge]
            start[depth] = slots[row - 1]
    return columns, sizes


@inner_kernel
def _write_siblings(
    columns: Columns, sizes: Integers, first: int, stop: int, path: Columns, size: int
) -> None:
    """All that these rows share: their size, and every column but the last."""
    for row in range(first, stop):
        sizes[np.uint64(row)] = size
    for place in range(size - 1):
        column = path[place]
        for row in range(first, stop):
            columns[np.uint64(row), np.uint64(place)] = column


@kernel
def find_slot(nodes: Nodes, positions: Integers) -> int:
    """The slot of the selection with these ascending positions, or -1 if it is not feasible."""
    node = len(nodes.total) - 1
    slot = 0
    for wanted in positions:
        edge = _edge_to(nodes.first_edge, nodes.position, node, wanted)
        if edge < 0:
            return -1
        node = nodes.child[edge]
        slot += nodes.skipped[edge]
    return slot if nodes.accepting[node] else -1


@kernel
def flag_minimal(nodes: Nodes, members: Bits, paths: Columns, sizes: Integers) -> Flags:
    """Which of the selections in ``paths``, as positions, have no member as a proper subset.

    The search follows only edges that the selection holds, so it meets feasible subsets alone,
    and stops at the first member. Where members are many, that is almost at once.
    """
    accepting, count, first_edge, position, child, skipped, shortest = nodes
    minimal = np.ones(len(sizes), dtype=np.bool_)
    node = np.full(paths.shape[1] + 1, len(count) - 1)
    slot = np.zeros(paths.shape[1] + 1, dtype=np.int64)
    next_place = np.zeros(paths.shape[1] + 1, dtype=np.int64)
    for row, size in enumerate(sizes):
        depth = next_place[0] = 0
        while depth >= 0:
            at = slot[depth]
            place = next_place[depth]
            if (
                depth < size
                and accepting[node[depth]]
                and members[at >> 6] >> np.uint64(at & 63) & 1
            ):
                minimal[row] = False
                break
            needed = max(shortest[node[depth]], 1)
            # Too few of its columns are left to reach a selection, or it would take them all.
            if place + needed > size or depth + needed >= size:
                depth -= 1
                continue
            next_place[depth] += 1
            edge = _edge_to(first_edge, position, node[depth], paths[row, place])
            if edge >= 0:
                depth += 1
                node[depth] = child[edge]
                slot[depth] = at + skipped[edge]
                next_place[depth] = place + 1
    return minimal


@kernel
def _edge_to(first_edge: Integers, position: Integers, node: int, wanted: int) -> int:
    low, high = first_edge[node], first_edge[node + 1]
    if low == high:
        return -1
    # Positions mostly run without gaps, which spares the search.
    edge = low + wanted - position[low]
    if not (low <= edge < high and position[edge] == wanted):
        edge = _last_at_most(position, wanted, low, high)
    return edge if position[edge] == wanted else -1


@kernel
def _last_at_most(values: Integers, bound: int, low: int, high: int) -> int:
    """Binary search of rising ``values[low:high]``."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if values[middle] <= bound else (low, middle)
    return low
