import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt import Constraints, DataError, OptionError, ScsWarning
from scs_bt._report.error_rates import COVERAGE

PRICES = {"A": 10.0, "B": 25.0, "C": 40.0, "D": 7.0}
TESTS = ("wald", "selection-adjusted", "challenger")
HELD = {"A": 100, "D": 500}


def market(rows=200, seed=0):
    """Each asset is more volatile than the one before."""
    noise = np.random.default_rng(seed).normal(0.0004, 0.01, (rows, 4)) * [1, 1.1, 1.6, 3]
    return pd.DataFrame(noise, pd.bdate_range("2021-01-01", periods=rows), list(PRICES))


RETURNS = market()


def review(holdings=HELD, returns=RETURNS, **options):
    return scs_bt.review(returns, holdings, **{"prices": PRICES, "loss": "variance", **options})


def holding(**targets):
    return lambda context: targets


def said(found, question):
    return " ".join(found.to_dict()["answers"][question])


def test_the_verdict_and_the_gain_are_those_of_the_latest_set():
    found = review(cash=500, window=150)
    scs = scs_bt.latest_set(RETURNS, 150, loss="variance")
    weights = {"A": 0.2, "D": 0.7}
    assert (found.value, found.scs.optimum, found.defensible) == (5000, scs.optimum, False)
    assert found.pvalue == pytest.approx(scs.pvalue(weights))
    assert found.gain.figures == pytest.approx(scs.gain(weights).figures)
    assert said(found, "holdings").startswith("Not by the wald test")
    assert review(dict.fromkeys(scs.optimum, 1 / len(scs.optimum))).defensible is True


def test_cash_and_shares_add_up():
    for seed in range(25):
        rng = np.random.default_rng(seed)
        held = pd.Series(rng.integers(0, 300, 4), list(PRICES))
        lots = dict(zip(PRICES, rng.choice([0.1, 1, 50], 4), strict=True))
        cash = rng.choice([0.0, 900.0])
        found = review(held, cash=cash, lot=lots, fees=0.004, slippage=0.001, gain=False)
        orders = found.orders
        assert orders["target_shares"].tolist() == pytest.approx(orders["shares"] + orders["order"])
        assert orders["cost"].tolist() == pytest.approx(0.005 * abs(orders["amount"]))
        spent = (orders["order"] * orders["price"] + orders["cost"]).sum()
        assert found.cash == pytest.approx(cash - spent)
        # Placed from the top, they never overdraw.
        assert (orders["value"] + orders["cost"]).cumsum().max() <= cash + 1e-9
        assert orders["target_shares"].min() >= 0


def test_sticky_goes_to_the_member_nearest_to_unequal_holdings():
    singles = Constraints(candidates=[["A"], ["B"]])
    options = {"constraints": singles, "alpha": 0.001, "gain": False}
    assert review({"A": 0.2, "B": 0.8}, **options).orders["target_weight"]["B"] == 1
    # Nearly equal weights are as near to either, so the lower loss decides.
    drifted = review({"A": 0.48, "B": 0.52}, **options)
    assert drifted.scs.optimum == ("A",)
    assert drifted.orders["target_weight"]["A"] == 1


@pytest.mark.parametrize("strategy", ["sticky", "inclusion"])
def test_twelve_monthly_reviews_follow_the_backtest(strategy):
    returns = market(rows=330, seed=4)
    prices = 50 * (1 + returns).cumprod()
    options = {"window": 60, "fees": 0.002, "loss": "sharpe", "alpha": 0.3}
    result = scs_bt.backtest(returns, strategies=strategy, lag=0, **options)
    targets = result.weights[strategy].iloc[:12]
    assert len(targets) == 12
    assert len(targets.drop_duplicates()) > 2
    held = {}
    cash = 1e6
    for date in targets.index:
        today = {"prices": prices.loc[date], "cash": cash, "strategy": strategy, "lot": 0.001}
        found = review(held, returns.loc[:date], gain=False, **today, **options)
        held = found.orders["target_shares"]
        cash = found.cash
        value = (held * prices.loc[date]).sum() + cash
        assert value / 1e6 == pytest.approx(result.value[strategy][date], rel=1e-6)


def test_the_strategy_sees_the_holdings_as_its_past():
    seen = []

    def watching(context):
        seen.append((context.holdings.to_dict(), context.previous, context.returns.shape))

    found = review(cash=500, strategy=watching, window=50)
    review({}, cash=500, strategy=watching)
    assert seen[0][0] == seen[0][1].to_dict() == {"A": 0.2, "B": 0, "C": 0, "D": 0.7}
    assert (seen[0][2], seen[1][1]) == ((50, 4), None)
    assert (found.orders["order"].tolist(), found.cash) == ([0, 0], 500)


def test_all_cash_is_invested_in_the_optimum():
    found = review({}, cash=10_000)
    assert (found.pvalue, found.gain, found.defensible) == (None, None, None)
    assert sorted(found.orders.index) == list(found.scs.optimum)
    assert set(found.orders["reason"]) == {"new holding"}


def test_without_quantities_the_orders_are_changes_of_weight():
    options = {"prices": None, "strategy": holding(A=0.5, B=0.5)}
    by_weight = review({"A": 0.2, "D": 0.7}, **options)
    by_value = review({"A": 200, "D": 700, "Cash": 100}, amounts="values", **options)
    for found in (by_weight, by_value):
        assert found.orders["order"].to_dict() == pytest.approx({"D": -0.7, "B": 0.5, "A": 0.3})
        assert found.orders["shares"].isna().all()
    assert by_value.cost == pytest.approx(1000 * by_weight.cost) == pytest.approx(1.5, rel=0.01)


def test_a_capital_sizes_weights():
    sized = review({"A": 0.2, "D": 0.7}, capital=5000)
    pd.testing.assert_frame_equal(sized.orders, review(cash=500).orders)
    assert review({}, capital=5000).value == 5000


def test_a_kept_asset_is_neither_valued_nor_traded():
    limits = Constraints(required=["A"])
    found = review({**HELD, "House": 1, "C": -5}, keep=["House", "A", "C"], constraints=limits)
    assert (found.value, found.scs.assets) == (3500, ("B", "D"))
    assert set(found.orders.index) == {"B", "D"}


@pytest.mark.parametrize("strategy", ["sticky", lambda context: None])
def test_an_asset_that_left_the_universe_is_sold(strategy):
    universe = pd.DataFrame(True, RETURNS.index, RETURNS.columns)
    universe.iloc[-5:, 3] = False
    found = review(universe=universe, strategy=strategy)
    assert found.orders.loc["D", ["order", "reason"]].tolist() == [-500, "left the universe"]
    assert found.pvalue == pytest.approx(found.scs.pvalue(["A"]))
    assert "D, at 77.8% of the value" in said(found, "holdings")


def test_orders_wait_for_a_closed_market_and_for_its_cash():
    returns = RETURNS.copy()
    returns.iloc[-1, 3] = np.nan
    orders = review(returns=returns, strategy=holding(B=0.1, C=0.9)).orders
    assert orders["waiting"].to_dict() == {"A": False, "D": True, "B": False, "C": True}
    assert orders.loc["D", "reason"] == "not chosen; waiting: market closed"


def test_each_broken_constraint_is_named():
    limits = Constraints(max_assets=1, excluded=["D"])
    found = review(constraints=limits)
    assert found.breaches == ("max_assets=1 (2 held)", "excluded 'D' (1 held)")
    assert found.orders.loc["D", "reason"] == "excluded"
    assert found.to_dict()["breaches_after"] == []
    spread = review(constraints=Constraints(max_assets=2), strategy="equal-weight")
    assert "would break these constraints: max_assets=2 (4 held)" in said(spread, "orders")


def test_an_order_that_is_not_made_has_its_reason():
    wanted = holding(A=0.25, B=0.05, C=0.7)
    found = review({"A": 100, "D": 1}, cash=3000, strategy=wanted, min_order=50, lot={"B": 100})
    assert found.orders["reason"].to_dict() == {
        "C": "new holding",
        "A": "under the least order",
        "B": "within a lot of target",
        "D": "not chosen, but under the least order",
    }
    assert "too small to buy: B" in said(found, "orders")


def test_a_tracking_portfolio_is_judged_without_its_cash():
    found = review({"A": 100}, cash=500, relative_to="B")
    assert found.pvalue == pytest.approx(found.scs.pvalue(["A"]))


def test_a_short_window_has_orders_but_no_gain():
    found = review(window=20)
    assert found.gain is None
    assert "too short for the gain" in said(found, "gain")
    assert found.orders["order"].any()


def test_a_sampled_set_is_not_summarised(tmp_path):
    found = review(search="sampled")
    found.report(tmp_path / "review.html")
    assert "Is what I hold defensible?" in repr(found)
    assert not found.scs._summarised
    pd.testing.assert_frame_equal(found.orders, review().orders)


def converted(**options):
    prices = 100 * (1 + RETURNS).cumprod()
    prices.iloc[-1] = prices.iloc[-2].round()
    rates = pd.DataFrame({"USD": 1.25, "GBP": 0.8}, prices.index)
    codes = {"A": "EUR", "B": "USD", "C": "GBp", "D": "USD"}
    return scs_bt.inspect_source(
        prices, currency="EUR", currencies=codes, rates=rates, per="EUR", **options
    )


def test_orders_are_in_each_currency_and_totals_in_the_base():
    held = {"B": 100, "Cash USD": 250, "GBP": 80}
    found = review(held, converted().returns, strategy=holding(C=1), fees=0)
    assert found.value == pytest.approx(100 * 25 / 1.25 + 200 + 100)
    bought = found.orders.loc["C", ["price", "currency", "order", "amount", "value"]]
    assert bought.tolist() == pytest.approx([40, "GBp", 4600, 184_000, 2300])
    assert "2,300.00 EUR" in said(found, "orders")


def test_the_rates_of_a_row_that_was_cut_off_are_not_used():
    returns = converted().returns.iloc[:-30]
    with pytest.raises(DataError, match="'D' cannot be valued"):
        review(returns=returns)
    last = converted(end=returns.index[-1]).last_prices
    assert review(returns=returns, prices=last).orders.loc["D", "rate"] == 0.8


def test_values_that_contradict_the_prices_warn(tmp_path):
    (tmp_path / "held.csv").write_text("Symbol,Quantity,Value\nA,100,1020\nD,500,7000\n")
    with pytest.warns(ScsWarning, match="prices: 'D' 7,000.00 against 3,500.00. Check for a split"):
        review(tmp_path / "held.csv")


OLD_PRICE = pd.DataFrame(PRICES, RETURNS.index).assign(D=lambda table: table["D"].iloc[:-30])


@pytest.mark.parametrize(
    ("holdings", "options", "message"),
    [
        ({"A": 1, "Z": 2}, {}, "'Z', which the data does not know.* keep"),
        ({"A": 1, "B": -2}, {}, "short in 'B'"),
        ({"A": np.nan}, {}, "no usable amount for 'A'"),
        ({"A": "ten"}, {}, "holding of 'A' must be a number"),
        (["A", "B"], {}, "holdings must be a dict"),
        ({}, {}, "nothing to review"),
        ({"A": 1, "Cash": -5}, {}, "never borrows"),
        ({"A": 1, "EUR": 5, "USD": 5}, {}, "several currencies"),
        ({"A": 1, "GBP": 5, "GBX": 5}, {}, "several currencies"),
        ({"A": 0.5}, {}, "weights or fractions of shares"),
        ({"A": 0.8, "B": 0.4}, {"amounts": "weights"}, "sum to 1.2"),
        (HELD, {"cash": -1}, "cash must be"),
        (HELD, {"capital": 1000}, "read as shares"),
        (HELD, {"keep": "Dd"}, "In keep: Unknown asset 'Dd'"),
        (HELD, {"lot": 0}, "lot must be"),
        (HELD, {"lot": {"Z": 10}}, "In lot: Unknown asset 'Z'"),
        (HELD, {"prices": None}, "none for 'A', 'D'"),
        (HELD, {"prices": {"A": 1}}, "no price for 'D', which you hold"),
        (HELD, {"prices": PRICES | {"D": 0}}, "'D' has 0"),
        (HELD, {"prices": PRICES | {"D": "7"}}, "price of 'D' must be a number"),
        (HELD, {"prices": OLD_PRICE}, "no recent price for 'D'"),
        (HELD, {"prices": {"A": 1, "D": 1}, "strategy": holding(B=1)}, "'B', which the strategy"),
    ],
)
def test_refusals_name_their_cause(holdings, options, message):
    with pytest.raises((DataError, OptionError), match=message):
        review(holdings, **options)


def test_the_trust_in_a_verdict_goes_by_test_loss_and_size():
    poor = RETURNS - [0, 0, 0, 0.02]
    by_wald = said(review(returns=poor, loss="sharpe"), "holdings")
    assert "45% of the time with 10 assets. Smaller sets were not measured." in by_wald
    assert "weak evidence" in by_wald
    by_challenger = said(review(returns=poor, loss="sharpe", test="challenger"), "holdings")
    assert by_challenger.startswith("Not by the challenger test")
    assert "weak evidence" not in by_challenger
    assert "was not measured" in said(review(loss="cvar"), "holdings")


def test_the_error_rates_are_those_that_were_measured():
    page = (Path(__file__).parents[3] / "docs/choosing-a-test.md").read_text("utf-8")

    def row(start):
        cells = re.search(rf"^\|[^|]*\| {start} \|(.*)\|$", page, re.M)[1].split("|")
        return [float(cell.split()[0]) for cell in cells]

    exact = [(t, loss) for loss in ("sharpe", "", "expected-shortfall") for t in TESTS]
    sampled = [(t, loss) for loss in ("sharpe", "expected-shortfall") for t in TESTS[::2]]
    rows = {10: (exact, "10, 252"), 14: (exact, "14, 252"), 50: (sampled, 50), 100: (sampled, 100)}
    for key, by_size in COVERAGE.items():
        for size, coverage in by_size.items():
            columns, start = rows[size]
            assert row(start)[columns.index(key)] == coverage


def test_names_stay_text_in_every_form(tmp_path):
    names = {"A": "=1+1", "D": "<script>x</script>"}
    prices = {names.get(name, name): price for name, price in PRICES.items()}
    found = review({"=1+1": 5, names["D"]: 500}, RETURNS.rename(columns=names), prices=prices)
    json.dumps(found.to_dict(), allow_nan=False)
    assert names["D"] not in found.report(tmp_path / "r.html").read_text("utf-8")
    assert names["D"] not in found._repr_html_()
    assert "\n'=1+1," in found.to_csv(tmp_path / "orders.csv").read_text("utf-8")


def test_orders_replace_only_orders(tmp_path):
    found = review()
    path = tmp_path / "orders.csv"
    path.write_text("mine")
    with pytest.raises(OptionError, match="holds something else"):
        found.to_csv(path)
    assert path.read_text() == "mine"
    found.to_csv(path, force=True)
    written = pd.read_csv(found.to_csv(path), index_col="asset")
    assert written["order"].to_dict() == found.orders.query("order != 0")["order"].to_dict()
