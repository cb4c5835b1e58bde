import random
import subprocess
import sys
import warnings

import numpy as np
import pytest
import vectorbt

from scs_bt._trading import engine
from tests.backtests import daily_returns

from .runs import booked, exchanges, run

TARGETS = [[[0.3, 0.7], [1, 0]], [[0.5, 0.5], [0.2, 0.2]]]
needs_rust = pytest.mark.skipif(engine._load()[1] == "numba", reason="vectorbt-rust is missing")


def small_run(strategies=2):
    return run(daily_returns(60, 2), [0, 9], TARGETS[:strategies], 0.001, 0.002)


def in_a_new_process(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@needs_rust
@pytest.mark.parametrize("fault", ["missing", "mismatched"])
def test_numba_silently_takes_over_from_rust_and_gives_the_same(fault, monkeypatch, request):
    def forget():
        vectorbt._engine.clear_engine_cache()
        engine._load.cache_clear()

    def traded():
        returns = exchanges(1)
        trading = run(returns, [20, 50, 80], [[np.full(8, 1 / 8)] * 3] * 2, 0.001, 0.002, 0.3, 14)
        np.testing.assert_allclose(booked(trading), trading.value, rtol=1e-12)
        return trading

    with_rust = traded()
    if fault == "missing":
        monkeypatch.setitem(sys.modules, "vectorbt_rust", None)
    else:
        monkeypatch.setattr("vectorbt_rust.__version__", "0.1.0")
    forget()
    request.addfinalizer(forget)
    with warnings.catch_warnings(action="error"):
        with_numba = traded()
    assert (with_rust.portfolio.engine, with_numba.portfolio.engine) == ("auto", "numba")
    np.testing.assert_allclose(booked(with_numba), booked(with_rust), rtol=1e-14)


def test_vectorbt_is_imported_only_for_a_portfolio_and_rust_needs_no_compiler_and_no_cache():
    script = """
import sys, numba, scs_bt
from numba.core import event
from tests.scs_bt.trading.runs import run
scs_bt.backtest
trading = run([[0, 0], [0.1, 0], [0, 0]], [0, 1], [[[1, 0], [0, 1]]] * 2)
assert 'vectorbt' not in sys.modules
numba.config.CACHE_DIR = ''
numba.config.CACHE_LOCATOR_CLASSES = 'UserProvidedCacheLocator'
from scs_bt._trading.engine import _load
with event.install_recorder('numba:compile') as compilations:
    if _load()[1] == 'auto':
        trading.portfolio
print(len(compilations.buffer), numba.config.CACHE_DIR)
"""
    compilations, folder = in_a_new_process(script)
    assert compilations == "0"
    assert "scs_bt-numba-" in folder


def test_the_only_strategy_can_be_picked_by_name():
    trading = small_run(strategies=1)
    np.testing.assert_allclose(trading.portfolio["zeta"].value(), trading.value[0])
    np.testing.assert_allclose(trading.portfolio.value(), trading.value[0])
    with pytest.raises(KeyError):
        trading.portfolio["alpha"]


def test_global_settings_neither_leak_in_nor_change(monkeypatch):
    leaks = {"fees": 0.1, "fixed_fees": 1.0, "slippage": 0.1, "min_size": 5.0, "max_size": 0.1}
    leaks |= {"size_granularity": 1.0, "reject_prob": 1.0, "init_cash": 7.0, "update_value": True}
    expected = booked(small_run())
    for name, value in (leaks | {"seed": 3, "freq": "1h"}).items():
        monkeypatch.setitem(vectorbt.settings["portfolio"], name, value)
    monkeypatch.setitem(vectorbt.settings["returns"], "year_freq", "252 days")
    monkeypatch.setitem(vectorbt.settings["returns"]["defaults"], "risk_free", 0.01)
    settings = dict(vectorbt.settings["portfolio"])
    generators = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    trading = small_run()
    np.testing.assert_array_equal(booked(trading), expected)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == generators  # noqa: NPY002
    assert dict(vectorbt.settings["portfolio"]) == settings
    returns = expected[0] / [1, *expected[0, :-1]] - 1
    sharpe = pytest.approx(returns.mean() / returns.std(ddof=1) * 252**0.5)
    assert trading.portfolio.sharpe_ratio()["zeta"] == sharpe
    assert trading.portfolio["zeta"].sharpe_ratio() == sharpe
    assert trading.portfolio["zeta"].stats("sharpe_ratio").item() == sharpe
