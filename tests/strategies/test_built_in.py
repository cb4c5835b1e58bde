import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt_strategies import EqualWeight, Inclusion, LowerBoundary, Optimum, Sticky
from tests.backtests import daily_returns, ragged_returns


def spread(selection, assets):
    return np.isin(assets, selection) / len(selection)


@pytest.fixture(scope="module")
def context():
    returns = daily_returns(200, 6)
    constraints = scs_bt.Constraints(excluded=["F"])
    scs = scs_bt.confidence_set(returns, alpha=0.02, constraints=constraints)
    assert len(scs.lower_boundary) > 1
    return scs_bt.StrategyContext(scs, returns.index[-1], returns, None)


def test_weights_follow_their_definitions(context):
    scs, assets = context.scs, context.scs.assets
    members = [set(member) for member in scs]
    boundary = [member for member in members if not any(other < member for other in members)]
    counts = np.array([sum(asset in member for member in members) for asset in assets])
    expected = {
        Optimum: spread(scs.optimum, assets),
        Sticky: spread(scs.optimum, assets),
        LowerBoundary: np.mean([spread(list(member), assets) for member in boundary], axis=0),
        Inclusion: counts / counts.sum(),
        EqualWeight: np.full(6, 1 / 6),
    }
    for strategy, weights in expected.items():
        found = strategy().weights(context)
        pd.testing.assert_series_equal(found, pd.Series(weights, assets), check_names=False)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("constraints", [None, scs_bt.Constraints(min_assets=2, max_assets=3)])
def test_sticky_stays_while_it_may_and_then_moves_least(seed, constraints):
    returns, options = ragged_returns(seed), {"alpha": 0.25, "constraints": constraints}
    options["max_gap"] = 0
    returns[["G", "H"]] = daily_returns(200, 2, seed + 100).to_numpy()
    held = scs_bt.backtest(returns, 40, 7, lag=0, strategies="sticky", **options).weights["sticky"]
    last, moves = None, 0
    for date, scs in scs_bt.rolling(returns, 40, 7, **options):
        by_loss = [spread(member, returns.columns) for member in scs.to_frame(None)["selection"]]
        distances = [0 if last is None else round(np.abs(w - last).sum(), 9) for w in by_loss]
        last, moves = by_loss[np.argmin(distances)], moves + (min(distances) > 0)
        np.testing.assert_allclose(held.loc[date], last)
    assert 0 < moves < len(held) - 1


def test_sticky_starts_again_from_the_optimum_after_cash():
    returns = daily_returns()
    returns.iloc[79] = np.nan
    weights = scs_bt.backtest(returns, 40, 20, strategies=["sticky", "optimum"], max_gap=0).weights
    assert weights["sticky"].iloc[2].sum() == 0
    assert weights["sticky"].iloc[3].equals(weights["optimum"].iloc[3])


def test_on_sampled_sets_each_holds_about_what_it_holds_on_exact_ones():
    rng = np.random.default_rng(0)
    returns = pd.DataFrame(rng.normal(0.0005, 0.01, (200, 14)), daily_returns(200).index)
    names = ["optimum", "sticky", "lower-boundary", "inclusion", "equal-weight"]
    exact, sampled = (
        scs_bt.backtest(returns, 60, 45, strategies=names, alpha=0.1, search=search)
        for search in ("exact", "sampled")
    )
    assert not sampled.history["exact"].all()
    assert exact.turnover["sticky"].iloc[1:].max() > 0.1
    for name, tolerance in zip(names, [0, 0, 0.05, 0.08, 0], strict=True):
        assert (sampled.weights[name] - exact.weights[name]).abs().sum(axis=1).max() <= tolerance
