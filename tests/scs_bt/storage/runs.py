"""Small runs on invented data, a test that counts the sets it is asked for, and exact equality."""

import os
import signal
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import scs_bt
from scs_bt._base.progress import listening
from scs_bt._plugins.component import resolve
from tests.markets import market

STRATEGIES = ["sticky", "inclusion", "equal-weight"]


def daily(rows=200):
    """The first rows of one table, in which "3" lists late and "1" has a gap."""
    returns = market(300, 4).set_axis(pd.bdate_range("2020-01-01", periods=300))
    returns.iloc[:45, 3] = returns.iloc[90:92, 1] = np.nan
    return returns.iloc[:rows].copy()


class Counted(scs_bt.BlockTest):
    """Wald's test, which leaves a mark for each set, in whichever process it is computed.

    The environment is no part of a run's settings, so it can say when to stop.
    """

    def prepare(self, window):
        with Path(os.environ["MARKS"]).open("ab") as marks:
            marks.write(b".")
            stop = os.environ.get(f"AT_{marks.tell()}")
        if stop == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if stop == "interrupt":
            raise KeyboardInterrupt
        return resolve("test", "wald").implementation.prepare(window)


def run(returns=None, driver=scs_bt.backtest, **options):
    """With the default returns, 16 windows."""
    defaults = {"window": 40, "rebalance": 10, "strategies": STRATEGIES, "test": Counted()}
    return driver(daily() if returns is None else returns, **defaults | options)


@cache
def usual():
    """The default run, never stopped and never saved. Its sets are not counted."""
    with patch.dict(os.environ, MARKS=os.devnull):
        return run()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@contextmanager
def notices():
    heard = []

    class Listener:
        notice = staticmethod(heard.append)

        def task(self, description, total):
            return nullcontext(lambda steps: None)

    with listening(Listener()):
        yield heard


def assert_holds(found, expected):
    """A later release may show more, but nothing less and nothing else."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-10)
    else:
        assert found == expected


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, scs_bt.SweepResult):
        assert list(found) == list(expected)
        for variant in expected:
            assert_same(found[variant], expected[variant])
        return
    assert found.settings == expected.settings
    for left, right in zip(_tables(found), _tables(expected), strict=True):
        assert_frame_equal(left, right, check_exact=True, check_index_type=True)
    assert np.array_equal(found.portfolio.order_records, expected.portfolio.order_records)


def _tables(result):
    names = ("value", "returns", "turnover", "history", "inclusion", "inclusion_error", "events")
    tables = [getattr(result, name) for name in names]
    return [*tables, *result.weights.values(), result.stats(), result.portfolio.close]
