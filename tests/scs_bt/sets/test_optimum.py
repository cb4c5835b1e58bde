"""Guessing the optimum may save time, but must never change a result."""

from unittest.mock import patch

import numpy as np
import pytest

import scs_bt
from scs_bt._sets.exact import enumeration, optimum
from scs_bt_plugins import Sharpe
from tests.markets import layout, market


def both_ways(returns, loss="sharpe", **options):
    """The sets with and without a guess, and whether the guess was proved right."""
    with layout(block_bits=9):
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


def test_a_wrong_guess_is_overtaken():
    class Rugged:
        def value(self, mean, variance):
            return np.sin(1e6 * mean)

    assert not both_ways(market(60, 12), Rugged())


def test_a_tie_is_not_left_to_the_guess():
    returns = market(60, 12)
    returns.iloc[:, 6:] = returns.iloc[:, :6].to_numpy()
    assert not both_ways(returns)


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
