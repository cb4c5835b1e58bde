"""Reproduce the study of Ferrari, Fulci and Paterlini (arXiv:2510.14988), beside its figures.

    python examples/paper_study.py --industries FILE --crypto FILE

The paper's tables seem to rest on one unpublished draw of each model's parameters, so each of our
cells is the median over several draws, with the least and the greatest in brackets. The output is
Markdown. --quick only checks that everything runs.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext

import pandas as pd

import scs_bt

STRONG_GRAPH, MILD_GRAPH = "scale-free:strength=1", "scale-free:strength=0.2"
STRONG_PAIRS, MILD_PAIRS = "exchangeable:correlation=0.75", "exchangeable:correlation=0.25"
# The paper does not give its block length. Its rows are independent, which calls for 1.
LEDOIT_WOLF = "ledoit-wolf:sides=2,block=1"
LOSSES = ["sharpe", "mean-variance", "expected-shortfall"]
ROWS = [100, 250, 1000]
ALPHAS = [0.10, 0.05, 0.01]
MEASURES = {"mean_size": "Size", "coverage": "Coverage, %", "mean_boundary_size": "Lower boundary"}

# Tables 1 to 3: a line for each of ROWS, with the three MEASURES for each of ALPHAS.
PUBLISHED = {
    (STRONG_GRAPH, "wald", "sharpe"): [
        [(125.7, 71.3, 3.4), (294.5, 84.7, 5.1), (630.9, 97.3, 7.6)],
        [(67.5, 82.3, 2.8), (143.2, 91.7, 4.1), (418.8, 99.3, 6.4)],
        [(13.1, 89.0, 1.6), (25.4, 98.0, 2.2), (81.2, 99.3, 3.6)],
    ],
    (STRONG_GRAPH, "wald", "mean-variance"): [
        [(290.4, 71.0, 4.4), (523.6, 87.7, 5.9), (864.5, 96.3, 8.3)],
        [(167.6, 84.3, 3.6), (364.0, 91.0, 4.7), (727.9, 100.0, 6.9)],
        [(19.7, 92.3, 2.2), (56.0, 96.3, 2.7), (205.5, 100.0, 3.9)],
    ],
    (STRONG_GRAPH, "wald", "expected-shortfall"): [
        [(8.9, 71.0, 1.6), (14.6, 81.0, 2.2), (33.1, 90.7, 3.8)],
        [(5.9, 80.0, 1.3), (9.2, 88.3, 1.3), (15.2, 96.3, 1.6)],
        [(3.0, 95.3, 1.1), (4.4, 97.7, 1.2), (6.6, 100.0, 1.2)],
    ],
    (STRONG_PAIRS, "wald", "sharpe"): [
        [(74.9, 90.7, 3.6), (196.4, 95.7, 4.8), (557.3, 98.7, 6.9)],
        [(17.8, 95.3, 2.6), (60.4, 98.0, 3.6), (223.3, 99.3, 5.3)],
        [(3.3, 97.0, 1.8), (4.7, 99.7, 2.1), (10.8, 100.0, 2.5)],
    ],
    (STRONG_PAIRS, "wald", "mean-variance"): [
        [(116.4, 90.7, 4.0), (306.6, 96.0, 5.5), (645.2, 99.7, 7.8)],
        [(32.4, 94.0, 2.9), (73.6, 98.3, 3.5), (321.9, 99.7, 5.7)],
        [(3.4, 97.3, 1.8), (5.8, 99.3, 2.0), (14.5, 100.0, 2.5)],
    ],
    (STRONG_PAIRS, "wald", "expected-shortfall"): [
        [(2.2, 91.0, 1.0), (2.6, 97.3, 1.1), (4.1, 98.3, 1.3)],
        [(1.8, 97.0, 1.0), (2.1, 99.0, 1.0), (2.8, 99.7, 1.0)],
        [(1.2, 99.7, 1.0), (1.4, 100.0, 1.0), (1.6, 100.0, 1.0)],
    ],
    (STRONG_GRAPH, LEDOIT_WOLF, "sharpe"): [
        [(310.7, 91.0, 5.2), (447.4, 94.7, 6.3), (747.4, 100.0, 8.2)],
        [(133.8, 93.0, 3.9), (248.0, 97.7, 5.2), (515.0, 100.0, 7.1)],
        [(25.7, 95.7, 2.2), (42.5, 98.7, 2.8), (118.6, 99.7, 4.3)],
    ],
    (MILD_GRAPH, LEDOIT_WOLF, "sharpe"): [
        [(294.5, 84.0, 5.3), (441.3, 91.0, 6.4), (755.7, 100.0, 8.4)],
        [(164.3, 92.0, 4.4), (279.1, 95.3, 5.5), (543.3, 99.7, 7.3)],
        [(31.9, 96.3, 2.5), (51.8, 98.7, 3.0), (126.1, 99.7, 4.5)],
    ],
}
# Table 4: size, lower boundary, RMI, and least and greatest loss in percent, for each of ALPHAS.
PUBLISHED_SETS = {
    ("crypto", "sharpe"): [
        (20, 3, 72.99, -5.09, 1.68),
        (122, 9, 56.68, -5.09, 3.37),
        (8128, 12, 18.82, -5.09, 3.37),
    ],
    ("crypto", "mean-variance"): [
        (85, 4, 59.94, 0.03, 0.17),
        (288, 5, 48.94, 0.03, 0.24),
        (3068, 9, 27.61, 0.03, 0.24),
    ],
    ("industries", "sharpe"): [
        (115, 5, 59.73, -2.96, 2.27),
        (430, 7, 48.54, -2.96, 2.43),
        (10178, 9, 21.68, -2.96, 5.02),
    ],
    ("industries", "mean-variance"): [
        (112, 4, 59.96, -0.02, 0.03),
        (408, 7, 48.99, -0.02, 0.07),
        (8291, 8, 23.43, -0.02, 0.07),
    ],
}


def over_draws(world, draws, **options):
    """The tables of ``simulate`` for several draws of the parameters, with coverage in percent."""
    tables = [
        scs_bt.simulate(f"{world},draw={draw}", seed=draw, **options).table for draw in range(draws)
    ]
    table = pd.concat(tables)
    return table.assign(coverage=100 * table["coverage"])


def simulation_table(world, test, draws, **options):
    losses = [loss for *key, loss in PUBLISHED if key == [world, test]]
    table = over_draws(world, draws, rows=ROWS, loss=losses, test=test, alpha=ALPHAS, **options)
    lines, inside = [], 0
    for (loss, rows, alpha), cell in table.groupby(["loss", "rows", "alpha"], sort=False):
        published = PUBLISHED[world, test, loss][ROWS.index(rows)][ALPHAS.index(alpha)]
        line = {"Loss": loss, "T": rows, "Level": f"{1 - alpha:.0%}"}
        for (measure, title), theirs in zip(MEASURES.items(), published, strict=True):
            ours = cell[measure].round(1)
            line |= {f"{title}: paper": theirs, f"{title}: ours": spread(ours)}
            inside += ours.min() <= theirs <= ours.max()
        lines.append(line)
    show(f"{world}, {test}: {options['runs']} runs, {draws} draws", lines)
    print(f"{inside} of {3 * len(lines)} published figures lie within the range of our draws.\n")


def size_against_assets(draws, assets, **options):
    """The paper's figure does not state its T, so two are shown."""
    lines = []
    for world in (MILD_GRAPH, STRONG_GRAPH, MILD_PAIRS, STRONG_PAIRS):
        table = over_draws(world, draws, rows=ROWS[1:], assets=assets, loss=LOSSES, **options)
        for (loss, rows), cells in table.groupby(["loss", "rows"], sort=False):
            sizes = {
                f"N={count}": spread(cell["mean_size"]) for count, cell in cells.groupby("assets")
            }
            lines.append({"World": world, "Loss": loss, "T": rows} | sizes)
    show(f"Size of the 95% set against N: {options['runs']} runs, {draws} draws", lines)
    print(f"Published for {MILD_PAIRS} and sharpe: about 8 at N=6, and 231 at N=14.\n")


def empirical_table(name, returns, log_returns):
    lines = []
    for loss in LOSSES[:2]:
        for alpha, theirs in zip(ALPHAS, PUBLISHED_SETS[name, loss], strict=True):
            scs = scs_bt.confidence_set(returns, loss, alpha=alpha, log_returns=log_returns)
            percent = [round(100 * value, 2) for value in (scs.rmi, *scs.loss_interval)]
            ours = [scs.size, len(scs.lower_boundary), *percent]
            titles = ["Size", "Lower boundary", "RMI, %", "Least loss, %", "Greatest loss, %"]
            pairs = zip(titles, theirs, ours, strict=True)
            lines.append(
                {"Loss": loss, "Level": f"{1 - alpha:.0%}", "Our optimum": " ".join(scs.optimum)}
                | {title: f"{paper:,} / {our:,}" for title, paper, our in pairs}
            )
    show(f"{name}, {len(returns):,} rows of {returns.shape[1]} assets: paper / ours", lines)


def spread(values):
    return f"{values.median():,.1f} ({values.min():,.1f}–{values.max():,.1f})"


def show(title, lines):
    print(f"### {title}\n")
    for cells in [lines[0], ["---"] * len(lines[0]), *(line.values() for line in lines)]:
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)


def read_arguments():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--industries", help="daily returns of the 17 equal-weighted industries")
    parser.add_argument("--crypto", help="daily prices of Layer-1 coins, 2022 to 2024")
    parser.add_argument("--no-simulations", action="store_true", help="only the data files' table")
    parser.add_argument("--runs", type=int, default=300, help="runs a cell; the paper has 300")
    parser.add_argument("--draws", type=int, default=10, help="draws of each model's parameters")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--quick", action="store_true", help="two runs of one draw")
    arguments = parser.parse_args()
    if arguments.quick:
        arguments.runs, arguments.draws = 2, 1
    return arguments


def main():
    given = read_arguments()
    if given.crypto:
        coins = scs_bt.read_returns(given.crypto, start="2022-01-01", end="2025-01-01")
        empirical_table("crypto", coins, log_returns=True)
    if given.industries:
        industries = scs_bt.read_returns(given.industries, start="2021-11-01", end="2024-10-31")
        empirical_table("industries", industries, log_returns=False)
    if not given.no_simulations:
        simulations(given)


def simulations(given):
    """The bootstrap and the many universes are slow, so they get a share of the runs."""
    fewer_runs, fewer_draws = max(2, given.runs // 6), max(1, given.draws // 2)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(given.jobs, spawn) if given.jobs > 1 else nullcontext() as pool:
        for world, test in dict.fromkeys(key[:2] for key in PUBLISHED):
            if test == "wald":
                simulation_table(world, test, given.draws, runs=given.runs, executor=pool)
            else:
                simulation_table(world, test, fewer_draws, runs=fewer_runs, executor=pool)
        assets = [6, 8] if given.quick else [6, 8, 10, 12, 14]
        size_against_assets(given.draws, assets, runs=fewer_runs, executor=pool)


if __name__ == "__main__":
    main()
