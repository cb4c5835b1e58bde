import numpy as np
import pandas as pd
import pytest

import scs_bt
from tests.backtests import daily_returns, holding


@pytest.fixture(scope="package")
def rates():
    dates = pd.bdate_range("2017-09-01", "2021-06-15")
    return pd.Series(np.linspace(0, 2e-4, len(dates)), dates)


@pytest.fixture(scope="package")
def returns(rates):
    return daily_returns(len(rates), start="2017-09-01")


@pytest.fixture(scope="package")
def run(returns, rates):
    """From 2 January 2018, with a quarterly trade."""
    strategies = {"optimum": "optimum", "mine": holding(A=0.3, B=0.7), "1/N": "equal-weight"}
    return scs_bt.backtest(
        returns, 60, "quarterly", 2, 0.002, strategies=strategies, risk_free=rates
    )


@pytest.fixture(scope="package")
def index(returns):
    noise = np.random.default_rng(9).normal(0, 0.003, len(returns))
    return (returns.mean(axis=1) + noise).rename("index")
