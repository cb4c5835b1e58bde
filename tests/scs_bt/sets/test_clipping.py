"""``wald:clip=true``, and the doubt that the plain test states where clipping would matter."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._base.errors import quote_names
from scs_bt._rolling import windows
from scs_bt._sets.moments import clipping
from scs_bt._sets.moments.sample import Estimator
from scs_bt._sets.sampled import wald
from scs_bt._sets.search.moves import Moves
from tests.markets import columns, layout, market, names
from tests.naive import clipping as naive
from tests.naive import sets
from tests.naive.series import terms

LAYOUTS = [{}, {"block_bits": 6}, {"compiled": False}, {"block_bits": 6, "lattice": False}]
JUMP_DATE = "2020-06-02"


def with_jump(count=8, rows=260, move=-0.6):
    """Asset "3" is volatile, and once loses most of its value."""
    returns = market(rows, count, signal=0).set_axis(pd.bdate_range("2020-01-01", periods=rows))
    returns["3"] *= 2
    returns.loc[JUMP_DATE, "3"] = move
    return returns


@pytest.mark.parametrize(
    ("loss", "lags"), [("variance", 0), ("sharpe", 0), ("mean-variance", 3), ("sortino", 0)]
)
def test_the_set_is_that_of_the_definition(loss, lags):
    returns = with_jump()
    both = naive.statistics(returns, loss, sets.selections(8), lags)
    expected = {held: max(pair) for held, pair in both.items()}
    members = sets.members(expected, 0.05)
    test = "wald:clip=true" + (f",cov=hac,lags={lags}" if lags else "")
    if loss == "variance":
        assert members < sets.members({held: plain for held, (plain, _) in both.items()}, 0.05)
    for arrangement in LAYOUTS:
        with layout(**arrangement):
            scs = scs_bt.confidence_set(returns, loss, test)
            assert set(map(columns, scs)) == members
            frame = scs.to_frame(None)
        assert scs.loss_interval[1] == pytest.approx(frame["loss"].max())
        statistics = [expected[columns(held)] for held in frame["selection"]]
        assert frame["statistic"].tolist() == pytest.approx(statistics, abs=1e-8)
    for held in list(expected)[::25]:
        assert scs.statistic(names(held)) == pytest.approx(expected[held], abs=1e-8)


@pytest.mark.parametrize("rows", [3, 31, 200, 201, 777, 2500])
def test_the_kernel_finds_the_cap_among_ties_and_negative_values(rows):
    rng = np.random.default_rng(rows)
    count = clipping.clipped_count(rows)
    table = rng.standard_t(2, (60, rows)) + rng.uniform(-6, 2, (60, 1))
    table[::2] = table[::2].round()
    # All the largest values close together.
    table[::3, :8] += 50
    means, _ = clipping.capped_moments(table, Estimator())
    found = [clipping.cap_and_centre(row, np.empty(count + 1)) for row in table]
    assert found == pytest.approx(means, abs=1e-10)


def test_a_duplicate_of_the_optimum_is_a_member():
    returns = with_jump(4).assign(calm=lambda table: table["0"] / 20)
    scs = scs_bt.confidence_set(returns.assign(twin=returns["calm"]), "variance", "wald:clip=true")
    assert set(scs) == {("calm",), ("twin",), ("calm", "twin")}


@pytest.mark.parametrize(
    ("test", "message"),
    [("wald:clip=true,cov=gaussian", "iid or hac when clip"), ("wald:clip=2", "true or false")],
)
def test_unusable_options_are_refused(test, message):
    with pytest.raises(scs_bt.OptionError, match=message):
        scs_bt.confidence_set(with_jump(), test=test)


def naive_doubt(returns, loss, feasible):
    """The suspect member of greatest clipped statistic, and that statistic."""
    both = naive.statistics(returns, loss, feasible)
    members = sets.members({held: plain for held, (plain, _) in both.items()}, 0.05)
    worst = max(members, key=lambda held: terms(sets.series(returns, held), loss)[0])
    suspects = [worst, *(held for held in members if len(held) == 1)]
    return max((both[held][1], held) for held in suspects)


@pytest.mark.parametrize("arrangement", LAYOUTS)
@pytest.mark.parametrize("sizes", [(1, 8), (2, 3)])
def test_the_plain_set_names_the_jump_that_keeps_a_member(arrangement, sizes):
    returns = with_jump(move=-0.75)
    limits = scs_bt.Constraints(min_assets=sizes[0], max_assets=sizes[1])
    feasible = [held for held in sets.selections(8, sizes[1]) if len(held) >= sizes[0]]
    statistic, member = naive_doubt(returns, "variance", feasible)
    with layout(**arrangement):
        (doubt,) = scs_bt.confidence_set(returns, "variance", constraints=limits).doubts
        with pytest.warns(scs_bt.ScsWarning, match="One jump") as caught:
            scs_bt.latest_set(returns, len(returns), loss="variance", constraints=limits)
    assert [str(warning.message) for warning in caught] == [doubt]
    assert f"'3' on {JUMP_DATE}" in doubt
    assert f"portfolio of {quote_names(names(member))} is" in doubt
    assert f"clipped Z is {statistic:.1f}" in doubt


@pytest.mark.parametrize(
    ("move", "options"),
    [
        (0.0, {}),
        (-0.6, {"test": "wald:clip=true"}),
        (-0.6, {"constraints": scs_bt.Constraints(excluded=["3"])}),
    ],
)
def test_there_is_no_doubt_without_a_jump_that_matters(move, options):
    assert scs_bt.confidence_set(with_jump(move=move), "variance", **options).doubts == ()


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_backtest_has_an_event_for_each_window_and_one_warning(zone, tmp_path):
    returns, asked = with_jump(5, 400, -0.75).tz_localize(zone), []
    options = {"loss": "variance", "out": tmp_path, "strategies": "optimum"}
    with pytest.warns(scs_bt.ScsWarning, match=r"In 3 of 4 sets: One jump") as caught:
        result = scs_bt.backtest(returns, 260, 45, **options)
    jumps = result.events.query("kind == 'jump-doubt'")
    assert len(caught) == 1
    assert jumps["asset"].tolist() == ["3"] * 3
    assert jumps["detail"].str.contains(f"'3' on {JUMP_DATE}").all()
    with (
        patch.object(windows, "solve", asked.append),
        pytest.warns(scs_bt.ScsWarning, match="One jump"),
    ):
        resumed = scs_bt.backtest(returns, 260, 45, **options)
    assert not asked
    assert resumed.events.equals(result.events)


@pytest.mark.parametrize(("loss", "lags"), [("variance", 3), ("expected-shortfall", 0)])
def test_sampled_moves_are_scored_by_the_definition(loss, lags):
    returns, feasible = with_jump(), sets.selections(8)
    test = "wald:clip=true" + (f",cov=hac,lags={lags}" if lags else "")
    tester = scs_bt.confidence_set(returns, loss, test, search="sampled")._tester
    compiled = wald.compile_terms(tester.prepared.terms, tester.reference.sample)
    moves = Moves.staying(np.array([np.isin(np.arange(8), held) for held in feasible]))
    both = naive.statistics(returns, loss, feasible, lags)
    statistics, _ = wald.statistics_after(compiled, moves)
    assert statistics == pytest.approx([max(both[held]) for held in feasible], abs=2e-3)
    assert sum(clipped > plain + 0.1 for plain, clipped in both.values()) > 10


def test_a_sampled_set_agrees_with_the_exact_one_where_clipping_removes_most_members():
    returns = market(260, 18, signal=0) * 0.3 + market(260, 1, seed=1).to_numpy()
    returns.iloc[:, :3] *= 1.5
    returns.iloc[100, :3] = -0.4
    options = {"loss": "variance", "test": "wald:clip=true", "alpha": 1e-3}
    exact = scs_bt.confidence_set(returns, **options)
    sampled = scs_bt.confidence_set(returns, search="sampled", **options)
    plain = scs_bt.confidence_set(returns, "variance", alpha=1e-3)
    assert "One jump" in plain.doubts[0]
    assert 2000 < exact.size < plain.size / 10
    assert sampled.size == pytest.approx(exact.size, rel=0.3)
    assert (abs(sampled.inclusion - exact.inclusion) <= 6 * sampled.inclusion_error + 1e-9).all()


@pytest.mark.parametrize("fewest", [1, 2])
def test_a_sampled_set_states_the_doubt_of_the_exact_one(fewest):
    options = {"loss": "variance", "constraints": scs_bt.Constraints(min_assets=fewest)}
    exact, sampled = (
        scs_bt.confidence_set(with_jump(move=-0.75), search=search, **options)
        for search in ("exact", "sampled")
    )
    assert sampled.doubts == exact.doubts != ()


def test_a_sampled_run_without_summaries_still_checks_single_assets():
    options = {"search": "sampled", "strategies": "optimum", "summaries": False}
    with pytest.warns(scs_bt.ScsWarning, match=r"In 3 of 4 sets: One jump"):
        result = scs_bt.backtest(with_jump(5, 400, -0.75), 260, 45, loss="variance", **options)
    assert result.history["size"].isna().all()
