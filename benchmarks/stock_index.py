"""Sampled sets on a real stock index: the optimum, the lower boundary, and the time.

    python benchmarks/stock_index.py FOLDER [--windows N] [PART ...]

FOLDER holds orlib/indtrack4.csv to indtrack6.csv, J. E. Beasley's index-tracking problems; and in
stocks/, the adjusted closes of past members of the S&P 500 (prices.csv.gz), the index by date
(membership.csv), sectors.csv and spy.csv. The tables are those of docs/scaling.md.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice, product
from pathlib import Path
from typing import Any

import baseline
import numpy as np
import pandas as pd
from measuring import best_time, peak_memory

import scs_bt

# The plain tabu search and the hedged markets are those of the tests.
sys.path.append(str(Path(__file__).parents[1]))
from tests.naive.searching import hedged_market, least_by_tabu

ROWS = 756
OBJECTIVES = ("tracking", "variance", "sharpe")
# The time allowed, as the baseline's for so many portfolios: at most, and the aim.
WHOLE_SET, STICKY_WINDOW = (2**20.5, 2**19.5), (2**18.5, 2**17)


@cache
def stocks(data: Path) -> tuple[pd.DataFrame, pd.DataFrame, "pd.Series[float]", "pd.Series[str]"]:
    folder = data / "stocks"
    members = pd.read_csv(folder / "membership.csv", index_col=0, parse_dates=True).astype(bool)
    index = scs_bt.read_returns(folder / "spy.csv").iloc[:, 0]
    sectors = pd.read_csv(folder / "sectors.csv", index_col=0).iloc[:, 0]
    return scs_bt.read_returns(folder / "prices.csv.gz"), members, index, sectors


def window(data: Path, objective: str, end: int, rows: int = ROWS) -> tuple[pd.DataFrame, str]:
    """The index's members with complete returns on the rows before ``end``, and the loss."""
    returns, members, index, _ = stocks(data)
    table = returns.iloc[end - rows : end].dropna(axis=1)
    in_index = members.loc[: table.index[-1]].iloc[-1].reindex(table.columns, fill_value=False)
    table = table.loc[:, in_index]
    if objective == "tracking":
        return table.sub(index.loc[table.index], axis=0), "variance"
    return table, objective


def mandate(data: Path, assets: pd.Index) -> scs_bt.Constraints:
    groups = stocks(data)[3].reindex(assets).dropna()
    return scs_bt.Constraints(min_assets=20, max_assets=30, groups=groups, group_limits=5)


def optimum_of(returns: pd.DataFrame, loss: str, **limits: int) -> list[str]:
    """Without summaries, which ``rolling`` allows."""
    rows = len(returns)
    dated = returns.set_axis(pd.bdate_range("2000-01-03", periods=rows))
    options: dict[str, Any] = {"search": "sampled", "summaries": False, "loss": loss}
    constraints = scs_bt.Constraints(**limits)
    ((_, scs),) = scs_bt.rolling(dated, rows, [dated.index[-1]], constraints=constraints, **options)
    return list(scs.optimum)


def loss_of(loss: str, mean: Any, variance: Any) -> Any:
    return variance if loss == "variance" else -mean / np.sqrt(variance)


def loss_held(returns: pd.DataFrame, loss: str, held: list[str]) -> float:
    series = returns[held].mean(axis=1)
    return float(loss_of(loss, series.mean(), series.var()))


def above_tabu(returns: pd.DataFrame, loss: str, size: int) -> float:
    """By how much of its size our least loss is above that of 8 tabu runs of 5,000 steps."""
    ours = loss_held(returns, loss, optimum_of(returns, loss, min_assets=size, max_assets=size))
    moments = returns.mean().to_numpy(), returns.cov().to_numpy()
    with np.errstate(invalid="ignore"):
        theirs = least_by_tabu(partial(loss_of, loss), *moments, size)
    return float((ours - theirs) / abs(theirs))


def summary(gaps: list[float]) -> str:
    return (
        f"{np.sum(np.array(gaps) <= 1e-9)} of {len(gaps)} equal or better; from {min(gaps):+.2%} "
        f"to {max(gaps):+.2%}, median {np.median(gaps):+.2%}"
    )


def optimum(data: Path, windows: int) -> Iterator[str]:
    gaps = []
    for number, size in product((4, 5, 6), (10, 20)):
        returns = pd.read_csv(data / "orlib" / f"indtrack{number}.csv").pct_change().iloc[1:146]
        active = returns.drop(columns="index").sub(returns["index"], axis=0)
        gaps.append(above_tabu(active, "variance", size))
    yield f"OR-Library, against tabu search: {summary(gaps)}"
    rng, gaps = np.random.default_rng(0), []
    for number in range(windows):
        end = int(rng.integers(ROWS, len(stocks(data)[0])))
        returns, loss = window(data, OBJECTIVES[number % 3], end)
        gaps.append(above_tabu(returns, loss, int(rng.integers(10, 31))))
    yield f"Stocks, against tabu search: {summary(gaps)}"


def hedges(data: Path, windows: int) -> Iterator[str]:
    rng, gaps = np.random.default_rng(0), []
    for seed in range(2 * windows):
        returns, planted = hedged_market(int(rng.integers(20, 101)), seed)
        loss = ("sharpe", "variance")[seed % 2]
        limits = {"max_assets": 8} if seed % 4 > 1 else {}
        theirs = min(loss_held(returns, loss, list(map(str, held))) for held in planted)
        ours = loss_held(returns, loss, optimum_of(returns, loss, **limits))
        gaps.append((ours - theirs) / abs(theirs))
    yield f"Hedged markets, against the best planted selection: {summary(gaps)}"


def boundary(data: Path, windows: int) -> Iterator[object]:
    """At N=100 every other window has no constraints; at 400, one in five has only a cap."""
    rng = np.random.default_rng(1)
    for count, cases in ((100, windows // 2), (400, windows // 5)):
        found = []
        for number in range(cases):
            end = int(rng.integers(ROWS, len(stocks(data)[0])))
            returns, loss = window(data, OBJECTIVES[number % 3], end)
            returns = returns.iloc[:, np.sort(rng.permutation(returns.shape[1])[:count])]
            limits = mandate(data, returns.columns)
            if number % (2 if count == 100 else 5) == 1:
                limits = scs_bt.Constraints(max_assets=None if count == 100 else 20)
            one, other = (
                scs_bt.confidence_set(
                    returns, loss, constraints=limits, search="sampled", seed=seed
                )
                for seed in (0, 1)
            )
            found.append(apart(one, other))
        table = pd.DataFrame(found).astype(float)
        yield f"N={count}, {cases} windows, two seeds each"
        yield table.agg(["mean", "median", "max"]).T.round(3)


def apart(one: scs_bt.ConfidenceSet, other: scs_bt.ConfidenceSet) -> dict[str, float]:
    first, second = one.lower_boundary, other.lower_boundary
    gaps = (first.mean_weights - second.mean_weights).abs()
    errors = np.hypot(first.mean_weights_error, second.mean_weights_error)
    doubted = [any("jump" not in doubt for doubt in scs.doubts) for scs in (one, other)]
    return {
        "weights apart, in sum": gaps.sum(),
        "the same, without a doubt": np.nan if any(doubted) else gaps.sum(),
        "weight within two errors": first.mean_weights[gaps <= 2 * errors].sum(),
        "sizes, as a factor": max(first.size / second.size, second.size / first.size),
        "sets with a doubt about sampling": np.mean(doubted),
    }


def whole_set(data: Path, objective: str, end: int) -> scs_bt.ConfidenceSet:
    returns, loss = window(data, objective, end)
    limits = mandate(data, returns.columns)
    with warnings.catch_warnings(action="ignore", category=scs_bt.ScsWarning):
        return scs_bt.confidence_set(returns, loss, constraints=limits, search="sampled")


def speed(data: Path, windows: int) -> Iterator[str]:
    ends = np.linspace(ROWS + 300, len(stocks(data)[0]), max(windows // 10, 2)).astype(int).tolist()
    thirty = window(data, "sharpe", ends[-1])[0].to_numpy()[:, :30]
    batches = list(islice(baseline.all_weights(30), 256))
    unit = best_time(lambda: baseline.count_members(thirty, np.eye(30)[0], batches), 5) / 2**16
    yield f"The baseline takes {unit * 1e6:.2f} microseconds a portfolio."

    def line(what: str, seconds: list[float], allowed: tuple[float, float]) -> str:
        median, worst = np.median(seconds), max(seconds)
        return (
            f"{what}: median {median:.2f} s, 2^{np.log2(median / unit):.1f}; worst {worst:.2f} s, "
            f"2^{np.log2(worst / unit):.1f} (at most 2^{np.log2(allowed[0]):.1f}, "
            f"aim 2^{np.log2(allowed[1]):.1f})"
        )

    def timed(job: Any, *arguments: Any, **options: Any) -> float:
        start = time.perf_counter()
        job(*arguments, **options)
        return time.perf_counter() - start

    whole_set(data, "variance", ends[0])
    for objective in OBJECTIVES:
        seconds = [timed(whole_set, data, objective, end) for end in ends]
        yield line(f"A whole set, {objective}", seconds, WHOLE_SET)
        seconds = []
        for end in ends:
            # A quarter between decisions, so that the selection seldom stays a member.
            returns, loss = window(data, objective, end, ROWS + 4 * 63 + 1)
            options = {"loss": loss, "constraints": mandate(data, returns.columns)}
            sticky = partial(scs_bt.backtest, returns, ROWS, 63, strategies=["sticky"], **options)
            seconds.append(timed(sticky, search="sampled", summaries=False) / 5)
        yield line(f"A window of sticky, {objective}", seconds, STICKY_WINDOW)
    peak = peak_memory(partial(whole_set, data, "tracking", ends[-1]))
    yield f"The whole process peaks at {peak / 2**20:.0f} MB."


PARTS = {part.__name__: part for part in (optimum, hedges, boundary, speed)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, metavar="FOLDER")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--windows", type=int, default=50, help="scales every part")
    options = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", scs_bt.ScsWarning)
    for name in options.parts or PARTS:
        print(f"\n{name}")
        for finding in PARTS[name](options.data, options.windows):
            print(finding, flush=True)


if __name__ == "__main__":
    main()
