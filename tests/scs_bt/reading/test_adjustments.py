"""The close beside other fields, whose names say nothing: the numbers tell what each is."""

import numpy as np
import pandas as pd
import pytest

from scs_bt import DataError, inspect_source, read_returns
from tests.tables import assert_same, invented_prices, returns_of, write

SMOOTH = invented_prices(80, levels=(240.0,))["KILO"]
ROWS = np.arange(len(SMOOTH))
SPLITS = pd.Series(np.where(ROWS >= 50, 2.0, 1), SMOOTH.index)
PAYOUTS = pd.Series(1.01 ** (ROWS // 21), SMOOTH.index)
CLOSE = (SMOOTH / SPLITS / PAYOUTS).round(2)
TOTAL = CLOSE * SPLITS * PAYOUTS
SHARES = (1_000_000 * SPLITS * 1.03 ** (ROWS // 30)).round()


def read(close=CLOSE, field=None, **fields):
    table = pd.DataFrame({"Close": close, "Volume": 1000 + ROWS * 7 % 90, **fields})
    return read_returns(table, field=field)


def assert_follows(returns, prices, atol=1e-12):
    np.testing.assert_allclose(returns.iloc[:, 0], returns_of(prices), rtol=0, atol=atol)


@pytest.mark.parametrize(
    "fields",
    [
        {"x": (TOTAL / 2 / PAYOUTS.iloc[-1]).round(4)},
        {"TRI": (TOTAL * 7).round(2)},
        {"x": TOTAL.pct_change().round(6)},
        {"x": (100 * TOTAL.pct_change()).round(2)},
        {"x": np.log(TOTAL).diff().round(6)},
        {"x": (CLOSE / (1 + TOTAL.pct_change())).round(3)},
        {"x": SPLITS * PAYOUTS},
        {"x": (1 / SPLITS / PAYOUTS).round(6)},
        {"x": 2 / SPLITS, "y factor": PAYOUTS},
        {"forward factor": SPLITS * PAYOUTS, "backward factor": SPLITS * PAYOUTS / 3},
        {"x": CLOSE * SPLITS, "y": TOTAL.pct_change(), "z": SHARES},
    ],
    ids=range(11),
)
def test_the_field_with_splits_and_dividends_wins(fields):
    returns = read(**fields)
    assert_follows(returns, TOTAL, atol=6e-5)
    assert "field='Close' reads the prices as they are" in returns.attrs["notes"][-1]
    assert_follows(read(field="Close", **fields), CLOSE)


@pytest.mark.parametrize(
    "fields",
    [
        {"Unadjusted": CLOSE},
        {"Change": CLOSE.pct_change()},
        {"adj factor": SPLITS * PAYOUTS},
        {"x": TOTAL * SHARES / SPLITS},
        {"Market value": TOTAL * SHARES / SPLITS / 1e6},
        {"EPS": 1.04 ** (ROWS // 20)},
        {"Stock Splits": np.where(ROWS == 50, 2, 0)},
        {"x": np.where(ROWS == 30, 0.9, 0)},
        {"x": invented_prices(80, seed=5)["LIMA"].pct_change()},
    ],
    ids=range(9),
)
def test_a_close_that_is_adjusted_already_stays(fields):
    assert_follows(read(TOTAL, **fields), TOTAL)


def test_a_total_return_index_that_may_be_a_market_value_is_a_question():
    with pytest.raises(DataError, match="field='x' if it is the first, or else field='Close'"):
        read(x=TOTAL * 7)
    assert_follows(read(x=TOTAL * 7, field="x"), TOTAL)


def test_a_row_that_is_missing_is_no_dividend():
    rise = int(TOTAL.pct_change().argmin())
    table = pd.DataFrame({"Close": TOTAL, "Change": TOTAL.pct_change()}).drop(TOTAL.index[rise])
    assert_follows(read_returns(table), table["Close"])


@pytest.mark.parametrize(
    ("name", "usual", "declared"),
    [("Stock Splits", 0, 2), ("splitFactor", 1, 0.5), ("Split", "", "2:1"), ("x", np.nan, 2)],
)
def test_a_declared_split_is_taken_out(name, usual, declared):
    close, events = SMOOTH / SPLITS, [declared if row == 50 else usual for row in ROWS]
    returns = read(close, **{"Adj Close": close, name: events})
    assert_follows(returns, SMOOTH)
    assert f"asset {SMOOTH.index[50]:%Y-%m-%d}" in returns.attrs["notes"][-1]
    named = read(close, field="Adj Close", **{"Adj Close": close, name: events})
    assert_follows(named, close)
    assert "may still show these splits" in named.attrs["notes"][0]


def test_adjustments_hold_in_long_tables_in_any_order_and_across_files(tmp_path):
    table = pd.concat(
        [
            pd.DataFrame({"ticker": "A", "close": CLOSE, "f": SPLITS * PAYOUTS}),
            pd.DataFrame({"ticker": "B", "close": SMOOTH, "f": 3.0}),
        ]
    ).sample(frac=1, random_state=0)
    table[table.index < SMOOTH.index[70]].to_csv(tmp_path / "early.csv")
    table[table.index >= SMOOTH.index[70]].to_csv(tmp_path / "late.csv")
    expected = returns_of(pd.DataFrame({"A": TOTAL, "B": SMOOTH}))
    assert_same(read_returns(tmp_path, assets=["A", "B"]), expected)


@pytest.mark.parametrize("rows", [[10, 11], [79]])
@pytest.mark.parametrize("other", ["Volume", "x"])
def test_a_close_of_zero_without_trades_is_no_price(rows, other):
    traded = ~np.isin(ROWS, rows)
    table = pd.DataFrame({"Close": SMOOTH * traded, other: (1000 + ROWS) * traded})
    assert_follows(read_returns(table, field="Close"), SMOOTH[traded])


def test_a_close_of_zero_with_trades_is_still_an_error():
    with pytest.raises(DataError, match="price of 0"):
        read(SMOOTH * (ROWS != 10))


def test_the_remedy_for_a_negative_adjusted_close_works():
    fields = {"Adj Close": SMOOTH - SMOOTH.min() - 1}
    with pytest.raises(DataError, match="field='Close'"):
        read(SMOOTH, **fields)
    assert_follows(read(SMOOTH, field="Close", **fields), SMOOTH)


def test_the_details_name_the_adjusting_field(tmp_path):
    table = pd.DataFrame({"Schluss": CLOSE, "Faktor": SPLITS, "Umsatz": ROWS + 1000})
    path = write(tmp_path, table.to_csv(sep=";", decimal=","))
    assert inspect_source(path).details["adjusted by"] == "Faktor"


@pytest.mark.parametrize("fields", [{"factor": SPLITS * 15}, {"Shares": SPLITS * 500_000}])
def test_whole_numbers_that_change_at_a_split_name_no_assets(fields):
    close = (SMOOTH / SPLITS).round(4)
    returns = read(close, **fields)
    assert_follows(returns, SMOOTH if "factor" in fields else close, atol=1e-5)


@pytest.mark.parametrize("ratio", [2, 1.25, 0.1])
def test_a_split_declared_as_new_shares_for_each_old_one(ratio):
    declared = np.where(ROWS == 50, ratio - 1, np.nan)
    close = SMOOTH / np.where(ROWS >= 50, ratio, 1)
    assert_follows(read(close, FACPR=declared, FACSHR=declared), SMOOTH)


@pytest.mark.parametrize("name", ["adj factor", "TRI", "x"])
def test_a_small_reverse_split(name):
    factor = np.where(ROWS >= 50, 0.875, 1)
    fields = {"adj factor": factor, "TRI": SMOOTH * 3, "x": SMOOTH.pct_change()}
    assert_follows(read(SMOOTH / factor, **{name: fields[name]}), SMOOTH)


@pytest.mark.parametrize("name", ["PE", "pe_ttm", "P/B", "Price to book"])
def test_a_multiple_of_earnings_is_no_adjusted_price(name):
    multiple = SMOOTH / np.where(ROWS >= 50, 19, 20)
    assert_follows(read(SMOOTH, **{name: multiple}), SMOOTH)
