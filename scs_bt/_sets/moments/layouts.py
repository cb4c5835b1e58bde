"""Where the coefficients of a cubic or quartic in a 0/1 vector stand.

A monomial is the mask of its variables. Monomials are grouped by their high bits, so that fixing
those bits is a matter of adding a few contiguous runs of coefficients.
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import kernel


class Layout(NamedTuple):
    """A run of coefficients for each ``high`` monomial, from ``starts``, by ``low`` monomial.

    ``low`` is in order of degree, so each run is a leading part of it.
    """

    high: Integers
    starts: Integers
    low: Integers


@lru_cache(maxsize=32)
def monomial_layout(variables: int, low_bits: int, degree: int) -> Layout:
    def monomials(bits: range) -> Integers:
        subsets = (subset for size in range(degree + 1) for subset in combinations(bits, size))
        return np.array([sum(1 << bit for bit in subset) for subset in subsets], dtype=np.int64)

    high, low = monomials(range(low_bits, variables)), monomials(range(low_bits))
    lengths = np.searchsorted(np.bitwise_count(low), degree - np.bitwise_count(high), side="right")
    return Layout(high, np.concatenate([[0], np.cumsum(lengths)]), low)


def coefficient_places(layout: Layout, masks: Integers) -> Integers:
    """The place of each monomial in ``masks`` among the coefficients."""
    lengths = np.diff(layout.starts)
    runs = [high | layout.low[:length] for high, length in zip(layout.high, lengths, strict=True)]
    in_place = np.concatenate(runs)
    order = np.argsort(in_place)
    return order[np.searchsorted(in_place, masks, sorter=order)]


@kernel
def restrict(layout: Layout, coefficients: Floats, fixed: int) -> Floats:
    """The coefficients, by low monomial, once the high bits are set to those of ``fixed``."""
    restricted = np.zeros(len(layout.low))
    for index, monomial in enumerate(layout.high):
        if monomial & fixed == monomial:
            run = coefficients[layout.starts[index] : layout.starts[index + 1]]
            for place in range(len(run)):
                restricted[place] += run[place]
    return restricted


@kernel
def collect(terms: Floats, places: Integers, length: int) -> Floats:
    """Add up the ``terms`` that share a place."""
    coefficients = np.zeros(length)
    for index, place in enumerate(places):
        coefficients[place] += terms[index]
    return coefficients
