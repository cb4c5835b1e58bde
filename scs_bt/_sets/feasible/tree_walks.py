"""Walks over a tree of choices. Tested against the plain enumeration of ``tests.naive.sets``."""

import numpy as np

from scs_bt._base.arrays import Bits, Flags, Integers
from scs_bt._parallel.compiling import kernel

from .listed import Columns
from .tree_building import Nodes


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
    depth = 0
    for row, slot in enumerate(slots):
        while not start[depth] <= slot < start[depth] + count[node[depth]]:
            depth -= 1
        while slot > start[depth] or not accepting[node[depth]]:
            low, high = first_edge[node[depth]], first_edge[node[depth] + 1]
            edge = last_edge[depth] + 1
            if not (low <= edge < high and skipped[edge] == slot - start[depth]):
                edge = _last_at_most(skipped, slot - start[depth], low, high)
            last_edge[depth] = edge
            path[fixed + depth] = free[position[edge]]
            node[depth + 1], start[depth + 1] = child[edge], start[depth] + skipped[edge]
            depth += 1
        sizes[row] = fixed + depth
        for place in range(fixed + depth):
            columns[row, place] = path[place]
    return columns, sizes


@kernel
def find_slot(nodes: Nodes, positions: Integers) -> int:
    """The slot of the selection with these ascending positions, or -1 if it is not feasible."""
    node, slot = len(nodes.total) - 1, 0
    for wanted in positions:
        edge = _edge_to(nodes.first_edge, nodes.position, node, wanted)
        if edge < 0:
            return -1
        node, slot = nodes.child[edge], slot + nodes.skipped[edge]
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
            at, place = slot[depth], next_place[depth]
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
                node[depth], slot[depth] = child[edge], at + skipped[edge]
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
