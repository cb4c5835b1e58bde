"""Sets and backtests, ordinary and awkward, each computed once for all the tests of reports."""

from functools import cache

import numpy as np
import pandas as pd

import scs_bt
from tests.markets import market

ASSETS = [
    "</script><b>x</b>",
    "$a^2$ &amp; <br>",
    "%{y} <!--",
    "007",
    "2020-01-01",
    "1e3",
    '{{ 7*7 }} "q"',
]
STRATEGIES = {"<i>s</i> %{x}": "optimum", "$1 & $2": "inclusion", "10": "equal-weight"}
SOURCE = "</title><img src=x>.csv"
NOTE = "<u>A note</u> &lt;"


class Holding:
    """A strategy that always wants the same weights, of those assets that are eligible."""

    def __init__(self, weights, name="holding"):
        self.wanted, self.name = pd.Series(weights, dtype=float), name

    def weights(self, context):
        return self.wanted[self.wanted.index.isin(context.returns.columns)]


def dated(rows, count, **options):
    return market(rows, count, **options).set_axis(pd.bdate_range("1990-01-01", periods=rows))


def awkward_names():
    returns = dated(300, len(ASSETS), signal=0.0005).set_axis(ASSETS, axis=1)
    returns.attrs = {"source": SOURCE, "notes": [NOTE]}
    return returns


@cache
def synthetic_set():
    return scs_bt.confidence_set(scs_bt.read_returns("sample:synthetic"))


@cache
def synthetic():
    return scs_bt.backtest(scs_bt.read_returns("sample:synthetic"), rebalance="quarterly")


@cache
def named_set():
    return scs_bt.confidence_set(awkward_names(), alpha=0.001)


@cache
def named():
    returns = awkward_names()
    returns.iloc[:80, 0] = np.nan
    strategies = STRATEGIES | {"own": Holding({"007": 1.0}, "<s>plugin</s>")}
    return scs_bt.backtest(returns, window=60, strategies=strategies)


@cache
def named_sweep():
    return scs_bt.sweep(awkward_names(), [60, 90], alpha=[0.05, 0.2], strategies=STRATEGIES)


@cache
def troubled():
    """Asset 0 is wiped out on row 250, and on rows 90 to 139 nothing may be chosen."""
    returns = dated(320, 3)
    returns.iloc[250, 0], returns.iloc[251:, 0] = -1.0, np.nan
    universe = pd.DataFrame(True, returns.index, returns.columns)
    universe.iloc[90:140] = False
    strategies = {
        "ruined": Holding({"0": 1.0}),
        "idle": Holding({}),
        "equal-weight": "equal-weight",
    }
    return scs_bt.backtest(returns, window=40, strategies=strategies, universe=universe)


@cache
def one_asset_set():
    return scs_bt.confidence_set(market(50, 1))


@cache
def one_asset_one_trade():
    return scs_bt.backtest(dated(48, 1), window=40)


@cache
def dateless():
    return scs_bt.backtest(market(200, 3).to_numpy(), 50, 20, periods_per_year=252)


@cache
def wide_set():
    return scs_bt.confidence_set(dated(80, 500), constraints=scs_bt.Constraints(max_assets=2))


@cache
def wide():
    few = scs_bt.Constraints(max_assets=1)
    return scs_bt.backtest(dated(200, 500), window=60, constraints=few)


@cache
def reversed_run():
    """Twelve years of months. Asset 0 gains on the others until 1995, and loses from then on."""
    returns = 4 * market(156, 3, signal=0).set_axis(pd.date_range("1989", periods=156, freq="ME"))
    returns["0"] += np.where(returns.index.year <= 1995, 0.06, -0.06)
    strategies = {"first": Holding({"0": 1.0}), "equal-weight": "equal-weight"}
    few = scs_bt.Constraints(max_assets=2)
    return scs_bt.backtest(returns, 12, strategies=strategies, constraints=few, risk_free=0.02)


def index_of(result):
    """An outside benchmark."""
    return (result.returns["equal-weight"] / 2 + 0.0001).rename("<b>Index</b>")


@cache
def sampled_set():
    return scs_bt.confidence_set(dated(120, 70, signal=0), search="sampled", effort=0.1)


@cache
def sampled():
    return scs_bt.backtest(dated(200, 70, signal=0), 100, 25, search="sampled", effort=0.1)


@cache
def without_sets():
    return scs_bt.backtest(dated(100, 70), 40, strategies="equal-weight")


@cache
def without_trades():
    return synthetic().between("2020-02-03", "2020-02-05")


@cache
def long_and_crowded():
    """35 years of daily rows, and 13 strategies with no benchmark among them."""
    mixes = {f"mix {n}": Holding({"0": n / 12, "1": 1 - n / 12}) for n in range(13)}
    return scs_bt.backtest(dated(8820, 2, signal=0.0003), 60, 1000, strategies=mixes)


@cache
def mandate():
    """The least volatile two of 60 assets, in euros: 13 years that end in March, with paths."""
    returns = dated(3452, 60, signal=0.0002) * np.linspace(2, 0.5, 60)
    returns.attrs = {"currency": "EUR"}
    few = scs_bt.Constraints(max_assets=2)
    return scs_bt.backtest(returns, 130, "yearly", loss="variance", constraints=few, paths=20)


@cache
def mandate_sweep():
    returns = dated(1500, 4) * [1, 1.1, 1.2, 2]
    strategies = ["optimum", "inclusion", "equal-weight"]
    return scs_bt.sweep(returns, [20, 120], "yearly", loss="variance", strategies=strategies)
