import numpy as np
import pytest

from scs_bt._trading.orders import OrderTerms, plan_orders, unfunded
from tests.naive import orders as naive


def random_case(seed, lots):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9)
    shares = rng.uniform(0, 200, count).round(rng.choice([0, 3])) * (rng.random(count) < 0.7)
    targets = rng.dirichlet(np.ones(count)) * (rng.random(count) < 0.7)
    if targets.any() and rng.random() < 0.8:
        targets /= targets.sum()
    cash = rng.choice([0, 50, 20_000]) if shares.any() else 5000.0
    terms = OrderTerms(
        prices=rng.lognormal(3.5, 1, count),
        lots=rng.choice(lots, count).astype(float),
        rates=rng.uniform(0, 0.02, count) * rng.integers(2),
        min_order=rng.choice([0, 0, 100, 1500]),
    )
    return shares, float(cash), targets, terms


def planned(shares, cash, targets, terms):
    arrays = np.array(shares, float), np.array(targets, float)
    return plan_orders(arrays[0], cash, arrays[1], np.zeros(len(shares), bool), terms)


def plain_terms(prices, lot=1.0, rate=0.0, min_order=0.0):
    ones = np.ones(len(prices))
    return OrderTerms(prices=ones * prices, lots=ones * lot, rates=ones * rate, min_order=min_order)


def test_cash_and_shares_add_up():
    for seed in range(500):
        shares, cash, targets, terms = random_case(seed, [1e-8, 0.01, 1, 10, 100])
        orders = planned(shares, cash, targets, terms)
        quantities = orders.quantities
        traded = abs(quantities) * terms.prices
        before = shares @ terms.prices + cash
        after = (shares + quantities) @ terms.prices + orders.cash
        assert after + traded @ terms.rates == pytest.approx(before, rel=1e-12), seed
        assert (shares + quantities >= 0).all(), seed
        assert (traded[quantities != 0] >= terms.min_order * (1 - 1e-12)).all(), seed
        lots = (quantities / terms.lots)[targets > 0]
        np.testing.assert_allclose(lots, lots.round(), rtol=1e-12)
        unwanted = (targets == 0) & (shares * terms.prices >= terms.min_order)
        assert (quantities[unwanted] == -shares[unwanted]).all(), seed


def test_orders_are_those_of_a_lot_at_a_time():
    for seed in range(300):
        shares, cash, targets, terms = random_case(seed, [0.5, 1, 10, 100])
        expected = naive.orders(shares, cash, targets, **vars(terms))
        got = planned(shares, cash, targets, terms).quantities
        np.testing.assert_allclose(got, expected, atol=1e-9, err_msg=str(seed))


def test_tiny_lots_reach_the_targets_after_costs():
    orders = planned([100, 0], 0, [0.5, 0.5], plain_terms([10, 7], lot=1e-8, rate=0.01))
    held = np.add(orders.quantities, [100, 0]) * [10, 7]
    assert held == pytest.approx([495, 495])


def test_the_last_cent_is_spent_despite_rounding():
    assert planned([0], 0.3, [1], plain_terms([0.1])).quantities.tolist() == [3]


def test_what_is_left_goes_to_the_asset_furthest_below_its_target():
    orders = planned([0, 0], 1000, [0.58, 0.42], plain_terms([100, 100]))
    assert (orders.quantities.tolist(), orders.cash) == ([6, 4], 0)


def test_no_purchase_is_made_now_with_the_cash_of_a_waiting_sale():
    terms = plain_terms([10, 10, 10, 10])
    orders = planned([60, 30, 0, 0], 100, [0, 0, 0.65, 0.35], terms)
    closed = np.array([True, False, False, False])
    assert unfunded(orders, 100, closed, terms.prices).tolist() == [False, False, True, False]
