"""JSON, Feather, periods, printouts and workbooks with more than a table in them."""

import datetime
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest
import python_calamine
import xlwt

from scs_bt import DataError, read_returns
from tests.tables import PRICES, RETURNS, assert_same, invented_prices, lines, returns_of, write

ONE = RETURNS[["KILO"]]
DAYS = list(PRICES.index.strftime("%Y-%m-%d"))
SECONDS = PRICES.index.as_unit("s").asi8.tolist()
LONG = PRICES.stack().rename_axis(["date", "symbol"]).rename("close").reset_index()


def bars(asset="KILO"):
    close = PRICES[asset]
    table = {"Open": close + 0.1, "High": close + 0.5, "Low": close - 0.5, "Close": close}
    return pd.DataFrame(table).round(2).assign(Volume=range(7000, 7030))


def records(asset="KILO", names="date open high low close volume", days=DAYS, cell=lambda x: x):
    rows = zip(days, bars(asset).values.tolist(), strict=True)
    return [dict(zip(names.split(), [day, *map(cell, row)], strict=True)) for day, row in rows]


def columns(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}


def by_date(rows):
    return {row.pop("date"): row for row in rows}


def pairs(values):
    return [[1000 * second, value] for second, value in zip(SECONDS, values, strict=True)]


ONE_ASSET = {
    "records": records(),
    "wrapped": {"meta": {"tags": ["a", "b"]}, "values": records(cell=str)[::-1], "status": "ok"},
    "keyed by date": {
        "Meta Data": {"1. Information": "Daily", "2. Symbol": "K"},
        "Time Series": by_date(
            records(names="date 1.open 2.high 3.low 4.close 5.volume", cell=str)
        ),
    },
    "letters": {"results": records(names="t o h l c v", days=[1000 * s for s in SECONDS])},
    "columns": {"s": "ok", **columns(records(names="t o h l c v", days=SECONDS))},
    "chart": {
        "chart": {
            "result": [
                {
                    "meta": {"symbol": "K", "validRanges": ["1d", "5d", "max"]},
                    "timestamp": SECONDS,
                    "events": {"dividends": {s: {"amount": 0.2, "date": s} for s in SECONDS[::9]}},
                    "indicators": {
                        "quote": [{"close": list(PRICES["LIMA"]), "volume": [700] * 30}],
                        "adjclose": [{"adjclose": list(PRICES["KILO"])}],
                    },
                }
            ],
            "error": None,
        }
    },
    "named rows": {
        "dataset": {"column_names": list(records()[0]), "data": [[*r.values()] for r in records()]}
    },
    "header row": [list(records()[0]), *([*row.values()] for row in records())],
    "bare rows": [[*row.values()] for row in records(days=SECONDS, cell=str)],
    "pairs": {"prices": pairs(PRICES["KILO"]), "total_volumes": pairs(PRICES["LIMA"] * 1e6)},
    "values by date": dict(zip(DAYS, PRICES["KILO"], strict=True)),
    "dates of the request": {
        "observations": [
            {"realtime_start": "2024-01-05", "date": day, "value": str(close)}
            for day, close in zip(DAYS, PRICES["KILO"], strict=True)
        ]
    },
}
SEVERAL = {
    **{
        f"{orient}, {dates}": table.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table")
        for dates, table in {"index": PRICES, "column": PRICES.reset_index()}.items()
    },
    "Unix keys": PRICES.set_axis([1000 * second for second in SECONDS]).to_json(),
    "long": LONG.to_json(orient="records", date_format="iso"),
    "lines": LONG.to_json(orient="records", date_format="iso", lines=True),
    "download": pd.concat({a: bars(a) for a in PRICES}, axis=1).to_json(date_format="iso"),
    "records by ticker": json.dumps({"bars": {asset: records(asset) for asset in PRICES}}),
    "columns by ticker": json.dumps({asset: columns(records(asset)) for asset in PRICES}),
    "dates by ticker": json.dumps({asset: by_date(records(asset)) for asset in PRICES}),
    "pairs by ticker": json.dumps({asset: pairs(PRICES[asset]) for asset in PRICES}),
    "rows by ticker": json.dumps({a: [[*r.values()] for r in records(a)] for a in PRICES}),
    "records by date": json.dumps(
        {
            f"{day:%Y-%m-%d}": rows.iloc[:, 1:].to_dict("records")
            for day, rows in LONG.groupby("date")
        }
    ),
    "list of tickers": json.dumps([{"symbol": a, "historical": records(a)} for a in PRICES]),
    "wrapped dates": json.dumps({"base": "X", "data": PRICES.set_axis(DAYS).to_dict("index")}),
}


@pytest.mark.parametrize("shape", ONE_ASSET)
def test_json_of_one_asset(tmp_path, shape):
    text = json.dumps(ONE_ASSET[shape], indent=1)
    assert_same(read_returns(write(tmp_path, text, "KILO.json", "utf-16")), ONE)


@pytest.mark.parametrize("shape", SEVERAL)
def test_json_of_several_assets(tmp_path, shape):
    assert_same(read_returns(write(tmp_path, SEVERAL[shape], "prices.json")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"Note": "The limit is 5 calls a minute."}', "no dated table.*5 calls"),
        ("[]", "no dated table"),
        ('[["2024-01-02", 1.5, 2.5], ["2024-01-03", 2.6]]', "differ in length"),
        (json.dumps(records())[:-40], "cut short"),
        ('{"2024-01-02": 10.5, "2024-01-03": 11, "2024-01-02": 12}', "two different values"),
        ("[" * 5000 + "]" * 5000, "damaged|no dated table"),
        (json.dumps({**by_date(records()), "2024-01-05": "closed"}), "2024-01-05"),
    ],
    ids=range(7),
)
def test_json_that_is_refused(tmp_path, text, message):
    with pytest.raises(DataError, match=message):
        read_returns(write(tmp_path, text, "a.json"))


def test_json_in_a_folder_is_read_unless_there_are_other_tables(tmp_path):
    for asset in PRICES:
        write(tmp_path, json.dumps(records(asset)), f"{asset}.json")
    assert_same(read_returns(tmp_path))
    write(tmp_path, lines(PRICES[["KILO"]]))
    assert_same(read_returns(tmp_path), ONE)


def test_feather_and_arrow(tmp_path):
    for asset in PRICES:
        bars(asset).reset_index().to_feather(tmp_path / f"{asset}.feather")
    assert_same(read_returns(tmp_path))
    table = pa.table(LONG.astype({"symbol": "category"}))
    with pa.ipc.new_stream(tmp_path / "stream.arrow", table.schema) as stream:
        stream.write(table)
    pl.from_arrow(table).write_ipc(tmp_path / "polars.ipc")
    for source in (tmp_path / "stream.arrow", tmp_path / "polars.ipc", table, pl.from_arrow(table)):
        assert_same(read_returns(source))
    with pytest.raises(DataError, match=r"Feather.*damaged"):
        read_returns(write(tmp_path, (tmp_path / "KILO.feather").read_bytes()[:-60]))


def with_periods(frequency):
    periods = pd.period_range("1995-03-06", periods=30, freq=frequency, name="date")
    dates = periods.start_time if frequency in ("h", "15min") else periods.end_time.normalize()
    return PRICES.set_axis(periods), returns_of(PRICES.set_axis(dates))


@pytest.mark.parametrize("frequency", ["15min", "h", "D", "W-FRI", "M", "Q", "Y"])
def test_periods_of_any_frequency(tmp_path, frequency):
    prices, expected = with_periods(frequency)
    prices.to_parquet(tmp_path / "a.parquet")
    prices.reset_index().to_feather(tmp_path / "a.feather")
    for source in (prices, write(tmp_path, prices.to_csv()), *tmp_path.glob("a.*")):
        assert_same(read_returns(source), expected)


def test_periods_in_a_process_that_has_written_none(tmp_path):
    prices, expected = with_periods("Q-MAR")
    prices.to_parquet(tmp_path / "a.parquet")
    code = "import scs_bt, sys; print(scs_bt.read_returns(sys.argv[1]).index[0])"
    printed = subprocess.check_output(
        [sys.executable, "-c", code, tmp_path / "a.parquet"], text=True
    )
    assert printed.strip() == str(expected.index[0])


def test_periods_as_an_older_pandas_saved_them(tmp_path):
    prices, expected = with_periods("Y")
    table = pa.table(prices.set_axis(pd.Index(prices.index.asi8, name="date")))
    about = table.schema.metadata[b"pandas"].replace(
        b'"numpy_type": "int64"', b'"numpy_type": "period[A-DEC]"'
    )
    pa.parquet.write_table(table.replace_schema_metadata({"pandas": about}), tmp_path / "a.parquet")
    assert_same(read_returns(tmp_path / "a.parquet"), expected)


CANDLES = bars().rename_axis("begin").assign(end=PRICES.index + pd.Timedelta("23:59:59"))
DOWNLOAD = pd.concat({a: bars(a) for a in PRICES}, axis=1, names=["Ticker", "Price"])
PRINTED_BARS = {
    "named index": CANDLES.to_string(),
    "trimmed": "\n".join(map(str.rstrip, CANDLES.to_string().split("\n"))),
    "not aligned": "\n".join(" ".join(line.split()) for line in CANDLES.to_string().split("\n")),
    "row numbers": CANDLES.reset_index().to_string(show_dimensions=True),
    "no index": CANDLES.reset_index().to_string(index=False),
    "series": repr(PRICES["KILO"]),
    "zone": bars().tz_localize("America/New_York").to_string(),
    "two words": bars().assign(Close=1.5, **{"Adj Close": PRICES["KILO"]}).to_string(),
    "words": bars().assign(Remark="no split today", **{"Day range": 1.25}).to_string(),
    "month first": bars().set_axis(PRICES.index.strftime("%b %d, %Y")).to_string(),
    "day first": bars().set_axis(PRICES.index.strftime("%d %B %Y").rename("Day")).to_string(),
    "date and time": bars()
    .assign(Time="16:00")
    .iloc[:, ::-1]
    .reset_index()
    .to_csv(sep=" ", index=False),
}


@pytest.mark.parametrize("shape", PRINTED_BARS)
def test_printed_bars(tmp_path, shape):
    assert_same(read_returns(write(tmp_path, PRINTED_BARS[shape], "KILO.txt")), ONE)


def test_printed_tables_of_several_assets(tmp_path):
    prices = PRICES.set_axis(["US stocks", "Long bonds A", "Gold"], axis=1)
    prices.iloc[:5, 0] = prices.iloc[9, 1] = np.nan
    assert_same(read_returns(write(tmp_path, prices.to_string(na_rep=""))), returns_of(prices))
    for text in (
        DOWNLOAD.to_string(),
        DOWNLOAD.swaplevel(axis=1).sort_index(axis=1).to_string(),
        PRICES.rename_axis(columns="Ticker").to_string(),
        LONG.to_string(),
    ):
        assert_same(read_returns(write(tmp_path, text)))


@pytest.mark.parametrize("cut", [{"max_rows": 10}, {"max_cols": 2}, {"line_width": 30}])
def test_a_printout_that_leaves_things_out_is_refused(tmp_path, cut):
    with pytest.raises(DataError, match="left out"):
        read_returns(write(tmp_path, PRICES.to_string(**cut)))


YEARLY = returns_of(invented_prices(freq="YE", start="1990")).round(6)
HEAD, *ROWS = lines(YEARLY, date="{:%Y}".format, corner="Year")
CALCULATOR = [
    "As of,2020-01-05",
    "First year,,2000",
    "",
    "Index then,,,1566.04",
    "Now,,,1700.5",
    "",
]
SURROUNDINGS = {
    "spans": [HEAD, *ROWS, "1991-2019,0.05,0.07,0.1", "2010-2019,0.08,0.05,0.11"],
    "calculator": [*CALCULATOR, ",Returns", HEAD, *ROWS, "", ",Means", "1991-2019,0.05,0.07,0.1"],
    "with a header": [
        HEAD,
        *ROWS,
        "",
        ",KILO,LIMA,MIKE",
        "10 years,0.05,0.07,0.1",
        "5y,0.1,0.2,0.3",
    ],
    "figures": [HEAD, *ROWS, "", "0.0512,0.05,0.07,0.1", "", "Best decade,0.1,0.2,0.3"],
    "beside": [f"{HEAD},,Mean,0.05", f"{ROWS[0]},,Risk,0.2", *(f"{row},,," for row in ROWS[1:])],
}


@pytest.mark.parametrize("shape", SURROUNDINGS)
def test_calculations_around_a_table(tmp_path, shape):
    read = read_returns(write(tmp_path, SURROUNDINGS[shape]))
    assert_same(read, YEARLY)
    assert read.attrs["notes"]


@pytest.mark.parametrize(
    ("row", "column", "length"), [(0, 0, 4), (2, 0, 4), (2, 7, 4), (25, 8, 10), (1, 8, 25)]
)
def test_a_calculation_on_either_side_of_a_sheet(tmp_path, row, column, length):
    figures = pd.DataFrame({"what": "Rate", "value": 100 + 0.5 * np.arange(length)})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        YEARLY.to_excel(book, startcol=3)
        figures.to_excel(book, startrow=row, startcol=column, header=False, index=False)
    read = read_returns(tmp_path / "a.xlsx")
    assert_same(read, YEARLY)
    assert "beside the table" in read.attrs["notes"][0]


@pytest.mark.parametrize("for_calamine", [True, False])
def test_an_old_workbook(tmp_path, for_calamine):
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    sheet = book.add_sheet("Prices")
    for row, cells in enumerate([["Date", *PRICES], *PRICES.reset_index().values.tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[style] * isinstance(cell, datetime.datetime))
    if for_calamine:
        book.save(tmp_path / "a.xls")
    else:
        # The bare records, without their container.
        write(tmp_path, book.get_biff_data(), "a.xls")
        with pytest.raises(python_calamine.CalamineError):
            python_calamine.load_workbook(tmp_path / "a.xls")
    assert_same(read_returns(tmp_path / "a.xls"))
