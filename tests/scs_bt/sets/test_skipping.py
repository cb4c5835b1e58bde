"""Words that are skipped hold no member, by brute force on data chosen to hurt."""

from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from scipy.stats import norm

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt._sets.exact import marking
from scs_bt._sets.moments import skipping, tape
from tests.markets import columns, layout, market
from tests.naive import sets as naive

# Data chosen to hurt has jumps.

COUNT, ROWS = 14, 100
# With no slope by the variance the bracket is exact, so that any error in the plane shows.
LOSSES = {**naive.LOSSES, "mean": lambda m, v: (-m, -1.0 + 0 * m, 0 * v)}
LOSSES["contrary"] = lambda m, v: (m + v, 1.0 + 0 * m, 1.0 + 0 * v)


def as_plugin(loss):
    terms = LOSSES[loss]
    return SimpleNamespace(value=lambda m, v: terms(m, v)[0], gradient=lambda m, v: terms(m, v)[1:])


def untouched(returns, rng):
    pass


def near_twins(returns, rng):
    for column, twin in enumerate(returns.mean().nlargest(2).index.tolist() * 2):
        noise = rng.normal(0, 10.0 ** -(4 + column), ROWS)
        returns[returns.mean().idxmin()] = returns[twin] + noise


def heavy_tails(returns, rng):
    returns += 0.001 * rng.standard_t(1.5, returns.shape).clip(-200, 200)
    returns.iloc[7] -= 0.05


def volatilities_apart(returns, rng):
    returns.iloc[:, ::5] /= 1000


def hedged(returns, rng):
    returns["0"] = rng.normal(0, 1e-6, ROWS) - returns["9"]


def brute_force(returns, loss, held):
    """Z for each row of flags."""
    series = held / held.sum(axis=1, keepdims=True) @ returns.to_numpy().T
    mean, variance = series.mean(axis=1, keepdims=True), series.var(axis=1, ddof=1, keepdims=True)
    value, a, b = LOSSES[loss](mean, variance)
    influence = a * (series - mean) + b * (series - mean) ** 2
    error = (influence - influence[value.argmin()]).std(axis=1) / ROWS**0.5
    return (value - value.min()).ravel() / error.clip(1e-300)


def skipped_and_set(returns, loss, alpha, rules):
    """The flags of every selection that was skipped, the members, and the plan's arguments."""
    skipped, clear = [np.zeros((0, COUNT), dtype=bool)], skipping.Skipping.clear

    def watched(plan, batch, wanted):
        before = wanted.copy()
        clear(plan, batch, wanted)
        skipped.append(batch.holdings(COUNT)[batch.from_words(before & ~wanted)])

    eagerly = partial(skipping.plan_skipping, fewest_rejected=0)
    with (
        layout(block_bits=11),
        patch.object(skipping, "FEWEST_BITS", 12),
        patch.object(marking, "plan_skipping", wraps=eagerly) as planned,
        patch.object(skipping.Skipping, "clear", watched),
    ):
        scs = scs_bt.confidence_set(returns, as_plugin(loss), alpha=alpha, constraints=rules)
        return np.vstack(skipped), set(map(columns, scs)), planned.call_args


@pytest.mark.parametrize("twist", [untouched, near_twins, heavy_tails, volatilities_apart, hedged])
def test_no_member_is_skipped(twist):
    everything = np.arange(1, 2**COUNT)[:, None] >> np.arange(COUNT) & 1
    shares = []
    for seed, loss in enumerate(LOSSES):
        returns = market(ROWS, COUNT, seed, signal=0.0005)
        twist(returns, np.random.default_rng(seed))
        rules, held = scs_bt.Constraints(), everything
        if seed % 2:
            rules = scs_bt.Constraints(max_assets=9, required=["3"])
            held = held[(held[:, 3] == 1) & (held.sum(axis=1) <= 9)]
        statistics = brute_force(returns, loss, held)
        # A level that cuts through the portfolios, wherever they lie.
        alpha = float(np.clip(norm.sf(0.99 * np.quantile(statistics, 0.003)), 1e-12, 0.4))
        skipped, members, _ = skipped_and_set(returns, loss, alpha, rules)
        expected = {tuple(np.flatnonzero(row)) for row in held[statistics <= norm.isf(alpha)]}
        assert members == expected
        masks = (flags @ (1 << np.arange(COUNT)) for flags in (held, skipped))
        assert (statistics[np.isin(*masks)] > norm.isf(alpha)).all()
        shares.append(len(skipped) / len(held))
    assert max(shares) > 0.1


@pytest.mark.parametrize("twist", [untouched, near_twins, heavy_tails])
@pytest.mark.parametrize("loss", ["sharpe", "expected-shortfall", "mean-variance", "contrary"])
def test_thresholds_are_safe_at_any_level_and_lie_under_the_plane(twist, loss):
    returns = market(ROWS, COUNT, seed=1) + 0.002
    twist(returns, np.random.default_rng(0))
    *_, planned = skipped_and_set(returns, loss, 0.05, None)
    found = skipping.survey(*planned.args)
    bracket, points = found.bracket, found.points
    c = found.weights @ found.c
    held = found.weights > 0
    everything = np.arange(1, 2**COUNT)[:, None] >> np.arange(COUNT) & 1
    statistics = brute_force(returns, loss, everything)[held @ (1 << np.arange(COUNT)) - 1]
    for critical in np.quantile(statistics, [0.5, 0.1, 0.01]):
        bracket = bracket._replace(critical=critical)
        thresholds = bracket.threshold(*np.stack([points, points], axis=1))
        assert (statistics[c > thresholds] > critical).all()
        plane, _ = skipping.fit_plane(bracket, points, c, fewest_rejected=0)
        assert (thresholds <= plane[:3] @ points[:3] + plane[3]).all()
    assert (c > thresholds).any()


@pytest.mark.parametrize("twist", [untouched, near_twins, heavy_tails, volatilities_apart, hedged])
def test_the_bound_on_squares_holds_for_any_weights(twist):
    returns, rng = market(ROWS, COUNT), np.random.default_rng(0)
    twist(returns, rng)
    centred = (returns - returns.mean()).to_numpy().T
    weights = np.vstack([np.ones(COUNT), np.eye(COUNT), rng.random((2000, COUNT)) < 0.6])
    square, bound = skipping.split_squares(centred, weights[-100:])
    squares = (weights @ centred) ** 2
    rest = squares - squares.mean(axis=1, keepdims=True) * (1 + square)
    slack = np.vecdot(weights @ bound, weights) / np.sqrt((rest**2).mean(axis=1))
    assert 1 <= slack.min() < 3


def test_a_large_set_is_the_same_without_skipping():
    returns = market(250, skipping.FEWEST_BITS, seed=2)
    clear = skipping.Skipping.clear
    with patch.object(skipping.Skipping, "clear", autospec=True, side_effect=clear) as clearing:
        found = scs_bt.confidence_set(returns)
    with patch.object(skipping, "FEWEST_BITS", 64):
        expected = scs_bt.confidence_set(returns)
    assert clearing.called
    assert (found._outcome.members == expected._outcome.members).all()
    assert found.loss_interval == pytest.approx(expected.loss_interval, rel=1e-13)


@pytest.mark.parametrize("loss", LOSSES)
def test_intervals_hold_what_a_tape_gives(loss):
    rng = np.random.default_rng(0)
    recorded = tape.record(scs_bt.Loss(resolve("loss", as_plugin(loss))))
    means, variances = np.sort(rng.normal(size=(3, 500)), 0), np.sort(rng.random((3, 500)), 0)
    inner = tape.evaluate(recorded, means[1], variances[1])
    intervals = tape.enclose(recorded, means[::2], variances[::2])
    for (low, high), values in zip(intervals, inner, strict=True):
        assert ((low <= values) & (values <= high)).all()


def test_an_interval_with_a_pole_in_it_is_undefined():
    loss = SimpleNamespace(value=lambda m, v: v / m, gradient=lambda m, v: (-v / m**2, 1 / m))
    recorded = tape.record(scs_bt.Loss(resolve("loss", loss)))
    value = tape.enclose(recorded, np.array([[-1.0, 1.0], [2.0, 2.0]]), np.ones((2, 2)))[0]
    np.testing.assert_array_equal(value, [[np.nan, 0.5], [np.nan, 1.0]])
