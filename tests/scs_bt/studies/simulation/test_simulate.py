import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

import scs_bt
from scs_bt import Constraints, OptionError, simulate
from scs_bt._base.progress import listening
from scs_bt._studies.simulation.worlds import resolve_world


def test_the_figures_equal_a_loop_over_single_sets():
    limits = Constraints(max_assets=3, excluded=["A2"])
    options = {"loss": "variance", "constraints": limits}
    table = simulate(assets=6, rows=30, alpha=[0.4, 0.05], runs=25, seed=3, **options).table
    world = resolve_world("one-factor")[0].population(6)
    names = list(world.assets)
    # A very long sample finds the true optimum without the code under test.
    long = pd.DataFrame(world.draw(200_000, np.random.default_rng(0)), columns=names)
    optimum = scs_bt.confidence_set(long, **options).optimum
    for row in table.to_dict("records"):
        found = []
        for run in range(25):
            rng = np.random.default_rng(np.random.SeedSequence(3, spawn_key=(6, 30, run)))
            sample = pd.DataFrame(world.draw(30, rng), columns=names)
            scs = scs_bt.confidence_set(sample, alpha=row["alpha"], **options)
            found.append((optimum in scs, scs.size, len(scs.lower_boundary)))
        found = pd.DataFrame(found, columns=["coverage", "mean_size", "mean_boundary_size"])
        for name, column in found.astype(float).items():
            assert (row[name], row[f"{name}_se"]) == pytest.approx((column.mean(), column.sem()))
        assert row["feasible_count"] == 25
    assert 0 < table["coverage"][0] < 1


def test_a_cell_does_not_depend_on_what_else_is_asked():
    keys = ["assets", "rows", "loss", "test", "alpha"]
    many = simulate(
        assets=[4, 5],
        rows=np.array([40, 60]),
        loss=["sharpe", "variance"],
        test=("wald", "selection-adjusted"),
        alpha=[0.1, 0.05],
        runs=4,
    ).table.set_index(keys)
    one = {"assets": 5, "rows": 60, "loss": "variance", "test": "selection-adjusted", "runs": 4}
    alone = simulate(**one).table.set_index(keys)
    assert (len(many), many.index.is_unique) == (32, True)
    pd.testing.assert_frame_equal(many.loc[alone.index], alone)
    assert not simulate(**one, seed=1).table.set_index(keys).equals(alone)


def test_threads_give_the_serial_result():
    options = {"assets": 5, "rows": 50, "test": "selection-adjusted", "runs": 45}
    with ThreadPoolExecutor(2) as pool:
        assert simulate(**options, executor=pool).to_dict() == simulate(**options).to_dict()


def test_wald_misses_the_optimum_of_a_daily_market_and_the_adjusted_test_does_not():
    losses, tests = ["sharpe", "expected-shortfall"], ["wald", "selection-adjusted"]
    table = simulate(loss=losses, test=tests, runs=200).table.set_index(["test", "loss"])
    adjusted = table.loc["selection-adjusted"]
    assert table.loc[("wald", "sharpe"), "coverage"] < 0.7
    assert (adjusted["coverage"] >= 0.93 - 2 * adjusted["coverage_se"]).all()
    assert adjusted.loc["expected-shortfall", "mean_size"] < 0.1 * 1023


class Mean:
    name = "<b>mean</b>"

    def value(self, mean, variance):
        return -mean


class PairedT:
    def pvalue(self, candidate, reference, loss, rng):
        return ttest_rel(candidate, reference, alternative="less").pvalue


def test_a_strangers_loss_and_test_are_measured_and_their_names_stay_text():
    options = {"assets": 2, "rows": 300, "runs": 40, "constraints": Constraints(max_assets=1)}
    result = simulate("scale-free", loss=Mean(), test=[PairedT, "wald"], **options)
    theirs, wald = result.table["mean_size"]
    assert 1 < theirs < 2
    assert theirs == pytest.approx(wald, abs=0.03)
    assert "<b>mean</b>" in repr(result)
    assert "<b>" not in result._repr_html_()


def test_the_result_is_immutable_and_ready_for_json():
    result = simulate("exchangeable: correlation=0.25", assets=3, rows=20, runs=3)
    changed = result.table
    changed["coverage"] = -1.0
    saved = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (saved["world"], saved["runs"]) == ("exchangeable:correlation=0.25", 3)
    pd.testing.assert_frame_equal(pd.DataFrame(saved["table"]), result.table)
    assert saved["table"][0]["coverage"] >= 0
    with pytest.raises(AttributeError):
        result.runs = 4


def test_progress_counts_every_run():
    totals, steps = {}, {}

    @contextmanager
    def task(description, total):
        totals[description] = totals.get(description, 0) + total
        yield steps.setdefault(description, []).append

    with listening(SimpleNamespace(task=task, notice=lambda message: None)):
        simulate(assets=3, rows=[20, 30], runs=25)
    assert totals == {name: sum(done) for name, done in steps.items()}
    assert (totals["True optimum"], totals["Simulating"]) == (14, 50)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 1}, "runs must be"),
        ({"rows": []}, "rows is empty"),
        ({"rows": [100, 100]}, "rows lists 100 twice"),
        ({"rows": [100, 2]}, "too short"),
        ({"rows": 10.5}, "rows must be"),
        ({"assets": ["A1"]}, "number of assets"),
        ({"assets": [10, 40]}, "max_assets"),
        ({"alpha": [0.05, 0.95]}, "alpha must be"),
        ({"alpha": [0.05, 0.001], "test": "selection-adjusted"}, "reject nothing"),
        ({"loss": [Mean(), Mean()]}, "its own `name`"),
        ({"loss": "variance", "test": "memmel"}, "works only with"),
        ({"constraints": Constraints(required=["Steel"])}, "Unknown asset 'Steel'"),
        ({"executor": 4}, "executor must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(scs_bt.ScsError, match=message) as caught:
        simulate(**options)
    assert isinstance(caught.value, OptionError) or message == "too short"


def test_sampled_sets_cover_as_exact_ones_do_and_say_that_they_are_estimates():
    options = {"assets": 13, "rows": 90, "test": "challenger", "runs": 4, "alpha": 0.3}
    exact, sampled = (simulate(**options, search=s, effort=0.2) for s in ("exact", "sampled"))
    (truly,), (roughly,) = (study.to_dict()["table"] for study in (exact, sampled))
    assert (truly["exact"], roughly["exact"], roughly["theory_size"]) == (True, False, None)
    assert roughly["coverage"] == truly["coverage"]
    assert roughly["mean_size"] == pytest.approx(truly["mean_size"], rel=0.1)
    assert "estimates" in repr(sampled)


def test_sizes_beyond_64_bits_survive():
    study = simulate(assets=[4, 70], rows=20, runs=2, search="auto", effort=0.1, alpha=0.001)
    few, many = json.loads(json.dumps(study.to_dict(), allow_nan=False))["table"]
    assert (few["feasible_count"], many["feasible_count"]) == (15, 2**70 - 1)
    assert 2**64 < many["mean_size"] <= 2**70
