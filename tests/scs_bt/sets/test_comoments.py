"""Co-moments summed once and polynomials evaluated by the word, against the plain ways."""

import numpy as np
import pytest

from scs_bt._sets.moments import comoments, lattice_kernels, polynomials
from scs_bt._sets.moments.sample import Estimator


@pytest.mark.parametrize(
    ("rows", "count"),
    [(3, 7), (191, 8), (192, 9), (193, 10), (755, 17), (5_000, 14)],
)
def test_both_ways_give_the_same_coefficients(rows, count):
    rng = np.random.default_rng(rows)
    skewed = rng.exponential(size=(count, rows)) + rng.normal(size=rows)
    centred = skewed - skewed.mean(axis=1, keepdims=True)
    influence = rng.normal(0.1, 1, rows) + centred[0] ** 2
    influence -= influence.mean()
    once = comoments._of_independent_rows(centred, influence)
    by_product = comoments._of_features(centred, influence, Estimator())
    for found, expected in zip(once, by_product, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(("variables", "bits"), [(8, 6), (9, 9), (13, 10)])
def test_a_word_holds_the_plain_sum_over_monomials(variables, bits):
    rng = np.random.default_rng(bits)
    masks = [polynomials.monomials(variables, degree) for degree in (1, 1, 2)]
    parts = [(d, rng.uniform(1, 2, len(each))) for d, each in zip((1, 1, 2), masks, strict=True)]
    forms, fixed = polynomials.polynomials(parts, variables, bits), 5 << bits & (1 << variables) - 1
    place = lattice_kernels.LatticeBlock(fixed, np.ones(64 * 64), polynomials.new_tables(forms))
    found = np.empty((2, 1 << bits))
    lattice_kernels.block_moments(
        forms, place, found[0], found[1], np.empty(1 << bits - 6, np.uint64)
    )
    slots = fixed + np.arange(1 << bits)[:, None]
    for values, number in zip(found, (0, 2), strict=True):
        expected = (slots & masks[number] == masks[number]) @ parts[number][1]
        np.testing.assert_allclose(values, expected, rtol=1e-13)
