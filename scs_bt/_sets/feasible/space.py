"""Choosing how to number a feasible set."""

from functools import lru_cache
from typing import TypeAlias

from .constraints import Constraints
from .counting import count_feasible
from .lattice import Lattice, Sublattice
from .listed import Listed
from .refusals import empty_set_error, too_many_error
from .rules import Rules, resolve_rules, settle
from .tree import Tree

Space: TypeAlias = Lattice | Tree
Batch: TypeAlias = Sublattice | Listed

# A block's arrays stay in the last cache, yet Python's share of the time stays small.
BLOCK_BITS = 17
TREE_BLOCK_BITS = 15
FEWEST_LATTICE_BITS = 8
# A slot of the lattice costs about this many times less than a selection of the tree.
LATTICE_ADVANTAGE = 16


@lru_cache(maxsize=64)
def checked_rules(
    constraints: Constraints, assets: tuple[str, ...], limit: int
) -> tuple[Rules, int]:
    """The rules and their count of feasible selections, which must be from 1 to ``limit``."""
    rules = resolve_rules(constraints, assets)
    count = count_feasible(rules)
    if count == 0:
        raise empty_set_error(rules)
    if count > limit:
        raise too_many_error(rules, count, limit)
    return rules, count


@lru_cache(maxsize=4)
def feasible_space(constraints: Constraints, assets: tuple[str, ...], limit: int) -> Space:
    """The lattice if enough of it is feasible, so that time and memory follow the count."""
    rules, count = checked_rules(constraints, assets, limit)
    if rules.candidates is None:
        choices = settle(rules)
        most_slots = max(min(LATTICE_ADVANTAGE * count, 2**32), 2 * count)
        if 2**FEWEST_LATTICE_BITS <= 2 ** len(choices.free) <= most_slots:
            # Two blocks at least, once they are worth a thread each.
            bits = min(BLOCK_BITS, max(len(choices.free) - 1, TREE_BLOCK_BITS))
            return Lattice(choices, len(assets), count, bits)
    return Tree(rules, min(BLOCK_BITS, TREE_BLOCK_BITS))


def block_count(space: Space) -> int:
    return -(-space.slots // space.block_slots)


def block_words(space: Space, block: int) -> slice:
    """Where a block lies in a bitset. Blocks share no word, so threads may write at once."""
    length = space.block_slots // 64
    return slice(block * length, (block + 1) * length)
