import itertools
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scs_bt
from scs_bt._rolling import windows
from scs_bt_plugins import Wald
from scs_bt_strategies import Optimum
from tests.backtests import Rule, daily_returns, eligible_columns, ragged_returns
from tests.naive.ledger import run_ledger
from tests.scs_bt.storage.runs import notices

EVERY = ["optimum", "lower-boundary", "inclusion", "equal-weight", "sticky"]


@pytest.mark.parametrize("case", [0, 1])
def test_the_reference_backtests(real_data, case):
    expected = json.loads((real_data.parent / "expected.json").read_text())["backtests"][case]
    returns = scs_bt.read_returns(real_data / expected["file"], start=expected["start"])
    options = ("loss", "test", "alpha", "window", "rebalance", "lag", "fees")
    result = scs_bt.backtest(returns, **{name: expected[name] for name in options})
    assert result.value.index[0] == pd.Timestamp(expected["first_trade"])
    assert len(result.history) == len(result.weights["optimum"]) == expected["rebalances"]
    assert result.value.iloc[-1].to_dict() == pytest.approx(expected["final_value"], abs=1e-9)


def test_the_industries_from_1990(real_data):
    returns = scs_bt.read_returns(real_data / "industries17_daily_ew.csv", start="1990-01-01")
    result = scs_bt.backtest(returns, strategies=["optimum", "sticky"])
    assert result.history["feasible_count"].tolist() == [131_071] * 374
    assert result.stats()["turnover"].tolist() == pytest.approx([1.90, 0.37], abs=0.005)


def test_coins_that_come_and_go_agree_with_a_plain_backtest(real_data):
    returns = scs_bt.read_returns(real_data / "crypto14_listings.csv")
    result = scs_bt.backtest(returns, 180, slippage=0.002, delisting_loss=0.3, max_gap=0)
    values, targets = returns.to_numpy(), {label: {} for label in result.weights}
    for row in np.flatnonzero(returns.index.is_month_end):
        if not 179 <= row < len(returns) - 2:
            continue
        columns = eligible_columns(returns, 180, row, max_gap=0)
        scs = scs_bt.confidence_set(returns.iloc[row - 179 : row + 1, columns].fillna(0))
        inclusion = scs.inclusion.reindex(returns.columns, fill_value=0).to_numpy()
        spread = [returns.columns.isin(held) / len(held) for held in scs.lower_boundary]
        targets["optimum"][row + 1] = returns.columns.isin(scs.optimum) / len(scs.optimum)
        targets["lower-boundary"][row + 1] = np.mean(spread, axis=0)
        targets["inclusion"][row + 1] = inclusion / inclusion.sum()
        targets["equal-weight"][row + 1] = returns.columns.isin(scs.assets) / len(columns)
    for label, own in targets.items():
        np.testing.assert_allclose(
            result.value[label], run_ledger(values, own, 0.003, 0.3)[0], 1e-11
        )
    assert {"no-price", "short-history", "holding-without-price"} <= set(result.event_counts.index)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(70, 198), st.sampled_from(["monthly", "weekly", 13]))
def test_the_future_changes_no_weight_and_no_value(seed, row, rebalance):
    returns = ragged_returns(seed)
    changed = returns.copy()
    changed.iloc[row + 1 :] = ragged_returns(seed + 1).iloc[row + 1 :, ::-1].to_numpy()
    whole, *others = (
        scs_bt.backtest(table, 40, rebalance, 0, strategies=EVERY, alpha=0.4)
        for table in (returns, changed, returns.iloc[: row + 2])
    )
    date = returns.index[row]
    for other in others:
        for label in EVERY:
            assert other.weights[label].loc[:date].equals(whole.weights[label].loc[:date])
        assert other.history.loc[:date].equals(whole.history.loc[:date])
        np.testing.assert_allclose(other.value.loc[:date], whole.value.loc[:date], rtol=1e-11)


def test_returns_during_the_lag_do_not_reach_the_decision():
    returns = daily_returns()
    changed = returns.copy()
    changed.loc["2020-04-01":, "B"] += 0.05
    first, second = (scs_bt.backtest(table, 60, lag=3).weights for table in (returns, changed))
    assert first["inclusion"].index[0] == pd.Timestamp("2020-04-03")
    assert first["inclusion"].iloc[0].equals(second["inclusion"].iloc[0])
    assert not first["inclusion"].iloc[1].equals(second["inclusion"].iloc[1])


@pytest.mark.parametrize(("lag", "trades"), [(0, [39, 69, 99]), (1, [40, 70]), (40, [79])])
def test_a_trade_on_or_after_the_last_row_is_dropped(lag, trades):
    result = scs_bt.backtest(daily_returns(101).to_numpy(), 40, 30, lag, periods_per_year=252)
    assert result.turnover.index.tolist() == result.history["trade_date"].tolist() == trades
    assert result.value.index.tolist() == list(range(trades[0], 101))


@pytest.mark.parametrize(("freq", "periods", "lag"), [("B", 252, 1), ("W", 52, 0), ("ME", 12, 0)])
def test_defaults_follow_the_frequency(freq, periods, lag):
    used = scs_bt.backtest(daily_returns(4 * periods, 2, freq=freq)).settings
    assert (used.periods_per_year, used.window, used.lag) == (periods, 3 * periods, lag)


def test_an_executor_changes_nothing():
    returns, options = ragged_returns(3), {"test": "ledoit-wolf:resamples=19", "strategies": EVERY}
    with ThreadPoolExecutor(2) as pool:
        spread = scs_bt.backtest(returns, 40, executor=pool, **options)
    assert spread.to_dict() == scs_bt.backtest(returns, 40, **options).to_dict()


@pytest.mark.parametrize(
    "options", [{}, {"test": "ledoit-wolf:resamples=19"}, {"search": "sampled"}]
)
def test_windows_side_by_side_change_nothing(options, monkeypatch):
    results, ways, map_in_threads = [], [], windows.map_in_threads
    monkeypatch.setattr(windows, "map_in_threads", lambda *a: ways.append(1) or map_in_threads(*a))
    for threads in ("100", "3"):
        monkeypatch.setenv("SCS_BT_THREADS", threads)
        results.append(scs_bt.backtest(ragged_returns(3), 40, 20, strategies=EVERY, **options))
    assert len(ways) == 1
    assert results[0].to_dict() == results[1].to_dict()


def test_a_test_is_prepared_for_one_window_at_a_time_unless_it_says_otherwise(monkeypatch):
    class Mine(Wald):
        def prepare(self, window):
            threads.add(threading.current_thread())
            return super().prepare(window)

    class Safe(Wald):
        thread_safe = True

        def prepare(self, window):
            # The first two windows wait for each other, which only those side by side can do.
            if next(calls) < 2:
                meeting.wait()
            return super().prepare(window)

    threads, calls, meeting = set(), itertools.count(), threading.Barrier(2, timeout=60)
    monkeypatch.setenv("SCS_BT_THREADS", "3")
    alone = scs_bt.backtest(daily_returns(), 40, 5, test=Mine())
    assert threads == {threading.current_thread()}
    assert scs_bt.backtest(daily_returns(), 40, 5, test=Safe()).history.equals(alone.history)


@pytest.mark.parametrize("count", [1, 7, 15])
def test_a_run_resumes_from_records_that_went_through_json(count, tmp_path, monkeypatch):
    options = {"window": 40, "rebalance": 10, "strategies": EVERY, "alpha": 0.3}
    whole = scs_bt.backtest(ragged_returns(5), **options)
    weights = Optimum.weights

    def stopping(strategy, context):
        if context.date == whole.history.index[count]:
            raise KeyboardInterrupt
        return weights(strategy, context)

    with monkeypatch.context() as patched:
        patched.setattr(Optimum, "weights", stopping)
        with pytest.raises(KeyboardInterrupt):
            scs_bt.backtest(ragged_returns(5), out=tmp_path, **options)
    with notices() as heard:
        resumed = scs_bt.backtest(ragged_returns(5), out=tmp_path, **options)
    assert f"Reusing {count} of 16 windows" in heard[0]
    assert resumed.to_dict() == whole.to_dict()


def test_the_callers_data_is_left_alone():
    returns, mask = ragged_returns(1), ragged_returns(1).notna()
    returns.attrs = {"notes": ["Invented."], "source": "here"}
    result = scs_bt.backtest(returns, 40, universe=mask)
    pd.testing.assert_frame_equal(returns, ragged_returns(1))
    pd.testing.assert_frame_equal(mask, ragged_returns(1).notna())
    assert returns.attrs == {"notes": ["Invented."], "source": "here"}
    assert (result.settings.data.source, result.settings.data.notes) == ("here", ("Invented.",))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 300}, "longer than the data"),
        ({"window": 259}, "No rebalance date"),
        ({"window": 60.0}, "whole number"),
        ({"lag": -1}, "lag"),
        ({"lag": 10**30}, "No rebalance date"),
        ({"fees": 10}, "10 basis points"),
        ({"slippage": -0.01}, "slippage"),
        ({"delisting_loss": 30}, "30%"),
        ({"periods_per_year": 0}, "periods_per_year"),
        ({"risk_free": pd.Series(0.0, daily_returns(100).index)}, "risk_free has no value"),
        ({"returns": daily_returns() * 100}, "percent"),
        ({"returns": daily_returns().set_axis([0, 1] * 130)}, "labels repeat"),
        ({"returns": daily_returns()[::-1]}, "ascending"),
        ({"returns": daily_returns().to_numpy(), "rebalance": 5}, "periods_per_year"),
        ({"returns": daily_returns().to_numpy(), "periods_per_year": 252}, "rebalance=21"),
    ],
)
def test_bad_input_is_refused_before_any_window_is_run(options, message):
    rule = Rule()
    with pytest.raises(scs_bt.ScsError, match=message):
        scs_bt.backtest(**{"returns": daily_returns(), "window": 60, **options}, strategies=rule)
    assert not rule.contexts
