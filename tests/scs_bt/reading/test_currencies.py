"""Conversion to one currency, against the plain computation on prices."""

import re

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt import DataError, OptionError, inspect_source, read_returns
from tests.tables import assert_same, invented_prices, returns_of, write

PRICES = invented_prices(60)
PRICES.iloc[[10, 11], 0] = np.nan
PRICES.iloc[:5, 1] = np.nan
CODES = {"KILO": "USD", "LIMA": "GBp", "MIKE": "EUR"}
PER_EURO = invented_prices(70, seed=4, start="2023-11-13", levels=(110, 86)) / 100
PER_EURO = PER_EURO.set_axis(["USD", "GBP"], axis=1).drop(PER_EURO.index[[20, 31, 32]])


def plain(prices=PRICES, codes=CODES, per_euro=PER_EURO, base="EUR"):
    rates = per_euro.assign(EUR=1.0, GBp=100 * per_euro["GBP"]).reindex(
        prices.index, method="ffill"
    )
    in_base = {asset: prices[asset] / rates[codes[asset]] * rates[base] for asset in prices}
    return returns_of(pd.DataFrame(in_base))


def converted(source=PRICES, **options):
    given = {"currency": "EUR", "currencies": CODES, "rates": PER_EURO, "per": "EUR"}
    return read_returns(source, **given | options)


@pytest.mark.parametrize("base", ["EUR", "USD", "GBP"])
@pytest.mark.parametrize(
    "rates",
    [
        PER_EURO.add_prefix("EUR"),
        pd.DataFrame({"USD/EUR": 1 / PER_EURO["USD"], "EURGBP=X": PER_EURO["GBP"]}),
        pd.DataFrame({"EUR=X": 1 / PER_EURO["USD"], "GBPUSD=X": PER_EURO.eval("USD / GBP")}),
    ],
    ids=lambda rates: ",".join(rates),
)
def test_pairs_in_any_direction_and_crossed(rates, base):
    assert_same(converted(currency=base, rates=rates, per=None), plain(base=base))


def test_the_ecbs_file_and_a_file_of_currencies(tmp_path):
    text = PER_EURO[::-1].assign(CYP=np.nan, BGN=1.9558).to_csv(na_rep="N/A", lineterminator="\n")
    text = text.replace("\n", ",\n")
    codes = write(tmp_path, "Wertpapier;Währung\nKILO;usd\nLIMA;GBX\nMIKE;EUR\nZ;JPY\n", "c.csv")
    assert_same(converted(rates=write(tmp_path, text), currencies=codes), plain())


def test_yahoos_files(tmp_path):
    for code, rates in PER_EURO.tz_localize("Europe/London").items():
        fields = dict.fromkeys(["Open", "High", "Low", "Close"], rates) | {"Volume": 0}
        pd.DataFrame(fields).to_csv(tmp_path / f"EUR{code}=X.csv")
    assert_same(converted(rates=tmp_path, per=None), plain())


def test_returns_are_compounded_to_an_index_first():
    returns = returns_of(PRICES)
    read = converted(returns)
    assert_same(read, plain((1 + returns).cumprod()))
    assert "first return" in read.attrs["notes"][-1]


def test_a_coins_weekend_is_converted_before_it_is_merged():
    prices = invented_prices(40, freq="D", levels=(30, 40))
    prices.loc[prices.index.day_of_week >= 5, "KILO"] = np.nan
    codes = {"KILO": "EUR", "LIMA": "USD"}
    assert_same(converted(prices, currencies=codes), plain(prices.dropna(), codes))


def test_pence_need_no_rate_to_pounds():
    read = read_returns(PRICES, currency="GBP", currencies="GBp")
    assert_same(read, returns_of(PRICES), atol=0)
    assert read.attrs["rates"] == {"GBp": 0.01}


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        (PER_EURO["2023-12-01":], "'KILO' has a price in USD on 2023-11-20.*first rate.*12-01"),
        (PER_EURO[:"2024-01-10"], "in USD on 2024-01-25.*EUR/USD.*2024-01-10.*stale"),
    ],
)
def test_an_absent_or_stale_rate_is_named_and_the_remedy_works(rates, cause):
    with pytest.raises(DataError, match=cause) as raised:
        converted(rates=rates)
    side, date = re.search(r"(start|end)='(.*)'", str(raised.value)).groups()
    expected = plain(per_euro=rates)
    expected = expected[date:] if side == "start" else expected[:date]
    assert_same(converted(rates=rates, **{side: date}), expected)


@pytest.mark.parametrize(
    ("options", "error", "advice"),
    [
        ({"per": None}, DataError, "direction.*per='EUR'"),
        ({"currencies": {"KILO": "USD"}}, DataError, "no currency for 'LIMA', 'MIKE'"),
        ({"currencies": CODES | {"MIKE": "JPY"}}, DataError, "from JPY to EUR"),
        ({"currencies": CODES | {"MIKE": "euro"}}, DataError, "'euro' for 'MIKE'"),
        ({"currencies": pd.Series(["USD", "EUR"], ["KILO"] * 2)}, DataError, "two currencies"),
        ({"rates": None}, DataError, "USD to EUR takes exchange rates"),
        ({"rates": PER_EURO * 0}, DataError, "must be positive|no rate"),
        ({"rates": "absent.csv"}, DataError, "^rates: There is no file"),
        ({"currencies": None}, OptionError, "each asset's own currency"),
        ({"currency": None}, OptionError, "Say into what"),
        ({"currency": "€"}, OptionError, "must be a code"),
    ],
)
def test_mistakes(options, error, advice):
    with pytest.raises(error, match=advice):
        converted(**options)


def test_the_last_prices_are_the_closes_in_their_own_currency():
    options = {"currency": "EUR", "currencies": CODES, "rates": PER_EURO, "per": "EUR"}
    day, before = PRICES.index[[11, 9]]
    last = inspect_source(PRICES, end=day, **options).last_prices
    assert last["price"].tolist() == PRICES.ffill().loc[day].tolist()
    assert last["date"].tolist() == [before, day, day]
    assert last["currency"].to_dict() == CODES
    assert last["rate"].tolist() == pytest.approx([*(1 / PER_EURO.loc[day] / [1, 100]), 1])
    fields = pd.DataFrame({"Close": PRICES["MIKE"], "Adj Close": 3 * PRICES["MIKE"]})
    assert inspect_source(fields).last_prices["price"].item() == PRICES["MIKE"].iloc[-1]
    assert inspect_source(returns_of(PRICES)).last_prices["price"].isna().all()


def test_runs_and_reports_name_the_currency(tmp_path):
    returns, run = converted(start="2023-12-08"), tmp_path / "run"
    scs_bt.backtest(returns[:-5], 20, 5, out=run)
    saved, scs = scs_bt.load(run), scs_bt.confidence_set(returns)
    assert saved.settings.data.currency == scs.to_dict()["currency"] == "EUR"
    for name, result in {"run.html": saved, "set.html": scs}.items():
        result.report(tmp_path / name)
        assert re.search(r"\bin EUR\b", (tmp_path / name).read_text("utf-8"))
    in_dollars = converted(start="2023-12-08", currency="USD")
    with pytest.raises(DataError, match=r"currency EUR.*USD"):
        scs_bt.backtest(in_dollars, 20, 5, out=run, revisions="keep")


@pytest.mark.parametrize("base", ["EUR", "JPY"])
def test_eighteen_real_assets(real_data, base):
    folder = real_data / "currencies"
    files = {"currencies": folder / "currencies.csv", "rates": folder / "ecb_per_euro.csv"}
    prices, rates = (
        pd.read_csv(path, index_col=0, parse_dates=True)
        for path in (folder / "prices.csv", files["rates"])
    )
    codes = pd.read_csv(files["currencies"], index_col=0)["currency"]
    read = converted(folder / "prices.csv", currency=base, **files)
    assert_same(read, plain(prices.dropna(how="all"), codes, rates, base))


def test_rates_with_a_row_for_each_currency():
    rates = PER_EURO.rename_axis(index="date", columns="currency").stack().rename("rate")
    assert_same(converted(rates=rates.reset_index()), plain())


@pytest.mark.parametrize(
    "rates",
    [
        pd.DataFrame({"symbol": "EURUSD", "bid": PER_EURO["USD"], "ask": PER_EURO["USD"] + 0.001}),
        pd.concat(
            pd.DataFrame({"symbol": "EURUSD", "fixing": fixing, "close": PER_EURO["USD"] + more})
            for fixing, more in [("am", 0), ("pm", 0.01)]
        ),
    ],
    ids=["field", "where"],
)
def test_faults_in_rates_offer_no_option_that_serves_only_the_prices(rates):
    with pytest.raises(DataError, match=r"^rates: .*a column for each pair") as raised:
        converted(rates=rates, currencies="USD")
    assert "=" not in str(raised.value)
