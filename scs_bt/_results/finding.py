"""A comparison in plain words."""

import pandas as pd

from scs_bt._base.errors import quote_names
from scs_bt._weights.strategies import BENCHMARK

from .comparison import LEAST_PERIODS
from .settings import variant_names


def finding(comparison: pd.DataFrame) -> str:
    """What a table from ``compare`` shows, and what it does not."""
    name, alpha = comparison.attrs["benchmark"], comparison.attrs["alpha"]
    benchmark = f"{name!r} (1/N)" if name == BENCHMARK else repr(name)
    if comparison.empty:
        return f"There is no other strategy to compare with {benchmark}."
    comparison = comparison.set_axis(_row_names(comparison.index))
    untested = comparison["pvalue"].isna()
    sentences = [] if untested.all() else _verdict(comparison[~untested], benchmark, alpha)
    if untested.any():
        sentences.append(
            f"{_names(comparison[untested])} could not be tested against {benchmark}: that takes "
            f"at least {LEAST_PERIODS} periods out of sample, and returns that vary."
        )
    return " ".join(sentences)


def _verdict(tested: pd.DataFrame, benchmark: str, alpha: float) -> list[str]:
    level = f"at the {100 * alpha:g}% level"
    if len(tested) > 1:
        level += f", allowing for {len(tested)} comparisons"
    significant = tested[tested["significant"]]
    if significant.empty:
        best = tested.iloc[[int(tested["difference"].argmax())]]
        difference, low, high = best[["difference", "low", "high"]].iloc[0]
        return [
            f"No strategy's Sharpe ratio is distinguishable from that of {benchmark} {level}.",
            f"{_names(best)} {'did best: it differs' if len(tested) > 1 else 'differs'} by "
            f"{difference:+.2f}, with a {100 * (1 - alpha):g}% interval of its own from "
            f"{low:+.2f} to {high:+.2f}.",
        ]
    sentences = [
        f"{_names(group)} had a {word} Sharpe ratio than {benchmark}, significant {level}."
        for word, group in (
            ("higher", significant[significant["difference"] > 0]),
            ("lower", significant[significant["difference"] < 0]),
        )
        if not group.empty
    ]
    if len(rest := tested[~tested["significant"]]):
        verb = "is" if len(rest) == 1 else "are"
        sentences.append(f"{_names(rest)} {verb} not distinguishable from it.")
    return sentences


def _names(rows: pd.DataFrame) -> str:
    return quote_names(rows.index, 4)


def _row_names(labels: pd.Index) -> list[str]:
    """A sweep's rows are named by their strategy, and the settings in which its variants differ."""
    table = labels.to_frame(index=False)
    pairs = zip(table.iloc[:, -1], variant_names(table), strict=True)
    return [f"{strategy} ({variant})" if variant else strategy for strategy, variant in pairs]
