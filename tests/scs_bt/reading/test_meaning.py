"""Prices or returns, percent or decimals, and which rows and assets."""

import datetime
import sys

import numpy as np
import pandas as pd
import pytest

from scs_bt import DataError, OptionError, ScsError, inspect_source, read_returns, read_risk_free
from scs_bt._reading.series import read_series
from tests.tables import PRICES, RETURNS, assert_same, invented_prices, returns_of, write


def noise(scale, rows=200, freq="B", mean=0.0):
    values = np.random.default_rng(3).normal(mean, scale, (rows, 3))
    return pd.DataFrame(values, pd.date_range("1980", periods=rows, freq=freq), list("ABC"))


@pytest.mark.parametrize(
    ("scale", "freq", "rows"),
    [(0.01, "B", 200), (0.05, "D", 200), (0.06, "ME", 200), (0.2, "YE", 40), (0.02, "B", 5)],
)
@pytest.mark.parametrize("factor", [1, 100])
def test_units_are_told_from_the_sizes(scale, freq, rows, factor):
    returns = noise(scale, rows, freq)
    assert_same(read_returns(returns * factor), returns)


@pytest.mark.parametrize(
    ("table", "option"),
    [
        (noise(0.2), "units="),
        (noise(0.03).round(2), "units="),
        (noise(0.01).add_suffix(" (%)"), "units="),
        (noise(0.01) * [100, 100, 1], "like decimals"),
        (noise(0.001, mean=0.01), "kind="),
        (noise(1).abs(), "kind="),
        (noise(0.01) + 1, "gross"),
        (noise(0.01).cumsum(), "cumulative"),
        (RETURNS.assign(LIMA=PRICES["LIMA"]), "'LIMA' look like prices"),
        (PRICES * np.where(np.arange(30) % 3, 1, -1)[:, None], "is negative"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_told_is_refused(table, option):
    with pytest.raises(DataError, match=option):
        read_returns(table)


def test_options_settle_it():
    assert_same(read_returns(noise(0.2), units="percent"), noise(0.002))
    assert_same(read_returns(noise(0.17), units="decimal"), noise(0.17))
    assert_same(read_returns(noise(0.001, mean=0.01), kind="returns"), noise(0.001, mean=0.01))
    assert_same(read_returns(noise(0.01) + 1, kind="prices"), returns_of(noise(0.01) + 1))


def test_a_wrong_option_is_still_caught():
    with pytest.raises(DataError, match="look like prices"):
        read_returns(PRICES, kind="returns", units="decimal")
    with pytest.raises(DataError, match=r"below -100%.*percent"):
        read_returns(100 * RETURNS, units="decimal")
    with pytest.raises(DataError, match="is negative"):
        read_returns(RETURNS, kind="prices")


def test_one_impossible_return_does_not_make_a_table_percent():
    returns = noise(0.01)
    returns.iloc[50, 1] = -1.5
    with pytest.raises(DataError, match=r"row 51, column 2 \('B'\).*below -100%"):
        read_returns(returns)


def test_cheap_coins_and_stablecoins_are_prices():
    prices = invented_prices(rows=200) * [1e-8, 1e-3, 1e-3]
    assert_same(read_returns(prices), returns_of(prices))
    prices = PRICES.assign(PEG=1 + noise(0.0005, 30)["A"].to_numpy())
    assert_same(read_returns(prices), returns_of(prices))


def test_cash_among_returns_is_a_return_whichever_rows_and_assets_are_kept():
    percent = noise(1.0).assign(Cash=np.linspace(0.01, 0.02, 200))
    assert_same(read_returns(percent), percent / 100)
    assert_same(read_returns(percent, assets="Cash"), percent[["Cash"]] / 100)
    day = percent.index[percent.min(axis=1) > 0][0]
    assert_same(read_returns(percent, start=day, end=day), percent.loc[[day]] / 100)


def test_a_price_of_zero_is_a_total_loss_and_then_no_price():
    prices = pd.DataFrame(
        {"A": [0, 10, 8, 0, 0, 0], "B": [50, 51, 52, 53, 52, 51]}, PRICES.index[:6]
    )
    read = read_returns(prices)
    np.testing.assert_allclose(read["A"], [np.nan, -0.2, -1, np.nan, np.nan])
    assert any("total loss" in note for note in read.attrs["notes"])


@pytest.mark.parametrize(
    ("start", "end", "rows"),
    [
        ("2023-11-22", "2023-11-24", slice("2023-11-22", "2023-11-24")),
        (None, "2023-11", slice("2023-11-30")),
        (20231204, 2023, slice("2023-12-04", None)),
        (
            datetime.date(2023, 12, 2),
            pd.Timestamp("2023-12-05", tz="UTC"),
            slice("2023-12-04", "2023-12-05"),
        ),
    ],
)
def test_start_and_end_select_returns_inclusively(start, end, rows):
    assert_same(read_returns(PRICES, start=start, end=end), RETURNS.loc[rows])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kind": "price"}, OptionError, "Did you mean 'prices'"),
        ({"kind": "prices", "units": "percent"}, OptionError, "Leave it out"),
        ({"encoding": "klingon"}, OptionError, "Unknown encoding"),
        ({"start": "01/02/2023"}, OptionError, "2020-01-31"),
        ({"start": "2023-13-01"}, OptionError, "2020-01-31"),
        ({"start": "2024", "end": "2023"}, OptionError, "after end"),
        ({"start": "2030"}, DataError, "2023-11-21 to 2023-12-29"),
        ({"assets": ["KILLO"]}, DataError, "Did you mean 'KILO'"),
        ({"assets": ["KILO", "KILO"]}, OptionError, "twice"),
        ({"assets": []}, OptionError, "empty"),
        ({"section": "equal"}, DataError, "No section"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        read_returns(PRICES, **options)


def test_month_ends_of_two_vendors_are_one_row_but_month_starts_are_refused():
    prices = invented_prices(freq="ME")

    def with_dates(freq):
        other = prices[["MIKE"]].set_axis(invented_prices(freq=freq).index)
        return prices[["KILO", "LIMA"]].join(other, how="outer")

    assert_same(read_returns(with_dates("BME")), returns_of(prices))
    with pytest.raises(DataError, match="share no date"):
        read_returns(with_dates("MS"))


def test_inspection_shows_spans_gaps_and_jumps():
    prices = PRICES.copy()
    prices.iloc[:4, 0] = prices.iloc[[9, 10, 11, 20], 1] = np.nan
    prices.iloc[15:, 2] /= 4
    seen = inspect_source(prices)
    assert seen.details == {"format": "DataFrame", "layout": "wide", "kind": "prices"}
    assert seen.assets.loc["KILO", ["first", "last"]].tolist() == list(prices.index[[5, -1]])
    counts = seen.assets[["rows", "gaps", "missing", "longest_gap", "jumps"]]
    assert counts.to_numpy().tolist() == [[25, 0, 0, 0, 0], [25, 2, 4, 3, 0], [29, 0, 0, 0, 1]]
    assert seen.assets.loc["MIKE", "largest_move_date"] == prices.index[15]
    assert seen.returns.attrs == {"notes": list(seen.notes), "source": "DataFrame"}
    assert "may hide a split or an error: 'MIKE'" in repr(seen)
    assert seen.returns.index.name == "date"


def test_the_synthetic_sample_is_seeded_labelled_and_like_a_market():
    sample = read_returns("sample:synthetic")
    assert sample.shape == (2086, 10)
    assert sample.equals(read_returns("sample:synthetic"))
    assert "invented" in read_returns(sample).attrs["notes"][0]
    assert (sample.std() * 252**0.5).between(0.15, 0.4).all()
    assert 0.15 < sample.corr().to_numpy()[np.triu_indices(10, 1)].mean() < 0.6


def test_the_real_sample_says_that_it_has_hindsight():
    sample = read_returns("sample:sp500")
    assert sample.shape == (8312, 20)
    assert "hindsight" in sample.attrs["notes"][0]


def test_the_real_sample_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "skfolio", None)
    with pytest.raises(ScsError, match="'skfolio' extra"):
        read_returns("sample:sp500")


def yields(names, level=4.0, freq="B"):
    steps = np.random.default_rng(2).normal(0, 0.04, (60, 1 + len(names)))
    values = (
        level + (steps[:, :1] + 0.2 * steps[:, 1:]).cumsum(axis=0) + 0.3 * np.arange(len(names))
    )
    return pd.DataFrame(values.round(2), pd.date_range("2020", periods=60, freq=freq), names)


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("table", yields(["1 Mo", "10 Yr"])),
        ("table", yields(["DGS10"])),
        ("table", yields(["Rendite"])),
        ("table", yields(list("abcde")).assign(a=np.linspace(3.1, 3.4, 60).round(1))),
        ("table", yields(["DE10Y", "FR10Y"], -0.2)),
        ("table", yields(["Yield"]) / 100),
        ("table", yields(["SOFR"], freq="ME").map("{}%".format)),
        ("table", yields(["Short", "Middle", "Long"])),
        ("table", yields(["Italy (%)", "Spain (%)"])),
        ("bond_yields", yields(["Italy", "Spain"])),
        ("Spain 10-Year Bond Yield Historical Data", yields(["Low", "Price", "High"])),
        ("^TNX", yields(["Open", "Close"])),
    ],
)
def test_yields_get_a_question(tmp_path, name, table):
    with pytest.raises(DataError, match=r"yields.*read_risk_free") as question:
        read_returns(write(tmp_path, table.to_csv(), f"{name}.csv"))
    assert ("kind='prices'" in str(question.value)) == ("DE10Y" not in table)


@pytest.mark.parametrize("table", [PRICES, RETURNS])
def test_each_answer_to_the_question_about_yields_works(table):
    rates = yields(["10Y"]).iloc[: len(table)].set_axis(table.index)
    with pytest.raises(DataError, match=r"'10Y' look like yields.*assets="):
        read_returns(table.join(rates if table is PRICES else rates / 100))
    assert_same(read_returns(table.join(rates), assets=list(table)))
    assert_same(read_returns(rates, kind="prices"), returns_of(rates))
    assert read_risk_free(rates, units="yearly-percent").between(1e-4, 2e-4).all()


def test_what_is_no_yield():
    for prices in (
        yields(["High Yield", "Fund 2Y"]),
        yields(["3M", "Dow"], 90),
        yields(["A", "B"]),
        yields(["EURUSD rate"]),
        yields(["3M"]).mul(np.geomspace(1, 30, 60), axis=0),
    ):
        assert_same(read_returns(prices), returns_of(prices))
    returns = noise(0.03, 60, "ME").assign(**{"1M T-bill": np.linspace(0.002, 0.004, 60)})
    assert_same(read_returns(returns), returns)


def test_log_returns_are_converted_if_a_name_or_title_says_so(tmp_path):
    logs = np.log1p(RETURNS)
    assert_same(read_returns(write(tmp_path, logs.to_csv(), "log_returns.csv")))
    assert_same(read_returns(write(tmp_path, "Log returns, %\n" + (100 * logs).to_csv())))
    mixed = RETURNS.assign(MIKE=logs["MIKE"]).rename(columns={"MIKE": "MIKE_logret"})
    assert_same(read_returns(mixed), RETURNS.set_axis(mixed.columns, axis=1))


def test_bid_and_ask_are_not_two_assets():
    quotes = pd.DataFrame({"Bid": PRICES["KILO"], "Ask": PRICES["KILO"] + 0.5})
    with pytest.raises(DataError, match=r"field=.*'Bid', 'Ask'"):
        read_returns(quotes)
    assert_same(read_returns(quotes, field="Bid"), RETURNS[["KILO"]].set_axis(["asset"], axis=1))


def test_a_close_in_two_currencies_is_one_asset():
    table = PRICES[["KILO", "LIMA"]].set_axis(["Close (USD)", "Close (EUR)"], axis=1)
    with pytest.raises(DataError, match="field="):
        read_returns(table)
    assert_same(
        read_returns(table, field="Close (EUR)"), RETURNS[["LIMA"]].set_axis(["asset"], axis=1)
    )


def test_one_series_from_prices_or_returns():
    for table in (PRICES, 100 * RETURNS):
        for read in (read_series(table, "LIMA"), read_series(table[["LIMA"]])):
            assert_same(read.to_frame(), RETURNS[["LIMA"]])
    with pytest.raises(DataError, match="several assets"):
        read_series(PRICES)
