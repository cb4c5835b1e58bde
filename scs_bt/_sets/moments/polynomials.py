"""Polynomials in a 0/1 selection s, evaluated for 64 selections at a time.

Since s_i^2 = s_i, a monomial is a set of variables, stored as a bit mask, and a polynomial's value
at s is the sum of the coefficients of the monomials inside s. Setting s_i = 1 in
P = P_0 + s_i P_1 leaves P_0 + P_1, a polynomial with one variable fewer.

A slot's bits are set in this way from the top down: first those above its block, then those above
its word of 64 slots. Each monomial that remains has a table of 8 numbers, one for each setting of
the lowest three bits, so each addition is one vector instruction. Neighbouring words share their
high bits, and reuse those sums. The tables stay in the first cache, and skipped words cost nothing.

Only held assets enter a selection's sum, so a volatile asset cannot spoil the precision of the
portfolios without it. Tested against a plain sum over monomials.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import inner_kernel
from scs_bt._sets.feasible.bitset import WORD, WORD_BITS, highest_bit

from .lanes import LANES, aligned_empty, load, store

# Entry LANES * m + x is the value of the monomial m at the mask x.
_MONOMIAL_VALUES = np.array([float(m & x == m) for m in range(LANES) for x in range(LANES)])


class Layout(NamedTuple):
    """How the coefficients of some ``number`` of polynomials become tables, and where they are.

    A row of ``runs`` is (monomial above the block, first coefficient, end), and ``targets`` is each
    coefficient's place in the tables. A row of ``levels`` is (length, start) of the tables in which
    some bit above a word is the last one set; the last row is for those in which none is.
    ``without`` is where each table stands that lacks another's highest bit.
    """

    number: int
    runs: Integers
    targets: Integers
    levels: Integers
    without: Integers


class Polynomials(NamedTuple):
    """Polynomials with no constant, one after another, each in the order of ``monomials``."""

    layout: Layout
    coefficients: Floats


@lru_cache(maxsize=64)
def monomials(variables: int, degree: int) -> Integers:
    """Those of degree 1 to ``degree``, ascending."""
    masks = np.zeros(1, dtype=np.int64)
    for bit in range(variables):
        masks = np.append(masks, masks[np.bitwise_count(masks) < degree] | 1 << bit)
    return masks[1:]


def from_products(products: Floats, variables: int) -> Floats:
    """The coefficients of the sum of ``products[i, j]`` times the monomials i and j.

    Each axis runs over the variables, or over their pairs: by i, then j <= i.
    """
    places = _places_of_products(variables, *products.shape)
    return np.asarray(np.bincount(places, products.ravel()), dtype=np.float64)


@lru_cache(maxsize=32)
def _places_of_products(variables: int, height: int, width: int) -> Integers:
    """A bit times itself is itself, so a product of monomials is the union of their masks."""
    singles = 1 << np.arange(variables)
    pairs = (singles[:, None] | singles)[np.tri(variables, dtype=np.bool_)]
    rows, columns = (singles if length == variables else pairs for length in (height, width))
    return np.unique((rows[:, None] | columns).ravel(), return_inverse=True)[1]


def polynomials(parts: Sequence[tuple[int, Floats]], variables: int, bits: int) -> Polynomials:
    """From each one's degree and coefficients, for blocks of so many ``bits``."""
    degrees, coefficients = zip(*parts, strict=True)
    return Polynomials(_layout(degrees, variables, bits), np.concatenate(coefficients))


@lru_cache(maxsize=32)
def _layout(degrees: tuple[int, ...], variables: int, bits: int) -> Layout:
    count = len(degrees)
    by_polynomial = [monomials(variables, degree) for degree in degrees]
    owners = np.arange(count).repeat([len(masks) for masks in by_polynomial])
    above, within = np.divmod(np.concatenate(by_polynomial), 1 << bits)
    starts = np.flatnonzero(np.diff(above, prepend=-1))
    # A table's key is its monomial times ``count``, plus the number of its polynomial.
    keys = within // LANES * count + owners
    tables = np.union1d(keys, np.arange(count * WORD // LANES))
    masks = tables // count
    without = tables.searchsorted(tables - (1 << np.frexp(masks.clip(1))[1] - 1) * count)
    firsts = LANES * masks.searchsorted((WORD << np.arange(bits - WORD_BITS + 1)) // LANES)
    rooms = count * WORD + np.cumsum(firsts) - firsts
    return Layout(
        count,
        np.column_stack([above[starts] << bits, starts, np.append(starts[1:], len(keys))]),
        LANES * tables.searchsorted(keys) + within % LANES,
        np.column_stack([firsts, rooms]),
        LANES * without,
    )


def new_tables(polynomials: Polynomials) -> Floats:
    """Room for ``open_block``. It begins with a ``WORD`` of values for each polynomial."""
    return aligned_empty(int(polynomials.layout.levels[-1].sum()))


@inner_kernel
def open_block(polynomials: Polynomials, fixed: int, tables: Floats) -> None:
    """Fill ``tables`` for the block whose higher bits are those of ``fixed``."""
    (_, runs, targets, levels, _), coefficients = polynomials
    top = levels[-1, 1]
    for at in range(top, len(tables), LANES):
        store(tables, at, 0.0)
    for run in range(len(runs)):
        if runs[run, 0] & ~fixed == 0:
            for index in range(runs[run, 1], runs[run, 2]):
                tables[top + targets[index]] += coefficients[index]
    for at in range(top, len(tables), LANES):
        values = tables[at] * load(_MONOMIAL_VALUES, 0)
        for mask in range(1, LANES):
            values = values + tables[at + mask] * load(_MONOMIAL_VALUES, LANES * mask)
        store(tables, at, values)
    # A table of the highest degree never changes, so each level keeps its copy.
    for level in range(len(levels) - 1):
        room = levels[level, 1]
        for at in range(0, levels[level, 0], LANES):
            store(tables, room + at, load(tables, top + at))


@inner_kernel
def move_to(polynomials: Polynomials, tables: Floats, word: int, last: int) -> None:
    """Put the values at ``word`` at the start of ``tables``.

    The sums for the high bits that it shares with the ``last`` word are reused. For a block's first
    word, pass a ``last`` that lies outside the block.
    """
    (count, _, _, levels, without), _ = polynomials
    source = levels[-1, 1]
    rest = word
    while rest:
        bit = highest_bit(rest)
        rest ^= 1 << bit
        target = levels[bit, 1]
        if (word ^ last) >> bit:
            for table in range(levels[bit, 0] // LANES, levels[bit + 1, 0] // LANES):
                kept = without[np.uint64(table)]
                total = load(tables, source + kept) + load(tables, source + LANES * table)
                store(tables, target + kept, total)
        source = target
    # The last three bits: each of their 8 settings sums the tables of the monomials inside it.
    step = LANES * count
    for number in range(count):
        at = source + LANES * number
        out = WORD * number
        v0 = load(tables, at)
        v2 = load(tables, at + 2 * step)
        v4 = load(tables, at + 4 * step)
        v6 = load(tables, at + 6 * step)
        v1 = v0 + load(tables, at + step)
        v3 = v2 + load(tables, at + 3 * step)
        v5 = v4 + load(tables, at + 5 * step)
        v7 = v6 + load(tables, at + 7 * step)
        v2 = v0 + v2
        v3 = v1 + v3
        v6 = v4 + v6
        v7 = v5 + v7
        store(tables, out, v0)
        store(tables, out + LANES, v1)
        store(tables, out + 2 * LANES, v2)
        store(tables, out + 3 * LANES, v3)
        store(tables, out + 4 * LANES, v0 + v4)
        store(tables, out + 5 * LANES, v1 + v5)
        store(tables, out + 6 * LANES, v2 + v6)
        store(tables, out + 7 * LANES, v3 + v7)
