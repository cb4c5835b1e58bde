"""Measure the tables of docs/gain.md, and the one on dependent rows, and print them as Markdown.

    python benchmarks/gain.py --stocks FOLDER [PART]...

The folder holds prices.csv.gz, membership.csv and spy.csv. Without it, the parts that need real
stocks are left out. Everything is seeded. --quick only checks that the invented parts run.

The gains are those of ``simulate(gain=True)``, less the sets, which would take most of the time.
"""

import argparse
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import scs_bt
from scs_bt._parallel.threads import serial_blas, thread_limit
from scs_bt._sets.contract.applying import PreparedTest
from scs_bt._sets.exact import optimum as exact
from scs_bt._sets.feasible.counting import draw_uniformly
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.gain_estimation import GainEstimator
from scs_bt._sets.inputs import Problem, make_problem
from scs_bt._sets.search import optimum as sampled
from scs_bt._sets.settings import SetOptions, check_set_options
from scs_bt._studies.simulation.gains import COVERAGES, HEADINGS, LEADS, TrueGains, gain_cells
from scs_bt._studies.simulation.truth import find_truth
from scs_bt._studies.simulation.worlds import Elliptical, Shocks, resolve_world
from scs_bt_plugins import Challenger

ALPHA = 0.05
# By aim: the loss, and whether the index's return is subtracted first.
AIMS = {
    "Sharpe ratio": ("sharpe", False),
    "Volatility": ("variance", False),
    "Tracking error": ("variance", True),
}
# The assets, how many are held, the rows, and the share of the runs.
SHAPES = [(10, 3, 252, 1), (10, 3, 756, 1), (100, 10, 252, 0.2), (100, 10, 756, 0.2)]
# The aim, and the same four.
NORMAL_LINES = [
    ("Sharpe ratio", 10, 3, 756, 1),
    ("Tracking error", 10, 3, 252, 1),
    ("Volatility", 100, 10, 252, 0.2),
]
# The aim, the same four, and the folds if they are not the default.
CHALLENGER_LINES = [
    ("Sharpe ratio", 10, 3, 252, 1, None),
    ("Sharpe ratio", 10, 3, 756, 1, None),
    ("Sharpe ratio", 10, 3, 252, 1, 4),
    ("Volatility", 10, 3, 252, 0.3, None),
    ("Tracking error", 10, 3, 252, 0.3, None),
    ("Sharpe ratio", 100, 10, 252, 0.1, None),
    ("Sharpe ratio", 100, 10, 252, 0.1, 4),
    ("Volatility", 100, 10, 252, 0.1, None),
    ("Tracking error", 100, 10, 252, 0.1, None),
]


class Stocks:
    def __init__(self, folder):
        self.returns = scs_bt.read_returns(folder / "prices.csv.gz")
        self.index = scs_bt.read_returns(folder / "spy.csv").iloc[:, 0].reindex(self.returns.index)
        self.members = pd.read_csv(folder / "membership.csv", index_col=0, parse_dates=True)

    def window(self, year):
        """The last 756 rows at the end of ``year``, of the members that have them all."""
        rows = self.returns.loc[: str(year)].tail(756)
        members = self.members.loc[: rows.index[-1]].iloc[-1]
        return rows[members.index[members == 1]].dropna(axis=1)

    def population(self, count, is_relative):
        """The rows of 2010 to 2017, for a seeded choice of the stocks that have them all."""
        complete = self.returns.loc["2010":"2017"].dropna(axis=1)
        shuffled = complete.sample(frac=1, axis=1, random_state=0)
        return resolve_world(self.less_index(shuffled, is_relative))[0].population(count)

    def less_index(self, table, is_relative):
        return table.sub(self.index[table.index], axis=0) if is_relative else table


def settings_for(loss, held, test="wald", search="auto", effort=1.0):
    options = SetOptions(
        constraints=scs_bt.Constraints(held, held) if held else None,
        log_returns=False,
        seed=0,
        max_portfolios=2**32,
        search=search,
        effort=effort,
    )
    return check_set_options(loss, test, ALPHA, options)


def find_optimum(problem):
    return (sampled if problem.sampled else exact).find_optimum(problem)


def optimum_and_gain(problem, dependent=False):
    (optimum,) = find_optimum(problem).selection
    gain = GainEstimator(problem, optimum, find_optimum).gain(None, ALPHA, dependent)
    return problem.names(optimum), gain


def accuracy(population, settings, rows, runs, dependent=False):
    """The cells under HEADINGS, but for the figure's name."""
    truth = find_truth(population, settings, [rows], [ALPHA])
    true_gains = TrueGains.of(population, settings, truth, None, 252)
    by_run = []
    for run in range(runs):
        sample = population.draw(rows, np.random.default_rng([len(population.assets), rows, run]))
        optimum, gain = optimum_and_gain(Problem(sample, population.assets, settings), dependent)
        by_run.append(true_gains.measure(gain, optimum))
    table = pd.DataFrame(by_run, columns=[*LEADS, *COVERAGES])
    style = true_gains.figure.style
    row = {**table.mean(), **table.sem().add_suffix("_se")}
    return gain_cells(row | {"figure": style.name, "figure_format": style.form})[1:]


def on_real_rows(stocks, runs):
    yield "Figure", "N, held, T", "Runs", *HEADINGS[1:]
    for (aim, (loss, is_relative)), (count, held, rows, share) in product(AIMS.items(), SHAPES):
        population = stocks.population(count, is_relative)
        made = round(share * runs)
        cells = accuracy(population, settings_for(loss, held), rows, made)
        yield aim, f"{count}, {held}, {rows}", made, *cells


def on_normal_rows(stocks, runs):
    """The lines that hold least, on normal returns with the same means and covariances."""
    yield "Figure", "N, held, T", "Runs", *HEADINGS[1:]
    for aim, count, held, rows, share in NORMAL_LINES:
        loss, is_relative = AIMS[aim]
        real = stocks.population(count, is_relative)
        normal = Elliptical(real.assets, real.mean, real.covariance, Shocks())
        made = round(share * runs)
        cells = accuracy(normal, settings_for(loss, held), rows, made)
        yield aim, f"{count}, {held}, {rows}", made, *cells


def on_autocorrelated_rows(runs):
    population = resolve_world("one-factor:autocorrelation=0.3")[0].population(10)
    yield "Loss", "dependent", *HEADINGS[1:]
    for loss, dependent in product(["sharpe", "variance"], [False, True]):
        yield loss, dependent, *accuracy(population, settings_for(loss, 3), 252, runs, dependent)


def next_year(stocks, _):
    """Twenty stocks, chosen at each year's end. One that stops trading leaves the average."""
    yield "Figure", "`in_sample`", "`expected`", "Next year", "Years within the interval"
    for aim, (loss, is_relative) in AIMS.items():
        by_year = []
        for year in range(2008, 2017):
            window = stocks.less_index(stocks.window(year), is_relative)
            problem = make_problem(window, settings_for(loss, 20))
            optimum, gain = optimum_and_gain(problem)
            later = stocks.less_index(
                stocks.returns.loc[str(year + 1), window.columns], is_relative
            )
            own, base = problem.figure.loss.value_of(
                np.array([later[list(optimum)].mean(axis=1), later.mean(axis=1)])
            )
            lead = problem.figure.lead(base, base - own)
            figures = gain.figures
            is_within = figures["low"] <= lead <= figures["high"]
            by_year.append([figures["in_sample"], figures["expected"], lead, is_within])
        table = pd.DataFrame(by_year, dtype=float)
        scale = 1 if loss == "sharpe" else 100
        leads = [
            f"{scale * table[at].mean():.2f} ({scale * table[at].sem():.2f})" for at in range(3)
        ]
        yield aim, *leads, f"{table[3].sum():.0f} of {len(table)}"


def cost(stocks, _):
    """Processor time, and what a search with 16 times the effort adds to ``at_most``."""
    yield "Set", "Figure", "Search, ms", "Gain, in searches", "`at_most`", "With effort=16"
    cases = [("All of 22", 22, None), ("4 of 100", 100, 4), ("20 of about 400", None, 20)]
    for (name, count, held), (aim, (loss, is_relative)) in product(cases, AIMS.items()):
        window = stocks.less_index(stocks.window(2017).iloc[:, :count], is_relative)
        problem = make_problem(window, settings_for(loss, held))
        (optimum,) = find_optimum(problem).selection

        def estimate(problem=problem, optimum=optimum):
            return GainEstimator(problem, optimum, find_optimum).gain(None, ALPHA, False)

        gain = estimate()
        # By turns, so that a busy spell slows both.
        turns = [
            (processor_time(partial(find_optimum, problem)), processor_time(estimate))
            for _ in range(3)
        ]
        search, whole = np.min(turns, axis=0)
        harder = gain
        if problem.sampled:
            harder = estimate(make_problem(window, settings_for(loss, held, effort=16)))
        bounds = (f"{each.figures['at_most']:.4g}" for each in (gain, harder))
        yield name, aim, f"{1000 * search:.0f}", f"{whole / search:.1f}", *bounds


def processor_time(run):
    start = time.process_time()
    run()
    return time.process_time() - start


def challenger(runs):
    """Like assets, of which a fixed number are held: every portfolio ties for the true optimum."""
    correlations = [0, 0.3, 0.5]
    yield "Figure", "N, held, T", "Runs", *(f"Autocorrelation {r}" for r in correlations)
    for aim, count, held, rows, share, folds in CHALLENGER_LINES:
        loss, is_relative = AIMS[aim]
        tests = [Challenger(folds, dependent=dependent) for dependent in (False, True)]
        # What an index leaves of the returns is nearly uncorrelated.
        covariance = 1e-4 * np.where(np.eye(count), 1.0, 0.0 if is_relative else 0.5)
        names = tuple(map(str, range(count)))
        if (made := round(share * runs)) < 2:
            continue
        cells = []
        for r in correlations:
            population = Elliptical(names, np.full(count, 4e-4), covariance, Shocks(), r)
            settings = [settings_for(loss, held, test) for test in tests]
            kept = pd.DataFrame(
                [share_kept(population, settings, rows, run) for run in range(made)]
            )
            figures = (f"{100 * kept[at].mean():.1f} ({100 * kept[at].sem():.1f})" for at in kept)
            cells.append(" → ".join(figures))
        name = f"{aim}, `folds={folds}`" if folds else aim
        yield name, f"{count}, {held}, {rows}", made, *cells


def share_kept(population, all_settings, rows, run):
    """Under each test, of 500 random portfolios. Any one of them has that chance to be a member."""
    rng = np.random.default_rng([rows, run])
    sample = population.draw(rows, rng)
    problems = [Problem(sample, population.assets, settings) for settings in all_settings]
    drawn = Listed.from_holdings(draw_uniformly(problems[0].rules, 500, rng))
    optima = {}

    def shared_optimum(problem):
        if problem.rows not in optima:
            optima[problem.rows] = find_optimum(problem)
        return optima[problem.rows]

    tests = (PreparedTest(each, shared_optimum(each), shared_optimum) for each in problems)
    return [test.members(test.block(drawn), [ALPHA])[0].mean() for test in tests]


def show(title, lines):
    headings = next(lines)
    print(f"### {title}\n")
    for cells in (headings, ["---"] * len(headings)):
        print("|", " | ".join(cells), "|")
    for cells in lines:
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print()


def main():
    invented = {"autocorrelated": on_autocorrelated_rows, "challenger": challenger}
    real = {
        "accuracy": on_real_rows,
        "normal": on_normal_rows,
        "next-year": next_year,
        "cost": cost,
    }
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join([*real, *invented]))
    parser.add_argument("--stocks", type=Path, help="the folder of real stocks")
    parser.add_argument("--runs", type=int, default=1000, help="runs for a line of 10 assets")
    parser.add_argument("--quick", action="store_true", help="two runs of a few lines")
    given = parser.parse_args()
    parts = dict(invented)
    if given.stocks:
        stocks = Stocks(given.stocks)
        parts = {name: partial(part, stocks) for name, part in real.items()} | invented
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"{', '.join(sorted(unknown))}: no such part, or it needs --stocks")
    with serial_blas, thread_limit(1):
        for name in given.parts or parts:
            show(name, parts[name](2 if given.quick else given.runs))


if __name__ == "__main__":
    main()
