"""Tables whose columns are not assets: fields by any name, months, and partitioned data sets."""

import numpy as np
import pandas as pd
import pytest

from scs_bt import DataError, read_returns
from tests.tables import PRICES, RETURNS, assert_same, invented_prices, returns_of, write

RNG = np.random.default_rng(0)
STOCKS = invented_prices(60, levels=(50, 51, 49, 50.5, 48))
CLOSE = STOCKS["KILO"]
OPEN = (CLOSE.shift().bfill() * RNG.normal(1, 0.002, 60)).round(2)
HIGH = (np.maximum(OPEN, CLOSE) * RNG.uniform(1, 1.01, 60)).round(2)
LOW = (np.minimum(OPEN, CLOSE) * RNG.uniform(0.99, 1, 60)).round(2)
VOLUME = RNG.integers(10_000, 900_000, 60)
SHARES = 4_000_000 + 50_000 * (np.arange(60) // 9)
FLOWS = (40 * np.cumprod(RNG.normal(1, 0.01, 60))).round(3)
EXPECTED = returns_of(CLOSE.to_frame("asset"))


def table(**columns):
    return pd.DataFrame(columns, CLOSE.index)


@pytest.mark.parametrize(
    "fields",
    [
        table(o=OPEN, h=HIGH, l=LOW, c=CLOSE, v=VOLUME),
        table(V=VOLUME, C=CLOSE, H=HIGH, L=LOW, O=OPEN),
        table(NAV=CLOSE, Anteile=SHARES),
        table(Price=CLOSE, Millions=SHARES / 1e6),
        table(NAV=CLOSE, Exchange=(CLOSE * RNG.normal(1, 0.001, 60)).round(2)),
        table(Vermögen=CLOSE * FLOWS * 1e6, Kurs=CLOSE),
        table(Price=CLOSE, MV=CLOSE * SHARES / 1e6),
        table(NAV=CLOSE, UNITS=FLOWS, TNA=(CLOSE * FLOWS).round(1)),
    ],
    ids=lambda fields: ",".join(fields),
)
def test_fields_are_one_asset(fields):
    assert_same(read_returns(fields), EXPECTED)


@pytest.mark.parametrize(
    "fields",
    [
        table(qty=VOLUME, top=HIGH, bottom=LOW, end=CLOSE),
        table(PREABE=OPEN, PREMAX=HIGH, PREMIN=LOW, end=CLOSE),
        table(A=OPEN, B=HIGH, D=LOW, end=CLOSE),
        table(end=CLOSE, size=CLOSE * SHARES),
        table(end=CLOSE, qty=VOLUME),
        table(end=CLOSE, issued=SHARES),
    ],
    ids=lambda fields: ",".join(fields),
)
def test_fields_without_a_known_close_are_a_question_whose_answers_work(fields):
    with pytest.raises(DataError, match=r"field=.*assets="):
        read_returns(fields)
    assert_same(read_returns(fields, field="end"), EXPECTED)
    assert list(read_returns(fields, assets=list(fields))) == list(fields)


@pytest.mark.parametrize(
    "prices",
    [
        STOCKS.set_axis(list("OHLCV"), axis=1),
        table(NAV=CLOSE, Benchmark=STOCKS["LIMA"] * 90),
        table(NAV=CLOSE, Benchmark=STOCKS["LIMA"]),
        table(Accumulating=CLOSE * 1.01 ** (np.arange(60) // 20), Distributing=CLOSE),
        table(EURUSD=CLOSE / 45, USDJPY=STOCKS["LIMA"] * 3, EURJPY=CLOSE * STOCKS["LIMA"] / 15),
        table(Samsung=(CLOSE * 9000).round(-2), Penny=STOCKS["LIMA"] / 100),
    ],
    ids=lambda prices: ",".join(prices),
)
def test_assets_that_resemble_fields_stay_assets(prices):
    assert_same(read_returns(prices, kind="prices"), returns_of(prices))


def test_bars_without_a_header_after_a_code(tmp_path):
    bars = table(a=OPEN, b=HIGH, c=LOW, d=CLOSE, e=VOLUME).reset_index()
    both = pd.concat([bars.assign(code=code) for code in (7203, 6758)])
    path = write(tmp_path, both[["code", *bars]].to_csv(header=False, index=False))
    assert_same(read_returns(path), returns_of(table(**{"7203": CLOSE, "6758": CLOSE})))


@pytest.mark.parametrize(
    "header",
    [
        ["Type,P,RI,P,RI", "Name,A,A,B,B", "Currency,E,E,E,E", "Source,x,x,x,x", "Base,u,u,u,u"],
        ["Name,A,A,B,B", "DATATYPE,P,RI,P,RI"],
        ["Code,A(P),A(RI),B(P),B(RI)"],
    ],
)
def test_a_row_of_codes_holds_the_fields(tmp_path, header):
    prices = table(A=CLOSE, B=STOCKS["LIMA"])
    index = prices.mul(3 * 1.01 ** (np.arange(60) // 20), axis=0)
    rows = table(a=prices["A"], b=index["A"], c=prices["B"], d=index["B"]).to_csv(header=False)
    path = write(tmp_path, [*header, rows])
    with pytest.raises(DataError, match="field="):
        read_returns(path)
    assert_same(read_returns(path, field="RI"), returns_of(index))


MONTHLY = returns_of(invented_prices(41, start="2019-02-28", freq="ME", levels=(90,)))
MONTHLY.columns = ["fund"]
GRID = MONTHLY.groupby([MONTHLY.index.year, MONTHLY.index.month])["fund"].first().unstack()
GRID = GRID.rename_axis(index="Year", columns=None)
GERMAN = "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez"


@pytest.mark.parametrize(
    "grid",
    [
        GRID,
        GRID.set_axis(GRID.index.astype(float)),
        GRID[::-1].set_axis(GERMAN.split(), axis=1).assign(Jahr=0.05),
        (100 * GRID).set_axis([f"{month}月" for month in GRID], axis=1),
        GRID.set_axis(GERMAN.split(), axis=1).assign(YTD=0.05).T.rename_axis("Month"),
    ],
    ids=range(5),
)
def test_a_grid_of_years_by_months_is_one_history(tmp_path, grid):
    assert_same(read_returns(write(tmp_path, grid.to_csv(sep=";"), "fund.csv")), MONTHLY)


def test_a_grid_of_several_funds():
    grids = pd.concat({"A": GRID, "B": -GRID}, names=["Fund"]).reset_index()
    assert_same(read_returns(grids), MONTHLY.assign(A=MONTHLY, B=-MONTHLY)[["A", "B"]])


def test_faults_in_a_grid(tmp_path):
    bad = GRID.astype(object)
    bad.loc[2020, 5] = "0.0x"
    with pytest.raises(DataError, match=r"row 3, column 6.*'0.0x'"):
        read_returns(write(tmp_path, bad.to_csv()))
    with pytest.raises(DataError, match="does not start in January"):
        read_returns(GRID[[*range(4, 13), 1, 2, 3]])
    assert list(read_returns(GRID, assets=[3, 4], units="decimal")) == ["3", "4"]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("ticker", ["date"]),
        ("sym", ["sym"]),
        ("stock_name", ["stock_name"]),
        ("ticker", ["date", "ticker"]),
    ],
)
def test_a_partitioned_data_set(tmp_path, name, keys):
    prices = PRICES[:6].set_axis(PRICES.index[:6].strftime("%Y-%m-%d"))
    long = prices.stack().rename("close").rename_axis(["date", name]).reset_index()
    long.to_parquet(tmp_path, partition_cols=keys)
    assert_same(read_returns(tmp_path), RETURNS[:5])


def test_text_files_in_folders_by_year_month_and_day(tmp_path):
    for day, row in PRICES[7:12].iterrows():
        name = f"year={day.year}/month={day.month}/day={day.day}/prices.csv"
        write(tmp_path, row.rename("close").rename_axis("ticker").to_csv(), name)
    assert_same(read_returns(tmp_path), RETURNS[7:11])


NAMED_GRID = GRID.set_axis(GERMAN.split(), axis=1)


@pytest.mark.parametrize(
    "grid",
    [
        NAMED_GRID.rename(index="FY{}".format),
        NAMED_GRID.rename(index="{}-12-31".format),
        NAMED_GRID.rename(index={2019: "2019*"}),
        NAMED_GRID.assign(**dict.fromkeys("uvwxyz", 0.05)),
        GRID.set_axis([f"{n}月" for n in [*"一二三四五六七八九十", "十一", "十二"]], axis=1),
    ],
    ids=range(5),
)
def test_a_grid_with_other_headings(tmp_path, grid):
    assert_same(read_returns(write(tmp_path, grid.to_csv(), "fund.csv")), MONTHLY)


def test_named_months_are_assets_only_if_listed_or_dated_within_the_year(tmp_path):
    path = write(tmp_path, NAMED_GRID.rename(index=lambda year: f"'{year % 100}").to_csv())
    with pytest.raises(DataError, match="none of years"):
        read_returns(path)
    assert list(read_returns(path, assets=["Apr", "Mai"], units="decimal")) == ["Apr", "Mai"]
    futures = invented_prices(30, levels=(50,))["KILO"]
    curve = pd.DataFrame({month: futures + at for at, month in enumerate(GERMAN.split())})
    assert_same(read_returns(curve), returns_of(curve))


@pytest.mark.parametrize("rows", [8, 60])
@pytest.mark.parametrize(
    "fields",
    [
        table(VL=CLOSE, Parts=FLOWS * 1000 // 1, Actif=CLOSE * (FLOWS * 1000 // 1)),
        table(VL=CLOSE, **{"Fund size (m)": CLOSE * FLOWS}),
        table(VL=CLOSE, MV=CLOSE * 53),
        table(VL=CLOSE, VL_PATRIM_LIQ=CLOSE * FLOWS * 1e5),
    ],
    ids=range(4),
)
def test_the_size_of_a_fund_is_no_asset_however_few_the_rows(fields, rows):
    with pytest.raises(DataError, match="Name the close with field="):
        read_returns(fields[:rows])
    np.testing.assert_allclose(read_returns(fields[:rows], field="VL"), EXPECTED[: rows - 1])


def test_a_stale_price_in_whole_numbers_names_no_assets():
    prices = table(Stale=np.repeat(CLOSE[::5].to_numpy(), 5) * 400 // 1, Other=CLOSE)
    assert_same(read_returns(prices), returns_of(prices))
