import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._studies.simulation.worlds import resolve_world
from tests.markets import market
from tests.naive import gain as naive
from tests.naive import series, sets

TABLE = market(80, 3).set_axis(pd.bdate_range("2020-01-01", periods=80))
FIGURES = ["true_gain", "in_sample_bias", "expected_bias", "interval_coverage", "at_most_coverage"]


def test_the_gains_figures_equal_their_definitions():
    options = {"rows": 40, "runs": 12, "alpha": 0.4, "block": 4, "loss": "variance"}
    study = scs_bt.simulate(TABLE, over={"0": 0.7, "2": 0.3}, dependent=True, **options)
    population, feasible = resolve_world(TABLE, 4)[0].population(None), sets.selections(3)
    weights = np.array([0.7, 0, 0.3])
    true_base = (TABLE @ weights).var(ddof=0)
    true_losses = {held: float(sets.series(TABLE, held).var()) for held in feasible}

    def lead(base, gain):
        return (252 * base) ** 0.5 - (252 * (base - gain)) ** 0.5

    by_run = []
    for run in range(12):
        seeds = np.random.SeedSequence(0, spawn_key=(3, 40, run))
        sample = population.draw(40, np.random.default_rng(seeds))
        gain = naive.gain(sample, "variance", feasible, weights, 0.4, dependent=True)
        true_gain = true_base - true_losses[series.optimum(sample, "variance", feasible)]
        true_lead, base = lead(true_base, true_gain), (sample @ weights).var(ddof=1)
        by_run.append(
            [
                true_lead,
                lead(base, gain["in_sample"]) - true_lead,
                lead(base, gain["expected"]) - true_lead,
                gain["low"] <= true_gain <= gain["high"],
                true_base - min(true_losses.values()) <= gain["at_most"],
            ]
        )
    row = study.table.iloc[0]
    assert row[FIGURES].tolist() == pytest.approx(np.mean(by_run, axis=0))
    errors = row[[f"{name}_se" for name in FIGURES]].tolist()
    assert errors == pytest.approx(np.std(by_run, axis=0, ddof=1) / 12**0.5)
    assert 0 < row["interval_coverage"] < 1
    assert 0 < row["at_most_coverage"] < 1
    assert f"volatility, points {100 * row['true_gain']:+.2f} (" in repr(study)


def test_measuring_the_gain_changes_no_other_column():
    options = {"assets": 3, "rows": 60, "runs": 4, "test": ["wald", "challenger"]}
    plain, with_gain = scs_bt.simulate(**options), scs_bt.simulate(gain=True, **options)
    pd.testing.assert_frame_equal(plain.table, with_gain.table.iloc[:, : plain.table.shape[1]])
    assert repr(with_gain).count("Sharpe ratio") == with_gain._repr_html_().count("Sharpe") == 1


def test_what_the_gain_cannot_do_is_refused_before_any_run():
    with pytest.raises(scs_bt.DataError, match="too short for the gain"):
        scs_bt.simulate(rows=20, gain=True, runs=10**6)
    with pytest.raises(scs_bt.OptionError, match=r"over cannot be.*Unknown asset 'B'"):
        scs_bt.simulate(over=["B"], runs=10**6)
