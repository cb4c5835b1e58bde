"""What a strategy is told that it holds, and what None leaves it with."""

import numpy as np
import pandas as pd
import pytest

import scs_bt
from tests.backtests import Rule, daily_returns
from tests.naive.ledger import closed_table, keep_books
from tests.scs_bt.trading.runs import exchanges

FEES = dict(zip("ABCDEFGH", np.linspace(0, 0.02, 8), strict=True))
TERMS = {"fees": FEES, "delisting_loss": 0.3, "risk_free": 0.1, "cash_return": "risk-free"}


def band(context):
    targets = 0.8 * context.weights_of("inclusion")
    return targets if targets.sub(context.holdings, fill_value=0).abs().sum() > 0.15 else None


@pytest.mark.parametrize(("lag", "every"), [(0, 4), (1, 1), (5, 3)])
def test_holdings_are_those_of_a_plain_ledger(lag, every):
    returns, rule = exchanges(lag), Rule(band)
    result = scs_bt.backtest(returns, 30, every, lag, strategies=rule, **TERMS)
    rows, targets = returns.index.get_indexer([context.date for context in rule.contexts]), {}
    for row, weights in zip(rows, map(band, rule.contexts), strict=True):
        known = weights is not None
        targets[row + lag] = weights.reindex(list(FEES), fill_value=0).values if known else None
    assert 0 < sum(weights is None for weights in targets.values()) < len(targets) - 2
    interest = np.full(len(returns), 1.1 ** (1 / 252) - 1)
    costs, closed = np.array([*FEES.values()]), closed_table(returns, 14)
    books = keep_books(returns.to_numpy(), targets, costs, 0.3, closed, interest)
    np.testing.assert_allclose(result.value["rule"], books.value, rtol=1e-10)
    for row, context in zip(rows, rule.contexts, strict=True):
        held = pd.Series((books.after if lag else books.before).get(row, 0.0), list(FEES))
        expected = held[(held > 0) | held.index.isin(context.scs.assets)]
        pd.testing.assert_series_equal(context.holdings, expected, atol=1e-12)


def test_each_variant_of_a_sweep_and_a_resumed_run_know_their_own_holdings(tmp_path):
    returns, options = exchanges(3), {"strategies": band, "lag": 2, **TERMS}
    swept = scs_bt.sweep(returns, 30, 5, alpha=[0.05, 0.4], **options)
    for variant, result in swept.items():
        folder = tmp_path / str(variant.alpha)
        scs_bt.backtest(returns.iloc[:80], 30, 5, alpha=variant.alpha, out=folder, **options)
        resumed = scs_bt.backtest(returns, 30, 5, alpha=variant.alpha, out=folder, **options)
        pd.testing.assert_frame_equal(resumed.value, result.value)
        pd.testing.assert_frame_equal(scs_bt.load(folder).value, result.value)


def test_none_is_no_trade_and_the_latest_weights_are_then_the_holdings():
    def buy_and_hold(context):
        return {"A": 0.5, "B": 0.5} if context.previous is None else None

    returns = daily_returns(130)
    result = scs_bt.backtest(returns, 40, 30, strategies=buy_and_hold, fees=0)
    grown = (1 + returns.iloc[41:, :2]).prod() / 2
    assert result.value.iloc[-1].item() == pytest.approx(grown.sum())
    assert result.turnover["buy_and_hold"].tolist() == [0.5, 0, 0]
    assert len(result.portfolio.order_records) == 2
    latest = scs_bt.latest_weights(returns, 40, 30, strategies=buy_and_hold)["buy_and_hold"]
    assert latest.tolist() == pytest.approx([*(grown / grown.sum()), 0, 0])


def test_a_strategy_that_never_trades_holds_cash():
    options = {"risk_free": 0.05, "cash_return": "risk-free"}
    result = scs_bt.backtest(daily_returns(130), 40, 30, strategies=lambda context: None, **options)
    assert result.stats()["yearly_return"].item() == pytest.approx(0.05)
    assert result.portfolio.total_return() == pytest.approx(result.value.iloc[-1].item() - 1)
