"""Co-moments summed once, against the matrix product over all features."""

import numpy as np
import pytest

from scs_bt._sets.moments import comoments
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
    once = comoments._of_independent_rows(centred, influence)
    by_product = comoments._of_features(centred, influence, Estimator())
    for found, expected in zip(once, by_product, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10)
