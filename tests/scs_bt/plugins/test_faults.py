"""A broken contract names the plugin and, in a backtest, the date."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import scs_bt

from .helpers import PairwiseWald, market, register

FIRST_DECISION = "2021-03-31"


def boom(*arguments):
    raise KeyError("boom")


def refuse(*arguments):
    raise scs_bt.PluginError("I cannot.")


def having(**methods):
    return type("Faulty", (), {name: staticmethod(method) for name, method in methods.items()})


def loss(value=lambda mean, variance: variance - mean, **methods):
    return "loss", having(value=value, **methods)


def pairwise(pvalue):
    return "test", having(pvalue=pvalue)


def prepared(prepare):
    return "test", having(pvalue=PairwiseWald().pvalue, prepare=prepare)


def screen(statistic=lambda block: block.difference, *others):
    return prepared(lambda window: scs_bt.Screen(statistic, *others))


def strategy(weights):
    return "strategy", having(weights=weights)


def constant(value):
    return lambda *arguments: value


def filled(value):
    return lambda first, *others: np.full(len(first), value)


RAISED = r"raised KeyError in boom: 'boom' \(test_faults.py, line \d+\)"
FAULTS = {
    "loss-raises": (loss(boom), RAISED),
    "loss-exits": (loss(lambda mean, variance: sys.exit()), "raised SystemExit"),
    "loss-refuses": (loss(refuse), "I cannot"),
    "loss-scalar": (loss(constant(1.0)), r"shape \(\) from value"),
    "loss-column": (loss(lambda mean, variance: mean[:, None]), r"shape \(\d+, 1\)"),
    "loss-none": (loss(constant(None)), "returned NoneType"),
    "loss-complex": (loss(lambda mean, variance: mean + 1j), "complex128"),
    "loss-nan": (loss(lambda mean, variance: np.sqrt(mean)), "no finite value"),
    "loss-masked": (loss(lambda mean, variance: np.ma.sqrt(mean)), "no finite value"),
    "loss-writes": (loss(lambda mean, variance: np.negative(mean, out=mean)), "read-only"),
    "gradient-raises": (loss(gradient=boom), RAISED),
    "gradient-single": (loss(gradient=filled(1.0)), "must return a pair"),
    "gradient-shape": (loss(gradient=constant((np.ones(99), 1.0))), r"shape \(99,\)"),
    "gradient-nan": (loss(gradient=constant((np.nan, 1.0))), "no finite value or gradient"),
    "pvalue-raises": (pairwise(boom), RAISED),
    "pvalue-shape": (pairwise(constant((1.2, 0.3))), r"shape \(2,\) from pvalue"),
    "pvalue-ragged": (pairwise(constant([1, [2, 3]])), "ragged"),
    "pvalue-verdict": (pairwise(constant(True)), "returned bool"),
    "pvalue-nan": (pairwise(constant(np.nan)), "p-value nan for the portfolio of '"),
    "pvalue-above": (pairwise(constant(1.01)), "p-value 1.01.*from 0 to 1"),
    "pvalue-below": (pairwise(constant(-0.01)), "p-value -0.01.*from 0 to 1"),
    "pvalue-writes": (pairwise(lambda candidate, *others: candidate.sort()), "read-only"),
    "prepare-raises": (prepared(boom), RAISED),
    "prepare-none": (prepared(constant(None)), "must return a scs_bt.Screen"),
    "statistic-raises": (screen(boom), RAISED),
    "statistic-shape": (screen(constant(np.zeros(99))), r"shape \(99,\) from statistic"),
    "statistic-nan": (screen(filled(np.nan)), "statistic nan"),
    "block-pvalue-shape": (screen(filled(0.0), constant(0.5)), r"shape \(\) from pvalue"),
    "block-pvalue-nan": (screen(filled(0.0), filled(np.nan)), "p-value nan"),
    "block-pvalue-above": (screen(filled(0.0), filled(2.0)), "p-value 2.0"),
    "critical-nan": (screen(filled(0.0), filled(0.5), constant(np.nan)), "NaN from critical"),
    "check-rows-raises": (("test", having(pvalue=constant(0.5), check_rows=boom)), RAISED),
    "weights-raises": (strategy(boom), RAISED),
    "weights-misuse": (strategy(lambda context: context.scs.pvalue(["Z"])), "Unknown asset 'Z'"),
    "weights-array": (strategy(constant(np.ones(4) / 4)), "Series by asset"),
    "weights-nan": (strategy(constant(pd.Series({"A": np.nan}))), "'A' a weight of nan"),
    "weights-sum": (strategy(constant(pd.Series({"A": 1.0, "B": 0.5}))), "sum to 1.5"),
}


def run_backtest(kind, **options):
    argument = "strategies" if kind == "strategy" else kind
    return scs_bt.backtest(market(), window=60, **{argument: "faulty"}, **options)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_a_backtest_names_the_plugin_once_and_the_date(fault):
    (kind, factory), message = FAULTS[fault]
    register(kind, "faulty", factory)
    with pytest.raises(scs_bt.ScsError, match=message) as caught:
        run_backtest(kind)
    assert str(caught.value).startswith(
        f"In the window that ends at {FIRST_DECISION}: The {kind} 'faulty' (from 'mine')"
    )
    assert str(caught.value).count("(from ") == 1
    assert caught.type is (scs_bt.OptionError if fault == "weights-misuse" else scs_bt.PluginError)


@pytest.mark.parametrize("fault", [name for name in FAULTS if not name.startswith("weights")])
def test_a_fault_in_one_set_names_the_plugin(fault):
    (kind, factory), message = FAULTS[fault]
    with pytest.raises(scs_bt.PluginError, match=f"^The {kind} 'Faulty'.*{message}"):
        scs_bt.confidence_set(market(assets=8), **{kind: factory()})


@pytest.mark.parametrize("fault", [name for name in FAULTS if name.startswith("pvalue")])
def test_a_fault_in_compare_names_the_plugin(fault):
    (_, factory), message = FAULTS[fault]
    with pytest.raises(scs_bt.PluginError, match=f"^The test 'Faulty'.*{message}"):
        scs_bt.compare(market()["A"], market()["B"], test=factory())


def test_the_date_is_that_of_the_window_that_failed():
    def weights(context):
        return boom() if context.date.month == 5 else {"A": 1.0}

    register("strategy", "faulty", having(weights=weights))
    with pytest.raises(scs_bt.PluginError, match="ends at 2021-05-31") as caught:
        run_backtest("strategy")
    assert isinstance(caught.value.__cause__, KeyError)


def test_a_fault_on_a_worker_keeps_the_plugin_and_the_date():
    register("test", "faulty", having(pvalue=boom))
    with (
        ThreadPoolExecutor(2) as pool,
        pytest.raises(scs_bt.PluginError, match=f"{FIRST_DECISION}: The test 'faulty'.*{RAISED}"),
    ):
        run_backtest("test", executor=pool)


def test_a_factory_that_raises_is_named():
    register("test", "faulty", boom)
    with pytest.raises(scs_bt.PluginError, match=f"The test 'faulty'.*{RAISED}"):
        run_backtest("test")


@pytest.mark.parametrize(
    ("argument", "choice", "message"),
    [
        ("loss", PairwiseWald(), r"loss 'PairwiseWald'.*no method value\(mean, variance\)"),
        ("test", market, r"test 'market' \(from '.*helpers'\) has no method pvalue"),
        ("strategies", [3], r"no method weights\(context\)"),
    ],
)
def test_an_object_of_the_wrong_kind_is_told_what_it_lacks(argument, choice, message):
    with pytest.raises(scs_bt.PluginError, match=message):
        scs_bt.backtest(market(), window=60, **{argument: choice})
