"""Naming columns and rows, the remedies that messages name, and faults that do not matter."""

import ast
import datetime
import gzip
import re

import numpy as np
import pandas as pd
import pytest

from scs_bt import DataError, OptionError, inspect_source, read_returns, read_risk_free
from tests.tables import PRICES, RETURNS, assert_same, invented_prices, lines, returns_of, write

LONG = PRICES.stack().rename_axis(["date", "ticker"]).rename("close").reset_index()
CODES = {"KILO": "000651", "LIMA": "002415", "MIKE": "600000"}
BONDS = LONG[LONG["ticker"] == "LIMA"].assign(close=lambda rows: rows["close"] + 950)


def notes(read):
    return " ".join(read.attrs["notes"])


def advised(source, option, **options):
    """The first value that the refusal of ``source`` names for ``option``."""
    with pytest.raises(DataError) as refusal:
        read_returns(source, **options)
    return ast.literal_eval(re.search(rf"\b{option}=(\{{.*?\}}|'.*?')", str(refusal.value))[1])


def coded(names, rows=LONG):
    table = rows.assign(
        ticker=rows["ticker"].map(CODES), open=rows["close"] + 0.25, listed="2001-05-14"
    )
    return table[["ticker", "listed", "date", "open", "close"]].set_axis(names.split(), axis=1)


@pytest.mark.parametrize(
    "names", ["Stkcd Capchgdt Trddt Opnprc Clsprc", "Kennung Start Stichtag Open Close"]
)
@pytest.mark.parametrize("assets", [["KILO"], list(PRICES)])
def test_codes_name_the_assets_and_other_dates_do_not(tmp_path, names, assets):
    path = write(tmp_path, coded(names, LONG[LONG["ticker"].isin(assets)]).to_csv(index=False))
    assert_same(read_returns(path), RETURNS[assets].rename(columns=CODES))


@pytest.mark.parametrize("assets", [["MIKE"], list(PRICES)])
def test_a_code_beside_unknown_fields_asks_which_to_read(tmp_path, assets):
    table = coded("Papir Fra Dato Forste Sidste", LONG[LONG["ticker"].isin(assets)])
    path = write(tmp_path, table.assign(Fra=20010514).to_csv(index=False))
    with pytest.raises(DataError, match=r"field=.*'Sidste'"):
        read_returns(path)
    assert_same(read_returns(path, field="Sidste"), RETURNS[assets].rename(columns=CODES))


def test_names_with_descriptions_and_units_beneath(tmp_path):
    head, *rows = coded("Stkcd Capchgdt Trddt Opnprc Clsprc").to_csv(index=False).splitlines()
    below = [
        "证券代码,最新股本变动日期,交易日期,日开盘价,日收盘价",
        "没有单位,没有单位,没有单位,元/股,元/股",
    ]
    path = write(tmp_path, [head, *below, *rows])
    assert_same(read_returns(path), RETURNS.rename(columns=CODES))
    assert_same(read_returns(path, field="Opnprc"), returns_of(PRICES + 0.25).rename(columns=CODES))


def test_a_row_of_units_is_no_row_of_names(tmp_path):
    head, *rows = coded("Stkcd Capchgdt Trddt Opnprc Clsprc").to_csv(index=False).splitlines()
    assert_same(
        read_returns(write(tmp_path, [head, ",,,-,-", *rows])), RETURNS.rename(columns=CODES)
    )


@pytest.mark.parametrize("code", ["699901.0", "699,901", "699 901"])
def test_a_code_that_a_spreadsheet_took_for_an_amount(code):
    table = LONG[LONG["ticker"] == "KILO"].assign(ticker=code)
    assert list(read_returns(table, where={"ticker": 699901})) == ["699901"]


def test_the_close_is_preferred_to_the_last_trade_wherever_it_stands():
    assert_same(read_returns(LONG.assign(last=LONG["close"] + 1).iloc[:, ::-1]))


def test_dates_as_numbers_are_the_ones_that_advance():
    table = coded("Papir Fra Til Open Close").assign(
        Fra=20010514, Til=LONG["date"].dt.strftime("%Y%m%d")
    )
    assert_same(read_returns(table), RETURNS.rename(columns=CODES))


def test_dates_that_advance_win_over_dates_that_merely_vary():
    due = LONG["date"] + pd.to_timedelta(np.random.default_rng(0).permutation(900)[:90], "D")
    assert_same(read_returns(LONG.assign(due=due).rename(columns={"date": "Stichtag"})))


@pytest.mark.parametrize(
    "table", [PRICES, RETURNS, 100 * RETURNS], ids=["prices", "decimal", "percent"]
)
@pytest.mark.parametrize("values", [[0, 0, 1], [1, -1], [1.0, 2.0, 3.0], [100], [20240105]])
def test_a_flag_or_a_constant_is_left_out_aloud(tmp_path, table, values):
    table = table.assign(STATE=np.resize(values, len(table)))
    for source in (table, write(tmp_path, table.to_csv())):
        read = read_returns(source)
        assert_same(read)
        assert "left out: 'STATE'" in notes(read)


def test_cash_stays_if_it_returns_nothing_or_is_asked_for():
    assert_same(read_returns(RETURNS.assign(Cash=0)), RETURNS.assign(Cash=0))
    read = read_returns(PRICES.assign(Par=100), assets=[*PRICES, "Par"])
    assert_same(read, RETURNS.assign(Par=0))


def test_a_column_of_another_size_is_not_blamed_on_percent():
    table = RETURNS.assign(Score=np.random.default_rng(0).normal(0, 3, len(RETURNS)))
    with pytest.raises(DataError, match="assets=") as refusal:
        read_returns(table)
    assert "units=" not in str(refusal.value)
    assert_same(read_returns(table, assets=list(RETURNS)))


@pytest.mark.parametrize("name", ["ticker", "Papir"])
@pytest.mark.parametrize("names", [{}, CODES], ids=["tickers", "codes"])
@pytest.mark.parametrize("by_date", [False, True])
@pytest.mark.parametrize("shape", ["in turns", "one after another", "overlapping"])
def test_a_long_table_whose_assets_share_few_dates(tmp_path, name, names, by_date, shape):
    prices = invented_prices(rows=90).rename(columns=names)
    row, column = np.indices(prices.shape)
    kept = {
        "in turns": row % 3 == column,
        "one after another": row // 30 == column,
        "overlapping": (row // 30 == column) | (row == 30 * column + 30),
    }
    prices = prices.where(kept[shape])
    long = prices.unstack().dropna().rename_axis([name, "date"]).rename("close")
    path = write(tmp_path, (long.sort_index(level="date") if by_date else long).to_csv())
    assert_same(read_returns(path), returns_of(prices))


def test_labels_that_are_no_assets():
    one = PRICES[["KILO"]].set_axis(["Close"], axis=1)
    labelled = one.assign(Weekday=one.index.day_name(), Phase=["BULL"] * 15 + ["BEAR"] * 15)
    for table in (labelled, pd.concat([labelled[15:], labelled[:15]])):
        assert_same(read_returns(table), RETURNS[["KILO"]].set_axis(["asset"], axis=1))


def test_asset_column_splits_what_nothing_else_shows():
    returns = RETURNS.where(np.arange(29)[:, None] // 10 == np.arange(3))
    long = returns.unstack().dropna().rename_axis(["Papir", "date"]).rename("x").reset_index()
    assert "asset_column=: 'Papir'" in notes(read_returns(long))
    assert_same(read_returns(long, asset_column="papir"), returns)


def test_date_column_and_asset_column_overrule_the_names(tmp_path):
    table = LONG.assign(booked=LONG["date"] + pd.Timedelta(days=7), isin="XS" + LONG["ticker"])
    expected = RETURNS.add_prefix("XS").shift(7, freq="D")
    table.to_excel(tmp_path / "a.xlsx")
    json = write(tmp_path, table.to_json(orient="records", date_format="iso"), "a.json")
    for source in (table, write(tmp_path, table.to_csv()), tmp_path / "a.xlsx", json):
        assert_same(read_returns(source, date_column="Booked", asset_column="isin"), expected)
    bare = write(tmp_path, table.to_csv(index=False, header=False))
    assert_same(read_returns(bare, date_column="column 4", asset_column="column 5"), expected)


def test_a_column_that_holds_no_dates_points_to_date_column(tmp_path):
    table = PRICES.set_axis(PRICES.index.strftime("%d%m%y").rename("When")).reset_index()
    path = write(
        tmp_path, table.assign(Date="daily")[["Date", *PRICES, "When"]].to_csv(index=False)
    )
    with pytest.raises(DataError, match="date_column="):
        read_returns(path)
    assert_same(read_returns(path, date_column="When"))


@pytest.mark.parametrize("kinds", [("EQ", "N2"), (1, 2), (True, False)], ids=str)
def test_the_refusal_of_repeated_dates_names_the_rows_to_keep(tmp_path, kinds):
    table = pd.concat([BONDS.assign(SERIES=kinds[1]), LONG.assign(SERIES=kinds[0])])
    table["trades"] = np.arange(len(table)) + 500
    path = write(tmp_path, table.to_csv(index=False))
    assert advised(path, "where") == {"SERIES": str(kinds[0])}
    for source in (path, table):
        assert_same(read_returns(source, where=advised(source, "where")))
        assert_same(read_returns(source, where={"series": kinds[0]}))
    assert_same(read_returns(path, assets=["KILO", "MIKE"]), RETURNS[["KILO", "MIKE"]])


def test_rows_that_differ_in_their_currency():
    table = pd.concat([LONG.assign(currency="USD"), BONDS.assign(currency="EUR")])
    assert_same(read_returns(table, where=advised(table, "where")))


def test_names_between_two_dates_are_no_table_of_their_own(tmp_path):
    table = LONG.set_axis(["dealt", "who", "x"], axis=1)
    table.insert(2, "paid", LONG["date"] + pd.offsets.BDay(2))
    path = write(tmp_path, table.to_csv(index=False))
    assert_same(read_returns(path, asset_column="who"))
    with pytest.raises(DataError, match="'KILO' is not a date"):
        read_returns(path, date_column="who")


def test_rows_that_differ_in_two_columns():
    shares = LONG.assign(series="EQ", venue="A")
    table = pd.concat(
        [shares, BONDS.assign(series="N2", venue="A"), BONDS.assign(series="EQ", venue="B")]
    )
    assert_same(read_returns(table, where=advised(table, "where")))
    assert_same(read_returns(table, where=advised(table, "where", where={"venue": "A"})))


def test_two_securities_under_one_ticker_can_be_told_apart():
    table = pd.concat([LONG.assign(Papir=LONG["ticker"] + "1"), BONDS.assign(Papir="LIMA2")])
    expected = RETURNS.add_suffix("1").assign(LIMA2=returns_of(PRICES["LIMA"] + 950))
    assert_same(read_returns(table, asset_column=advised(table, "asset_column")), expected)


def test_a_wide_table_with_several_scenarios():
    table = pd.concat([PRICES.assign(Case="base"), (PRICES + 9).assign(Case="high")])
    with pytest.raises(DataError, match="assets="):
        read_returns(table)
    assert_same(read_returns(table, where=advised(table, "where", assets=list(PRICES))))


BAR = pd.DataFrame(
    {name: PRICES["KILO"] + more for name, more in {"a": 1, "b": 3, "c": -2, "d": 0}.items()}
)
MIXED = RETURNS * [100, 100, 1]
SUMS = returns_of(invented_prices(rows=200)).cumsum() / 20
GROSS = 1 + returns_of(invented_prices(rows=200))
STAMPED = LONG.assign(date=LONG["date"].dt.strftime("%d%m%y")).rename(columns={"date": "When"})


@pytest.mark.parametrize(
    ("table", "remedy", "expected"),
    [
        (BAR, {"assets": list(BAR)}, returns_of(BAR)),
        (MIXED, {"units": "percent"}, MIXED / 100),
        (MIXED, {"assets": ["KILO", "LIMA"]}, RETURNS[["KILO", "LIMA"]]),
        (RETURNS.assign(MIKE=PRICES["MIKE"]), {"assets": ["KILO"]}, RETURNS[["KILO"]]),
        (RETURNS.assign(Share=np.resize([0.5, 1], 29)), {"assets": list(RETURNS)}, RETURNS),
        (PRICES.assign(Name="Book"), {"assets": list(PRICES)}, RETURNS),
        (SUMS, {"kind": "returns"}, SUMS),
        (GROSS, {"kind": "prices"}, returns_of(GROSS)),
        (
            PRICES.add_prefix("Fund ").assign(Konto=4711),
            {"assets": ["Fund KILO"]},
            RETURNS[["KILO"]].add_prefix("Fund "),
        ),
        (STAMPED.iloc[:, ::-1], {"date_column": "When"}, RETURNS),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_following_the_advice_works(table, remedy, expected):
    with pytest.raises(DataError, match=f"{next(iter(remedy))}="):
        read_returns(table)
    assert_same(read_returns(table, **remedy), expected)


def test_a_late_listing_beyond_an_empty_column_can_be_asked_for(tmp_path):
    prices = PRICES.assign(MIKE=PRICES["MIKE"].iloc[20:])
    path = write(tmp_path, prices.assign(**{"": ""}).iloc[:, [0, 1, 3, 2]].to_csv())
    assert "assets= reads them as assets: 'MIKE'" in notes(read_returns(path))
    assert_same(read_returns(path, assets=list(prices)), returns_of(prices))


def test_where_takes_lists_numbers_and_dates(tmp_path):
    path = write(tmp_path, coded("code listed date open close").to_csv(index=False))
    where = {"code": [651, "600000"], "listed": datetime.date(2001, 5, 14)}
    assert_same(read_returns(path, where=where), RETURNS[["KILO", "MIKE"]].rename(columns=CODES))
    rates = pd.concat([LONG.assign(close=0.00011), LONG.assign(close=0.5, ticker="X")])
    assert set(read_risk_free(rates, units="decimal", where={"ticker": "KILO"})) == {0.00011}


def test_a_file_for_each_day(tmp_path):
    table = pd.concat([LONG.assign(SERIES="EQ"), BONDS.assign(SERIES="N2")])
    table = table.assign(ticker=table["ticker"].map(CODES)).rename(columns={"ticker": "SC_CODE"})
    for day, rows in list(table.groupby("date"))[:6]:
        write(tmp_path, rows.to_csv(index=False, date_format="%d-%b-%Y"), f"{day:%Y%m%d}.csv")
    write(tmp_path, ["date,SC_CODE,close,SERIES", "01-Jan-2024,002415,990.5,N2"], "bonds.csv")
    read = read_returns(tmp_path, where=advised(tmp_path, "where"))
    assert_same(read, RETURNS.iloc[:5].rename(columns=CODES))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"date_column": "dat"}, DataError, "date_column.*Did you mean 'date'"),
        ({"date_column": "ticker"}, DataError, "'KILO' is not a date"),
        ({"asset_column": "tickr"}, DataError, "asset_column.*Did you mean 'ticker'"),
        ({"asset_column": "date"}, DataError, "holds the dates"),
        ({"where": {"tickr": "KILO"}}, DataError, "where.*Did you mean 'ticker'"),
        ({"where": {"ticker": "KILLO"}}, DataError, "no row.*Choose from 'KILO', 'LIMA'"),
        ({"where": "ticker=KILO"}, OptionError, "where must be a dict"),
        ({"where": {"ticker": None}}, OptionError, "where must"),
        ({"where": {"ticker": []}}, OptionError, "where is empty"),
        ({"date_column": 0}, OptionError, "date_column must"),
        ({"assets": [object()]}, OptionError, "assets must"),
        ({"asset_colum": "ticker"}, OptionError, "Did you mean 'asset_column'"),
    ],
)
def test_bad_choices(options, error, message):
    with pytest.raises(error, match=message):
        read_returns(LONG, **options)


# From the cells of a row, of which the last is a price, to the rows that take its place.
DAMAGE = {
    "text": lambda c: [[*c[:-1], "4O.5"]],
    "infinite": lambda c: [[*c[:-1], "inf"]],
    "percent sign": lambda c: [[*c[:-1], "4.5%"]],
    "negative": lambda c: [[*c[:-1], "-" + c[-1]]],
    "zero": lambda c: [[*c[:-1], "0"]],
    "conflict": lambda c: [c, [*c[:-1], "300.5"]],
    "date": lambda c: [["2023-02-30", *c[1:]]],
    "lost cell": lambda c: [c[:-1]],
    "split number": lambda c: [[*c, "5"]],
}


def damaged(folder, table, day, damage):
    """Damage what MIKE has on one day."""
    rows = [line.split(",") for line in table.to_csv(index=table is not LONG).splitlines()]
    at = max(at for at, row in enumerate(rows) if row[0] == f"{day:%Y-%m-%d}")
    return write(folder, list(map(",".join, rows[:at] + DAMAGE[damage](rows[at]) + rows[at + 1 :])))


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("table", [PRICES, LONG], ids=["wide", "long"])
def test_a_fault_blocks_only_the_returns_that_need_its_row(tmp_path, table, damage):
    days = PRICES.index
    path = damaged(tmp_path, table, days[10], damage)
    for span in ({}, {"start": days[11]}, {"end": days[10]}, {"assets": ["MIKE"]}):
        with pytest.raises(DataError, match=r"row \d+|price of 0"):
            read_returns(path, **span)
    # A row without a date could be that of either neighbour.
    margin = damage == "date"
    for start, end in ((days[12 + margin], None), (None, days[9 - margin])):
        read = read_returns(path, start=start, end=end)
        assert_same(read, RETURNS.loc[start:end])
        assert "outside the chosen dates" in notes(read)
    if table is LONG or damage not in ("date", "lost cell", "split number"):
        assert_same(read_returns(path, assets=["LIMA", "KILO"]), RETURNS[["LIMA", "KILO"]])


def test_a_faulty_return_is_not_needed_by_the_next(tmp_path):
    path = damaged(tmp_path, RETURNS, RETURNS.index[9], "text")
    assert_same(read_returns(path, start=RETURNS.index[10]), RETURNS.iloc[10:])


def test_a_fault_counts_on_a_weekend_that_is_merged_into_the_first_row():
    table = returns_of(invented_prices(rows=60, freq="D")).astype(object)
    table.loc[table.index.day_of_week > 4, ["KILO", "LIMA"]] = np.nan
    expected = read_returns(table, start="2023-12-19")
    table.loc["2023-12-16", "MIKE"] = "oops"
    with pytest.raises(DataError, match="'oops'"):
        read_returns(table, start="2023-12-18")
    assert_same(read_returns(table, start="2023-12-19"), expected)


@pytest.mark.parametrize("header", ["Date,KILO,X,X", "Date,KILO,,X"])
def test_names_that_were_not_asked_for_may_be_wrong(tmp_path, header):
    path = write(tmp_path, [header, *lines()[1:]])
    with pytest.raises(DataError, match=r"assets=|without a name"):
        read_returns(path)
    assert_same(read_returns(path, assets="KILO"), RETURNS[["KILO"]])


def test_a_row_without_an_asset_is_none_of_the_chosen():
    table = pd.concat([LONG, LONG.iloc[:1].assign(ticker="")])
    assert_same(read_returns(table, assets=list(PRICES)))
    assert_same(read_returns(table, start="2023-12"), RETURNS.loc["2023-12":])


@pytest.mark.parametrize(
    "content", [b"Exceeded the daily limit", gzip.compress(b"x" * 99, mtime=0)[:-9]]
)
def test_a_broken_file_of_another_asset(tmp_path, content):
    for name in PRICES:
        write(tmp_path, PRICES[name].rename("Close").to_csv(), f"{name}.csv")
    write(tmp_path, content, "OSCA.csv")
    assert "skipped: 'OSCA'" in notes(read_returns(tmp_path, assets=list(PRICES)))
    with pytest.raises(DataError, match=r"OSCA\.csv"):
        read_returns(tmp_path, assets=["KILO", "OSCA"])


def test_a_broken_part_of_a_wide_history_is_never_skipped(tmp_path):
    write(tmp_path, lines(), "2023.csv")
    write(tmp_path, "Exceeded the daily limit", "2024.csv")
    with pytest.raises(DataError, match=r"2024\.csv"):
        read_returns(tmp_path, assets=["KILO"])


def test_inspection_names_the_asset_column():
    assert inspect_source(LONG).details["asset column"] == "ticker"
