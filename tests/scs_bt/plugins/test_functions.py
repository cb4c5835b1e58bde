"""A plain function in place of a loss, a test or a strategy."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt.testing import check_loss, check_strategy, check_test

from .helpers import PairwiseWald, market, register


def utility(mean, variance, gamma: float = 0.5):
    """Mean-variance, by hand."""
    return variance - gamma * mean


def wald(candidate, reference, loss, rng):
    return PairwiseWald().pvalue(candidate, reference, loss, rng)


def by_inclusion(context):
    return context.scs.inclusion / context.scs.inclusion.sum()


def members(**options):
    return set(scs_bt.confidence_set(market(6), **options))


def test_functions_give_the_sets_of_the_built_ins():
    assert members(loss=lambda m, v: -m / np.sqrt(v), test=wald) == members()
    assert members(loss=partial(utility, gamma=0.02)) == members(loss="mean-variance:gamma=0.02")


def test_functions_pass_the_checks():
    check_loss(utility)
    check_test(wald, utility, runs=20)
    check_strategy(by_inclusion)


def test_a_registered_function_takes_its_other_arguments_as_options():
    register("loss", "mine", utility)
    assert members(loss="mine:gamma=0.02") == members(loss="mean-variance:gamma=0.02")
    assert members(loss="mine") == members(loss="mean-variance") != members(loss="mine:gamma=0.02")
    (info,) = (info for info in scs_bt.list_plugins() if info.name == "mine")
    assert (info.options, info.description) == ({"gamma": 0.5}, "Mean-variance, by hand.")
    with pytest.raises(scs_bt.OptionError, match="Unknown option 'mean'"):
        members(loss="mine:mean=1")


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (by_inclusion, "mine"),
        (lambda ctx: by_inclusion(ctx), "mine"),
        (lambda: by_inclusion, "mine"),
        (lambda power: lambda context: by_inclusion(context) ** power, "mine:power=1"),
    ],
    ids=["plain", "other-name", "factory", "factory-with-an-option"],
)
def test_a_registered_strategy_may_be_a_function_or_a_factory_of_one(function, name):
    register("strategy", "mine", function)
    weights = scs_bt.latest_weights(market(), window=60, strategies=[name, "inclusion"])
    pd.testing.assert_series_equal(weights[name], weights["inclusion"], check_names=False)


def test_a_functions_attributes_count_as_an_objects_would():
    def bootstrap(candidate, reference, loss, rng):
        return 1.0

    bootstrap.resamples = 9
    with pytest.raises(scs_bt.OptionError, match="With 9 resamples the test 'bootstrap'"):
        members(test=bootstrap)
    assert resolve("loss", partial(utility, gamma=1)).label == "utility:gamma=1"


@pytest.mark.parametrize("function", [lambda y: y, lambda a, b, c: a, len])
def test_a_function_of_other_arguments_is_told_which_it_needs(function):
    with pytest.raises(scs_bt.PluginError, match=r"function of \(mean, variance\).*value_of\(y\)"):
        members(loss=function)


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (lambda mean, variance, gamma: variance - gamma * mean, "mine:gamma=0.02"),
        (lambda m, v, gamma: v - gamma * m, "mine:gamma=0.02"),
        (lambda mean, variance: partial(utility, gamma=mean / variance), "mine:mean=1,variance=50"),
        (lambda a, b, c: partial(utility, gamma=a * b / c), "mine:a=1,b=2,c=100"),
        (lambda a=1, b=50: partial(utility, gamma=a / b), "mine"),
    ],
)
def test_required_options_do_not_confuse_functions_with_factories(function, name):
    register("loss", "mine", function)
    assert members(loss=name) == members(loss="mean-variance:gamma=0.02")


def test_a_forgotten_option_is_named():
    register("loss", "plain", lambda mean, variance, gamma: variance - gamma * mean)
    with pytest.raises(scs_bt.OptionError, match="needs the option 'gamma'"):
        members(loss="plain")
    register("loss", "factory", lambda a, b: partial(utility, gamma=a / b))
    with pytest.raises(scs_bt.PluginError, match="write factory:a=value,b=value"):
        members(loss="factory")


@pytest.mark.parametrize(
    "method",
    [
        {"loss": lambda variance, mean: variance - mean},
        {"loss": lambda variance, mu: variance - mu},
        {"test": lambda reference, candidate, loss, rng: wald(candidate, reference, loss, rng)},
    ],
)
def test_arguments_in_another_order_are_refused_and_not_swapped(method):
    with pytest.raises(scs_bt.PluginError, match="must take its arguments in the order"):
        members(**method)


def test_a_wrapper_of_any_arguments_is_a_function_too():
    expected = members(loss="mean-variance")
    assert members(loss=lambda *given: utility(*given)) == expected
    assert members(loss=np.vectorize(utility)) == expected


def test_functions_and_series_losses_travel_to_workers():
    register(
        "test",
        "mine",
        lambda candidate, reference, loss, rng: wald(candidate, reference, loss, rng),
    )
    methods = [
        {"loss": lambda mean, variance: variance - mean / 50, "test": "mine"},
        {"loss": "cvar", "test": "challenger"},
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for method in methods:
            here, there = (
                [
                    set(scs)
                    for _, scs in scs_bt.rolling(market(), window=60, executor=executor, **method)
                ]
                for executor in (None, pool)
            )
            assert here == there
            assert min(map(len, here)) < 15
