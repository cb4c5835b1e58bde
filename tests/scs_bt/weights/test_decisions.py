import contextlib
import dataclasses

import numpy as np
import pandas as pd
import pytest

import scs_bt
from tests.backtests import Rule, daily_returns, holding


def run(strategies, returns=None, **options):
    returns = daily_returns(130) if returns is None else returns
    return scs_bt.backtest(returns, 40, 30, strategies=strategies, **options)


def root(array):
    return array if array.base is None else root(array.base)


def test_a_strategy_sees_the_simple_returns_of_its_window_and_its_own_last_targets():
    returns, rule = daily_returns(130), holding(B=0.25)
    returns.iloc[:20, 0] = np.nan
    run(["equal-weight", rule], returns, log_returns=True, risk_free=0.05)
    first, second, _ = rule.contexts
    assert isinstance(first, scs_bt.StrategyContext)
    assert (first.date, first.previous) == (returns.index[39], None)
    pd.testing.assert_frame_equal(first.returns, returns.iloc[:40, 1:])
    pd.testing.assert_frame_equal(second.returns, returns.iloc[30:70])
    assert second.previous.to_dict() == {"B": 0.25, "C": 0, "D": 0}
    assert dataclasses.replace(second, previous=None).returns is second.returns


@pytest.mark.parametrize("expanding", [False, True])
def test_no_later_row_lies_behind_the_window(expanding):
    run(rule := Rule(), expanding=expanding)
    window = rule.contexts[0].returns
    assert root(window.to_numpy()).size == window.size
    assert root(window.index.to_numpy()).size == len(window)


def test_the_window_refuses_writes():
    def write(context):
        context.returns.iloc[0, 0] = 0.5

    with pytest.raises(scs_bt.PluginError, match="read-only"):
        run(Rule(write))


def test_one_strategy_cannot_affect_another():
    def tidy_up(context):
        context.returns["A"] = 0.0
        context.returns.columns.name = context.returns.index.name = "mine"
        inclusion = context.scs.inclusion
        inclusion.iloc[:] = 0
        if context.previous is not None:
            context.previous.iloc[:] = 0.2
        return {"A": 1}

    after, alone = holding(B=1), holding(B=1)
    result = run({"first": Rule(tidy_up), "after": after, "inclusion": "inclusion"})
    expected = run({"after": alone, "inclusion": "inclusion"})
    pd.testing.assert_frame_equal(result.value.iloc[:, 1:], expected.value)
    pd.testing.assert_frame_equal(after.contexts[1].returns, alone.contexts[1].returns)
    pd.testing.assert_series_equal(after.contexts[1].previous, alone.contexts[1].previous)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (pd.Series({"A": np.nan}), "'A' a weight of nan"),
        (pd.Series({"A": 0.5, "B": np.inf}), "'B' a weight of inf"),
        (pd.Series({"A": 1.1, "B": -0.1}), "'B' a weight of -0.1"),
        (pd.Series({"A": 0.6, "B": 0.6}), "sum to 1.2"),
        (pd.Series({"A": 0.5, "Z": 0.0}), "unknown assets: 'Z'"),
        (pd.Series([0.5, 0.5]), "unknown assets: '0', '1'"),
        (pd.Series({"D": 1.0}), "not eligible on this date: 'D'"),
        (pd.Series([0.5, 0.5], ["A", "A"]), "several weights for 'A'"),
        (pd.Series({"A": "all"}), "numbers are expected"),
        (pd.Series({"A": True}), "numbers are expected"),
        (np.array([0.5, 0.5, 0]), "returned ndarray"),
        (0.5, "returned float"),
    ],
)
def test_bad_weights_are_refused_with_the_date_and_the_strategy(weights, message):
    with pytest.raises(scs_bt.PluginError, match=f"2020-02-25.*'rule'.*{message}"):
        run(Rule(lambda context: weights), daily_returns(130).assign(D=np.nan))


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        (pd.Series({"C": 0.5, "A": 0.25, "D": 0}), [0.25, 0, 0.5, 0]),
        (pd.Series({"B": 1}, dtype=object), [0, 1, 0, 0]),
        (pd.Series({"B": 1}, dtype="Float64"), [0, 1, 0, 0]),
        (pd.Series(1 / 3, list("ABC"), dtype="float32"), [1 / 3, 1 / 3, 1 / 3, 0]),
        (pd.Series(), [0, 0, 0, 0]),
    ],
)
def test_weights_are_matched_by_name_and_the_rest_is_cash(weights, expected):
    result = run(Rule(lambda context: weights), daily_returns(130).assign(D=np.nan))
    assert result.weights["rule"].iloc[0].tolist() == pytest.approx(expected, abs=1e-15)


def test_strategies_are_labelled():
    assert list(run("sticky").weights) == ["sticky"]
    assert list(run([Rule, "optimum"]).weights) == ["rule", "optimum"]
    assert list(run({"1/N": "equal-weight", "mine": Rule()}).weights) == ["1/N", "mine"]


@pytest.mark.parametrize(
    ("strategies", "message"),
    [
        (["optimum", "optimum"], "Two strategies are labelled 'optimum'"),
        ([Rule(), Rule()], "Two strategies are labelled 'rule'"),
        ([], "no strategy"),
        ({1: "optimum"}, "label must be"),
        (["optimal"], "Did you mean 'optimum'"),
        ([object()], "no method weights"),
    ],
)
def test_bad_strategies_are_refused(strategies, message):
    with pytest.raises(scs_bt.ScsError, match=message):
        run(strategies)


def test_a_set_that_is_too_large_is_refused_only_if_a_strategy_reads_it():
    def shrugs(context):
        with contextlib.suppress(Exception):
            return context.scs.inclusion

    blind = ["equal-weight", holding(A=1)]
    assert run(blind, max_portfolios=3).value.equals(run(blind).value)
    refusals = set()
    for reader in ("sticky", shrugs, lambda context: ("A",) in context.scs):
        with pytest.raises(scs_bt.OptionError, match="max_portfolios") as refusal:
            run(reader, max_portfolios=3)
        refusals.add(str(refusal.value))
    assert len(refusals) == 1
