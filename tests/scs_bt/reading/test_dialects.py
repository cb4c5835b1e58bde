"""Whatever a spreadsheet does to a file."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from scs_bt import DataError, inspect_source, read_returns
from tests.tables import (
    PRICES,
    RETURNS,
    assert_same,
    german,
    invented_prices,
    lines,
    returns_of,
    write,
)


def named(months, pattern):
    return lambda day: pattern.format(day=day, month=months.split()[day.month - 11])


DATES = [
    *(
        f"{{:{pattern}}}".format
        for pattern in [
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%m/%d/%y",
            "%y-%m-%d",
            "%Y/%m/%d",
            "%Y.%m.%d",
            "%Y%m%d",
            "%d%m%Y",
            "%y%m%d",
            "%d-%b-%y",
            "%d%b%Y",
            "%b %d, %Y",
            "%A, %B %d, %Y",
            "%a %d %b %Y",
            "%Y-%b-%d",
            "%Y年%m月%d日",
            "%Y. %m. %d.",
            "%m/%d/%Y 4:00 PM",
            "%d.%m.%Y 17:30",
            "%Y-%m-%dT23:30:00-05:00",
            "%Y-%m-%d 00:00:00+13:00",
            "%Y-%m-%dT00:00:00.000Z",
            "%Y-%m-%d 16:00:00 EST",
            "%Y-%m-%d 00:00:00 Europe/Berlin",
            "%a %b %d 16:00:00 EST %Y",
            "%a %b %d %Y 00:00:00 GMT+0100 (CET)",
            "%d%b%Y:16:00:00",
            "%Y%m%dT160000",
            "%Y%m%d 16:00:00",
            "%Y/%m/%d (%a)",
            "%Y-%m-%d 00:00:00.000000000",
        ]
    ),
    named("November Dezember", "{day.day}. {month} {day.year}"),
    named("nov. déc.", "mar. {day.day} {month} {day.year}"),
    named("noviembre diciembre", "{day.day} de {month} de {day.year}"),
    named("lis gru", "{day.day} {month} {day.year}"),
    named("ноября декабря", "{day.day} {month} {day.year} \u0433."),
    named("Nov Dec", "{month} {day.day}th, {day.year}"),
    lambda day: str((day - pd.Timestamp("1899-12-30")).days),
    lambda day: f"{(day - pd.Timestamp('1899-12-30')).days}.6667",
    lambda day: f"{day.timestamp():.1f}",
    lambda day: str(day.value),
    lambda day: str(int(day.tz_localize("Asia/Tokyo").timestamp())),
    lambda day: day.tz_localize("Europe/Berlin").tz_convert("UTC").isoformat(),
]


@pytest.mark.parametrize("date", DATES, ids=lambda date: date(PRICES.index[0]))
def test_ways_to_write_a_date(tmp_path, date):
    assert_same(read_returns(write(tmp_path, lines(date=date, separator=";"))))


@pytest.mark.parametrize(
    "pattern", ["%Y%m", "%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%YM%m", "%Y年%m月", "%Y.%m", "%Y.{}"]
)
def test_a_month_gets_its_last_day(tmp_path, pattern):
    prices = invented_prices(freq="ME")
    path = write(tmp_path, lines(prices, date=lambda day: day.strftime(pattern).format(day.month)))
    assert_same(read_returns(path), returns_of(prices))


@pytest.mark.parametrize(
    ("freq", "date"),
    [
        ("QE", lambda day: f"{day.year}Q{day.quarter}"),
        ("YE", "{:%Y}".format),
        ("MS", "{:%d/%m/%Y}".format),
        ("MS", "{:%m/%d/%y}".format),
        ("QS", "{:%m/%d/%Y}".format),
    ],
)
@pytest.mark.parametrize("corner", ["Date", ""])
def test_slow_calendars(tmp_path, freq, date, corner):
    prices = invented_prices(freq=freq, start="1990-01-01")
    assert_same(
        read_returns(write(tmp_path, lines(prices, date=date, corner=corner))), returns_of(prices)
    )


def test_year_month_and_day_in_columns_of_their_own(tmp_path):
    assert_same(
        read_returns(
            write(
                tmp_path, lines(date="{0.year},{0.month},{0.day}".format, corner="Year,Month,Day")
            )
        )
    )


def test_day_and_month_that_cannot_be_told_apart(tmp_path):
    prices = invented_prices(rows=7, start="2023-03-01")
    path = write(tmp_path, lines(prices, date="{:%d/%m/%Y}".format))
    with pytest.raises(DataError, match=r"2023-03-01 or 2023-01-03.*date_order='dmy'"):
        read_returns(path)
    assert_same(read_returns(path, date_order="dmy"), returns_of(prices))


def test_a_short_file_follows_the_dialect_of_its_folder(tmp_path):
    prices = PRICES[["KILO", "LIMA"]].copy()
    prices.loc[(prices.index < "2023-12-01") | (prices.index > "2023-12-08"), "KILO"] = np.nan
    for name in prices:
        write(tmp_path, lines(prices[[name]].dropna(), date="{:%m/%d/%Y}".format), f"{name}.csv")
    assert_same(read_returns(tmp_path), returns_of(prices))


def test_dates_half_swapped_by_a_spreadsheet(tmp_path):
    def date(day):
        return f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%d/%m/%Y}"

    with pytest.raises(DataError, match="swapped day and month"):
        read_returns(write(tmp_path, lines(date=date)))


def test_day_counts_from_another_origin(tmp_path):
    path = write(tmp_path, lines(date=lambda day: str((day - pd.Timestamp("1960-01-01")).days)))
    with pytest.raises(DataError, match="another day"):
        read_returns(path)


NUMBERS = [
    german,
    "{:,.2f}".format,
    "${:,.2f}".format,
    "USD {:.2f}".format,
    "{:.6E}".format,
    '="{}"'.format,
    "  {:+.2f}\xa0".format,
    lambda x: german(x) + " €",
    lambda x: "R$ " + german(x),
    lambda x: german(x).replace(".", "\u202f"),
    lambda x: german(x, 3),
    lambda x: f"{x:,.2f}".replace(",", "'"),
    lambda x: f"{x:.3f}",
    lambda x: str(x).translate({digit: digit + 0xFEE0 for digit in range(46, 58)}),
]


@pytest.mark.parametrize("number", NUMBERS, ids=lambda number: number(1523.4))
@pytest.mark.parametrize("separator", [";", "\t"])
def test_ways_to_write_a_price(tmp_path, number, separator):
    assert_same(read_returns(write(tmp_path, lines(number=number, separator=separator))))


@pytest.mark.parametrize("negative", ["-{}%", "({}%)", "({})%", "\u2212{} %", "{}-%", "-%{}"])
def test_ways_to_write_a_loss(tmp_path, negative):
    def number(x):
        return (negative if x < 0 else "{}%").format(german(abs(100 * x), 12))

    path = write(tmp_path, lines(RETURNS, number=number, separator=";"))
    assert_same(read_returns(path))
    assert_same(read_returns(path, units="percent"))


@pytest.mark.parametrize("mark", ".,")
def test_thousands_without_decimals_across_a_thousand(tmp_path, mark):
    prices = pd.DataFrame({"KILO": [987.0, 1012, 1003, 995, 1020]}, PRICES.index[:5])
    path = write(
        tmp_path, lines(prices, number=lambda x: f"{x:,.0f}".replace(",", mark), separator=";")
    )
    assert_same(read_returns(path), returns_of(prices))


def test_a_mark_that_may_be_either(tmp_path):
    path = write(tmp_path, ["Date;A", "2023-01-02;1,500", "2023-01-03;40", "2023-01-04;1,200"])
    with pytest.raises(DataError, match=r"row 2, column 2.*decimal="):
        read_returns(path, kind="prices")
    assert read_returns(path, kind="prices", decimal=".").iloc[1, 0] == 29


@pytest.mark.parametrize(
    "mark", ["", "NA", "#N/A N/A", "null", "-", "—", ".", "#NV", "n.a.", "-99.99", "#VALUE!"]
)
def test_a_gap_is_nan_and_its_move_is_counted_once(tmp_path, mark):
    prices = PRICES.copy()
    prices.iloc[:4, 0] = prices.iloc[9:12, 1] = prices.iloc[-3:, 2] = np.nan
    read = read_returns(write(tmp_path, lines(prices, number=lambda x: mark if x != x else str(x))))
    assert_same(read, returns_of(prices))
    assert read["LIMA"].iloc[11] == PRICES["LIMA"].iloc[12] / PRICES["LIMA"].iloc[8] - 1


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("utf-8-sig", "Date;Société;B;C"),
        ("utf-16", "Date;Société;B;C"),
        ("utf-16-be", "Date;Société;B;C"),
        ("utf-32", "Date;Société;B;C"),
        ("cp1252", "Date;Société;Müller €;C"),
        ("cp1251", "Дата;Газпром;Лукойл;C"),
        ("cp932", "日付;トヨタ;ソニー;C"),
        ("gbk", "日期;贵州茅台;平安银行;C"),
    ],
)
def test_encodings(tmp_path, encoding, header):
    path = write(tmp_path, [header, *lines(separator=";")[1:]], encoding=encoding)
    assert_same(read_returns(path), RETURNS.set_axis(header.split(";")[1:], axis=1))


def test_a_guessed_code_page_is_noted_and_can_be_overruled(tmp_path):
    path = write(tmp_path, ["Date,Żywiec,B,C", *lines()[1:]], encoding="cp1250")
    assert "encoding=" in inspect_source(path).notes[0]
    assert read_returns(path, encoding="cp1250").columns[0] == "Żywiec"


HEADER, *ROWS = lines()
SHAPES = {
    "titles": ["Closing prices, in USD", "Exported,2024-01-05", "Rate,0.02", "", HEADER, *ROWS],
    "comments": ["# prices, 3 assets", HEADER, *ROWS[:9], "# page 2", *ROWS[9:]],
    "a date above": ["2024-01-05", HEADER, *ROWS],
    "units": [HEADER, ",USD,EUR,GBP", *ROWS],
    "groups above": [",Stocks,,Bonds", HEADER, *ROWS],
    "footers": [HEADER, *ROWS, "", "Average,1.5,2.5,3.5", "Source: invented, 2024"],
    "empty rows": ["", HEADER, ",,,", *ROWS[:9], "", *ROWS[9:], ",,,"],
    "empty columns": [f",{row},," for row in [HEADER, *ROWS]],
    "header again": [HEADER, *ROWS[:12], HEADER, *ROWS[9:]],
    "in two parts": [HEADER, *ROWS[:12], "", "Second half", HEADER, *ROWS[12:]],
    "one under another": [row for name in PRICES for row in [*lines(PRICES[[name]]), ""]],
    "long, no header": [
        f"{name},{day:%Y%m%d},{close}" for (day, name), close in PRICES.stack().items()
    ],
    "shuffled": [HEADER, *ROWS[1::2], *ROWS[::2]],
    "declared separator": ["sep=|", *lines(separator="|")],
    "aligned with spaces": lines(separator="    "),
    "spaces and decimal commas": lines(separator=" ", number=german),
    "no corner, as R writes": [HEADER.removeprefix("Date,"), *ROWS],
    "all quoted": ['"' + row.replace(",", '","') + '"' for row in [HEADER, *ROWS]],
    "each line one cell": [f'"{row}"' for row in [HEADER, *ROWS]],
    "dates last": [",".join([*row.split(",")[1:], row.split(",")[0]]) for row in [HEADER, *ROWS]],
    "weekday column": lines(date="{0:%a},{0:%Y-%m-%d}".format, corner="Weekday,Date"),
    "helper columns": lines(
        date="{0:%Y-%m-%d},{0.year},{0.month}".format, corner="Date,Year,Month"
    ),
    "old Mac line ends": "\r".join([HEADER, *ROWS]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(tmp_path, shape):
    assert_same(read_returns(write(tmp_path, SHAPES[shape])))


@pytest.mark.parametrize("row", [0, 1, 14, len(ROWS) - 1])
@pytest.mark.parametrize(
    ("damage", "where"),
    [
        (lambda c: [c[0], c[1], "4O.5", c[3]], ", column 3"),
        (lambda c: [c[0], c[1], "inf", c[3]], ", column 3"),
        (lambda c: [c[0], c[1], "-47.5", c[3]], ", column 3"),
        (lambda c: [c[0], c[1], "47,5", c[3]], ""),
        (lambda c: [c[0], c[2], c[3]], ""),
        (lambda c: ["2023-02-30", *c[1:]], ", column 1"),
        (lambda c: ["soon", *c[1:]], ", column 1"),
        (lambda c: ["soon", "1500", "47", "280"], ", column 1"),
        (lambda c: ["", *c[1:]], ", column 1"),
    ],
)
def test_a_bad_cell_is_reported_by_file_row_and_column(tmp_path, row, damage, where):
    rows = [*ROWS[:row], ",".join(damage(ROWS[row].split(","))), *ROWS[row + 1 :]]
    with pytest.raises(DataError, match=rf"table\.csv', row {row + 4}{where}"):
        read_returns(write(tmp_path, ["Prices", "", HEADER, *rows]))


def test_a_bad_column_does_not_matter_unless_it_is_wanted(tmp_path):
    path = write(tmp_path, [HEADER, ROWS[0] + "x", *ROWS[1:]])
    assert_same(read_returns(path, assets=["lima", "KILO"]), RETURNS[["LIMA", "KILO"]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([HEADER, *ROWS, ROWS[3] + "1"], "conflicting.*2023-11-23.*row 5.*row 32"),
        (["Date,A,B,A", *ROWS], "Duplicate asset names"),
        (["Date,A,,C", *ROWS], "without a name"),
        ([HEADER, ROWS[0]], "two prices"),
        ([HEADER], "no rows"),
        (["A", "0.01", "-0.02", "abc", "0.01"], "row 4, column 1"),
        ([HEADER, *ROWS[:9], "", "a,b,c,d", *ROWS[9:]], "row 12, column 1"),
        (["permno,date,ret", "11,20230131,0.01", "NaN,20230228,-0.02"], "row 3.*names no asset"),
        ("", "empty"),
        ("<!DOCTYPE html><html>404</html>", "web page"),
        (bytes(range(256)) * 9, "Parquet"),
        (PRICES.T.to_csv(), "Transpose"),
        (['"Prices', HEADER, *ROWS], "quotation mark"),
        ([row.split(",")[0] for row in [HEADER, *ROWS]], "no column"),
        (["ticker,ret", "A,0.01", "A,-0.02", "B,0.01", "B,0.02"], "no dates"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        read_returns(write(tmp_path, content))


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("names", [list(RETURNS), [0, 1, 2]])
def test_a_file_without_dates(tmp_path, index, names):
    expected = RETURNS.reset_index(drop=True).set_axis(names, axis=1)
    expected.to_csv(tmp_path / "plain.csv", index=index)
    read = read_returns(tmp_path / "plain.csv")
    assert isinstance(read.index, pd.RangeIndex)
    assert_same(read, expected.rename(columns=str))


def test_whole_prices_without_dates_are_not_serial_dates(tmp_path):
    prices = (PRICES * 30).round().astype(int).reset_index(drop=True)
    prices.to_csv(tmp_path / "plain.csv", index=False)
    assert_same(read_returns(tmp_path / "plain.csv"), returns_of(prices).reset_index(drop=True))


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_notes_typed_cells_and_text(tmp_path):
    rows = [[day.to_pydatetime(), *row] for day, row in PRICES.iterrows()]
    rows[3][1:] = map(german, rows[3][1:])
    sheets = {
        "About": [["Invented"], ["Saved", datetime.date(2024, 1, 5)]],
        "Prices": [["Prices"], [], ["Date", *PRICES], *rows],
        "Half": [["Date", *PRICES], *rows[:9]],
    }
    path = workbook(tmp_path / "book.xlsx", sheets)
    assert_same(read_returns(path))
    assert_same(read_returns(path, section="half"), RETURNS.iloc[:8])


def test_a_workbook_with_a_sheet_per_asset(tmp_path):
    sheets = {
        name: [
            ["Date", "Open", "Close"],
            *([day, 1.5, close] for day, close in PRICES[name].items()),
        ]
        for name in PRICES
    }
    assert_same(read_returns(workbook(tmp_path / "book.xlsx", sheets)))


def test_a_total_row_labelled_beside_the_dates(tmp_path):
    rows = [f",{row}" for row in [HEADER, *ROWS]]
    read = read_returns(write(tmp_path, [*rows, "Total,,1.5,2.5,3.5"]))
    assert_same(read)
    assert "row 32: Total" in read.attrs["notes"][0]


def test_one_stray_byte_does_not_garble_the_other_names(tmp_path):
    content = "\n".join(["Pr\0ces", "Date,Газпром,B,C", *ROWS]).encode().replace(b"\0", b"\xed")
    assert read_returns(write(tmp_path, content)).columns[0] == "Газпром"
