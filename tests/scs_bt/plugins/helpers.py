import numpy as np
import pandas as pd
from scipy.special import ndtr

import scs_bt


def loss_plugin(name, multiple=1):
    """The source of a plugin with one loss, ``multiple`` times the variance."""
    return f'''
import scs_bt

class Scaled:
    """A multiple of the variance."""

    def value(self, mean, variance):
        return {multiple} * variance

@scs_bt.hookimpl
def scs_register_losses(register):
    register({name!r}, Scaled)
'''


def register(kind, name, factory):
    """Load a plugin named 'mine' that has this one component."""
    hook = {"loss": "losses", "test": "tests", "strategy": "strategies"}[kind]
    implementation = scs_bt.hookimpl(lambda self, register: register(name, factory))
    scs_bt.load_plugin(type("mine", (), {f"scs_register_{hook}": implementation}))


def names():
    return {info.name for info in scs_bt.list_plugins()}


def market(assets=4, rows=130):
    rng = np.random.default_rng(5)
    values = rng.normal(np.linspace(-0.002, 0.003, assets), 0.01, (rows, assets))
    dates = pd.bdate_range("2021-01-01", periods=rows)
    return pd.DataFrame(values, dates, list("ABCDEFGHIJ"[:assets]))


class PairwiseWald:
    """The built-in ``wald`` as a stranger would write it; ``inflation`` scales its variance."""

    def __init__(self, inflation=1.0):
        self.inflation = inflation

    def pvalue(self, candidate, reference, loss, rng):
        pair = np.stack([candidate, reference])
        mean, variance = pair.mean(axis=1), pair.var(axis=1, ddof=1)
        by_mean, by_variance = loss.gradient(mean, variance)
        centred = pair - mean[:, None]
        gap = np.subtract(*(by_mean[:, None] * centred + by_variance[:, None] * centred**2))
        error = np.sqrt(self.inflation * gap.var() / len(gap))
        return ndtr(-np.subtract(*loss.value(mean, variance)) / error)
