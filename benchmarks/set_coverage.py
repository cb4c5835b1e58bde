"""Measure the coverage tables of docs/choosing-a-test.md, and print them as Markdown.

    python benchmarks/set_coverage.py --cache FOLDER

Each world, N and T is saved in the cache once it is done, so an interrupted run goes on where it
stopped. Empty the cache after changing a test. --quick only checks that everything runs.
"""

import argparse
import hashlib
import json
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import scs_bt
from scs_bt._sets.contract.applying import PreparedTest
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.inputs import Problem
from scs_bt._sets.search.optimum import find_optimum
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, SetOptions, check_set_options
from scs_bt._studies.simulation.truth import find_truth
from scs_bt._studies.simulation.worlds import resolve_world

HEAVY = "one-factor:tail_degrees=5"
CLUSTERED = "one-factor:clustering=true"
WORLDS = ["one-factor", HEAVY, CLUSTERED, "scale-free", "exchangeable"]
LOSSES = ["sharpe", "mean-variance", "expected-shortfall"]
TESTS = ["wald", "selection-adjusted", "challenger"]
VARIANTS = ["wald", "wald:cov=hac", "wald:cov=gaussian"]
BOOTSTRAPS = ["wald", "ledoit-wolf", "ledoit-wolf:sides=2"]


class Study:
    """A ``thinning`` of 5 gives a cell a fifth of the runs."""

    def __init__(self, runs, cache, executor):
        self.runs = runs
        self.cache = cache
        self.executor = executor

    def cell(self, world, assets, rows, losses, tests, thinning=1, measure=None):
        runs = max(2, self.runs // thinning)
        options = {"assets": assets, "rows": rows, "loss": losses, "test": tests, "runs": runs}
        key = hashlib.sha256(json.dumps([world, options]).encode()).hexdigest()[:16]
        file = self.cache / f"{key}.json"
        if not file.exists():
            file.write_text(json.dumps((measure or self.simulate)(world, **options)))
        return pd.DataFrame(json.loads(file.read_text())["table"]).assign(world=world)

    def simulate(self, world, **options):
        return scs_bt.simulate(world, **options, executor=self.executor).to_dict()


def sampled_coverage(world, assets, rows, loss, test, runs):
    """As ``simulate(search="sampled")``, less the sizes, which take nearly all of its time."""
    population = resolve_world(world)[0].population(assets)
    table = []
    options = SetOptions(
        constraints=None,
        log_returns=False,
        seed=0,
        max_portfolios=DEFAULT_MAX_PORTFOLIOS,
        search="sampled",
        effort=1.0,
    )
    for method in product(loss, test):
        settings = check_set_options(*method, 0.05, options)
        covered = 0
        (names,) = find_truth(population, settings, [rows], [settings.alpha]).optima
        best = tuple(map(population.assets.index, names))
        for run in range(runs):
            sample = population.draw(rows, np.random.default_rng([assets, rows, run]))
            problem = Problem(sample, population.assets, settings)
            reference = find_optimum(problem)
            prepared = PreparedTest(problem, reference, find_optimum)
            (kept,) = prepared.members(prepared.block(Listed.of([best])), [settings.alpha])
            covered += bool(kept[0]) or best in reference.selection
        about = {"assets": assets, "rows": rows, "loss": method[0], "test": method[1]}
        table.append(about | {"coverage": covered / runs})
    return {"table": table}


def pair_coverage(world, assets, rows, loss, test, runs):
    """How often the first of two series with one true loss is kept: nothing is selected here."""
    population = resolve_world(world)[0].population(assets)
    table = []
    for method in product(loss, test):
        kept = 0
        for run in range(runs):
            rng = np.random.default_rng([rows, run])
            pair = (population.draw(rows, rng)[:, 0] for _ in range(2))
            kept += scs_bt.compare(*pair, *method).pvalue >= 0.05
        table.append({"rows": rows, "loss": method[0], "test": method[1], "coverage": kept / runs})
    return {"table": table}


def show(title, cells, keys, columns):
    """A line for each value of ``keys``; an entry is coverage in percent, then the mean size."""
    lines = []
    for values, group in pd.concat(cells).groupby(list(keys), sort=False):
        line = dict(zip(keys.values(), values, strict=True))
        for row in group.to_dict("records"):
            entry = f"{100 * row['coverage']:.1f}"
            if (size := row.get("mean_size")) is not None:
                entry += f" ({size:,.{int(size < 10)}f})"
            line[", ".join(row[key] for key in columns)] = entry
        lines.append(line)
    print(f"### {title}\n")
    for entries in [lines[0], ["---"] * len(lines[0]), *(line.values() for line in lines)]:
        print("|", " | ".join(map(str, entries)), "|")
    print(flush=True)


def report(study, shapes, lengths, large, draws):
    by_shape = {"assets": "N", "rows": "T"}
    assets = shapes[0][0]
    for world in WORLDS:
        cells = [study.cell(world, *shape, LOSSES, TESTS[:2]) for shape in shapes]
        cells += [study.cell(world, *shape, LOSSES, TESTS[2:], 2) for shape in shapes]
        show(f"{world}; challenger has half the runs", cells, by_shape, ["loss", "test"])
    worlds = [f"{name}:draw={draw}" for name, draw in product(WORLDS[::3], range(1, draws + 1))]
    cells = [study.cell(world, assets, 252, LOSSES, TESTS[:2]) for world in worlds]
    show(f"Other draws, N={assets}, T=252", cells, {"world": "World"}, ["loss", "test"])
    cells = [study.cell(world, assets, 252, LOSSES[::2], VARIANTS) for world in WORLDS[:4]]
    show(f"Wald variants, N={assets}, T=252", cells, {"world": "World", "loss": "Loss"}, ["test"])
    worlds = ["one-factor", "scale-free", CLUSTERED]
    cells = [study.cell(world, assets, 252, ["sharpe"], BOOTSTRAPS, 5) for world in worlds]
    show(f"Bootstrap, N={assets}, T=252, a fifth of the runs", cells, {"world": "World"}, ["test"])
    report_series_losses(study, assets, lengths)
    report_sampled(study, large)


def report_series_losses(study, assets, lengths):
    keys = {"world": "World", "rows": "T"}
    losses = ["sortino", "cvar"]
    cases = list(product(["one-factor", HEAVY, "scale-free"], lengths))
    cells = [study.cell(world, assets, rows, losses, TESTS, 4) for world, rows in cases]
    show(f"Series losses, N={assets}, a quarter of the runs", cells, keys, ["loss", "test"])
    cells = [
        study.cell(world, assets, lengths[len(lengths) // 2], [loss], [test], 2)
        for world in WORLDS[::3]
        for loss, test in (
            ("cvar", "challenger"),
            ("cvar", "challenger:folds=2"),
            ("cvar:tail=0.2", "challenger"),
        )
    ]
    show("CVaR with more of the tail in each fold", cells, keys, ["loss", "test"])
    cases = product(["one-factor", HEAVY], [40, *lengths, 2 * lengths[-1]])
    cells = [
        study.cell(world, 2, rows, ["cvar"], TESTS[:1], measure=pair_coverage)
        for world, rows in cases
    ]
    show("Two series of equal CVaR", cells, {"rows": "T"}, ["world"])


def report_sampled(study, counts):
    cells = [
        study.cell(world, assets, 252, LOSSES[::2], TESTS[::2], 4, sampled_coverage)
        for world, assets in product(WORLDS[::3], counts)
    ]
    keys = {"world": "World", "assets": "N"}
    show("Sampled sets, T=252, a quarter of the runs", cells, keys, ["loss", "test"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=1000, help="runs a cell")
    parser.add_argument("--cache", type=Path, help="folder for finished cells")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--quick", action="store_true", help="two runs of a few small cells")
    given = parser.parse_args()
    shapes = [(10, 36), (10, 100), (10, 252), (10, 756), (14, 252)]
    plan = ([(5, 100)], [100], [30], 1) if given.quick else (shapes, [100, 252, 756], [50, 100], 4)
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(given.jobs, spawn) if given.jobs > 1 else nullcontext() as pool,
    ):
        cache = given.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        study = Study(2 if given.quick else given.runs, cache, pool)
        report(study, *plan)


if __name__ == "__main__":
    main()
