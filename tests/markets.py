"""Invented returns for tests of the confidence set, and ways to look inside a pass."""

import inspect
from contextlib import contextmanager
from dataclasses import fields
from unittest.mock import patch

import numpy as np
import pandas as pd

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt._sets.feasible import space
from scs_bt._sets.moments import ratios
from scs_bt._sets.settings import SetOptions, check_set_options


def market(rows, count, seed=0, signal=0.002):
    """One factor, with skewed heavy tails and some autocorrelation. Assets are named "0", "1"..."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(5, (rows + 1, count + 1)) + 0.3 * rng.exponential(size=(rows + 1, 1))
    shocks = shocks[1:] + 0.3 * shocks[:-1] - 0.39
    moves = shocks[:, :1] * rng.uniform(0.5, 1.5, count) + shocks[:, 1:] * rng.uniform(
        0.5, 2, count
    )
    return pd.DataFrame(0.005 * moves + rng.normal(0, signal, count)).rename(columns=str)


def make_settings(loss="sharpe", test="wald", alpha=0.05, constraints=None, **options):
    """What ``confidence_set`` makes of these arguments, with its own defaults for the rest."""
    parameters = inspect.signature(scs_bt.confidence_set).parameters
    defaults = {field.name: parameters[field.name].default for field in fields(SetOptions)}
    given = SetOptions(**defaults | options | {"constraints": constraints})
    return check_set_options(loss, test, alpha, given)


def columns(selection):
    return tuple(map(int, selection))


def names(held):
    return tuple(map(str, held))


@contextmanager
def layout(block_bits=space.BLOCK_BITS, lattice=True, compiled=True):
    """Kernels and small blocks, so that few assets exercise what many would; or no lattice."""
    space.feasible_space.cache_clear()
    fewest = space.FEWEST_LATTICE_BITS if lattice else 64
    with (
        patch.multiple(space, BLOCK_BITS=block_bits, FEWEST_LATTICE_BITS=fewest),
        patch.object(space, "MOST_UNCOMPILED", 0 if compiled else 1 << 15),
        patch.object(ratios, "MOST_UNCOMPILED", 1 if compiled else 1 << 15),
    ):
        try:
            yield
        finally:
            space.feasible_space.cache_clear()


class Recording(scs_bt.BlockTest):
    """Runs another test, and keeps what the pass itself computed for every portfolio."""

    def __init__(self, test):
        self.test = resolve("test", test).implementation
        self.statistics, self.pvalues = {}, {}

    def prepare(self, window):
        screen = self.test.prepare(window)

        def statistic(block):
            values = screen.statistic(block)
            self.statistics.update(zip(block._listed(), values, strict=True))
            if screen.pvalue is not None:
                self.pvalues.update(zip(block._listed(), screen.pvalue(block, values), strict=True))
            return values

        return scs_bt.Screen(statistic)


def swept(returns, loss, test, **options):
    recording = Recording(test)
    return scs_bt.confidence_set(returns, loss, recording, **options), recording
