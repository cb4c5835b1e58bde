"""Co-moments summed once, against the matrix product over all features."""

import numpy as np
import pytest

from scs_bt._sets.moments import expansion
from scs_bt._sets.moments.sample import Estimator


@pytest.mark.parametrize(
    ("rows", "count", "block_bits"),
    [(3, 7, 7), (191, 8, 7), (192, 9, 8), (193, 10, 10), (755, 17, 13), (5_000, 14, 12)],
)
def test_both_ways_give_the_same_coefficients(rows, count, block_bits):
    rng = np.random.default_rng(rows)
    skewed = rng.exponential(size=(count, rows)) + rng.normal(size=rows)
    centred = skewed - skewed.mean(axis=1, keepdims=True)
    influence = rng.normal(0.1, 1, rows) + centred[0] ** 2
    once = expansion._of_independent_rows(centred, influence, block_bits)
    by_product = expansion._of_features(centred, influence, Estimator(), block_bits)
    for found, expected in zip(once, by_product, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10)
