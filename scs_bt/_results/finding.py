"""A comparison in plain words."""

import pandas as pd

from scs_bt._base.errors import quote_names
from scs_bt._report.wording import interval
from scs_bt._weights.strategies import BENCHMARK

from .comparison import LEAST_PERIODS
from .settings import variant_names


def finding(comparison: pd.DataFrame) -> str:
    """What a table from ``compare`` shows, and what it does not."""
    return " ".join(sentences(comparison))


def headline(comparison: pd.DataFrame) -> str:
    """Who had the highest Sharpe ratio, and whether that can be told from luck."""
    benchmark, tested, _ = _read(comparison)
    if tested.empty:
        return f"Nothing could be tested against {benchmark}."
    best = _best(tested)
    lead, sure = best["difference"].iloc[0], best["significant"].iloc[0]
    if lead == 0:
        return f"No strategy's Sharpe ratio was above that of {benchmark}."
    winner, loser = (_names(best), benchmark) if lead > 0 else (benchmark, _names(best))
    how = "significantly" if sure else "but not significantly"
    return f"{winner} had the best Sharpe ratio, {how} above that of {loser}."


def sentences(comparison: pd.DataFrame) -> list[str]:
    benchmark, tested, untested = _read(comparison)
    if comparison.empty:
        return [f"There is no other strategy to compare with {benchmark}."]
    said, alpha = [], comparison.attrs["alpha"]
    if len(tested):
        said += [*_significance(tested, benchmark, alpha), _winner(tested, benchmark, alpha)]
    if len(untested):
        said.append(
            f"{_names(untested)} could not be tested against {benchmark}: that takes "
            f"at least {LEAST_PERIODS} periods out of sample, and returns that vary."
        )
    return [*filter(None, [*said, _idle_cash(comparison.attrs["idle_cash"])])]


def _read(comparison: pd.DataFrame) -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """The benchmark's name, and the rows with and without a p-value."""
    name = comparison.attrs["benchmark"]
    rows = comparison.set_axis(_row_names(comparison.index))
    benchmark = f"{name!r} (1/N)" if name == BENCHMARK else repr(name)
    return benchmark, rows[rows["pvalue"].notna()], rows[rows["pvalue"].isna()]


def _best(tested: pd.DataFrame) -> pd.DataFrame:
    return tested.iloc[[int(tested["difference"].argmax())]]


def _significance(tested: pd.DataFrame, benchmark: str, alpha: float) -> list[str]:
    level = f"at the {100 * alpha:g}% level"
    if len(tested) > 1:
        level += f", allowing for {len(tested)} comparisons"
    significant = tested[tested["significant"]]
    if significant.empty:
        return [f"No strategy's Sharpe ratio is distinguishable from that of {benchmark} {level}."]
    said = [
        f"{_names(group)} had a {word} Sharpe ratio than {benchmark}, significant {level}."
        for word, group in (
            ("higher", significant[significant["difference"] > 0]),
            ("lower", significant[significant["difference"] < 0]),
        )
        if not group.empty
    ]
    if len(rest := tested[~tested["significant"]]):
        verb = "is" if len(rest) == 1 else "are"
        said.append(f"{_names(rest)} {verb} not distinguishable from it.")
    return said


def _winner(tested: pd.DataFrame, benchmark: str, alpha: float) -> str:
    """Empty where one strategy alone is significantly ahead, and leads: that has been said."""
    best = _best(tested)
    ahead = tested.index[tested["significant"] & (tested["difference"] > 0)]
    if ahead.tolist() == best.index.tolist():
        return ""
    lead, low, high = best[["difference", "low", "high"]].iloc[0]
    if lead == 0:
        return f"None beat {benchmark}, and {_names(best)} was level with it."
    winner, loser = _names(best), benchmark
    if lead < 0:
        winner, loser, lead, low, high = loser, winner, -lead, -high, -low
    margin = f"{lead:.2f}" if lead >= 0.005 else "less than 0.01"
    return (
        f"{winner} did best: its Sharpe ratio led that of {loser} by {margin}, "
        f"with a {100 * (1 - alpha):g}% interval of its own from {interval(low, high)}."
    )


def _idle_cash(idle: dict[str, dict[str, float]]) -> str:
    if not idle:
        return ""
    name = max(idle, key=lambda label: abs(idle[label]["sharpe"]))
    others = [label for label in idle if label != name]
    return (
        f"Warning: {name!r} kept {idle[name]['share']:.0%} in cash on average, which earned "
        "nothing but was charged the risk-free return. With interest its Sharpe ratio would move "
        f"by about {idle[name]['sharpe']:+.2f}"
        + (f"; idle cash also affects {quote_names(others, 4)}" if others else "")
        + ". For a fair comparison, run again with cash_return='risk-free'."
    )


def _names(rows: pd.DataFrame) -> str:
    return quote_names(rows.index, 4)


def _row_names(labels: pd.Index) -> list[str]:
    """A sweep's rows are named by their strategy, and the settings in which its variants differ."""
    table = labels.to_frame(index=False)
    pairs = zip(table.iloc[:, -1], variant_names(table), strict=True)
    return [f"{strategy} ({variant})" if variant else strategy for strategy, variant in pairs]
