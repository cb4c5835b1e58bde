"""Does allocating across the confidence set beat picking its optimum, or plain 1/N?

    python examples/compare_allocations.py [SOURCE] [--start DATE] [--window ROWS]

The grid is fixed in advance: two losses and five strategies, monthly, at 10 basis points. Every
variant counts in the adjustment, so none can be picked afterwards. The output is Markdown.
"""

import argparse

import pandas as pd

import scs_bt

LOSSES = ["sharpe", "expected-shortfall"]
STRATEGIES = ["optimum", "lower-boundary", "inclusion", "sticky", "equal-weight"]


def results_table(study: scs_bt.SweepResult) -> pd.DataFrame:
    """Each strategy's statistics beside its comparison with 1/N."""
    comparison = study.compare()[["difference", "low", "high", "adjusted_pvalue"]]
    return study.stats().join(comparison).droplevel(["test", "alpha", "window"])


def print_results(table: pd.DataFrame) -> None:
    print("| Loss | Strategy | Sharpe | Less 1/N's (95% interval) | Holm p | Drawdown | Turnover |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for (loss, strategy), row in zip(table.index, table.to_dict("records"), strict=True):
        against = "|"
        if pd.notna(row["adjusted_pvalue"]):
            against = (
                "{difference:+.2f} ({low:+.2f} to {high:+.2f}) | {adjusted_pvalue:.3f}".format(
                    **row
                )
            )
        print(
            f"| {loss} | {strategy} | {row['sharpe']:.2f} | {against} "
            f"| {row['max_drawdown']:.0%} | {row['turnover']:.2f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("source", nargs="?", default="sample:sp500")
    parser.add_argument("--start")
    parser.add_argument("--window", type=int)
    arguments = parser.parse_args()
    try:
        returns = scs_bt.read_returns(arguments.source, start=arguments.start)
        study = scs_bt.sweep(returns, arguments.window, loss=LOSSES, strategies=STRATEGIES)
    except scs_bt.ScsError as error:
        parser.exit(2, f"{error}\n")

    print(*returns.attrs["notes"], sep="\n", end="\n\n")
    print_results(results_table(study))
    print(f"\n{study.finding()}\n")
    for (loss, *_), result in study.items():
        history = result.history
        size, feasible = history[["size", "feasible_count"]].median()
        print(f"- {loss}: {len(history)} windows; median set {size:,.0f} of {feasible:,.0f}.")


if __name__ == "__main__":
    main()
