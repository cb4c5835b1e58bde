"""Other calendars, times around 1970, dotted times, and ``date_format`` for all the rest."""

import pandas as pd
import pytest

from scs_bt import DataError, OptionError, read_returns, read_risk_free
from tests.tables import PRICES, RETURNS, assert_same, invented_prices, lines, returns_of, write

HOURS = pd.DatetimeIndex(
    [day + pd.Timedelta(time) for day in PRICES.index[:10] for time in ("9h", "9h5m", "13h30m")]
)
INTRADAY = PRICES.set_axis(HOURS)


@pytest.mark.parametrize("start", ["1871-01-01", "1968-10-01", "1971-06-01"])
@pytest.mark.parametrize("unit", ["1s", "1ms"])
def test_unix_times_before_and_around_1970(tmp_path, start, unit):
    prices = invented_prices(70, start=start, freq="MS")
    text = lines(prices, lambda day: str((day - pd.Timestamp(0)) // pd.Timedelta(unit)), corner="t")
    assert_same(read_returns(write(tmp_path, text)), returns_of(prices))


def test_a_spreadsheet_may_have_grouped_the_digits_of_a_date(tmp_path):
    text = lines(PRICES, lambda day: f"{int(f'{day:%Y%m%d}'):,}", separator=";")
    assert_same(read_returns(write(tmp_path, text)), RETURNS)


def test_of_two_times_the_one_named_like_the_date_counts(tmp_path):
    corner = "Exchange Time;Exchange Date;Local Time"
    text = lines(INTRADAY, "{0:%H.%M;%Y-%m-%d};23.15".format, separator=";", corner=corner)
    assert_same(read_returns(write(tmp_path, text)), returns_of(INTRADAY))


@pytest.mark.parametrize(
    ("ahead", "form"),
    [
        (-1911, "{}/{:%m/%d}"),
        (-1911, "{}{:%m%d}"),
        (-1911, "民國{}年{:%m月%d日}"),
        (-1988, "H{}.{:%m.%d}"),
        (543, "{1:%d/%m}/{0}"),
    ],
)
@pytest.mark.parametrize("start", ["2010-12-15", "2018-03-01"])
def test_years_of_other_calendars(tmp_path, ahead, form, start):
    prices = invented_prices(start=start)
    text = lines(prices, lambda day: form.format(day.year + ahead, day))
    assert_same(read_returns(write(tmp_path, text)), returns_of(prices))


@pytest.mark.parametrize(
    ("corner", "form"),
    [
        ("Date", "%d.%m.%Y %H.%M"),
        ("Date", "%Y-%m-%d %Hh%M"),
        ("Date", "%m/%d/%Y %I:%M %p"),
        ("Date;Klo", "%d.%m.%Y;%H.%M"),
        ("Date;Time", "%Y%m%d;%H%M"),
        ("Date;Local Time", "%Y-%m-%d;%H.%M.%S"),
    ],
)
def test_times_without_a_colon(tmp_path, corner, form):
    text = lines(INTRADAY, lambda time: time.strftime(form), separator=";", corner=corner)
    assert_same(read_returns(write(tmp_path, text)), returns_of(INTRADAY))


@pytest.mark.parametrize(
    ("prices", "form", "corner"),
    [
        (INTRADAY, "%d.%m.%y %H.%M", "Date"),
        (INTRADAY, "%H%M on %d~%m~%Y", "When"),
        (PRICES, "%Y-%d-%m", "Date"),
        (PRICES, "day %j of %Y", "When"),
        (PRICES, "%d%b%y", ""),
        (PRICES, "%y%d%m", "When"),
        (invented_prices(start="1966", freq="ME"), "%m'%y", "When"),
    ],
)
def test_date_format(tmp_path, prices, form, corner):
    path = write(tmp_path, lines(prices, lambda time: time.strftime(form), corner=corner))
    assert_same(read_returns(path, date_format=form), returns_of(prices))
    table = prices.set_axis(prices.index.strftime(form))
    assert_same(read_returns(table, date_format=form), returns_of(prices))


def test_date_format_knows_other_languages_and_spans_two_columns(tmp_path):
    text = "\n".join(lines(INTRADAY, "{:%y %b %d,%H.%M}".format, corner="Date,Time"))
    path = write(tmp_path, text.replace("Dec", "Dez"))
    assert_same(read_returns(path, date_format="%y %b %d %H.%M"), returns_of(INTRADAY))


def test_unknown_dates_ask_for_date_format_and_must_then_all_fit(tmp_path):
    text = lines(PRICES, "{:%Y+%j}".format)
    with pytest.raises(DataError, match="date_format="):
        read_returns(write(tmp_path, text))
    assert_same(read_returns(write(tmp_path, text), date_format="%Y+%j"), RETURNS)
    with pytest.raises(DataError, match=r"row 32.*is not a date in the format"):
        read_returns(write(tmp_path, [*text, "2024-03-01,1,2,3"]), date_format="%Y+%j")


@pytest.mark.parametrize("form", ["dd.mm.yyyy", "%d.%m", "%Y %Q", "%Y %Y", 5])
def test_a_date_format_that_cannot_work(form):
    with pytest.raises(OptionError, match="date_format must be"):
        read_returns(PRICES, date_format=form)


def test_the_risk_free_return_takes_a_date_format(tmp_path):
    path = write(tmp_path, ["When,RF", "01~2024,0.4", "02~2024,0.5", "03~2024,0.3"])
    rates = read_risk_free(path, units="percent", date_format="%m~%Y")
    assert rates["2024-02-29"] == 0.005


@pytest.mark.parametrize("start", ["1967-03-01", "1969-12-15", "1970-06-01"])
@pytest.mark.parametrize("unit", ["1s", "1ms"])
def test_unix_times_that_all_lie_near_1970(tmp_path, start, unit):
    prices = invented_prices(30, start=start)
    text = lines(prices, lambda day: str((day - pd.Timestamp(0)) // pd.Timedelta(unit)), corner="t")
    assert_same(read_returns(write(tmp_path, text)), returns_of(prices))
