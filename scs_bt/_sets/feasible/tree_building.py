"""A sparse feasible set as a tree of choices, in which alike subtrees are stored once."""

from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from scs_bt._base.arrays import Flags, Integers

from .counting import BROKEN, check_state_count, first_state, steps
from .rules import Choices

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
        accepting, count = np.array(self.accepting), np.array(self.count, dtype=np.int64)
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
    states, layers = first_state(choices), []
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
