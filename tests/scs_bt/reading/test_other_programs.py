"""Stata and SAS files, and workbooks that would exhaust or crash their library."""

import math
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest

from scs_bt import DataError, read_returns
from tests.tables import PRICES, RETURNS, assert_same, invented_prices, returns_of, write

DAYS_SINCE_1960 = (PRICES.index - pd.Timestamp("1960")).days


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    path = tmp_path / "prices.dta"
    PRICES.to_stata(path, convert_dates={"date": "td"}, version=version)
    assert_same(read_returns(tmp_path), RETURNS)
    PRICES.set_axis(DAYS_SINCE_1960).to_stata(path, version=version)
    assert_same(read_returns(path), RETURNS)
    with pytest.raises(DataError, match="as a Stata file"):
        read_returns(write(tmp_path, path.read_bytes()[:300], "cut.dta"))


@pytest.mark.parametrize(("frequency", "form"), [("ME", "tm"), ("QE", "tq"), ("YE", "ty")])
def test_statas_periods_end_on_their_last_day(tmp_path, frequency, form):
    prices = invented_prices(start="1990", freq=frequency)
    prices.to_stata(tmp_path / "prices.dta", convert_dates={"date": form})
    assert_same(read_returns(tmp_path), returns_of(prices))


def transport_file(table):
    """Numbers in version 5 of SAS's transport format."""

    def header(kind, digits=""):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{digits:0<30}"

    def padded(content):
        return content + b" " * (-len(content) % 80)

    def hexadecimal_float(number):
        power = math.ceil(math.frexp(number)[1] / 4)
        first = bool(number) * (64 + power + 128 * (number < 0))
        return bytes([first]) + int(abs(number) * 16 ** (14 - power)).to_bytes(7)

    made = "01JAN24:00:00:00"
    cards = [
        *(header("LIBRARY"), f"{'SAS     SAS     SASLIB':64}{made}", made),
        *(header("MEMBER", "000000000000000001600000000140"), header("DSCRPTR")),
        *(f"{'SAS     PRICES  SASDATA':64}{made}", made),
        header("NAMESTR", f"{table.shape[1]:010}"),
    ]
    names = b"".join(
        struct.pack(">hhhh8s", 1, 0, 8, at, name.ljust(8).encode()).ljust(140, b"\0")
        for at, name in enumerate(table)
    )
    rows = b"".join(map(hexadecimal_float, table.to_numpy().ravel().tolist()))
    parts = [*map(str.encode, cards), names, header("OBS").encode(), rows]
    return b"".join(map(padded, parts))


def test_sas(tmp_path):
    returns = RETURNS.assign(Cash=0.0)
    table = returns.assign(DATE=DAYS_SINCE_1960[1:])
    read = read_returns(write(tmp_path, transport_file(table), "returns.xpt"))
    assert_same(read, returns)
    assert not read["Cash"].any()


def workbook(path, sheet, cell, value, number_format="General"):
    book = openpyxl.Workbook()
    book.active.title = "prices"
    for row in [["Date", *PRICES], *PRICES.itertuples()]:
        book.active.append(list(row))
    odd = (book.active if sheet == "prices" else book.create_sheet(sheet))[cell]
    odd.value = value
    odd.number_format = number_format
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_a_stray_cell_is_refused_only_far_out(tmp_path):
    with pytest.raises(DataError, match=r"'prices'.*row 1,048,576 and column 16,384.*5,000,000"):
        read_returns(workbook(tmp_path, "prices", "XFD1048576", "x"))
    assert_same(read_returns(workbook(tmp_path, "prices", "T5000", "x")), RETURNS)
    assert_same(read_returns(workbook(tmp_path, "prices", "XFD1048576", None, "0.0")), RETURNS)


@pytest.mark.parametrize(
    "fault", [("XFD1048576", "x"), ("A1", 1e13, "[h]:mm:ss"), ("A1", -4e15, "yyyy-mm-dd")]
)
def test_a_faulty_sheet_can_be_passed_over(tmp_path, fault):
    path = workbook(tmp_path, "notes", *fault)
    with pytest.raises(DataError, match=r"sheet 'notes'.*section='prices'"):
        read_returns(path)
    assert_same(read_returns(path, section="prices"), RETURNS)


def test_a_stray_cell_in_an_open_document(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            '<table:table><table:table-row table:number-rows-repeated="999999"/><table:table-row>'
            '<table:table-cell table:number-columns-repeated="19"/><table:table-cell '
            'office:value-type="float" office:value="1"/></table:table-row></table:table>',
        )
    with pytest.raises(DataError, match="row 1,000,000 and column 20"):
        read_returns(tmp_path / "book.ods")
