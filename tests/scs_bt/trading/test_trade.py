import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scs_bt import DataError, ScsError
from scs_bt._trading import portfolio as portfolio_module
from tests.backtests import daily_returns, ragged_returns
from tests.naive.ledger import run_ledger

from .runs import booked, run

NAN = np.nan


def assert_matches_ledger(returns, rows, targets, fees=0.0, slippage=0.0, delisting_loss=0.0):
    trading = run(returns, rows, targets, fees, slippage, delisting_loss)
    for position, own in enumerate(targets):
        by_row = dict(zip(rows, own, strict=True))
        value, turnover, paid = run_ledger(returns, by_row, fees + slippage, delisting_loss)
        np.testing.assert_allclose(trading.value[position], value, rtol=1e-10)
        error = np.abs(booked(trading)[position] - value)
        assert (error <= 1e-12 * np.maximum.accumulate(value)).all()
        np.testing.assert_allclose(trading.turnover[position], turnover, atol=1e-12)
        np.testing.assert_allclose(trading.paid[position], paid, atol=1e-12 * value.max())
    return trading


@given(
    seed=st.integers(0, 10**6),
    fees=st.sampled_from([0.0, 0.001, 0.2]),
    slippage=st.sampled_from([0.0, 0.003, 0.2]),
    delisting_loss=st.sampled_from([0.0, 0.3, 1.0]),
)
def test_vectorbt_agrees_with_a_plain_ledger(seed, fees, slippage, delisting_loss):
    rng = np.random.default_rng(seed)
    returns = ragged_returns(seed, rows=70).to_numpy()
    rows = np.sort(rng.choice(69, rng.integers(1, 12), replace=False)).tolist()
    targets = rng.random((3, len(rows), 6)) * (
        rng.random((3, len(rows), 6)) < [[[1]], [[0.5]], [[0.2]]]
    )
    invested = rng.choice([1, 1, 0.6], (3, len(rows), 1))
    targets *= invested / np.maximum(targets.sum(axis=2, keepdims=True), 1e-9)
    trading = assert_matches_ledger(returns, rows, targets, fees, slippage, delisting_loss)
    held = trading.portfolio.asset_value(group_by=False).to_numpy()[trading.rows]
    wanted = trading.weights * trading.value[:, trading.rows, None]
    np.testing.assert_allclose(
        held / trading.portfolio.init_cash.iloc[0], np.hstack(wanted), atol=1e-12
    )


def test_costs_by_hand():
    trading = run([[0, 0], [0.1, 0], [0, 0.2]], [0, 1], [[[1, 0], [0, 1]]], 0.01, 0.02)
    switched = 1.1 / 1.03 * 0.97 / 1.03
    assert trading.value[0] == pytest.approx([1 / 1.03, switched, switched * 1.2], rel=1e-14)
    orders = trading.portfolio.order_records
    assert orders["price"].tolist() == pytest.approx([1.02, 1.1 * 0.98, 1.02])
    assert orders["idx"].tolist() == [0, 1, 1]


def test_a_target_without_a_price_passes_its_weight_on():
    returns = [[NAN, 0, 0], [0.5, 0, 0], [NAN, NAN, 0], [0.5, 0.5, 0.5]]
    trading = run(returns, [0, 2], [[[0.5, 0.1, 0.3], [0.5, 0.5, 0]]])
    np.testing.assert_allclose(trading.weights[0], [[0, 0.225, 0.675], [0, 0, 0]])
    missed = [event for event in trading.events if event.kind == "target-without-price"]
    assert [(event.row, event.asset) for event in missed] == [(0, "A"), (2, "A"), (2, "B")]
    assert missed[0].detail == "its weight of 50.0% went to the other targets"
    assert missed[1].detail.endswith("went to cash")


def test_a_holding_without_a_price_is_sold_at_its_last_less_the_delisting_loss():
    returns = [[0, 0], [0.2, 0], [NAN, 0], [NAN, 0], [NAN, 0.1]]
    trading = run(returns, [0, 3], [[[0.5, 0.5], [0, 1]]], delisting_loss=0.25)
    assert trading.value[0] == pytest.approx([1, 1.1, 1.1, 0.95, 1.045])
    assert trading.events == (
        (3, "holding-without-price", "sold at its last price, less 25%", "A", "zeta"),
    )


def test_the_move_across_a_gap_counts_once():
    trading = run([[0], [NAN], [NAN], [0.3], [0]], [0], [[[1]]])
    assert trading.value[0] == pytest.approx([1, 1, 1, 1.3, 1.3])


def test_losing_the_only_holding_is_ruin_for_that_strategy_alone():
    returns = np.array([[0, 0], [-1, 0], [NAN, 0.1], [NAN, 0.1], [NAN, 0.1]])
    trading = assert_matches_ledger(returns, [0, 3], [[[1, 0], [0, 1]], [[0.5, 0.5], [0, 1]]], 0.01)
    assert trading.value[0, 1:].tolist() == [0, 0, 0, 0]
    assert [(event.row, event.kind, event.strategy) for event in trading.events] == [
        (1, "total-loss", "zeta"),
        (1, "ruin", "zeta"),
        (1, "total-loss", "alpha"),
    ]


def test_an_asset_that_moves_again_after_a_total_loss_can_be_bought_again():
    returns = np.array([[0, 0], [-1, 0], [0, 0], [0.1, 0], [0.2, 0], [0.2, 0]])
    trading = assert_matches_ledger(returns, [0, 2, 4], [[[0.5, 0.5]] * 3], 0.01)
    assert trading.weights[0].tolist() == [[0.5, 0.5], [0, 1], [0.5, 0.5]]


@pytest.mark.parametrize("moves", [[0.9] * 90, [-0.6] * 90, [-0.6] * 45 + [1.5] * 45])
def test_prices_and_values_far_from_one_stay_exact(moves):
    returns = np.column_stack([moves, daily_returns(90, 1)])
    rows = list(range(0, 89, 4))
    targets = [[weights] * len(rows) for weights in ([1, 0], [0.5, 0.5], [0.001, 0.999])]
    assert_matches_ledger(returns, rows, targets, 0.001, 0.001)


def test_prices_beyond_any_number_are_refused():
    with pytest.raises(DataError, match="'A' compound to a price"):
        booked(run([[-0.999999, 0.01]] * 60, [0], [[[0.5, 0.5]]]))
    with pytest.raises(DataError, match="of 'A' compound to a price"):
        run([[1e6, 0.01]] * 60, [0], [[[0.5, 0.5]]])


def test_orders_that_vectorbt_fills_otherwise_are_an_error(monkeypatch):
    monkeypatch.setattr(portfolio_module, "fees_after_slippage", lambda *_: 0.01)
    with pytest.raises(ScsError, match="did not fill the orders"):
        booked(run([[0], [0.1]], [0], [[[1]]]))
