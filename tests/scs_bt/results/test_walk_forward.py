import pickle

import numpy as np
import pandas as pd
import pytest

import scs_bt
from tests.backtests import Rule, daily_returns, holding
from tests.naive.ledger import run_ledger

STRATEGIES = ["optimum", "inclusion", "equal-weight"]
GRID = {"window": [12, 30], "loss": ["sharpe", "variance"], "strategies": STRATEGIES}
FEES = 0.004


@pytest.fixture(scope="module")
def returns():
    """Monthly, from 2000 to May 2011."""
    return daily_returns(137, seed=5, start="2000-01-01", freq="ME") * [2, 3, 4, 5]


@pytest.fixture(scope="module", params=[0, 1])
def swept(returns, request):
    return scs_bt.sweep(returns, rebalance="quarterly", fees=FEES, lag=request.param, **GRID)


def plain_walk(swept, score, years, start=None):
    """By date of choice, the variant and strategy with the highest score so far."""
    series = {}
    for variant, result in swept.items():
        value = result.value.iloc[1:]
        for strategy in STRATEGIES[:2]:
            own = value[strategy] / value[strategy].shift(fill_value=1.0) - 1
            series[*variant, strategy] = own.loc[start:]
    return {
        date: max(series, key=lambda key: score(series[key].loc[:date]))
        for date in result.history.index
        if date.month == 12 and len(own.loc[start:date]) >= 12 * years
    }


def listed(choices):
    return dict(zip(choices.index, choices.itertuples(index=False, name=None), strict=True))


@pytest.mark.parametrize(
    ("loss", "years", "score"),
    [("sharpe", 3, lambda y: y.mean() / y.std()), ("cvar:tail=0.5", 1.5, None)],
)
def test_it_trades_the_targets_of_the_best_so_far(returns, swept, loss, years, score):
    def worse_half(y):
        return (np.sort(y) * np.clip(len(y) / 2 - np.arange(len(y)), 0, 1)).sum()

    walked = swept.walk_forward(loss=loss, years=years)
    choices = plain_walk(swept, score or worse_half, years)
    assert listed(walked.choices) == choices
    assert loss != "sharpe" or len(set(choices.values())) > 1, "it must pay for a switch"
    targets = {}
    for date, trade_date in walked.history["trade_date"].items():
        *variant, strategy = choices[max(day for day in choices if day <= date)]
        weights = swept[tuple(variant)].weights[strategy].loc[trade_date]
        targets[returns.index.get_loc(trade_date)] = weights.to_numpy()
    assert walked.history.index[0] == min(choices)
    equal = dict.fromkeys(targets, np.full(4, 0.25))
    for label, own in {"chosen": targets, "equal-weight": equal}.items():
        value, *_ = run_ledger(returns.to_numpy(), own, FEES)
        np.testing.assert_allclose(walked.value[label], value, rtol=1e-11)


@pytest.mark.parametrize("end", ["2008-11", "2008-12", "2009-03"])
def test_later_rows_change_nothing(returns, swept, end):
    lag = next(iter(swept.values())).settings.lag
    whole = swept.walk_forward().between(end=end)
    shorter = scs_bt.sweep(returns[:end], rebalance="quarterly", fees=FEES, lag=lag, **GRID)
    for walked in (shorter.walk_forward(), swept.between(end=end).walk_forward()):
        assert listed(walked.choices).items() <= listed(whole.choices).items()
        pd.testing.assert_frame_equal(walked.value[:-1], whole.value[:-1])


def test_a_span_chooses_by_its_own_rows(swept):
    walked = swept.between("2005").walk_forward(years=2)
    assert listed(walked.choices) == plain_walk(swept, lambda y: y.mean() / y.std(), 2, "2005")
    years = walked.between("2008-06", "2009-06").choices.index.year
    assert years.tolist() == [2007, 2008]


def test_each_promise_is_on_the_window_of_the_variant_chosen(returns, swept):
    walked = swept.walk_forward(loss="variance")
    figures = []
    for date, trade_date in walked.history["trade_date"].items():
        window = returns[:date].tail(walked.choices["window"].asof(date))
        figures.append((window @ walked.weights["chosen"].loc[trade_date]).std() * 12**0.5)
    assert walked.promised()["promised"]["chosen"] == pytest.approx(np.mean(figures))


def test_it_is_saved_pickled_and_reported_with_its_choices(swept, tmp_path):
    swept.save(tmp_path / "sweep")
    walked = scs_bt.load(tmp_path / "sweep").walk_forward(loss="variance")
    walked.save(tmp_path / "walked")
    for again in (scs_bt.load(tmp_path / "walked"), pickle.loads(pickle.dumps(walked))):
        assert again.to_dict() == swept.walk_forward(loss="variance").to_dict()
        pd.testing.assert_frame_equal(again.choices, walked.choices)
        assert again.finding() == walked.finding()
    assert "volatility" in walked.finding()
    assert "Walk forward: 6 choices" in repr(walked)
    assert tmp_path / "tables" / "choices.csv" in walked.to_csv(tmp_path / "tables")
    assert next(iter(swept.values())).choices.empty


def test_own_is_the_loss_that_the_variants_share(returns, swept):
    index = returns.mean(axis=1)
    options = {"loss": "variance", "relative_to": index, "strategies": STRATEGIES[:2]}
    tracking = scs_bt.sweep(returns, [12, 30], "quarterly", **options)
    walked = tracking.walk_forward(loss="own")
    assert listed(walked.choices) == plain_walk(tracking, lambda y: -(y - index).std(), 3)
    assert walked.promised().attrs["figure"] == "tracking error"
    assert tracking.walk_forward().promised().attrs["figure"] == "Sharpe ratio"
    assert walked.stats().index.tolist() == ["chosen", "equal-weight"]
    with pytest.raises(scs_bt.OptionError, match="different losses"):
        swept.walk_forward(loss="own")


def test_a_strategy_that_leaves_its_holdings_alone_is_joined_by_buying_them(returns):
    def once(context):
        return {"A": 0.5, "B": 0.5} if context.previous is None else None

    universe = pd.DataFrame(True, returns.index, returns.columns)
    universe.loc["2003":, "B"] = False
    options = {"strategies": once, "fees": 0, "universe": universe}
    swept = scs_bt.sweep(returns, [12], "quarterly", **options)
    walked, (alone,) = swept.walk_forward(), swept.values()
    expected = alone.value["once"].loc[walked.value.index[0] :]
    np.testing.assert_allclose(walked.value["chosen"], expected / expected.iloc[0])
    assert (walked.weights["equal-weight"]["B"] == 0).all()


def test_the_finding_gives_the_walk_forward_beside_the_winner(swept):
    walked = swept.walk_forward()
    *variant, strategy = swept.compare()["sharpe"].idxmax()
    hindsight = swept[tuple(variant)].between(walked.value.index[1]).stats()["sharpe"][strategy]
    chosen, equal = walked.stats()["sharpe"]
    assert swept.finding().endswith(
        f"from 2005 on, had Sharpe ratio {chosen:.2f}; over the same rows the pick of hindsight "
        f"had {hindsight:.2f}, and 1/N {equal:.2f}."
    )
    assert "on, had volatility" in swept.finding()
    assert "takes more than 3 years" in swept.between("2009").finding()


@pytest.mark.parametrize(
    ("strategies", "options", "message"),
    [
        ("equal-weight", {}, "is the benchmark"),
        (Rule(), {}, "No strategy has a sharpe loss"),
        (holding(A=1), {"years": 11}, "no year ends with 11 years"),
        (holding(A=1), {"years": "3"}, "years must be"),
        (holding(A=1), {"years": 1e308}, "years must be"),
    ],
)
def test_what_cannot_be_walked_is_refused(returns, strategies, options, message):
    swept = scs_bt.sweep(returns, [12, 30], "yearly", strategies=strategies)
    with pytest.raises(scs_bt.ScsError, match=message):
        swept.walk_forward(**options)


def test_rows_without_dates_have_no_years(returns):
    swept = scs_bt.sweep(returns.to_numpy(), [12, 30], 12, periods_per_year=12)
    with pytest.raises(scs_bt.DataError, match="no dates"):
        swept.walk_forward()
