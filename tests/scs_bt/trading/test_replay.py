import numpy as np
import pandas as pd
import pytest

from scs_bt import ScsError, ScsWarning
from scs_bt._trading.replay import to_portfolio
from scs_bt._trading.trade import trade
from scs_bt._weights.terms import Terms
from tests.backtests import NAMES, daily_returns

from .runs import LABELS, exchanges, market_of, random_targets, records_of

RETURNS = daily_returns(30, 3)
PRICES = (1 + RETURNS).cumprod() * [20, 50, 300]
TARGETS = [[[0.5, 0.5, 0], [0, 0.25, 0.75]]]


def replay(prices=PRICES, strategy=None, lag=1, **options):
    market = market_of(RETURNS, 14)
    run = market, Terms(lag, 0.001), ["zeta"], records_of(market, [4, 14], TARGETS), 252
    return to_portfolio(*run, prices, strategy, options)


@pytest.mark.parametrize("seed", range(4))
def test_the_prices_of_the_run_give_its_values(seed):
    rng, returns = np.random.default_rng(seed), exchanges(seed)
    market, fees = market_of(returns, 14, 2e-4), dict(zip(NAMES, rng.random(8) / 50, strict=True))
    terms = Terms(seed % 2, fees, 0.003, 0.3, [None, "risk-free"][seed // 2])
    records = records_of(market, range(3, 115, 8), random_targets(rng, 14))
    run = market, terms, LABELS, records, 252
    prices = (1 + returns).cumprod() * rng.uniform(1, 500, 8)
    for label, value in zip(LABELS, trade(*run).value, strict=True):
        given = prices.iloc[:, ::-1].assign(other=1.0) if label == "mu" else prices.ffill()
        portfolio = to_portfolio(*run, given, label, {"init_cash": 1e6})
        np.testing.assert_allclose(portfolio.value() / 1e6, value, atol=1e-9)


def test_whole_shares_are_bought_at_the_open_for_a_fixed_fee():
    opens = PRICES * 0.99
    options = {"init_cash": 1e4, "size_granularity": 1, "fixed_fees": 2.0, "fees": 0}
    portfolio = replay(price=opens.iloc[:, ::-1], **options)
    shares = 5000 // opens.iloc[5, :2]
    assert portfolio.assets().iloc[0].tolist() == [*shares, 0]
    assert portfolio.cash().iloc[0] == pytest.approx(1e4 - 4 - shares @ opens.iloc[5, :2])
    orders = portfolio.order_records
    assert (orders["size"] % 1 == 0).all()
    assert (orders["fees"] == 2).all()
    np.testing.assert_allclose(orders["price"], opens.to_numpy()[5 + orders["idx"], orders["col"]])
    assert portfolio.assets()["A"].iloc[-1] == 0


def test_other_costs_still_leave_the_target_weights():
    portfolio = replay(fees={"C": 0.03, "B": 0.01, "A": 0.02}, slippage=np.array([0, 0.01, 0.02]))
    weights = portfolio.asset_value(group_by=False).div(portfolio.value(), axis=0)
    np.testing.assert_allclose(weights.iloc[[0, 10]], TARGETS[0], atol=1e-12)
    assert portfolio.value().iloc[0] == pytest.approx(100 / 1.02)


def test_a_price_missing_on_a_trade_date_delays_that_trade():
    prices = PRICES.copy()
    prices.iloc[15, 0] = np.nan
    held = replay(prices).assets()["A"]
    assert held.iloc[10] == held.iloc[0] > 0 == held.iloc[11]


def test_prices_are_matched_by_day_and_may_have_more_rows():
    prices = PRICES.asfreq("D").ffill().shift(16, "h").tz_localize("Asia/Tokyo")
    pd.testing.assert_series_equal(replay(prices).value(), replay().value())


def test_the_options_that_the_run_implies_may_be_spelled_out():
    spelled = replay(size_type="targetpercent", direction="longonly", cash_sharing=True)
    np.testing.assert_array_equal(spelled.value(), replay().value())


def test_very_dear_shares_need_only_more_cash():
    dear = replay(PRICES * 1e13, init_cash=3e15)
    np.testing.assert_allclose(dear.value() / 3e15, replay().value() / 100, rtol=1e-9)


def test_filling_before_the_close_of_the_decision_warns():
    with pytest.warns(ScsWarning, match="looks ahead"):
        replay(lag=0, price=PRICES * 0.99)


def test_prices_that_are_dated_otherwise_than_the_returns_warn():
    with pytest.warns(ScsWarning, match="do not move as the run's returns"):
        replay(PRICES.shift())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prices": RETURNS}, "not returns"),
        ({"prices": PRICES.to_numpy()}, "prices must be a DataFrame"),
        ({"prices": PRICES.iloc[::-1]}, "out of order"),
        ({"prices": PRICES.reset_index(drop=True)}, "only one has dates"),
        ({"prices": PRICES.drop(columns="C")}, "none, for 'C' on 2020-01-22"),
        ({"prices": PRICES.iloc[:-2]}, "over the whole run"),
        ({"prices": PRICES.iloc[7:]}, "over the whole run"),
        ({"prices": PRICES.iloc[1::2]}, "over the whole run"),
        ({"prices": PRICES.assign(A="x")}, "prices must hold numbers"),
        ({"strategy": "zeat"}, "Did you mean 'zeta'"),
        ({"init_csh": 1}, "Did you mean 'init_cash'"),
        ({"init_cash": "lots"}, "init_cash must be"),
        ({"size": 1}, "size follows from the run"),
        ({"cash_sharing": False}, "cash_sharing follows from the run"),
        ({"prices": PRICES * 1e13}, "Raise init_cash to 3e"),
        ({"fees": 10}, "fees is not from 0 to 0.2"),
        ({"fees": "low"}, "fees must hold numbers"),
        ({"fees": {"A": 0.01}}, "fees has no value for 'B'"),
        ({"price": PRICES.iloc[:10]}, "price has no price for 'A' on 2020-01-22"),
        ({"fixed_fees": [1, 2]}, "fixed_fees has the shape"),
        ({"call_seq": "sideways"}, "could not fill.*'call_seq'"),
    ],
)
def test_bad_prices_and_options_are_refused(arguments, message):
    with pytest.raises(ScsError, match=message):
        replay(**arguments)


def test_a_target_of_zero_sells_every_fractional_lot():
    returns = daily_returns(400, 2)
    market, rows = market_of(returns, 14), range(4, 390, 4)
    turns = [[[0.9, 0], [0.6, 0], [0.3, 0], [0, 0.9]][turn % 4] for turn in range(len(rows))]
    run = market, Terms(0), ["zeta"], records_of(market, rows, [turns]), 252
    options = {"init_cash": 1e4, "size_granularity": 0.01}
    shares = to_portfolio(*run, 100 * (1 + returns).cumprod(), None, options).assets()
    assert ((shares > 0).sum(axis=1) == 1).all()
    np.testing.assert_allclose(shares, shares.round(2), atol=1e-9)
    with pytest.raises(ScsError, match="Leave out allow_partial"):
        replay(size_granularity=1, allow_partial=False)


def test_the_previous_close_also_sizes_the_first_trade():
    expected = replay(val_price=PRICES.shift())
    portfolio = replay(val_price=-np.inf)
    assert portfolio.assets().iloc[0, 0] > 0
    np.testing.assert_allclose(portfolio.assets(), expected.assets())
    with pytest.raises(ScsError, match="previous close, but prices has none for 'A'"):
        replay(PRICES.iloc[5:], val_price=-np.inf)


def test_raise_reject_is_for_real_orders_alone():
    market = market_of(RETURNS, 14)
    unchanged = records_of(market, range(4, 24), [[[1.0, 0, 0]] * 20])
    run = market, Terms(1), ["zeta"], unchanged, 252, PRICES, None
    assert to_portfolio(*run, {"raise_reject": True}).value().equals(to_portfolio(*run, {}).value())
    assert replay(raise_reject=True).value().equals(replay().value())
    with pytest.raises(ScsError, match=r"rejected the order for '[AB]' on 2020-.*minimum"):
        replay(raise_reject=True, min_size=1e3)
