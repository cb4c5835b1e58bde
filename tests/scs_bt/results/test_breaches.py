"""The share of targets that break the constraints, and the sentence about them."""

from pathlib import Path

import numpy as np
import pytest

import scs_bt
from scs_bt import Constraints
from tests.backtests import Rule, daily_returns, ragged_returns
from tests.naive.mandates import obeys

STORED = Path(__file__).parents[1] / "storage"


def erratic(context):
    """Any few assets, cash, or no targets at all."""
    rng = np.random.default_rng(context.date.day_of_year)
    held = [name for name in context.scs.assets if rng.random() < 0.4]
    return None if rng.random() < 0.2 else dict.fromkeys(held, 0.1)


@pytest.mark.parametrize(
    "mandate",
    [
        Constraints(),
        Constraints(2, 3, required=["D"]),
        Constraints(excluded=["B"], groups={"x": ["A", "C"], "y": ["C", "F"]}, group_limits=1),
        Constraints(max_assets=2, candidates=[["A"], ["A", "F"], ["D"], ["A", "D", "F"]]),
    ],
)
def test_breaches_equal_a_count_of_what_the_strategy_answered(mandate):
    returns, rule = ragged_returns(2), Rule(erratic)
    returns.iloc[100:118, 3] = np.nan
    result = scs_bt.backtest(
        returns, 30, 3, lag=2, strategies=[rule, "optimum"], constraints=mandate
    )
    traded = result.history["trade_date"]
    answers = {traded[context.date]: erratic(context) for context in rule.contexts}
    for first, last in (("2020", "2020-12"), ("2020-04", "2020-06")):
        broken = [
            not obeys(targets, mandate)
            for date, targets in answers.items()
            if targets is not None and first <= f"{date:%Y-%m}" <= last
        ]
        found = result.between(first, last).stats()["breaches"]
        assert 0 < np.mean(broken) < 1
        assert found.tolist() == pytest.approx([np.mean(broken), 0])


def test_without_targets_there_is_no_share():
    result = scs_bt.backtest(daily_returns(100), 30, 20, strategies=[lambda _: None, "optimum"])
    assert result.stats()["breaches"].isna().tolist() == [True, False]
    assert result.between("2020-02-17", "2020-02-28").stats()["breaches"].isna().all()


def test_a_run_of_the_first_format_has_them():
    result = scs_bt.load(STORED / "format_1" / "backtest")
    mandate = Constraints(**result.settings.constraints)
    expected = [
        np.mean(
            [
                not obeys(np.array(record.assets)[np.array(record.targets[place]) > 0], mandate)
                for record in result._records
                if record.summary
            ]
        )
        for place in range(3)
    ]
    assert max(expected) > 0
    assert result.stats()["breaches"].tolist() == pytest.approx(expected)


def test_the_sentence_names_who_broke_them_and_the_ways_out():
    def everything(context):
        return dict.fromkeys(context.scs.assets, 0.1)

    def run(*strategies, driver=scs_bt.backtest, most=2, **options):
        options |= {"constraints": Constraints(max_assets=most)}
        strategies = [*strategies, "equal-weight"]
        return driver(daily_returns(100), 30, 20, strategies=strategies, **options)

    result = run("inclusion", "sticky")
    held = (result.weights["inclusion"] > 0).sum(axis=1)
    for text in (result.finding(), repr(result)):
        assert f"broken by 'inclusion' in {(held > 2).sum()} of 4 decisions, with " in text
        assert f"{held.max()} assets. To keep to them, use 'inclusion:limits=true', or" in text
    swept = run(everything, driver=scs_bt.sweep, alpha=[0.05, 0.1]).finding()
    assert "'everything' in 8 of 8 decisions, with 4 assets" in swept
    assert "context.within_limits(weights)" in swept
    assert "limits=true" not in swept
    assert "constraints" not in run("inclusion:limits=true", "sticky").finding()
    assert "constraints" not in run("inclusion", lambda _: {}, most=None).finding()
