"""The recorded loss and the shortcuts of a plain Wald statistic, against the long way."""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt._sets.confidence_set import solve
from scs_bt._sets.exact import marking
from scs_bt._sets.inputs import make_problem
from scs_bt._sets.moments import lattice_kernels, tape
from scs_bt._sets.moments.ratios import Ratio, bracket_statistics, differences, studentize
from tests.markets import columns, layout, make_settings, market
from tests.naive import sets as naive

TREE = {"block_bits": 7, "lattice": False}
SMALL = {"compiled": False}
RECORDABLE = [
    *naive.LOSSES,
    SimpleNamespace(value=lambda m, v: np.square(m) / v - m * v**-1.5 + np.reciprocal(v) ** 2),
    SimpleNamespace(value=lambda m, v: 3 - m, gradient=lambda m, v: (np.full_like(m, -1), 0)),
    SimpleNamespace(
        value=lambda m, v: -v, gradient=lambda m, v: (np.zeros_like(v), -np.ones_like(v))
    ),
]
NOT_RECORDABLE = [
    lambda m, v: np.log(v) - m,
    lambda m, v: np.where(m > 0, v, 2 * v),
    lambda m, v: v**0.3,
    lambda m, v: np.asarray(v) - m,
    lambda m, v: v * np.ones(len(v)),
    lambda m, v: v if m else 2 * v,
]


def as_loss(choice):
    return scs_bt.Loss(resolve("loss", choice))


def through_the_kernel(*arguments, **options):
    with patch.object(
        lattice_kernels, "block_verdicts", wraps=lattice_kernels.block_verdicts
    ) as verdicts:
        return scs_bt.confidence_set(*arguments, **options), verdicts.called


@pytest.mark.parametrize("count", [700, 4200])
@pytest.mark.parametrize("choice", RECORDABLE)
def test_a_tape_gives_what_the_loss_gives(choice, count):
    rng, loss = np.random.default_rng(0), as_loss(choice)
    mean, variance = rng.normal(0, 0.01, count), rng.uniform(1e-4, 1e-2, count)
    value, *gradient = tape.evaluate(tape.record(loss), mean, variance)
    np.testing.assert_allclose(value, loss.value(mean, variance), rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(gradient, loss.gradient(mean, variance), rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("value", NOT_RECORDABLE)
def test_other_losses_are_not_recorded(value):
    assert tape.record(as_loss(SimpleNamespace(value=value))) is None


def test_a_loss_that_tells_stand_ins_from_arrays_is_called_with_arrays():
    two_faced = SimpleNamespace(value=lambda m, v: v if isinstance(v, np.ndarray) else -m)
    scs, used = through_the_kernel(market(60, 13), two_faced)
    assert not used
    assert list(scs) == list(scs_bt.confidence_set(market(60, 13), "variance"))


@pytest.mark.parametrize(
    ("statistic", "plain"),
    [
        (lambda block: block.statistic([0.5]), True),
        (lambda block: 2 * block.statistic([0.5]), False),
        (lambda block: block.statistic([0.5], centre=1e-3), False),
        (lambda block: block.statistic([0.5] if block.sizes.any() else []), False),
    ],
)
def test_only_a_plain_statistic_takes_the_kernel(statistic, plain):
    test = SimpleNamespace(pvalue=print, prepare=lambda window: scs_bt.Screen(statistic))
    assert through_the_kernel(market(60, 13), test=test)[1] == plain


@given(
    loss=st.sampled_from(list(naive.LOSSES)),
    test=st.sampled_from(["wald", "wald:cov=hac"]),
    twist=st.sampled_from(["none", "twin", "near twin", "hedge", "quiet"]),
    rules=st.sampled_from([{}, {"max_assets": 4}, {"required": ["2"], "min_assets": 3}]),
    arrangement=st.sampled_from([{}, {"block_bits": 8}, {"block_bits": 6}, TREE, TREE, SMALL]),
    seed=st.integers(0, 999),
)
def test_members_equal_the_naive_ones_at_several_levels(
    loss, test, twist, rules, arrangement, seed
):
    returns, noise = (
        market(50, 9 + bool(arrangement), seed, 0.001),
        market(50, 1, seed + 1)["0"] * 1e-4,
    )
    twists = {
        "twin": returns["1"],
        "near twin": returns["1"] + noise,
        "hedge": noise - returns["1"],
    }
    returns["0"] = {**twists, "quiet": noise * 10}.get(twist, returns["0"])
    feasible = [
        held
        for held in naive.selections(returns.shape[1], rules.get("max_assets"))
        if "required" not in rules or (2 in held and len(held) >= 3)
    ]
    _, statistics = naive.statistics(returns, loss, test, feasible)
    with layout(**arrangement):
        problem = make_problem(
            returns, make_settings(loss, test, constraints=scs_bt.Constraints(**rules))
        )
        with patch.object(
            lattice_kernels, "block_verdicts", wraps=lattice_kernels.block_verdicts
        ) as verdicts:
            outcomes = solve(problem, [0.01, 0.2, 0.5])
        assert verdicts.called == (arrangement not in (TREE, SMALL))
        for outcome in outcomes:
            members = naive.members(statistics, outcome.alpha)
            assert set(map(columns, scs_bt.ConfidenceSet(problem, outcome))) == members
            worst = max(naive.loss_terms(naive.series(returns, held), loss)[0] for held in members)
            assert outcome.loss_interval[1] == pytest.approx(float(worst), rel=1e-9)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("loss", naive.LOSSES)
def test_bounds_hold_the_statistic_and_settle_some_verdicts(loss, compiled):
    returns, rules = market(200, 14, signal=0.001), scs_bt.Constraints(max_assets=2)
    _, statistics = naive.statistics(returns, loss, "wald", naive.selections(14, 2))
    with (
        layout(compiled=compiled),
        patch.object(marking, "bracket_statistics", wraps=bracket_statistics) as bracket,
    ):
        scs = scs_bt.confidence_set(returns, loss, constraints=rules)
        exact = np.array([statistics[held] for held in scs._problem.space.batch(0)])
        *arguments, critical = bracket.call_args.args
        assert 0 < np.sum(bracket_statistics(*arguments, critical)) < len(exact)
        for critical in exact:
            kept, rejected = bracket_statistics(*arguments, critical)
            assert (exact[kept] < critical).all()
            assert (exact[rejected] > critical).all()


@pytest.mark.parametrize("compiled", [True, False])
def test_degenerate_ratios(compiled):
    inf, nan = np.inf, np.nan
    cases = [(3, 4, 2), (1, 0, 0), (1 + 1e-10, 4, 0), (2, 1e-19, inf), (0, -1e-19, -inf)]
    cases += [
        (2, -1, nan),
        (1, -1, nan),
        (inf, 1, nan),
        (2, inf, nan),
        (nan, 1, nan),
        (1, nan, nan),
    ]
    values, variances, expected = np.array(cases).T.copy()
    with layout(compiled=compiled):
        np.testing.assert_array_equal(
            studentize(values, Ratio(1.0, 1e-9, 4.0), variances), expected
        )


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("resolution", "near"), [(0.25, 0.0), (np.inf, -0.25), (np.nan, -0.25)])
def test_only_a_finite_resolution_makes_a_tie(compiled, resolution, near):
    with layout(compiled=compiled):
        gaps = differences(np.array([3, 0.75, np.inf, -np.inf, np.nan]), 1.0, resolution)
    np.testing.assert_array_equal(gaps, [2, near, np.inf, -np.inf, np.nan])
    assert np.signbit(gaps[1]) == (near < 0)
