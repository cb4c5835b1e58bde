import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._parallel.threads import thread_limit
from scs_bt._plugins.component import resolve
from scs_bt_plugins import LedoitWolf
from tests.markets import columns, layout, market, names, swept
from tests.naive import resampling, sets


def block_starts(rows, length, resamples, seed=0):
    return np.random.default_rng(seed).integers(rows, size=(resamples, rows // length))


@pytest.mark.parametrize(
    ("loss", "options", "lattice"),
    [
        ("sharpe", {}, True),
        ("sharpe", {"se": "prewhitened"}, True),
        ("mean-variance", {"sides": 2}, False),
        ("expected-shortfall", {"block": 1}, True),
        ("variance", {"block": 7, "se": "prewhitened"}, False),
    ],
)
def test_equals_the_naive_bootstrap_on_the_same_resamples(loss, options, lattice):
    returns, test = market(62, 9, seed=1, signal=0.001), LedoitWolf(resamples=19, **options)
    length = options.get("block", 4)
    with layout(block_bits=8, lattice=lattice):
        scs, recording = swept(returns, loss, test, seed=5)
    reference, starts = sets.series(returns, columns(scs.optimum)), block_starts(62, length, 19, 5)
    for held in [columns(scs.optimum), *sets.selections(9)[::5]]:
        candidate = sets.series(returns, held)
        statistic, pvalue = resampling.ledoit_wolf(
            candidate, reference, loss, starts, length, test.sides, test.se
        )
        assert recording.statistics[held] == pytest.approx(statistic, abs=1e-8)
        assert recording.pvalues[held] == pvalue
        pair = scs_bt.compare(candidate.astype(float), reference.astype(float), loss, test, seed=5)
        assert pair.pvalue == pvalue
    assert len(set(recording.pvalues.values())) > 3


def test_a_pvalue_equal_to_alpha_rejects():
    scs = scs_bt.confidence_set(market(100, 5), test="ledoit-wolf:resamples=19")
    pvalues = {names(held): scs.pvalue(names(held)) for held in sets.selections(5)}
    assert 0.05 in pvalues.values()
    assert set(scs) == {held for held, pvalue in pvalues.items() if pvalue > 0.05}


def test_the_set_depends_on_the_seed_and_the_date_alone():
    returns = market(80, 10, signal=0.001).set_axis(pd.bdate_range("2020", periods=80))

    def members(table=returns, seed=0):
        return set(scs_bt.confidence_set(table, test="ledoit-wolf:resamples=39", seed=seed))

    expected = members()
    for threads, arrangement in [(1, {"block_bits": 8}), (3, {"block_bits": 6, "lattice": False})]:
        with thread_limit(threads), layout(**arrangement):
            assert members() == expected
    assert members(seed=1) != expected
    assert members(returns.shift(1, freq="B")) != expected


def test_a_resample_with_an_undefined_loss_keeps_the_portfolio():
    returns = market(24, 8) + 0.01
    returns["3"] = [-0.02, *[0.0] * 23]
    scs, recording = swept(returns, "sharpe", "ledoit-wolf:resamples=59")
    starts, stale = block_starts(24, 3, 59), sets.series(returns, [3])
    reference = sets.series(returns, columns(scs.optimum))
    without_variance = np.count_nonzero(~np.isin(starts, [22, 23, 0]).any(axis=1))
    expected = resampling.ledoit_wolf(stale, reference, "sharpe", starts, 3)[1]
    assert expected >= (1 + without_variance) / 60 > 0.2
    assert recording.pvalues[3,] == expected
    pair = scs_bt.compare(
        stale.astype(float), reference.astype(float), test="ledoit-wolf:resamples=59"
    )
    assert pair.pvalue == expected


@pytest.mark.parametrize("se", ["block", "prewhitened"])
def test_duplicates_are_members_and_units_do_not_matter(se):
    first, second = market(120, 2).to_numpy().T
    test = LedoitWolf(se=se)
    assert scs_bt.compare(first, first, test=test) == scs_bt.PairComparison(0.0, 0.0, 1.0)
    small, large = (scs_bt.compare(first / by, second / by, test=test) for by in (100, 1))
    assert (small.statistic, small.pvalue) == pytest.approx((large.statistic, large.pvalue))


def test_the_interval_leaves_out_zero_exactly_when_the_test_rejects():
    test, loss = LedoitWolf(resamples=99, sides=2), scs_bt.Loss(resolve("loss", "sharpe"))
    for seed in range(6):
        pair = market(100, 2, seed, signal=0.0007).to_numpy().T
        pvalue = test.pvalue(*pair, loss, np.random.default_rng(1))
        low, high = test.interval(*pair, loss, np.random.default_rng(1), alpha=pvalue)
        assert not low <= 0 <= high
        assert (low + high) / 2 == pytest.approx(sets.difference(*pair, "sharpe"))
        if pvalue > 0.01:
            low, high = test.interval(*pair, loss, np.random.default_rng(1), alpha=pvalue - 0.001)
            assert low <= 0 <= high


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ("ledoit-wolf:resamples=18", "can reject nothing at alpha=0.05"),
        ("ledoit-wolf:block=21", "too short for ledoit-wolf with block=21.*block=20"),
        ("ledoit-wolf:block=0", "at least 1"),
        ("ledoit-wolf:sides=3", "sides"),
    ],
)
def test_unusable_options(test, message):
    with pytest.raises(scs_bt.OptionError, match=message):
        scs_bt.confidence_set(market(80, 3), test=test)


@pytest.mark.parametrize(
    ("funds", "options", "percent", "within"),
    [
        ("mutual", "block=1", 4.8, 0.4),
        ("mutual", "block=4", 6.6, 0.4),
        ("mutual", "block=4,se=prewhitened", 9.2, 2),
        ("hedge", "block=1", 5.8, 0.4),
        ("hedge", "block=6", 14.8, 0.4),
        ("hedge", "block=6,se=prewhitened", 29.4, 4),
    ],
)
def test_the_examples_of_ledoit_and_wolf(real_data, funds, options, percent, within):
    """Prewhitened figures are the paper's, from another kernel; the rest are PeerPerformance's."""
    pair = pd.read_csv(real_data / f"lw_{funds}_funds.csv").to_numpy().T / 100
    result = scs_bt.compare(*pair, test=f"ledoit-wolf:sides=2,resamples=49999,{options}")
    assert 100 * result.pvalue == pytest.approx(percent, abs=within)


@pytest.mark.parametrize(
    ("lead", "alpha", "drawn"), [(0.0, 0.05, 1999), (0.0, 0.003, 3999), (0.02, 0.05, 4500)]
)
def test_stopping_early_gives_the_plain_bootstrap_of_fewer_resamples(lead, alpha, drawn):
    first, second = np.random.default_rng(0).normal(0, 0.01, (2, 200))
    pair = first + lead, second, scs_bt.Loss(resolve("loss", "sharpe"))
    plain = LedoitWolf(resamples=drawn, sides=2)
    pvalue = plain.pvalue(*pair, np.random.default_rng(1))
    interval = plain.interval(*pair, np.random.default_rng(1), alpha)
    stopped = LedoitWolf(resamples=4500, sides=2).pvalue_and_interval(
        *pair, np.random.default_rng(1), alpha=alpha, stop_after=10
    )
    assert stopped == (pvalue, *interval)


def test_rounds_draw_the_resamples_of_one_call():
    first, second = np.random.default_rng(0).normal(0, 0.01, (2, 27))
    starts = block_starts(27, 3, 2101, seed=5)
    _, expected = resampling.ledoit_wolf(first, second, "sharpe", starts, 3, 1, "block")
    assert scs_bt.compare(first, second, "sharpe", LedoitWolf(2101), seed=5).pvalue == expected


@pytest.mark.parametrize("name", ["ledoit-wolf", "selection-adjusted"])
@pytest.mark.parametrize(("resamples", "limit"), [(10**9, "10,000,000"), (10**6, "200,000")])
def test_more_resamples_than_fit_in_memory_are_refused(name, resamples, limit):
    with pytest.raises(scs_bt.OptionError, match=f"resamples must be at most {limit}"):
        scs_bt.confidence_set(market(60, 3), test=f"{name}:resamples={resamples}")
