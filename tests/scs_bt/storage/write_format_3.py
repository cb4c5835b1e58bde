"""Writes the runs in format_3/, once: ``python -m tests.scs_bt.storage.write_format_3``.

Between them, the runs use every table, column and setting that the format has.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import scs_bt
from tests.backtests import daily_returns, ragged_returns

KEPT = Path(__file__).with_name("format_3")


def band(context):
    targets = context.weights_of("inclusion")
    return targets if targets.sub(context.holdings, fill_value=0).abs().sum() > 0.5 else None


def sampled_backtest():
    """More portfolios than 64 bits can count, a closed market, and fees by asset."""
    rng = np.random.default_rng(3)
    names = [f"Fake{number:02}" for number in range(70)]
    dates = pd.bdate_range("2020-01-01", periods=75)
    returns = pd.DataFrame(rng.normal(0.0005, 0.01, (75, 70)).round(5), dates, names)
    returns.iloc[49:53, 0] = np.nan
    return scs_bt.backtest(
        returns,
        window=40,
        rebalance=10,
        strategies=["inclusion", band, "equal-weight"],
        fees={name: 0.001 + place / 10_000 for place, name in enumerate(names)},
        risk_free=0.03,
        cash_return="risk-free",
        search="sampled",
        effort=0.5,
        seed=11,
        paths=3,
    )


def constrained_sweep():
    """Listings, delistings, a universe and a benchmark."""
    returns = ragged_returns(1, rows=120)
    universe = pd.DataFrame(True, returns.index[[0, 70]], returns.columns)
    universe.iloc[1, 0] = False
    return scs_bt.sweep(
        returns,
        window=40,
        rebalance=10,
        strategies=["sticky", "inclusion", "equal-weight"],
        loss=["variance", "sharpe"],
        constraints=scs_bt.Constraints(max_assets=2, groups={"early": ["A", "B"]}, group_limits=1),
        universe=universe,
        relative_to=daily_returns(120, 1, seed=9)["A"].rename("index"),
        delisting_loss=0.3,
        paths=5,
    )


RUNS = {"backtest": sampled_backtest, "sweep": constrained_sweep}


def write(folder):
    """Each run, and in expected.json what its result showed before being saved."""
    expected = {}
    for name, run in RUNS.items():
        result = run()
        expected[name] = result.to_dict()
        result.save(folder / name)
        (folder / name / ".scs_bt.lock").unlink(missing_ok=True)
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    if KEPT.exists():
        sys.exit(f"{KEPT} exists. The runs of a released format are never written again.")
    write(KEPT)
