import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import scs_bt
from tests.backtests import daily_returns
from tests.scs_bt.storage.runs import assert_same, contents, daily, run, usual

SAVED = 120


def rescaled(returns):
    """As a vendor's next file gives them: adjusted for a dividend, and rounded again."""
    prices = (97.3 * (1 + returns).cumprod()).round(5)
    moves = prices / prices.ffill().shift().fillna(97.3) - 1
    assert 0 < (moves - returns).abs().max(axis=None) < 1e-6
    return moves


def with_listing(returns, first_row):
    """With a new asset among the others."""
    listed = daily_returns(200, 1, seed=5)["A"].iloc[first_row:]
    return returns.assign(New=listed)[["0", "1", "New", "2", "3"]]


def revised(returns):
    returns = returns.copy()
    returns.iloc[50, 0] += 0.001
    returns.iloc[70, 2] = 0.25
    return returns


def test_rounding_simply_resumes(folder, sets_computed):
    first = run(daily(SAVED), out=folder)
    sets_computed()
    result = run(rescaled(daily()), out=folder)
    assert sets_computed() == len(result.history) - len(first.history)
    assert_frame_equal(result.value, usual().value, rtol=1e-5)


def test_a_listing_that_changes_no_saved_window_simply_resumes(folder, sets_computed):
    def terms(assets):
        groups = {"all": assets} | {asset: [asset] for asset in assets}
        constraints = scs_bt.Constraints(groups=groups, group_limits=2)
        return {"fees": dict.fromkeys(assets, 0.002), "constraints": constraints}

    first = run(daily(SAVED), out=folder, **terms(list("0123")))
    returns = with_listing(daily(), 100)
    sets_computed()
    result = run(returns, out=folder, **terms(list(returns)))
    assert sets_computed() == len(result.history) - len(first.history)
    assert_same(result, run(returns, **terms(list(returns))))
    assert result.inclusion["New"].notna().any()


def test_an_asset_that_changes_a_saved_window_is_refused_or_replaces_from_there(
    folder, sets_computed
):
    run(daily(SAVED), out=folder)
    before, returns = contents(folder), with_listing(daily(), 30)
    with pytest.raises(scs_bt.OptionError, match=r"'New' in the window .* 2020-04-07.*'keep'"):
        run(returns, out=folder)
    assert contents(folder) == before
    sets_computed()
    result = run(returns, out=folder, force=True)
    assert sets_computed() == 16 - 3
    assert_same(result, run(returns))


@pytest.mark.parametrize(
    "change",
    [
        revised,
        lambda returns: returns.iloc[60:],
        lambda returns: returns.iloc[SAVED - 1 :],
        lambda returns: returns.drop(returns.index[80]),
        lambda returns: returns.iloc[:, ::-1],
    ],
    ids=["revised", "starts later", "only new rows", "lacks a date", "reordered"],
)
def test_the_saved_history_stands_and_only_new_rows_are_added(change, folder, sets_computed):
    first = run(daily(SAVED), out=folder)
    with pytest.raises(scs_bt.OptionError, match="revisions='keep', its history"):
        run(change(daily()), out=folder)
    sets_computed()
    result = run(change(daily()), out=folder, revisions="keep")
    assert sets_computed() == len(result.history) - len(first.history)
    assert result.value.equals(usual().value)
    assert result.events.equals(usual().events)
    assert_same(scs_bt.load(folder), result)


def test_the_largest_revision_is_reported(folder):
    rates, members = pd.Series(1e-5, daily().index), daily().notna() | True
    run(daily(SAVED), out=folder, risk_free=rates, universe=members)
    rates.iloc[10], members.iloc[20:23, 0] = 2e-5, False
    result = run(revised(daily()), out=folder, revisions="keep", risk_free=rates, universe=members)
    assert result.settings.data.notes == (
        "The saved history up to 2020-06-16 stands. The new data revises 2 saved return(s). The "
        f"largest revision is of '2' at 2020-04-08, from {daily().iloc[70, 2]:+.4%} to +25.0000%. "
        "The risk-free return differs on 1 saved row(s), first at 2020-01-15. The universe differs "
        "on 3 saved row(s), first at 2020-01-29.",
    )


def test_saved_decisions_stand_beside_a_new_asset_with_a_history(folder):
    first = run(daily(SAVED), out=folder)
    for rows in (160, 200):
        result = run(with_listing(daily(rows), 0), out=folder, revisions="keep")
        assert_frame_equal(result.value[: len(first.value)], first.value, rtol=1e-14)
        eligible = result.inclusion["New"].notna()
        assert eligible.tolist() == [date not in first.history.index for date in eligible.index]
    with pytest.raises(scs_bt.OptionError, match="eligible assets differ in 'New'"):
        run(with_listing(daily(), 0), out=folder)


def test_an_asset_that_the_new_data_lacks_has_no_more_prices(folder):
    run(daily(SAVED), out=folder)
    result = run(daily().drop(columns="1"), out=folder, revisions="keep")
    expected = daily()
    expected.iloc[SAVED:, 1] = np.nan
    assert result.value.equals(run(expected).value)
    assert "lacks '1'" in result.settings.data.notes[0]


@pytest.mark.parametrize("late_in", ["saved", "new"])
def test_a_price_that_only_one_file_has_loses_and_repeats_no_move(late_in, folder):
    prices = (1 + daily_returns(200)).cumprod()
    gappy = prices.copy()
    gappy.iloc[SAVED - 2 : SAVED, 0] = np.nan
    saved, new = (gappy, prices) if late_in == "saved" else (prices, gappy)

    def returns(table):
        return table / table.ffill().shift() - 1

    run(returns(saved[:SAVED]), out=folder)
    result = run(returns(new), out=folder, revisions="keep")
    assert_frame_equal(result.value, run(returns(saved)).value, rtol=1e-12)


def test_the_saved_run_stays_whole_if_the_update_is_interrupted(folder, interrupted, sets_computed):
    first = run(daily(SAVED), out=folder)
    interrupted(3, revised(daily()), out=folder, revisions="keep")
    assert_same(scs_bt.load(folder), first)
    # The file changes once more, on a row that only the interrupted update had.
    again, expected = revised(daily()), daily()
    again.iloc[135, 0] = expected.iloc[135, 0] = 0.01
    result = run(again, out=folder, revisions="keep")
    assert sets_computed() == 16 - 8 - 2
    assert result.value.equals(run(expected).value)


def test_a_sweep_keeps_its_history(folder):
    grid = {"driver": scs_bt.sweep, "alpha": [0.05, 0.3], "window": [40, 30]}
    run(daily(SAVED), out=folder, revisions="keep", **grid)
    result = run(revised(daily()), out=folder, revisions="keep", **grid)
    assert result.stats().equals(run(**grid).stats())


def test_what_cannot_be_kept_is_refused_and_changes_nothing(folder):
    run(daily(SAVED), out=folder)
    before = contents(folder)
    for returns, options, message in (
        (daily(100), {}, "ends at 2020-06-16, and the returns have no such row"),
        (daily().tz_localize("UTC"), {}, "time zone"),
        (daily(), {"seed": 1, "force": True}, "seed was 0.*leave out revisions"),
        (daily(), {"out": None}, "Name its folder with out"),
        (daily(), {"revisions": "kept"}, "Did you mean 'keep'"),
    ):
        with pytest.raises(scs_bt.ScsError, match=message):
            run(returns, **{"out": folder, "revisions": "keep"} | options)
    assert contents(folder) == before
