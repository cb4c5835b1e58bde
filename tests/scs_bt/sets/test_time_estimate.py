"""The warning before long work rests on a measurement, made here by an invented clock."""

import pytest

import scs_bt
from scs_bt._sets import time_estimate
from tests.markets import market


@pytest.fixture
def machine(monkeypatch):
    """Sets take 10 ms, and so many seconds a portfolio. Gives the sizes of those that are timed."""

    def running_at(seconds_each):
        timed = []

        def seconds_to_solve(problem):
            timed.append(problem.feasible_count)
            return 0.01 + seconds_each * problem.feasible_count

        monkeypatch.setattr(time_estimate, "_seconds_to_solve", seconds_to_solve)
        return timed

    return running_at


@pytest.mark.parametrize(("each", "wait"), [(2e-7, "(14|15) minutes"), (1e-5, "12 hours")])
def test_the_wait_follows_the_measured_speed(machine, each, wait):
    timed = machine(each)
    # Warnings are errors here, which ends the work.
    with pytest.raises(scs_bt.ScsWarning, match=f"roughly {wait}"):
        scs_bt.confidence_set(market(40, 32))
    assert each * sum(timed) < 10


def test_a_run_counts_its_windows(machine):
    machine(1e-5)
    with pytest.raises(scs_bt.ScsWarning, match="roughly 28 minutes"):
        scs_bt.rolling(market(200, 20), 40, 1)


def test_a_fast_machine_gets_no_warning_where_the_formula_would_give_one(machine):
    timed = machine(1e-10)
    scs_bt.rolling(market(100, 30), 40, 1)
    assert 0 < max(timed) < 2**30


def test_short_work_is_not_measured(machine):
    timed = machine(1.0)
    scs_bt.confidence_set(market(40, 8))
    assert timed == []


@pytest.mark.parametrize("search", ["exact", "sampled"])
def test_measuring_changes_no_result(monkeypatch, search):
    options = {"test": "ledoit-wolf:resamples=19", "search": search, "effort": 0.1}
    limits = scs_bt.Constraints(min_assets=2, required=["4"], excluded=["0"])
    results = []
    for least in (0.0, float("inf")):
        monkeypatch.setattr(time_estimate, "_LEAST_MEASURED", least)
        monkeypatch.setattr(time_estimate, "_LEAST_MEASURED_SAMPLING", least)
        results.append(scs_bt.confidence_set(market(60, 7), constraints=limits, **options))
    assert results[0].to_dict() == results[1].to_dict()


@pytest.mark.parametrize(("strategy", "suggested"), [("optimum", True), ("inclusion", False)])
def test_skipping_summaries_is_suggested_where_it_helps(machine, strategy, suggested):
    machine(1.0)
    with pytest.raises(scs_bt.ScsWarning, match="Sampling will take roughly") as caught:
        scs_bt.backtest(
            market(600, 30), 40, 1, search="sampled", strategies=strategy, periods_per_year=252
        )
    assert ("summaries=False" in str(caught.value)) == suggested


def test_a_tiny_sampled_set_does_not_vouch_for_a_large_one(monkeypatch):
    def seconds_to_solve(problem):
        return 1e-5 if len(problem.assets) < 10 else 5.0

    monkeypatch.setattr(time_estimate, "_seconds_to_solve", seconds_to_solve)
    with pytest.raises(scs_bt.ScsWarning, match="Sampling will take roughly"):
        scs_bt.rolling(market(600, 30), 40, 1, search="sampled")
