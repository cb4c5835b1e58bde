import re

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._rolling import windows
from tests.backtests import Rule, daily_returns

RUNS = [scs_bt.backtest, scs_bt.sweep, scs_bt.rolling, scs_bt.latest_weights]


def growing():
    """Six assets at first, and eight later."""
    returns = daily_returns(130, 8)
    returns.iloc[:50, 6:] = np.nan
    return returns


def wide(count):
    values = np.random.default_rng(0).normal(0, 0.01, (130, count))
    return pd.DataFrame(values, daily_returns(130).index)


@pytest.mark.parametrize("run", RUNS)
def test_the_remedies_of_a_refusal_work_in_every_window(run):
    with pytest.raises(scs_bt.OptionError, match=r"8 assets give 255.*search='auto'") as caught:
        run(growing(), 40, max_portfolios=45)
    most = int(re.search(r"max_assets=(\d+)", str(caught.value))[1])
    assert most == 2
    run(growing(), 40, max_portfolios=45, constraints=scs_bt.Constraints(max_assets=most))
    with pytest.raises(scs_bt.OptionError, match=r"constraints=scs_bt.Constraints\(max_assets=2\)"):
        run(growing(), 40, max_assets=most)


def test_auto_samples_only_the_windows_that_are_too_large():
    result = scs_bt.backtest(growing(), 40, max_portfolios=100, search="auto", effort=0.5)
    assert result.history["exact"].tolist() == (result.history["eligible"] == 6).tolist()
    assert (result.settings.search, result.settings.effort) == ("auto", 0.5)


def test_a_run_that_reads_no_set_may_have_any_size():
    strategies = ["equal-weight", Rule(lambda context: {context.returns.std().idxmin(): 1})]
    result = scs_bt.backtest(wide(60), 40, strategies=strategies)
    assert result.stats()["mean_holdings"].tolist() == [60, 1]
    assert scs_bt.latest_weights(wide(60), 40, strategies=strategies).sum().round(9).eq(1).all()
    with pytest.raises(scs_bt.OptionError, match=r"search='auto'"):
        scs_bt.backtest(wide(60), 40, strategies=Rule(lambda context: context.scs.inclusion))


@pytest.mark.parametrize("run", RUNS)
def test_a_run_that_will_take_minutes_says_so_before_its_first_set(run, monkeypatch):
    monkeypatch.setattr(windows, "solve", None)
    monkeypatch.setenv("SCS_BT_THREADS", "1")
    # Warnings are errors here, which ends the run.
    with pytest.raises(scs_bt.ScsWarning, match=r"take roughly .* search='auto'"):
        run(wide(36), 40, max_portfolios=2**40)
