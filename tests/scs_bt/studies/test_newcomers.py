"""Mistakes that a newcomer makes in Python get the cause and the remedy."""

import io
import pickle

import pandas as pd
import pytest

import scs_bt


@pytest.fixture(scope="module")
def returns():
    return scs_bt.read_returns("sample:synthetic").iloc[:120, :3]


@pytest.fixture(scope="module")
def swept(returns):
    return scs_bt.sweep(returns, window=[40, 60])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "3y"}, "not '3y'. It counts rows"),
        ({"window": [40, 60]}, "use scs_bt.sweep"),
        ({"rebalance": "daily"}, "pass rebalance=1"),
        ({"rebalance": "2016-04-29"}, "a number of rows, or a list of dates"),
        ({"loss": ["sharpe", "variance"]}, "one name or one object.*use scs_bt.sweep"),
        ({"test": None}, "not None. Names are .*'wald'"),
        ({"strategies": None}, "not None. Names are .*'optimum'"),
        ({"strategies": "optimum, sticky"}, r"as a list: \['optimum', 'sticky'\]"),
        ({"fees": pd.DataFrame({"A": [0.001]})}, "not this DataFrame"),
    ],
)
def test_a_mistaken_argument(returns, options, message):
    with pytest.raises(scs_bt.OptionError, match=message):
        scs_bt.backtest(returns, **{"window": 60, **options})


def test_names_joined_by_commas_are_not_mistaken_for_one_of_them(returns):
    with pytest.raises(scs_bt.OptionError, match=r"as a list: \['FakeBank', 'FakeCars'\]"):
        scs_bt.confidence_set(returns).pvalue("FakeBank,FakeCars")


def test_an_unknown_variant_shows_a_real_one(swept):
    with pytest.raises(scs_bt.OptionError, match=r"^The sweep.*\('sharpe', 'wald', 0.05, 40\)"):
        swept[0]
    assert 0 not in swept
    assert swept.get(0) is None


def test_unknown_weights_suggest_a_strategy(swept):
    weights = pickle.loads(pickle.dumps(swept["sharpe", "wald", 0.05, 40].weights))
    with pytest.raises(KeyError, match="Did you mean 'optimum'") as caught:
        weights["optimal"]
    assert isinstance(caught.value, scs_bt.OptionError)


def test_a_report_is_not_written_under_another_formats_name(swept, tmp_path):
    with pytest.raises(scs_bt.OptionError, match=r"End its name in \.html"):
        swept.report(tmp_path / "report.PDF")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("source", "message"),
    [(["AAPL", "MSFT"], "Tickers are not downloaded"), (io.StringIO("date,A\n"), "must be a path")],
)
def test_a_source_that_is_no_path(source, message):
    with pytest.raises(scs_bt.DataError, match=message):
        scs_bt.read_returns(source)


@pytest.mark.parametrize("cost", ["fees", "slippage"])
def test_a_cost_that_looks_like_percent_is_questioned(returns, cost):
    with pytest.warns(scs_bt.ScsWarning, match=f"takes 10%.*pass {cost}=0.001") as caught:
        scs_bt.backtest(returns, window=60, **{cost: 0.1})
    assert caught[0].filename == __file__
