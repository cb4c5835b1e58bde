"""What ``wald:clip=true`` costs: in false rejections, and in time beside a Sortino set.

    python benchmarks/clipping.py [--batches COUNT]

The first table is that of docs/choosing-a-test.md.
"""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from measuring import best_time
from scipy.stats import norm
from speed import invented

import scs_bt
from scs_bt._base.arrays import Floats
from scs_bt._plugins.loss import Loss, resolve_loss
from scs_bt._sets.contract.reference import Reference
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.moments.sample import Sample

Shocks = Callable[[np.random.Generator, tuple[int, int]], Floats]
LOSSES = ("sharpe", "variance", "expected-shortfall", "sortino")
ROWS = (36, 100, 252, 756)
CORRELATIONS = (0.0, 0.8)
# Each batch has one reference, and this many candidates with the same distribution.
CANDIDATES = 20


def student(degrees: int) -> Shocks:
    return lambda rng, shape: rng.standard_t(degrees, shape) * np.sqrt(1 - 2 / degrees)


SHOCKS: dict[str, Shocks] = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "t(5)": student(5),
    "t(3)": student(3),
}


def rejections(shocks: Shocks, rows: int, loss: str, correlation: float, batches: int) -> Floats:
    """The percent of equal pairs that the plain and the clipped test reject at 5%."""
    rng = np.random.default_rng(rows)
    checked = Loss(resolve_loss(loss))
    candidates = Listed.of([[column] for column in range(1, CANDIDATES + 1)])
    rejected = np.zeros(2)
    for _ in range(batches):
        common = np.sqrt(correlation) * shocks(rng, (1, rows))
        own = np.sqrt(1 - correlation) * shocks(rng, (CANDIDATES + 1, rows))
        reference = Reference(Sample(0.0004 + 0.01 * (common + own)), checked, Listed.of([[0]]))
        block = scs_bt.Block(candidates, reference)
        rejected += [np.mean(block.statistic(clip=clip) > norm.isf(0.05)) for clip in (False, True)]
    return 100 * rejected / batches


def print_rejections(batches: int) -> None:
    print(f"The most points added, over {', '.join(LOSSES)} and correlations {CORRELATIONS}:\n")
    print("| Returns |", " | ".join(f"T={rows}" for rows in ROWS), "|")
    print("| --- " * (len(ROWS) + 1) + "|")
    for name, shocks in SHOCKS.items():
        cells = []
        for rows in ROWS:
            cases = product(LOSSES, CORRELATIONS)
            shares = [rejections(shocks, rows, *case, batches) for case in cases]
            cells.append(f"{max(clipped - plain for plain, clipped in shares):.1f}")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def print_times() -> None:
    run = partial(scs_bt.confidence_set, invented(755, 17), progress=False)
    sortino = best_time(partial(run, loss="sortino"), 5)
    print(f"\nN=17: a sortino set takes {sortino * 1e3:.0f} ms.")
    for alpha in (0.05, 1e-12):
        clipped = partial(run, test="wald:clip=true", alpha=alpha)
        ratio = best_time(clipped, 5) / sortino
        print(f"A clipped set of {clipped().size:,} members takes {ratio:.2f} times as long.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--batches", type=int, default=1000, help=f"of {CANDIDATES} pairs, a case")
    print_rejections(parser.parse_args().batches)
    print_times()


if __name__ == "__main__":
    main()
