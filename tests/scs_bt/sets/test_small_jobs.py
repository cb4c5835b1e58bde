"""A small job is done by NumPy alone, and gives the sets that the kernels give."""

import subprocess
import sys

import pandas as pd
import pytest

import scs_bt
from tests.markets import layout, market, names

SMALL_JOB = """
import numba, numpy as np, scs_bt

def refuse(kernel, *signature):
    raise SystemExit(f"{kernel.py_func.__name__} was compiled or loaded")

numba.core.dispatcher.Dispatcher.compile = refuse
returns = np.random.default_rng(0).normal(0.001, 0.01, (120, 12))
for test in "wald", "wald:cov=hac", "memmel", "challenger":
    scs = scs_bt.confidence_set(returns, test=test)
    scs.to_dict(), scs.to_frame(), scs.lower_boundary.mean_weights, scs.sample(20), list(scs)
    scs.nearest(scs.inclusion / 12), scs.inclusion_profile([0.1]), scs.pvalue(scs.assets)
for test in "ledoit-wolf:resamples=19", "selection-adjusted":
    scs_bt.confidence_set(returns[:, :5], test=test).to_dict()
pairs = scs_bt.Constraints(max_assets=2)
scs_bt.confidence_set(np.tile(returns, 4), "expected-shortfall", constraints=pairs).to_dict()
"""


def test_a_small_job_calls_no_kernel():
    subprocess.run([sys.executable, "-c", SMALL_JOB], check=True)


@pytest.mark.parametrize(
    ("count", "test", "rules"),
    [
        (10, "wald", {}),
        (
            10,
            "wald:cov=hac",
            {"required": ["4"], "groups": {"odd": names([1, 3, 7])}, "group_limits": 1},
        ),
        (6, "selection-adjusted", {}),
        (8, "ledoit-wolf:resamples=19", {}),
        (20, "wald", {"max_assets": 3}),
        (5, "memmel", {"candidates": [("3", "1"), ("0",), ("1",), ("2", "4", "0")]}),
    ],
)
def test_both_routes_give_the_same_members_in_the_same_order(count, test, rules):
    returns, found = market(300, count, signal=0.0005), []
    for compiled in (True, False):
        with layout(compiled=compiled):
            scs = scs_bt.confidence_set(returns, test=test, constraints=scs_bt.Constraints(**rules))
            assert scs._problem.space.batch(0).compiled == compiled
            nearest = scs.nearest(pd.Series(1 / count, returns.columns))
            exact = list(scs), list(scs.lower_boundary), nearest, scs.co_inclusion.to_dict()
            found.append((exact, scs.loss_interval))
    assert found[0][0] == found[1][0]
    assert found[0][1] == pytest.approx(found[1][1], rel=1e-12)
