"""Publishers' files, which are not part of the project."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from scs_bt import read_returns, read_risk_free
from scs_bt._data.frequency import periods_per_year
from scs_bt._data.validate import check_returns
from tests.tables import assert_same, returns_of, write


def test_every_layout_gives_the_returns_of_the_clean_file(real_data):
    layouts = real_data.parent / "layouts"
    expected = returns_of(pd.read_csv(layouts / "clean.csv", index_col=0, parse_dates=True))
    for path in layouts.iterdir():
        assert_same(read_returns(path), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "above", "shape", "periods"),
    [
        ("industries17_daily_ew.csv", 0, (25690, 17), 252),
        ("30_Industry_Portfolios_daily_CSV.zip", 9, (26253, 30), 252),
        ("17_Industry_Portfolios.csv", 11, (1191, 17), 12),
        ("49_Industry_Portfolios_CSV.zip", 11, (1194, 49), 12),
        ("F-F_Research_Data_Factors_daily_CSV.zip", 4, (26233, 4), 252),
    ],
)
def test_french(real_data, name, above, shape, periods):
    read = check_returns(read_returns(real_data / name))
    raw = pd.read_csv(real_data / name, skiprows=above, nrows=shape[0], index_col=0)
    assert read.shape == shape
    assert list(read) == list(raw.columns.str.strip())
    assert list(read.index.strftime("%Y%m" if periods == 12 else "%Y%m%d")) == list(
        map(str, raw.index)
    )
    np.testing.assert_array_equal(read, raw.mask(raw == -99.99) / 100)
    assert periods_per_year(read.index[read.index.year > 1952]) == periods


@pytest.mark.parametrize(
    ("name", "separator"), [("crypto14_listings.csv", ";"), ("crypto16_prices.csv", ",")]
)
def test_coins(real_data, name, separator):
    prices = pd.read_csv(real_data / name, sep=separator, index_col=0, parse_dates=True)
    assert_same(check_returns(read_returns(real_data / name)), returns_of(prices), atol=1e-10)


@pytest.mark.parametrize("name", ["lw_hedge_funds.csv", "lw_mutual_funds.csv"])
def test_funds(real_data, name):
    assert_same(check_returns(read_returns(real_data / name)), pd.read_csv(real_data / name) / 100)


def test_risk_free(real_data):
    path = real_data / "F-F_Research_Data_Factors_daily_CSV.zip"
    raw = pd.read_csv(path, skiprows=4, nrows=26233)
    np.testing.assert_array_equal(read_risk_free(path), raw["RF"] / 100)


CASE_OPTIONS = {"datastream_datatype_row": {"field": "RI"}}
CASE_ENCODINGS = {"china_suspension_zero_close": "gbk", "twse_roc_dates": "big5"}


def respelt(path, separator, encoding, pattern):
    """A text file as another program would save it."""
    text = path.read_text(CASE_ENCODINGS.get(path.stem, "utf-8"))
    rows = csv.reader(text.splitlines(), delimiter=";" if ";" in text else ",")
    marks = str.maketrans(".,", ",.") if separator == ";" and ";" not in text else {}
    dates = r"\d{4}([-/])\d\d\1\d\d|\d\d-[A-Za-z]{3}-\d{4}|20[12]\d[01]\d[0-3]\d"

    def cell(text):
        if re.fullmatch(dates, text):
            return f"{pd.Timestamp(text):{pattern}}"
        return text.translate(marks) if re.fullmatch(r"[-\d.,%]+", text) else text

    saved = io.StringIO()
    csv.writer(saved, delimiter=separator).writerows([map(cell, row) for row in rows])
    try:
        return saved.getvalue().encode(encoding)
    except UnicodeEncodeError:
        return saved.getvalue().encode()


@pytest.mark.parametrize(
    "dialect",
    [
        None,
        (";", "cp1252", "%d.%m.%Y"),
        ("\t", "utf-16", "%m/%d/%Y"),
        ("|", "utf-8-sig", "%Y%m%d"),
        (",", "gbk", "%Y年%m月%d日"),
        (",", "utf-8", "%d %b %Y"),
    ],
    ids=str,
)
def test_files_in_the_shapes_of_real_ones(real_data, tmp_path, dialect):
    paths = [
        path for path in (real_data.parent / "cases" / "files").iterdir() if len(path.suffixes) == 1
    ]
    assert paths
    for path in paths:
        expected = pd.read_csv(path.with_suffix(".expected.csv"), index_col=0, parse_dates=True)
        options = CASE_OPTIONS.get(path.stem, {})
        if dialect and path.suffix == ".csv":
            path = write(tmp_path, respelt(path, *dialect), path.name)
        assert_same(read_returns(path, **options), expected, atol=1e-9)
