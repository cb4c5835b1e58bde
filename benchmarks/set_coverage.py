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

import pandas as pd

import scs_bt

HEAVY, CLUSTERED = "one-factor:tail_degrees=5", "one-factor:clustering=true"
WORLDS = ["one-factor", "scale-free", "exchangeable", HEAVY, CLUSTERED]
LOSSES = ["sharpe", "mean-variance", "expected-shortfall"]
TESTS = ["wald", "selection-adjusted"]
VARIANTS = ["wald", "wald:cov=hac", "wald:cov=gaussian"]
BOOTSTRAPS = ["wald", "ledoit-wolf", "ledoit-wolf:sides=2"]


class Study:
    def __init__(self, runs, cache, executor):
        self.runs, self.cache, self.executor = runs, cache, executor

    def cell(self, world, assets, rows, losses, tests, thinning=1):
        runs = max(2, self.runs // thinning)
        options = {"assets": assets, "rows": rows, "loss": losses, "test": tests, "runs": runs}
        key = hashlib.sha256(json.dumps([world, options]).encode()).hexdigest()[:16]
        file = self.cache / f"{key}.json"
        if not file.exists():
            result = scs_bt.simulate(world, **options, executor=self.executor, progress=True)
            file.write_text(json.dumps(result.to_dict()))
        return pd.DataFrame(json.loads(file.read_text())["table"]).assign(world=world)


def show(title, cells, keys, columns):
    """A line for each value of ``keys``; an entry is coverage in percent, then the mean size."""
    lines = []
    for values, group in pd.concat(cells).groupby(list(keys), sort=False):
        line = dict(zip(keys.values(), values, strict=True))
        for row in group.to_dict("records"):
            size = f"{row['mean_size']:,.{int(row['mean_size'] < 10)}f}"
            line[", ".join(row[key] for key in columns)] = f"{row['coverage']:.1%} ({size})"
        lines.append(line)
    print(f"### {title}\n")
    for entries in [lines[0], ["---"] * len(lines[0]), *(line.values() for line in lines)]:
        print("|", " | ".join(map(str, entries)), "|")
    print(flush=True)


def report(study, shapes, draws):
    for world in WORLDS:
        cells = [study.cell(world, *shape, LOSSES, TESTS) for shape in shapes]
        show(world, cells, {"assets": "N", "rows": "T"}, ["loss", "test"])
    assets = shapes[0][0]
    worlds = [f"{name}:draw={draw}" for name, draw in product(WORLDS[:2], range(1, draws + 1))]
    cells = [study.cell(world, assets, 252, LOSSES, TESTS) for world in worlds]
    show(f"Other draws, N={assets}, T=252", cells, {"world": "World"}, ["loss", "test"])
    cells = [study.cell(world, assets, 36, LOSSES, TESTS) for world in WORLDS]
    show(f"A short sample, N={assets}, T=36", cells, {"world": "World"}, ["loss", "test"])
    worlds = ["one-factor", "scale-free", HEAVY, CLUSTERED]
    cells = [study.cell(world, assets, 252, LOSSES[::2], VARIANTS) for world in worlds]
    show(f"Wald variants, N={assets}, T=252", cells, {"world": "World", "loss": "Loss"}, ["test"])
    worlds.remove(HEAVY)
    cells = [study.cell(world, assets, 252, ["sharpe"], BOOTSTRAPS, 5) for world in worlds]
    show(f"Bootstrap, N={assets}, T=252, a fifth of the runs", cells, {"world": "World"}, ["test"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=1000, help="runs a cell")
    parser.add_argument("--cache", type=Path, help="folder for finished cells")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--quick", action="store_true", help="two runs of a few small cells")
    given = parser.parse_args()
    shapes = [(5, 100)] if given.quick else list(product([10, 14], [100, 252, 756]))
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(given.jobs, spawn) if given.jobs > 1 else nullcontext() as pool,
    ):
        cache = given.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        study = Study(2 if given.quick else given.runs, cache, pool)
        report(study, shapes, draws=1 if given.quick else 4)


if __name__ == "__main__":
    main()
