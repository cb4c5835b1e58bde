import json
import pickle

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt import Constraints
from tests.markets import layout, market, names
from tests.naive import gain as naive
from tests.naive import sets

WEIGHTS = np.array([0.4, 0.3, 0.0, 0.2, 0.1])


def numbers(gain):
    return {
        name: getattr(gain, name) for name in ("in_sample", "expected", "low", "high", "at_most")
    }


def assert_equal(gain, expected):
    assert numbers(gain) == pytest.approx(expected, rel=1e-7, abs=1e-15)


def dated(returns):
    return returns.set_axis(pd.bdate_range("2020-01-01", periods=len(returns)))


@pytest.mark.parametrize("dependent", [False, True])
@pytest.mark.parametrize("loss", [*sets.LOSSES, "sortino", "cvar"])
def test_equals_the_definition(loss, dependent):
    returns, feasible = market(123, 5), sets.selections(5)
    scs = scs_bt.confidence_set(returns, loss, alpha=0.1)
    for over, weights in ((None, np.full(5, 0.2)), (dict(enumerate(WEIGHTS)), WEIGHTS)):
        expected = naive.gain(returns, loss, feasible, weights, 0.1, dependent)
        assert_equal(scs.gain(over, dependent), expected)


@pytest.mark.parametrize("lattice", [True, False])
@pytest.mark.parametrize(("loss", "dependent"), [("sharpe", False), ("variance", True)])
def test_equals_the_definition_in_compiled_blocks(loss, dependent, lattice):
    returns = market(60, 9)
    expected = naive.gain(returns, loss, sets.selections(9), np.full(9, 1 / 9), 0.05, dependent)
    with layout(block_bits=8, lattice=lattice):
        assert_equal(scs_bt.confidence_set(returns, loss).gain(dependent=dependent), expected)


@pytest.mark.parametrize("lattice", [True, False])
@pytest.mark.parametrize("dependent", [False, True])
def test_the_bound_is_found_far_from_the_optimum(dependent, lattice):
    """Over the optimum itself, only a large error can raise the bound above 0."""
    returns = market(60, 10, seed=2)
    feasible = [held for held in sets.selections(10, 7) if 3 in held]
    with layout(block_bits=8, lattice=lattice):
        scs = scs_bt.confidence_set(returns, constraints=Constraints(1, 7, ["3"]))
        found = scs.gain(scs.optimum, dependent).at_most
    base = returns[list(scs.optimum)].mean(axis=1).to_numpy()
    leads = (naive.lead(sets.series(returns, held), base, "sharpe", dependent) for held in feasible)
    assert found == pytest.approx(max(lead + 1.6448536 * error for lead, error in leads))
    assert found > 0


@pytest.mark.parametrize("search", ["exact", "sampled"])
@pytest.mark.parametrize("loss", ["sharpe", "sortino"])
def test_keeps_to_the_constraints_in_either_search(loss, search):
    returns = market(80, 8, seed=1)
    returns.iloc[:5, 7] = np.nan
    limits = Constraints(2, 4, ["0"], ["7"], groups={"g": ["1", "2", "3"]}, group_limits=1)
    feasible = [
        held
        for held in sets.selections(7, 4)
        if len(held) >= 2 and 0 in held and len({1, 2, 3} & set(held)) <= 1
    ]
    scs = scs_bt.confidence_set(returns, loss, constraints=limits, search=search, effort=0.1)
    assert_equal(scs.gain(), naive.gain(returns.iloc[:, :7], loss, feasible, np.full(7, 1 / 7)))
    assert scs.gain().exact == (search == "exact")


@pytest.mark.parametrize("dependent", [False, True])
def test_a_search_finds_the_bound_of_an_asset_that_once_jumped(dependent):
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (60, 14)))
    returns.iloc[7, 5] = -0.2
    exact, sampled = (
        scs_bt.confidence_set(returns, "variance", search=search, effort=0.1).gain(None, dependent)
        for search in ("exact", "sampled")
    )
    lead, error = naive.lead(
        returns[5].to_numpy(), returns.mean(axis=1).to_numpy(), "variance", dependent
    )
    assert exact.at_most == pytest.approx(lead + 1.6448536 * error)
    assert_equal(sampled, numbers(exact))


def test_candidates_and_a_selection_as_the_base():
    returns, feasible = market(90, 5), [(0, 1), (2,), (1, 3, 4)]
    scs = scs_bt.confidence_set(returns, constraints=Constraints(candidates=map(names, feasible)))
    assert_equal(scs.gain(["0", "4"]), naive.gain(returns, "sharpe", feasible, [0.5, 0, 0, 0, 0.5]))


def test_relative_to_an_index_it_is_the_gain_in_tracking_error():
    returns = dated(market(100, 6))
    gain = scs_bt.confidence_set(returns, "variance", relative_to="5").gain()
    active = returns.iloc[:, :5].sub(returns["5"], axis=0)
    expected = naive.gain(active, "variance", sets.selections(5), np.full(5, 0.2))
    assert_equal(gain, expected)
    base = active.mean(axis=1).var()
    assert gain.figure_name == "tracking error"
    assert gain.figures["base"] == pytest.approx((252 * base) ** 0.5)
    lower = (252 * (base - expected["expected"])) ** 0.5
    assert gain.figures["expected"] == pytest.approx((252 * base) ** 0.5 - lower)


def test_weights_below_one_leave_cash_at_the_risk_free_return():
    returns = dated(market(100, 5))
    gain = scs_bt.confidence_set(returns, "mean-variance", risk_free=0.05).gain({"1": 0.5})
    excess = returns - (1.05 ** (1 / 252) - 1)
    assert_equal(gain, naive.gain(excess, "mean-variance", sets.selections(5), [0, 0.5, 0, 0, 0]))


@pytest.mark.parametrize("loss", ["sharpe", "cvar"])
def test_nothing_is_gained_over_the_only_feasible_portfolio(loss):
    gain = scs_bt.confidence_set(market(60, 3), loss, constraints=Constraints(3)).gain()
    assert set(numbers(gain).values()) == {0.0}
    assert gain.verdict[2] == "With 95% confidence, no feasible portfolio truly beats 1/N."


def test_an_asset_that_moves_in_one_fold_only_is_no_error():
    returns = market(50, 3)
    returns.iloc[5:, 0] = 0.0
    with np.errstate(all="ignore"):
        expected = naive.gain(returns, "sharpe", sets.selections(3, 1), np.full(3, 1 / 3))
    assert_equal(scs_bt.confidence_set(returns, constraints=Constraints(1, 1)).gain(), expected)


def test_the_verdict_gives_the_lesser_upper_end():
    gain = scs_bt.confidence_set(dated(market(250, 5, signal=0.004))).gain()
    figures = {name: f"{value:.2f}" for name, value in gain.figures.items()}
    assert gain.expected < gain.at_most < gain.high
    assert gain.figures["in_sample"] == pytest.approx(gain.in_sample * 252**0.5)
    assert repr(gain).splitlines() == [
        "The optimum looked like a Sharpe ratio of {optimum} against 1/N's {base}.".format(
            **figures
        ),
        "Allowing for luck, expect a lead of {expected} (95% interval {low} to {at_most}).".format(
            **figures
        ),
        "With 95% confidence, no feasible portfolio truly leads by more than "
        f"{figures['at_most']}.",
    ]
    assert json.loads(json.dumps(gain.to_dict()))["figures"] == gain.figures
    assert pickle.loads(pickle.dumps(gain)).to_dict() == gain.to_dict()


@pytest.mark.parametrize(("rows", "loss"), [(29, "sharpe"), (42, "cvar:tail=0.025")])
def test_a_short_window_is_refused_by_name(rows, loss):
    scs = scs_bt.confidence_set(market(rows, 3), loss)
    with pytest.raises(scs_bt.DataError, match=f"{rows} rows is too short for the gain"):
        scs.gain()


def test_a_base_without_a_loss_and_a_wrong_flag_are_refused():
    returns = market(60, 2)
    returns["1"] = 0.001 - returns["0"]
    scs = scs_bt.confidence_set(returns, constraints=Constraints(1, 1))
    with pytest.raises(scs_bt.DataError, match="undefined for the returns of 1/N"):
        scs.gain()
    with pytest.raises(scs_bt.OptionError, match="dependent must be"):
        scs.gain(dependent="no")
