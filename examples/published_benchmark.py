"""How do the confidence set's strategies fare beside published rivals, on the rivals' own data?

    python examples/published_benchmark.py FOLDER [--sets factors,sectors]

The rivals are those of Table 3 in DeMiguel, Garlappi and Uppal (2009), "Optimal Versus Naive
Diversification", Review of Financial Studies 22(5): monthly Sharpe ratios out of sample, with
windows of 120 months, monthly rebalancing and no costs. The output is Markdown.

Their data has no open licence, and is not included. FOLDER must hold published_sharpe.csv, with a
column `strategy` and one for each data set, and a file NAME.csv for each of those: a column `date`,
then monthly excess returns in decimals.
"""

import argparse
from pathlib import Path

import pandas as pd

import scs_bt

LOSSES = ["sharpe", "variance"]
STRATEGIES = ["optimum", "lower-boundary", "inclusion", "sticky"]
WINDOW = 120
# Not a strategy: it knows the whole sample in advance.
IN_SAMPLE = "MV (in sample)"


def run_study(path: Path) -> scs_bt.SweepResult:
    """The paper's design, on one of its data sets."""
    returns = pd.read_csv(path, index_col="date", parse_dates=True)
    strategies = [*STRATEGIES, "equal-weight"]
    return scs_bt.sweep(returns, WINDOW, "monthly", loss=LOSSES, strategies=strategies, fees=0)


def monthly_sharpe(study: scs_bt.SweepResult) -> dict[str, float]:
    """By the name that a strategy has in the table."""
    sharpe = study.stats()["sharpe"].droplevel(["test", "alpha", "window"]) / 12**0.5
    own = {f"`{name}`, {loss}": sharpe[loss, name] for loss in LOSSES for name in STRATEGIES}
    return {"`equal-weight`": sharpe[LOSSES[0], "equal-weight"], **own}


def significant(study: scs_bt.SweepResult) -> list[str]:
    """The strategies whose Sharpe ratio differs from 1/N's, after Holm's adjustment."""
    comparison = study.compare()
    return [f"`{name}`, {loss}" for loss, *_, name in comparison.index[comparison["significant"]]]


def print_table(table: pd.DataFrame, marked: dict[str, list[str]]) -> None:
    """The rows in order of their mean, with the best of each column in bold."""
    table = table.assign(mean=table.mean(axis=1)).sort_values("mean", ascending=False).round(4)
    print(f"| Strategy | {' | '.join(table.columns)} |")
    print("| --- " * (1 + len(table.columns)) + "|")
    for name, row in table.iterrows():
        cells = []
        for column, ratio in row.items():
            cell = f"**{ratio:.4f}**" if ratio == table[column].max() else f"{ratio:.4f}"
            cells.append(cell + " †" * (name in marked.get(column, ())))
        print(f"| {name} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", help="the data sets to run, by default all")
    arguments = parser.parse_args()
    try:
        published = pd.read_csv(arguments.folder / "published_sharpe.csv", index_col="strategy")
        names = arguments.sets.split(",") if arguments.sets else list(published.columns)
        studies = {name: run_study(arguments.folder / f"{name}.csv") for name in names}
    except (OSError, scs_bt.ScsError) as error:
        parser.exit(2, f"{error}\nSee --help for what the folder must hold.\n")

    ours = pd.DataFrame({name: monthly_sharpe(study) for name, study in studies.items()})
    rivals = published[names].drop(IN_SAMPLE, errors="ignore")
    marked = {name: significant(study) for name, study in studies.items()}
    print_table(pd.concat([ours, rivals]), marked)
    print("\n† Differs from 1/N at 5%, allowing for the comparisons made here on that data set.")


if __name__ == "__main__":
    main()
