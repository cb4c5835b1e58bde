"""Assets that look like fields, counters that look like assets, and codes that look like values."""

import io

import numpy as np
import pandas as pd
import pytest

from scs_bt import DataError, read_returns
from tests.tables import assert_same, invented_prices, lines, returns_of, write

PRICES = invented_prices(rows=40)
RETURNS = returns_of(PRICES)


def bars(asset):
    close = PRICES[asset]
    return pd.DataFrame(
        {"Open": close + 0.1, "High": close + 0.5, "Low": close - 0.5, "Close": close}
    )


def notes(read):
    return " ".join(read.attrs["notes"])


@pytest.mark.parametrize("table", [PRICES, RETURNS], ids=["prices", "returns"])
@pytest.mark.parametrize(
    "names",
    [
        "Low Mid High",
        "Value Growth Fund",
        "Stock Bond Value",
        "SON LOW HD",
        "MAX LOW SON",
        "NAV COIN SPY",
        "RET ID TIME",
        "SYM RIC KO",
    ],
)
def test_assets_named_like_fields_are_all_read(table, names):
    names = names.split()
    assert_same(read_returns(table.set_axis(names, axis=1)), RETURNS.set_axis(names, axis=1))


def test_a_large_universe_holds_many_such_names():
    names = ["LOW", "MAX", "SON", "OPEN", "SYM", "COIN", *(f"T{number}" for number in range(30))]
    prices = pd.concat([invented_prices(seed=seed) for seed in range(12)], axis=1)
    prices = prices.set_axis(names, axis=1)
    assert_same(read_returns(prices), returns_of(prices))


def test_a_true_bar_around_an_unknown_name_is_one_asset():
    table = bars("KILO")[["Low", "Close", "High"]].rename(columns={"Close": "Mid"})
    read = read_returns(table)
    assert_same(read, RETURNS[["KILO"]].set_axis(["asset"], axis=1))
    assert "assets=: 'Mid'" in notes(read)


def test_columns_taken_for_fields_are_named_and_can_be_asked_for():
    names = ["Close", "LIMA", "MIKE"]
    table = PRICES.set_axis(names, axis=1)
    assert "assets=: 'LIMA', 'MIKE'" in notes(read_returns(table))
    assert_same(read_returns(table, assets=names), RETURNS.set_axis(names, axis=1))


def test_prices_under_a_word_for_date_are_not_serial_numbers(tmp_path):
    prices = (PRICES * 3).rename(columns={"KILO": "DATA"})
    assert_same(read_returns(write(tmp_path, lines(prices, corner=""))), returns_of(prices))


def test_a_title_split_at_spaces_is_no_row_of_fields(tmp_path):
    rows = ["Value Weighted Returns Daily", *lines(RETURNS, separator="  ", corner="")]
    assert_same(read_returns(write(tmp_path, rows)), RETURNS)


FLAT = PRICES.reset_index()
LONG = FLAT.melt("date", var_name="ticker", value_name="close")
STACKED = pd.concat({asset: bars(asset) for asset in PRICES}, axis=1, names=["Ticker", "Price"])
TEXTS = {
    "index saved twice": pd.read_csv(io.StringIO(FLAT.to_csv())).to_csv(),
    "index after sorting": LONG.sort_values(["date", "ticker"]).to_csv(),
    "index after joining": FLAT.set_axis(np.arange(40) % 25).to_csv(),
    "R's X": FLAT.rename_axis("X").to_csv(),
    "R's write.table": FLAT.to_csv(sep=" ", index_label=False),
    "counter last": PRICES.assign(t=range(40)).to_csv(),
    "printed": PRICES.to_string(),
    "Unix time last": PRICES.assign(t=PRICES.index.as_unit("ms").asi8)[::-1].to_csv(index=False),
    "day last": PRICES.assign(when=PRICES.index.strftime("%Y%m%d"))[::-1].to_csv(index=False),
    "row per field": STACKED.stack([0, 1]).rename("value").to_csv(),
}


@pytest.mark.parametrize("name", TEXTS)
def test_what_programs_add_to_a_table_is_no_asset(tmp_path, name):
    assert_same(read_returns(write(tmp_path, TEXTS[name])), RETURNS)


def test_a_melted_bar_is_one_asset_whose_field_can_be_chosen():
    melted = bars("KILO").reset_index().melt("date")[["variable", "date", "value"]]
    expected = returns_of(bars("KILO")).set_axis(["asset"] * 4, axis=1)
    assert_same(read_returns(melted), expected.iloc[:, [3]])
    assert_same(read_returns(melted, field="high"), expected.iloc[:, [1]])


def test_a_saved_array_of_bars_has_dates(tmp_path):
    array = np.column_stack([PRICES.index.as_unit("ms").asi8, bars("KILO")])
    path = write(tmp_path, pd.DataFrame(array).to_csv(), "KILO.csv")
    assert_same(read_returns(path, field="4"), RETURNS[["KILO"]])


def test_yfinance_file_read_back_by_pandas():
    text = STACKED.swaplevel(axis=1).rename_axis("Date").to_csv()
    assert_same(read_returns(pd.read_csv(io.StringIO(text))), RETURNS)
    assert_same(read_returns(pd.read_csv(io.StringIO(text), index_col=0)), RETURNS)


@pytest.mark.parametrize("name", ["stock_no", "股票代码"])
def test_numeric_codes_under_an_unknown_name(name):
    codes = dict(zip(PRICES, ["7203", "6758", "9984"], strict=True))
    table = LONG.assign(ticker=LONG["ticker"].map(codes)).rename(columns={"ticker": name})
    assert_same(read_returns(table), RETURNS.rename(columns=codes))


def test_a_folder_with_dividends_a_list_of_symbols_and_the_ticker_note(tmp_path):
    write(tmp_path, bars("KILO").to_csv(), "KILO.csv")
    write(tmp_path, bars("LIMA").to_csv(), "NOTE.csv")
    write(tmp_path, ["Date,Dividends", "2023-11-22,0.23", "2023-12-20,0.24"], "KILO_paid.csv")
    write(tmp_path, ["Symbol,Shares", "KILO,100", "NOTE,200"], "symbols.csv")
    read = read_returns(tmp_path)
    assert_same(read, RETURNS[["KILO", "LIMA"]].rename(columns={"LIMA": "NOTE"}))
    assert "left out: 'Dividends'" in notes(read)


def test_files_that_share_an_unknown_field_name_the_option(tmp_path):
    for asset in PRICES:
        write(tmp_path, PRICES[asset].rename("Stand").to_csv(), f"{asset}.csv")
    with pytest.raises(DataError, match="field='Stand'"):
        read_returns(tmp_path)
    assert_same(read_returns(tmp_path, field="Stand"), RETURNS)


def test_a_ticker_spelt_in_two_ways_is_pointed_out():
    table = LONG.copy()
    table.loc[:3, "ticker"] = "Kilo."
    assert "separate assets: 'Kilo.', 'KILO'" in notes(read_returns(table))


def test_partitioned_parquet(tmp_path):
    LONG.to_parquet(tmp_path, partition_cols=["ticker"])
    assert_same(read_returns(tmp_path), RETURNS)


def test_a_sheet_for_each_named_series(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for asset in PRICES:
            PRICES[asset].to_excel(book, sheet_name=asset)
    assert_same(read_returns(tmp_path / "book.xlsx"), RETURNS)


def test_october_as_a_decimal_fraction():
    prices = invented_prices(freq="ME")
    months = (prices.index.year + prices.index.month / 100).round(2)
    assert_same(read_returns(prices.set_axis(months.rename("Date"))), returns_of(prices))


def test_eastern_month_starts_in_utc_are_pointed_out():
    prices = invented_prices(freq="MS").tz_localize("Asia/Tokyo").tz_convert("UTC")
    assert "keep their UTC date" in notes(read_returns(prices))


@pytest.mark.parametrize(("code", "factor"), [(-0.9999, 1), (-99.99 / 100, 1), (-99, 100)])
def test_a_frequent_ruinous_return_is_a_code_and_a_single_one_is_not(code, factor):
    table = RETURNS * factor
    table.iloc[:5, 0] = table.iloc[-1, 1] = code
    expected = table / factor
    expected.iloc[:5, 0] = np.nan
    assert_same(read_returns(table), expected)


def test_a_zero_between_prices_is_no_total_loss():
    prices = PRICES.copy()
    prices.iloc[2, 1] = 0
    with pytest.raises(DataError, match="'LIMA' has a price of 0 at 2023-11-22"):
        read_returns(prices)


def quiet_percent(mean, scale, freq="B"):
    values = np.random.default_rng(5).normal(mean, scale, (250, 3))
    return pd.DataFrame(values, pd.date_range("2000", periods=250, freq=freq), list("ABC"))


@pytest.mark.parametrize(
    "table",
    [quiet_percent(0.012, 0.02), quiet_percent(0.2, 0.15, "ME"), quiet_percent(0, 0.05).round(3)],
    ids=["daily gain", "monthly gain", "rounding"],
)
def test_quiet_assets_in_percent_raise_a_question(table):
    with pytest.raises(DataError, match="units='percent'"):
        read_returns(table)
    assert_same(read_returns(table, units="percent"), table / 100)


def test_very_large_decimals_get_a_note_unless_they_are_coins():
    assert "very large" in notes(read_returns(quiet_percent(0, 0.05)))
    assert "very large" in notes(read_returns(quiet_percent(0.01, 0.001), kind="returns"))
    assert not notes(read_returns(quiet_percent(0, 0.05, "D")))
    assert not notes(read_returns(quiet_percent(0, 0.05), units="decimal"))


@pytest.mark.parametrize("ticker", ["LOW", "OPEN", "low"])
def test_asking_for_a_ticker_named_like_a_field_gives_its_close(tmp_path, ticker):
    tables = {ticker: bars("KILO"), "LIMA": bars("LIMA")}
    paths = [write(tmp_path, table.to_csv(), f"{name}.csv") for name, table in tables.items()]
    wide = PRICES.rename(columns={"KILO": ticker}).assign(ID=7)
    for source in (paths[0], tmp_path, pd.concat(tables, axis=1), wide):
        read = read_returns(source, assets=[ticker])
        assert_same(read, RETURNS[["KILO"]].set_axis([ticker], axis=1))


@pytest.mark.parametrize("names", ["Close Paid Qty", "NAV Published AUM", "Settle Expiry OI"])
def test_a_second_date_in_a_record_starts_no_second_asset(names):
    price, date, other = names.split()
    later = PRICES.index + pd.offsets.BDay(2)
    table = pd.DataFrame({price: PRICES["KILO"], date: later, other: PRICES["LIMA"]})
    assert_same(read_returns(table), RETURNS[["KILO"]].set_axis(["asset"], axis=1))


@pytest.mark.parametrize("levels", [["ticker", "date"], ["date", "ticker"]])
def test_a_label_that_stands_only_on_the_first_of_its_rows(tmp_path, levels):
    table = LONG.set_index(levels).sort_index()
    table.to_excel(tmp_path / "merged.xlsx")
    for path in (tmp_path / "merged.xlsx", write(tmp_path, table.to_string())):
        assert_same(read_returns(path), RETURNS)


@pytest.mark.parametrize("name", ["Cash", "USDT", "USDC-USD", "VMFXX", "Money market"])
def test_cash_is_the_one_price_that_may_be_constant(name):
    assert_same(read_returns(PRICES.assign(**{name: 1.0})), RETURNS.assign(**{name: 0}))


def test_a_flag_beside_whole_prices():
    prices = (PRICES * 100).round().astype(int)
    assert_same(read_returns(prices.assign(Slump=np.arange(40) // 9 % 2)), returns_of(prices))


def test_weeks_that_look_like_months_beside_their_closing_dates():
    returns = RETURNS.set_axis(pd.date_range("2021", periods=39, freq="W-FRI", name="Clsdt"))
    table = returns.rename_axis(columns="Stkcd").stack().rename("Wretwd").reset_index()
    table.insert(0, "Trdwnt", table["Clsdt"].dt.strftime("%Y-%V"))
    assert_same(read_returns(table), returns)
