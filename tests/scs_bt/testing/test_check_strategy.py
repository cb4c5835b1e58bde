import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt.testing import CheckError, check_strategy
from scs_bt_strategies import Sticky
from tests.scs_bt.plugins.helpers import market

BUILT_IN = [
    info.name
    for info in scs_bt.list_plugins()
    if (info.kind, info.distribution) == ("strategy", "scs-bt")
]


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_passes(name):
    check_strategy(name)


def strategy(weights, **attributes):
    return SimpleNamespace(name="mine", weights=weights, **attributes)


def equal(context):
    return pd.Series(1 / context.returns.shape[1], context.returns.columns)


def held(context):
    return equal(context) if context.previous is None else context.previous


def renormalised(context):
    kept = held(context).reindex(context.returns.columns, fill_value=0.0)
    return kept / kept.sum()


def adds_a_column(context):
    weights = equal(context)
    context.returns["cash"] = 0.0
    return weights


def writes_returns(context):
    context.returns.iloc[0, 0] = 0.0


def halves_previous(context):
    if context.previous is not None:
        context.previous.iloc[:] *= 0.5
    return equal(context)


def halves_holdings(context):
    context.holdings.iloc[:] *= 0.5
    return equal(context)


def band(context):
    far = equal(context).sub(context.holdings, fill_value=0).abs().sum() > 0.2
    return equal(context) if far else None


def tops_up(context):
    return equal(context) * (1 - context.holdings.sum() / 2)


class Remembers:
    """After its first call, it is perfectly consistent."""

    name, scale = "mine", None

    def weights(self, context):
        self.scale = self.scale or context.returns.iloc[:, 0].std()
        return self.scale * equal(context)


OWN_RNG = np.random.default_rng(0)
WRONG = {
    "leveraged": (strategy(lambda context: 1.01 * equal(context)), "sum to 1.01"),
    "short": (strategy(lambda context: -equal(context)), "not negative"),
    "nan": (strategy(lambda context: np.nan * equal(context)), "weight of nan"),
    "array": (strategy(lambda context: equal(context).to_numpy()), "Series by asset"),
    "unknown-asset": (strategy(lambda context: {"SPY": 1.0}), "unknown assets: 'SPY'"),
    "holds-a-leaver": (strategy(held), "not eligible"),
    "cannot-leave-cash": (strategy(renormalised), "weight of nan"),
    "needs-previous": (strategy(lambda context: 1 * context.previous), "raised TypeError"),
    "random": (
        strategy(lambda context: OWN_RNG.random() * equal(context)),
        r"reproducibility check: asked twice in the window that ends at 2021-\d\d-\d\d",
    ),
    "stateful": (Remembers(), "reproducibility check"),
    "adds-a-column": (strategy(adds_a_column), r"inputs check.*context\.returns"),
    "writes-returns": (strategy(writes_returns), "read-only"),
    "writes-previous": (strategy(halves_previous), r"inputs check.*context\.previous"),
    "writes-holdings": (strategy(halves_holdings), r"inputs check.*context\.holdings"),
    "reads-holdings": (strategy(tops_up, path_dependent=False), "two values of previous and hold"),
    "leaves-alone": (strategy(band, path_dependent=False), "independence check.*returned None"),
    "random-none": (
        strategy(lambda context: equal(context) if OWN_RNG.random() < 0.5 else None),
        "weights once and None once",
    ),
    "path-dependent": (strategy(Sticky().weights, path_dependent=False), "independence check"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_strategy_fails(fault):
    plugin, message = WRONG[fault]
    with pytest.raises(CheckError, match=f"^The strategy 'mine'.*{message}"):
        check_strategy(plugin)


@pytest.mark.parametrize(
    "plugin",
    [
        strategy(lambda context: {}),
        strategy(lambda context: 0.5 * equal(context), path_dependent=False),
        strategy(equal, lock=threading.Lock()),
        Sticky,
        band,
        lambda context: None,
    ],
    ids=["cash", "half-invested", "cannot-be-copied", "class", "function", "never-trades"],
)
def test_a_right_strategy_passes(plugin):
    check_strategy(plugin, seed=1)


def test_a_strategy_may_be_checked_on_its_own_assets():
    def by_name(context):
        return pd.Series({"A": 0.4, "B": 0.3, "C": 0.2, "D": 0.1})[context.returns.columns]

    returns = market()
    check_strategy(strategy(by_name), returns)
    pd.testing.assert_frame_equal(returns, market())


@pytest.mark.parametrize("returns", [market(assets=2), market(rows=10), market().shift()])
def test_unfit_returns_are_refused(returns):
    with pytest.raises(scs_bt.DataError, match="needs at least"):
        check_strategy("optimum", returns)
