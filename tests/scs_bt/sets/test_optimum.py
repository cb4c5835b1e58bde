"""Guessing the optimum may save time, but must never change a result."""

from unittest.mock import patch

import numpy as np
import pytest

import scs_bt
from scs_bt._sets.exact import enumeration, optimum
from scs_bt_plugins import Sharpe
from tests.markets import layout, market, names


def both_ways(returns, loss="sharpe", lattice=True, **options):
    """The sets with and without a guess, and whether the guess was proved right."""
    with layout(block_bits=9, lattice=lattice):
        expected = scs_bt.confidence_set(returns, loss, **options).to_dict()
        with (
            patch.object(optimum, "FEWEST_WORTH_GUESSING", (1, 1, 1)),
            patch.object(enumeration, "find_optimum", wraps=optimum.find_optimum) as exhaustive,
        ):
            assert scs_bt.confidence_set(returns, loss, **options).to_dict() == expected
    return not exhaustive.called


@pytest.mark.parametrize("loss", ["sharpe", "variance"])
@pytest.mark.parametrize("seed", range(3))
def test_a_right_guess_spares_the_exhaustive_search(loss, seed):
    rules = scs_bt.Constraints(required=["3"] * (seed == 1), max_assets=6 if seed == 2 else None)
    assert both_ways(market(60, 12, seed), loss, constraints=rules)


@pytest.mark.parametrize(
    "rules",
    [
        {"max_assets": 4},
        {"min_assets": 5, "max_assets": 5},
        {"groups": {"first": names(range(8))}, "group_limits": (2, 2), "excluded": ["9"]},
    ],
)
def test_a_sparse_set_is_guessed_too(rules):
    assert both_ways(market(60, 14), lattice=False, constraints=scs_bt.Constraints(**rules))


@pytest.mark.parametrize("lattice", [True, False])
def test_a_wrong_guess_is_overtaken(lattice):
    class Rugged:
        def value(self, mean, variance):
            return np.sin(1e6 * mean)

    assert not both_ways(market(60, 12), Rugged(), lattice)


@pytest.mark.parametrize("lattice", [True, False])
def test_a_tie_is_not_left_to_the_guess(lattice):
    returns = market(60, 12)
    returns.iloc[:, 6:] = returns.iloc[:, :6].to_numpy()
    assert not both_ways(returns, lattice=lattice)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_loss_that_fails_far_from_the_guess_is_reported(value):
    returns = market(60, 12)
    worst = returns.mean(axis=0).min()

    class Holed(Sharpe):
        def value(self, mean, variance):
            return np.where(mean <= worst + 1e-12, value, super().value(mean, variance))

    with (
        layout(),
        patch.object(optimum, "FEWEST_WORTH_GUESSING", (1, 1, 1)),
        pytest.raises(scs_bt.PluginError, match=r"Holed.*no finite value"),
    ):
        scs_bt.confidence_set(returns, Holed())
