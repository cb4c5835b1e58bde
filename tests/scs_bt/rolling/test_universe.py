import numpy as np
import pandas as pd
import pytest

import scs_bt
from tests.backtests import daily_returns

RETURNS = daily_returns(120)
SPELLS = pd.DataFrame(
    [
        ("A", "2015-03-02", None),
        ("B", "2019-01-02", "2020-03-16"),
        ("B", "2020-05-13", None),
        ("C", "2020-04-14", "2020-05-31"),
        ("Left long ago", "2001-01-02", "2004-05-03"),
        ("Unpriced", "2020-02-03", None),
    ],
    columns=["ticker", "start_date", "end_date"],
)


def members(universe, returns=RETURNS):
    """The eligible assets of every row from the twentieth on."""
    run = scs_bt.backtest(returns, 20, 1, 0, strategies="equal-weight", universe=universe)
    return run.weights["equal-weight"] > 0


def in_a_spell(asset, date):
    own = SPELLS[SPELLS["ticker"] == asset].fillna("3000")
    return any(start <= f"{date:%F}" <= end for _, start, end in own.to_numpy())


def written(form, no_end=None):
    dates = SPELLS.iloc[:, 1:].apply(lambda column: pd.to_datetime(column).dt.strftime(form))
    return SPELLS.assign(**(dates if no_end is None else dates.fillna(no_end)))


SHAPES = {
    "text": lambda: SPELLS,
    "timestamps": lambda: SPELLS.astype({"start_date": "M8[s]", "end_date": "M8[ns]"}),
    "day first": lambda: written("%d/%m/%Y", no_end=""),
    "month first": lambda: written("%m/%d/%Y", no_end="12/31/9999"),
    "numbers": lambda: written("%Y%m%d").astype({"start_date": int, "end_date": float}),
    "far end": lambda: written("%Y%m%d", "99991231").astype({"start_date": int, "end_date": int}),
    "indexed": lambda: SPELLS.set_index("ticker"),
    "sliced": lambda: SPELLS.iloc[[3, 1, 0, 2]],
    "other columns": lambda: SPELLS.assign(index="SPX", weight=0.5, remark=None).iloc[:, ::-1],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_an_asset_is_a_member_from_the_start_of_a_spell_to_its_end(shape):
    held = members(SHAPES[shape]())
    expected = [[in_a_spell(asset, date) for asset in held.columns] for date in held.index]
    assert held.to_numpy().tolist() == expected


def test_assets_may_be_numbers_and_every_spell_open():
    spells = pd.DataFrame({"permno": [20011, 10002], "from": ["2020-03-02", "2001-01-31"]})
    returns = RETURNS.set_axis([10002, 20011, 30000, 40000], axis=1)
    held = members(spells.assign(thru=np.nan), returns)
    assert held.loc["2020-02-28":"2020-03-02"].sum(axis=1).tolist() == [1, 2]


def test_the_last_day_of_a_spell_includes_all_its_bars():
    hours = daily_returns(96, freq="h")
    spells = pd.DataFrame({"asset": ["A", "B"], "start": "2020-01-01", "end": ["2020-01-02", None]})
    assert members(spells, hours).query("A").index[-1] == pd.Timestamp("2020-01-02 23:00")


@pytest.mark.parametrize(
    "universe", [SPELLS, pd.DataFrame(True, RETURNS.index[:1], ["A", "B", "C", "Unpriced"])]
)
def test_an_asset_that_is_not_named_is_never_a_member(universe):
    result = scs_bt.backtest(RETURNS, 20, universe=universe)
    assert result.inclusion["D"].isna().all()
    assert result.settings.data.notes == (
        "Assets that the universe does not name are never members: 'D'.",
        "Members of the universe that have no returns: 'Unpriced'.",
    )


@pytest.mark.parametrize(
    ("spells", "message"),
    [
        (SPELLS.drop(columns="end_date"), "two of dates.*'start_date'"),
        (SPELLS.assign(announced="2001-01-01"), "two of dates.*'announced'"),
        (SPELLS.replace("2020-05-31", "2020-03-31"), "'C'.*ends on 2020-03-31, before its start"),
        (SPELLS.replace("2020-05-31", "soon"), "cannot all be read"),
        (SPELLS.replace("C", ""), "Spell 4 of the universe has no asset"),
        (SPELLS.assign(ticker=SPELLS["ticker"] + ".N"), "'A.N'.*none of the assets"),
        (pd.DataFrame([("A", "01/03/2020", "02/02/2020")]), "in one way only"),
    ],
)
def test_bad_spells_are_refused(spells, message):
    with pytest.raises(scs_bt.DataError, match=message):
        members(spells)


def test_spells_need_dated_returns():
    with pytest.raises(scs_bt.DataError, match="the returns have no dates"):
        members(SPELLS, RETURNS.reset_index(drop=True))


def test_real_spells_give_the_mask_of_the_same_index(real_data):
    spells = pd.read_csv(real_data / "stocks/membership_spells.csv", parse_dates=[1, 2])
    mask = pd.read_csv(real_data / "stocks/membership.csv", index_col=0, parse_dates=True)
    # This source ends a spell on the first day out of the index.
    spells["end_date"] -= pd.Timedelta(days=1)
    dates = pd.bdate_range("2008-06-02", periods=60)
    values = np.random.default_rng(0).normal(0, 0.01, (60, mask.shape[1]))
    returns = pd.DataFrame(values, dates, mask.columns)
    held = members(spells, returns)
    assert held.equals(members(mask, returns))
    assert len(held.drop_duplicates()) > 1
