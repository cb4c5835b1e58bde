import numpy as np
import pytest

from scs_bt._trading.trade import trade
from scs_bt._weights.holdings import HoldingsTracker
from scs_bt._weights.terms import Terms
from tests.backtests import NAMES
from tests.naive.ledger import closed_table, keep_books

from .runs import LABELS, booked, exchanges, market_of, random_targets, records_of, run

NAN = np.nan


def random_run(seed):
    rng, returns = np.random.default_rng(seed), exchanges(seed)
    market = market_of(returns, rng.choice([0, 3, 14, 14, 14]), rng.uniform(0, 4e-4, len(returns)))
    fees = dict(zip(NAMES, rng.choice([0, 0.001, 0.1], 8), strict=True))
    lag, loss, cash = rng.choice([0, 1, 3]), rng.choice([0, 0.3, 1]), [None, "risk-free"][seed % 2]
    terms = Terms(int(lag), fees, rng.choice([0, 0.003]), loss, cash)
    rows = np.sort(rng.choice(115, rng.integers(5, 40), replace=False)).tolist()
    return returns, market, terms, rows, random_targets(rng, len(rows))


@pytest.mark.parametrize("seed", range(20))
def test_several_exchanges_agree_with_a_plain_ledger(seed):
    returns, market, terms, rows, targets = random_run(seed)
    records = records_of(market, rows, targets)
    trading, first = trade(market, terms, LABELS, records, 252), rows[0] + terms.lag
    closed = closed_table(returns, market.max_gap)
    interest = market.risk_free if terms.cash_return else None
    tracker, seen = HoldingsTracker(market, terms, 3), {}
    for record in records:
        seen[record.row] = tracker.holdings(record.row)
        tracker.order(record.row, record.target_table(market.assets))
    for position, own in enumerate(targets):
        by_row = {row + terms.lag: weights for row, weights in zip(rows, own, strict=True)}
        books, dearer = (
            keep_books(market.returns, by_row, cost, terms.delisting_loss, closed, interest)
            for cost in (terms.rates(NAMES), 0.02)
        )
        np.testing.assert_allclose(trading.value[position], books.value, rtol=1e-10)
        np.testing.assert_allclose(booked(trading)[position], books.value, atol=1e-11)
        np.testing.assert_allclose(trading.value_at([position], 0.02)[0], dearer.value, rtol=1e-10)
        alive = [row for row in books.after if books.value[row - first] > 0]
        trades = (first + trading.rows).tolist()
        made = np.compress(trading.made[position], trades).tolist()
        assert np.intersect1d(made, alive).tolist() == [r for r in books.paid if r in alive]
        for name in ("turnover", "paid"):
            expected = [getattr(books, name).get(row, 0.0) for row in trades]
            np.testing.assert_allclose(getattr(trading, name)[position], expected, atol=1e-12)
        after = np.array([books.after[row] for row in alive])
        held = [trading.holdings(row - first)[position] for row in alive]
        np.testing.assert_allclose(np.reshape(held, after.shape), after, atol=1e-12)
        cash = trading.cash[position, : len(alive)]
        np.testing.assert_allclose(cash, [1 - own.sum() for own in after], atol=1e-12)
        for row in set(seen) & set(alive):
            expected = (books.after if terms.lag else books.before)[row]
            np.testing.assert_allclose(seen[row][position], expected, atol=1e-12)
    orders = trading.portfolio.order_records
    columns = orders["col"] % (len(NAMES) + bool(terms.cash_return))
    assert not np.pad(closed, [(0, 0), (0, 1)])[first + orders["idx"], columns].any()


@pytest.mark.parametrize("seed", [0, 1])
def test_cutting_the_data_at_any_row_changes_nothing_earlier(seed):
    returns, market, terms, rows, targets = random_run(seed + 100)
    records, first = records_of(market, rows, targets), rows[0] + terms.lag
    whole = trade(market, terms, LABELS, records, 252)
    for end in range(first + 2, len(returns), 7):
        cut = market_of(returns.iloc[:end], market.max_gap, market.risk_free[:end])
        part = trade(cut, terms, LABELS, [r for r in records if r.row + terms.lag < end], 252)
        np.testing.assert_allclose(part.value, whole.value[:, : end - first], rtol=1e-12)
        np.testing.assert_array_equal(part.weights, whole.weights[:, : len(part.rows)])
        earlier = [[e for e in each.events if e.row < end - 1] for each in (part, whole)]
        assert earlier[0] == earlier[1]


def test_money_for_a_closed_asset_waits_in_cash_until_it_reopens():
    returns = [[0, 0], [NAN, 0], [NAN, 0.2], [0.5, 0], [0.1, 0]]
    trading = run(returns, [1], [[[0.5, 0.5]]], max_gap=14)
    assert trading.rows.tolist() == [0, 2]
    np.testing.assert_allclose(trading.weights[0], [[0, 0.5], [0.5, 0.5]])
    assert trading.value[0] == pytest.approx([1, 1.1, 1.1, 1.155])
    detail = "trades in it waited: it was closed on 1 of the 1 trade dates, first on 2020-01-02"
    assert trading.events == ((4, "trade-delayed", detail, "A", None),)


def test_the_open_targets_shrink_so_that_nothing_is_borrowed():
    returns = [[0, 0, 0], [NAN, 0, 0], [-0.5, 0, 0], [0, 0, 0]]
    targets = [[[0.6, 0.2, 0.2], [0.2, 0.6, 0.2]], [[0.6, 0.2, 0.2], [0.1, 0.3, 0.1]]]
    trading = run(returns, [0, 1], targets, delisting_loss=0.3, max_gap=14)
    np.testing.assert_allclose(trading.weights[:, 1], [[0.6, 0.3, 0.1], [0.6, 0.3, 0.1]])
    np.testing.assert_allclose(trading.weights[:, 2], [[0.2, 0.6, 0.2], [0.1, 0.3, 0.1]])
    np.testing.assert_allclose(trading.value[:, -1], 0.7)


def test_a_holding_is_written_off_only_on_a_scheduled_date_and_its_return_is_told():
    returns = np.zeros((14, 3))
    returns[1:12, 0], returns[12, 0], returns[1:8, 1] = NAN, -0.6, NAN
    targets = [[[0.5, 0.25, 0.25], [0.5, 0.25, 0.25], [0, 0.5, 0.5]]]
    trading = run(returns, [0, 2, 10], targets, delisting_loss=0.2, max_gap=5)
    assert trading.rows.tolist() == [0, 2, 8, 10]
    assert trading.value[0] == pytest.approx([1] * 10 + [0.9] * 4)
    sold, resumed = (event for event in trading.events if event.strategy)
    assert sold[:2] == (10, "holding-without-price")
    assert resumed[:2] == (12, "prices-resumed")
    assert "moved -60.0%" in resumed.detail


def test_leaving_alone_neither_cancels_a_trade_nor_dodges_a_write_off():
    returns = np.zeros((12, 3))
    returns[1:4, 0], returns[2:, 1] = NAN, NAN
    trading = run(returns, [1, 2, 10], [[[0.5, 0.25, 0.25], None, None]], 0, 0, 0.4, max_gap=7)
    assert trading.weights[0, -1] == pytest.approx([0.5 / 0.9, 0, 0.25 / 0.9])
    assert trading.value[0, -1] == pytest.approx(0.9)
