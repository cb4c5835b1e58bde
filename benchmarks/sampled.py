"""Sampled sets: their accuracy against exact sets, and their speed against the NumPy baseline.

    python benchmarks/sampled.py --data FOLDER [--cache FOLDER] [--seed N] [PART ...]

The data folder holds Kenneth French's 30_Industry_Portfolios_daily_CSV.zip and
49_Industry_Portfolios_CSV.zip. The exact answers take most of the time, and a cache keeps them.
"""

import argparse
import pickle
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import islice, product
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

import baseline
import numpy as np
import pandas as pd
from measuring import best_time, peak_memory
from scipy.special import comb

import scs_bt
import scs_bt_plugins

ROWS = 755
WINDOWS = 120
FORMULAS: dict[str, Any] = {
    "sharpe": scs_bt_plugins.Sharpe(),
    "mean-variance": scs_bt_plugins.MeanVariance(),
    "expected-shortfall": scs_bt_plugins.ExpectedShortfall(),
    "variance": scs_bt_plugins.Variance(),
}
OF_MOMENTS = tuple(FORMULAS)
OF_SERIES = ("sortino", "cvar")


@dataclass(frozen=True)
class Run:
    data: Path
    cache: Path | None
    seed: int

    def sampled(self, returns: pd.DataFrame, **options: Any) -> scs_bt.ConfidenceSet:
        return scs_bt.confidence_set(returns, search="sampled", **{"seed": self.seed, **options})

    def kept(self, name: str, compute: Callable[[], Any]) -> Any:
        if self.cache is None:
            return compute()
        if not (path := self.cache / f"{name}.pickle").exists():
            self.cache.mkdir(exist_ok=True)
            path.write_bytes(pickle.dumps(compute()))
        return pickle.loads(path.read_bytes())


class Answer(NamedTuple):
    optimum: tuple[str, ...]
    size: int
    inclusion: "pd.Series[float]"
    boundary_weights: "pd.Series[float]"
    boundary_size: int


@cache
def industries(data: Path, section: str) -> pd.DataFrame:
    return scs_bt.read_returns(data / "30_Industry_Portfolios_daily_CSV.zip", section=section)


def stocks(count: int, rows: int = ROWS) -> pd.DataFrame:
    """Invented: a market, ten sectors, heavy tails, and some alpha."""
    rng = np.random.default_rng(count)
    market = (0.0004 + 0.008 * rng.standard_t(5, (rows, 1))) * rng.uniform(0.6, 1.4, count)
    sectors = 0.005 * rng.standard_t(5, (rows, 10))[:, np.arange(count) % 10]
    own = rng.uniform(0.006, 0.016, count) * rng.standard_t(5, (rows, count))
    return pd.DataFrame(market + sectors + own + rng.normal(0, 0.0003, count)).add_prefix("S")


def window(data: Path, number: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Seeded rows and 26 to 30 columns, with a loss, a test and constraints."""
    rng = np.random.default_rng(number)
    table = industries(data, ("value", "equal")[rng.integers(2)])
    rows = rng.choice([252, 500, ROWS])
    count = rng.choice([26, 27, 28, 29, 30], p=[0.5, 0.25, 0.1, 0.05, 0.1])
    first = rng.integers(len(table) - rows)
    returns = table.iloc[first : first + rows, np.sort(rng.permutation(30)[:count])]
    names = list(returns.columns)
    groups = {f"group {start}": names[start::4] for start in range(4)}
    constrained: list[dict[str, Any]] = [
        {"max_assets": 6},
        {"min_assets": 8},
        {"required": names[:1], "excluded": names[1:2], "max_assets": 15},
        {"groups": groups, "group_limits": (1, 3)},
    ]
    if number < 100:
        loss = OF_MOMENTS[number % 4]
        limits = constrained[number // 4 % 4] if number >= 52 else {}
    else:
        # Listing 2^26 portfolios under these losses takes a minute or more.
        loss = OF_SERIES[number % 2]
        limits = {"max_assets": 6 + number // 2 % 2} if number < WINDOWS - 2 else {}
        returns = returns if limits else returns.iloc[:252, :26]
    test = "wald:cov=hac" if number % 7 == 6 else "wald"
    return returns, {"loss": loss, "test": test, "constraints": scs_bt.Constraints(**limits)}


def exact_answer(returns: pd.DataFrame, options: dict[str, Any]) -> tuple[Any, ...]:
    scs = scs_bt.confidence_set(returns, **options)
    boundary = scs.lower_boundary
    return scs.optimum, scs.size, scs.inclusion, boundary.mean_weights, len(boundary)


def errors(scs: scs_bt.ConfidenceSet, truth: Answer) -> dict[str, float]:
    low, high = scs.size_interval
    misses = (scs.inclusion - truth.inclusion).abs()
    # An asset that the constraints fix, or a set that was listed whole, would flatter the errors.
    estimated = scs.inclusion_error > 0
    return {
        "another optimum": scs.optimum != truth.optimum,
        "inclusion": misses.max(),
        "size, as a factor": max(scs.size / truth.size, truth.size / scs.size),
        "boundary weights": (scs.lower_boundary.mean_weights - truth.boundary_weights).abs().sum(),
        "size in its interval": low <= truth.size <= high,
        "the same, where it has a width": low <= truth.size <= high if low < high else np.nan,
        "inclusion in two errors": (misses <= 2 * scs.inclusion_error)[estimated].mean(),
        "doubts": len(scs.doubts),
    }


def accuracy(run: Run) -> Iterator[object]:
    found = []
    for number in range(WINDOWS):
        returns, options = window(run.data, number)
        truth = Answer(*run.kept(f"window-{number}", partial(exact_answer, returns, options)))
        found.append(errors(run.sampled(returns, **options), truth))
    yield pd.DataFrame(found).astype(float).agg(["mean", "median", "max"]).T.round(4)


def backtests(run: Run) -> Iterator[object]:
    returns = industries(run.data, "equal").iloc[-ROWS - 1260 :, :26]

    def stats(loss: str, search: str) -> pd.DataFrame:
        strategies = ["inclusion", "lower-boundary"]
        options: dict[str, Any] = {"loss": loss, "search": search, "seed": run.seed}
        return scs_bt.backtest(returns, ROWS, strategies=strategies, **options).stats()

    for loss in ("sharpe", "expected-shortfall"):
        exact = run.kept(f"backtest-{loss}", partial(stats, loss, "exact"))
        both = {"exact": exact, "sampled": stats(loss, "sampled")}
        yield loss
        yield pd.concat(both, axis=1).swaplevel(axis=1)[["sharpe", "turnover"]].round(4)


def counted_by_kind(kinds: pd.DataFrame, copies: int, loss: str) -> tuple[pd.DataFrame, Answer]:
    """Copies of a few assets, and their Wald set, by how many of each kind a portfolio holds."""
    returns = pd.concat({f"{k}.{c}": kinds[k] for k in kinds for c in range(copies)}, axis=1)
    counts = np.array(sorted(product(range(copies + 1), repeat=kinds.shape[1]), key=sum)[1:])
    weights = counts / counts.sum(axis=1, keepdims=True)
    centred = (kinds - kinds.mean()).to_numpy()
    moments = weights @ kinds.mean().to_numpy(), np.vecdot(weights @ np.cov(centred.T), weights)
    values = FORMULAS[loss].value(*moments)
    slopes = FORMULAS[loss].gradient(*moments)
    gaps = values - values.min() - 1e-13 * abs(values.min())
    best = np.argmax(gaps <= 0)
    one, other = np.indices([kinds.shape[1]] * 2).reshape(2, -1)
    # An influence series is a linear combination of the kinds' returns and their products.
    factors = np.vstack([slopes[0] * weights.T, slopes[1] * weights.T[one] * weights.T[other]]).T
    spread = np.cov(np.hstack([centred, centred[:, one] * centred[:, other]]).T, ddof=0)
    variance = np.vecdot((factors - factors[best]) @ spread, factors - factors[best]).clip(0)
    members = counts[gaps <= NormalDist().inv_cdf(0.95) * np.sqrt(variance / len(kinds))]
    ways = comb(copies, members).prod(axis=1)
    inside = np.zeros([copies + 1] * kinds.shape[1])
    inside[tuple(members.T)] = 1
    minimal = reduce(np.cumsum, range(inside.ndim), inside)[tuple(members.T)] == 1

    def mean(by_kind: Any, among: Any) -> "pd.Series[float]":
        shares = np.average(by_kind[among], axis=0, weights=ways[among]) / copies
        return pd.Series(np.repeat(shares, copies), returns.columns)

    optimum = tuple(returns.columns[(np.arange(copies) < counts[best][:, None]).ravel()])
    boundary = mean(members / members.sum(axis=1, keepdims=True), minimal), int(ways[minimal].sum())
    return returns, Answer(optimum, int(ways.sum()), mean(members, slice(None)), *boundary)


def hundred(run: Run) -> Iterator[object]:
    found = {}
    for loss in OF_MOMENTS:
        options = {"loss": loss, "constraints": scs_bt.Constraints(max_assets=4)}
        truth = Answer(*run.kept(f"four-{loss}", partial(exact_answer, stocks(100), options)))
        found[f"at most 4, {loss}"] = errors(run.sampled(stocks(100), **options), truth)
    kinds = industries(run.data, "equal").iloc[-ROWS:][["Food", "Util", "Steel", "Fin"]]
    for loss in OF_MOMENTS:
        returns, truth = counted_by_kind(kinds, 25, loss)
        found[f"4 kinds, {loss}"] = errors(run.sampled(returns, loss=loss), truth)
    yield pd.DataFrame(found).T.astype(float).iloc[:, :7].round(3).to_string()


def seeds(run: Run) -> Iterator[object]:
    for (count, most), loss in product([(100, None), (500, 20), (500, None)], OF_MOMENTS[::2]):
        options = {"loss": loss, "constraints": scs_bt.Constraints(max_assets=most)}
        one, other = (run.sampled(stocks(count), **options, seed=run.seed + s) for s in (0, 1))
        yield (
            f"N={count}, max_assets={most}, {loss}: same optimum {one.optimum == other.optimum}; "
            f"inclusion {(one.inclusion - other.inclusion).abs().max():.3f} apart; "
            f"sizes {one.size:.2g} and {other.size:.2g}"
        )


def speed(run: Run) -> Iterator[object]:
    thirty = industries(run.data, "equal").iloc[-ROWS:]
    batches = list(islice(baseline.all_weights(30), 256))
    optimum = np.eye(30)[0]
    unit = best_time(lambda: baseline.count_members(thirty.to_numpy(), optimum, batches), 5) / 2**16
    yield f"The baseline takes {unit * 1e6:.2f} microseconds a portfolio."

    def timed(what: str, allowed: int, job: Callable[[], object], repeats: int) -> str:
        start = time.perf_counter()
        job()
        seconds = best_time(job, repeats) if repeats else time.perf_counter() - start
        return f"{what}: {seconds:.2f} s, {seconds / unit / 2**allowed:.2f} of 2^{allowed}"

    cases = [(thirty, None, 16, 3), (stocks(100), None, 19, 1)]
    for returns, most, allowed, repeats in [
        *cases,
        (stocks(500), 20, 22, 0),
        (stocks(500), None, 24, 0),
    ]:
        for loss in OF_MOMENTS[:3]:
            job = partial(run.sampled, returns, loss=loss, constraints=scs_bt.Constraints(1, most))
            yield timed(f"N={returns.shape[1]}, max_assets={most}, {loss}", allowed, job, repeats)
    monthly = scs_bt.read_returns(run.data / "49_Industry_Portfolios_CSV.zip")
    backtest = partial(scs_bt.backtest, monthly, search="auto", seed=run.seed)
    yield timed("The 49 monthly industries", 24, backtest, 0)


def memory(run: Run) -> Iterator[object]:
    job = partial(scs_bt.confidence_set, stocks(500), OF_MOMENTS[2], search="sampled")
    yield f"N=500, {OF_MOMENTS[2]}: {peak_memory(job) / 2**20:.0f} MB for the whole process"


PARTS = {part.__name__: part for part in (accuracy, backtests, hundred, seeds, speed, memory)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.parts or PARTS:
        print(f"\n{name}")
        for finding in PARTS[name](Run(options.data, options.cache, options.seed)):
            print(finding, flush=True)


if __name__ == "__main__":
    main()
