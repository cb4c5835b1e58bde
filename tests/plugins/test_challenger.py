from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

import scs_bt
from scs_bt_plugins import Challenger
from tests.markets import columns, layout, market, names, swept
from tests.naive import series as naive
from tests.naive import sets


def assert_equals_the_definition(returns, loss, feasible, **options):
    scs, recording = swept(returns, loss, "challenger", **options)
    expected = naive.challenger(returns, loss, feasible)
    assert recording.statistics == pytest.approx(expected, abs=1e-8)
    members = sets.members(expected, 0.05) | {naive.optimum(returns.to_numpy(), loss, feasible)}
    assert set(map(columns, scs)) == members
    plain = scs_bt.confidence_set(returns, loss, "challenger", **options)
    assert set(map(columns, plain)) == members
    assert plain.pvalue(names(feasible[3])) == pytest.approx(norm.sf(expected[feasible[3]]))


@pytest.mark.parametrize(
    ("loss", "rows", "most"),
    [
        ("sharpe", 251, None),
        ("mean-variance", 59, None),
        ("expected-shortfall", 90, 3),
        ("variance", 7, 2),
        ("sortino", 119, 3),
        ("cvar", 120, 2),
    ],
)
def test_equals_the_definition(loss, rows, most):
    constraints = scs_bt.Constraints(max_assets=most)
    with layout(block_bits=8):
        assert_equals_the_definition(
            market(rows, 8), loss, sets.selections(8, most), constraints=constraints
        )


@pytest.mark.parametrize("loss", ["sharpe", "sortino", "cvar"])
def test_equals_the_definition_on_real_industries(real_data, loss):
    returns = scs_bt.read_returns(real_data / "industries17_daily_ew.csv").iloc[-585:, :7]
    assert_equals_the_definition(
        returns.set_axis(names(range(7)), axis=1), loss, sets.selections(7)
    )


def test_equals_the_definition_in_a_large_job():
    returns, judged = market(65, 15), sets.selections(15)[::997]
    _, recording = swept(returns, "sharpe", "challenger")
    rival = scs_bt.confidence_set(returns.iloc[:32]).optimum
    expected = naive.challenger(returns, "sharpe", [columns(rival)], judged)
    assert {held: recording.statistics[held] for held in judged} == pytest.approx(expected)


@pytest.mark.parametrize("loss", ["sharpe", "sortino"])
def test_an_asset_that_stands_still_in_some_folds_is_no_error(loss):
    returns = market(120, 5)
    returns.iloc[:60, 0] = 0.0
    returns.iloc[90:, 1] = 0.0
    returns.iloc[:90, 2] = 0.0 if loss == "sortino" else returns.iloc[:90, 2]
    with np.errstate(all="ignore"):
        feasible = sets.selections(5, 1)
        assert_equals_the_definition(
            returns, loss, feasible, constraints=scs_bt.Constraints(max_assets=1)
        )


@pytest.mark.parametrize("search", ["exact", "sampled"])
@pytest.mark.parametrize("loss", ["mean-variance", "cvar"])
def test_folds_that_are_sure_of_opposite_things_are_no_evidence(loss, search):
    """Two deposits, whose rates change between folds: '1' leads, trails, then leads again."""
    returns = market(120, 5, signal=0) - 0.01
    returns["0"] = np.repeat([4, 1, 3, 1], 30) * 1e-4
    returns["1"] = np.repeat([1, 2, 1, 2], 30) * 1e-4
    scs = scs_bt.confidence_set(returns, loss, "challenger", search=search, effort=0.1)
    assert scs.statistic(("1",)) == 0
    assert {("0",), ("1",), ("0", "1")} <= set(scs.to_frame()["selection"])


def test_the_optimum_is_a_member_even_where_the_folds_reject_it():
    """It trails surely in three folds, and leads only by a noisy last one."""
    returns = market(120, 2, signal=0) / 10
    returns["1"] += (
        np.repeat([-0.01, -0.01, -0.01, 0.1], 30) + np.r_[np.zeros(90), [0.5, -0.5] * 15]
    )
    single = scs_bt.Constraints(max_assets=1)
    scs = scs_bt.confidence_set(
        returns, "mean-variance:gamma=100", "challenger", constraints=single
    )
    assert scs.optimum == ("1",)
    assert scs.pvalue(scs.optimum) < 0.05
    assert scs.optimum in scs


def test_a_pair_is_judged_against_its_earlier_leader():
    returns = market(150, 2, signal=0.001)
    expected = naive.challenger(returns, "sharpe", [(0,), (1,)])
    for first, second in ((0, 1), (1, 0)):
        found = scs_bt.compare(returns[str(first)], returns[str(second)], test="challenger")
        assert found.statistic == pytest.approx(expected[first,])
        assert found.pvalue == pytest.approx(norm.sf(found.statistic))


def test_two_folds_make_one_wald_test_of_the_second_half():
    returns = market(200, 4)
    rival = columns(scs_bt.confidence_set(returns[:100]).optimum)
    expected = naive.wald(*(sets.series(returns[100:], held) for held in ([0, 1], rival)), "sharpe")
    scs = scs_bt.confidence_set(returns, test="challenger:folds=2")
    assert scs.statistic(("0", "1")) == pytest.approx(expected)
    assert expected != 0


def test_a_window_too_short_to_cut_is_refused():
    with pytest.raises(scs_bt.OptionError, match=r"'challenger'.*at least 6"):
        scs_bt.confidence_set(market(5, 2), test="challenger")


@pytest.mark.parametrize("loss", ["sharpe", "sortino"])
def test_a_sampled_set_has_the_statistics_of_the_exact_one(loss):
    returns = market(120, 9)
    exact, sampled = (
        scs_bt.confidence_set(returns, loss, "challenger", search=search, effort=0.1)
        for search in ("exact", "sampled")
    )
    for held in map(names, sets.selections(9)[::25]):
        assert sampled.statistic(held) == pytest.approx(exact.statistic(held))
        assert (held in sampled) == (held in exact)


def test_it_is_recognised_as_a_sum_of_wald_statistics():
    terms = scs_bt.confidence_set(market(100, 3), test="challenger")._tester.prepared.terms
    assert [term.rows for term in terms] == [slice(33, 66), slice(66, 100)]
    assert [term.weight for term in terms] == pytest.approx([0.5**0.5] * 2)


@pytest.mark.parametrize("search", ["exact", "sampled"])
@pytest.mark.parametrize(
    "loss",
    [
        SimpleNamespace(value=np.subtract, gradient=lambda mean, variance: (np.nan, 1.0)),
        SimpleNamespace(value_of=lambda y: y.std(axis=1), influence_of=lambda y: y * np.nan),
    ],
    ids=["gradient", "influence"],
)
def test_a_faulty_loss_is_not_taken_for_a_lack_of_evidence(loss, search):
    with pytest.raises(scs_bt.PluginError, match=r"^The loss .* no finite value or"):
        scs_bt.confidence_set(market(100, 12), loss, "challenger", search=search)


@pytest.mark.parametrize(
    ("loss", "count"), [("sharpe", 8), ("variance", 4), ("sortino", 4), ("cvar:tail=0.2", 4)]
)
def test_the_correction_for_dependent_rows_equals_its_definition(loss, count):
    returns, feasible = market(125, count, seed=3), sets.selections(count)
    returns = returns + 0.5 * returns.shift(fill_value=0)
    edges = [0, 31, 62, 93, 125]
    rivals = [
        sets.series(returns, naive.optimum(returns.to_numpy()[:edge], loss, feasible))
        for edge in edges[1:-1]
    ]
    expected = {
        held: naive.dependent_challenger(sets.series(returns, held), rivals, edges, loss)
        for held in feasible
    }
    with layout(block_bits=8):
        scs, recording = swept(returns, loss, "challenger:dependent=true")
        members = set(map(columns, scs))
    assert recording.statistics == pytest.approx(expected, abs=1e-8)
    assert members == sets.members(expected, 0.05) | {columns(scs.optimum)}
    assert expected != pytest.approx(naive.challenger(returns, loss, feasible), abs=0.01)


def test_the_correction_passes_over_folds_without_evidence():
    returns = market(120, 3, signal=0)
    returns.iloc[30:60, 0] = 0.0
    returns["2"] = returns["1"]
    single = scs_bt.Constraints(max_assets=1)
    plain, corrected = (
        scs_bt.confidence_set(returns, test=test, constraints=single, search="sampled", effort=0.1)
        for test in ("challenger", "challenger:dependent=true")
    )
    for name in returns:
        assert 0.2 * abs(plain.statistic(name)) <= abs(corrected.statistic(name))
        assert abs(corrected.statistic(name)) <= abs(plain.statistic(name))


def test_dependent_takes_a_flag():
    with pytest.raises(scs_bt.OptionError, match="dependent must be true or false"):
        Challenger(dependent="no")
