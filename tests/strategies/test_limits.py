"""Keeping weights within the constraints, against a plain listing of every selection."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import scs_bt
from scs_bt import Constraints
from scs_bt_strategies import Inclusion, LowerBoundary
from tests.backtests import NAMES, Rule, daily_returns, ragged_returns
from tests.naive.mandates import obeys

RETURNS = daily_returns(60, 8)
CROSSING = {"x": "ABCD", "y": "CDEF", "z": "AFG"}
MANDATES = [
    Constraints(),
    Constraints(3, 4),
    Constraints(6),
    Constraints(max_assets=3, required=["H"], excluded=["A"]),
    Constraints(required=NAMES),
    Constraints(groups={key: list(names) for key, names in CROSSING.items()}, group_limits=1),
    Constraints(
        2, 5, groups={key: list(names) for key, names in CROSSING.items()}, group_limits=(2, 3)
    ),
    Constraints(max_assets=3, candidates=[list(c) for c in ("AB", "ABC", "ABCD", "H", "EFG")]),
]


def context_under(constraints, previous=None):
    scs = scs_bt.confidence_set(RETURNS, constraints=constraints)
    return scs_bt.StrategyContext(scs, RETURNS.index[-1], RETURNS, previous)


def best_selections(weights, constraints, previous=(), buffer=0):
    """Every feasible selection that holds the most, and of those has the fewest assets."""
    ranks = {
        held: (sum(weights[name] * (1 + buffer * (name in previous)) for name in held), -size)
        for size in range(1, len(weights) + 1)
        for held in combinations(weights, size)
        if obeys(held, constraints)
    }
    best = max(ranks.values())
    return [held for held, rank in ranks.items() if rank == best]


def spread(weights, held):
    least = min((weights[name] for name in held if weights[name]), default=1)
    kept = {name: weights[name] or least for name in held}
    return [float(kept.get(n, 0) * sum(weights.values()) / sum(kept.values())) for n in weights]


@pytest.mark.parametrize("constraints", MANDATES, ids=range(len(MANDATES)))
@pytest.mark.parametrize("buffer", [0, Fraction(1, 2)])
def test_it_keeps_the_selection_that_holds_the_most(constraints, buffer):
    previous = pd.Series({"B": 0.5, "C": 0.0, "G": 0.3, "gone": 0.2})
    context, rng = context_under(constraints, previous), np.random.default_rng(0)
    for _ in range(25):
        # Few distinct values, so that sums tie, and tie only but for rounding.
        units = rng.integers(0, 5, 8) * (rng.random(8) < 0.7) + (np.arange(8) == rng.integers(8))
        weights = {name: Fraction(int(unit), 50) for name, unit in zip(NAMES, units, strict=True)}
        found = context.within_limits(pd.Series(weights, dtype=float), buffer=float(buffer))
        held = tuple(found.index[found > 0])
        assert held in best_selections(weights, constraints, ("B", "G"), buffer)
        np.testing.assert_allclose(found, spread(weights, held), rtol=1e-12)


def test_the_heaviest_asset_is_dropped_where_it_blocks_two_others():
    groups = {"x": ["A", "B"], "y": ["A", "C"]}
    context = context_under(Constraints(groups=groups, group_limits=1))
    found = context.within_limits({"A": 0.4, "B": 0.3, "C": 0.3})
    assert found[found > 0].to_dict() == pytest.approx({"B": 0.5, "C": 0.5})


def test_of_equal_choices_it_takes_the_earlier_columns():
    found = context_under(Constraints(3, 3)).within_limits({"F": 0.6})
    assert found[found > 0].to_dict() == pytest.approx({"A": 0.2, "B": 0.2, "F": 0.2})


def test_cash_stays_cash():
    assert not context_under(Constraints(3)).within_limits({}).any()


def test_400_assets_in_crossing_groups_need_no_set_and_match_an_integer_programme():
    rng, names = np.random.default_rng(1), [f"S{number}" for number in range(400)]
    returns = pd.DataFrame(rng.normal(0, 0.01, (30, 400)), RETURNS.index[:30], names)
    sectors, sizes = rng.integers(11, size=400), rng.integers(3, size=400)
    masks = [sectors == each for each in range(11)] + [sizes == each for each in range(3)]
    limits = [(1, 4)] * 11 + [(2, 3), (5, 9), (0, 30)]
    groups = {str(place): returns.columns[mask] for place, mask in enumerate(masks)}
    mandate = Constraints(
        20, 30, groups=groups, group_limits=dict(zip(groups, limits, strict=True))
    )
    weights = pd.Series(rng.dirichlet(np.ones(400)), names)
    strategy = Rule(lambda context: context.within_limits(weights))
    strategy.path_dependent = False
    found = scs_bt.latest_weights(returns, 20, strategies=strategy, constraints=mandate)["rule"]
    rows = LinearConstraint(np.array([*masks, np.ones(400)]), *np.array([*limits, (20, 30)]).T)
    best = milp(
        -1e4 * weights,
        constraints=rows,
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    assert ((found > 0).to_numpy() == (best.x > 0.5)).all()


@pytest.mark.parametrize("name", ["inclusion", "lower-boundary"])
def test_the_built_in_options_follow_the_rule_through_a_run(name):
    mandate = Constraints(2, 3, groups={"x": ["A", "B", "D"]}, group_limits=2)
    strategies = {"free": name, 0: f"{name}:limits=true", 1: f"{name}:limits=true,buffer=1"}
    labelled = {str(label): strategy for label, strategy in strategies.items()}
    options = {"lag": 0, "strategies": labelled, "constraints": mandate, "max_gap": 0}
    held = scs_bt.backtest(ragged_returns(0), 40, 8, **options).weights
    assert not held["0"].equals(held["1"])
    for buffer in (0, 1):
        previous = ()
        for date, free in held["free"].iterrows():
            found = held[str(buffer)].loc[date]
            weights = {key: Fraction(w).limit_denominator(10_000) for key, w in free.items()}
            chosen = tuple(found.index[found > 0])
            assert chosen in best_selections(weights, mandate, previous, buffer)
            np.testing.assert_allclose(found, spread(weights, chosen), rtol=1e-9)
            previous = chosen


@pytest.mark.parametrize("factory", [Inclusion, LowerBoundary])
def test_only_a_buffer_makes_the_strategy_depend_on_its_past(factory):
    assert not factory(limits=True).path_dependent
    assert factory(limits=True, buffer=0.25).path_dependent
    scs_bt.testing.check_strategy(factory(limits=True, buffer=0.25))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("buffer=0.25", "needs limits=true"),
        ("limits=true,buffer=-1", "at least 0"),
        ("limits=true,buffer=inf", "finite"),
        ("limits=30", "true or false"),
    ],
)
def test_bad_options_are_refused_before_any_set(options, message):
    with pytest.raises(
        scs_bt.OptionError, match=f"^The strategy.*{message}|^The option.*{message}"
    ):
        scs_bt.backtest(RETURNS, 40, strategies=f"inclusion:{options}")


@pytest.mark.parametrize(
    ("weights", "buffer", "message"),
    [
        ({"A": -0.1}, 0, "weight of 'A' must be at least 0"),
        ({"A": np.nan}, 0, "weight of 'A' must be a finite number"),
        ({"Z": 0.5}, 0, "Unknown asset 'Z'"),
        (pd.Series([0.5, 0.5], ["A", "A"]), 0, "twice"),
        ([0.5, 0.5], 0, "Series or a dict"),
        ({"A": 1}, -1, "buffer must be at least 0"),
    ],
)
def test_bad_weights_are_refused(weights, buffer, message):
    with pytest.raises(scs_bt.OptionError, match=message):
        context_under(Constraints()).within_limits(weights, buffer=buffer)
