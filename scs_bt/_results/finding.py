"""The sentences of a finding, from plain tables. They suit a page as well as a terminal."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from scs_bt._base.errors import quote_names
from scs_bt._base.mentions import Message, option
from scs_bt._report.figure_style import SHARPE_STYLE, FigureStyle
from scs_bt._report.wording import level
from scs_bt._weights.strategies import BENCHMARK

from .comparison import LEAST_PERIODS
from .settings import variant_names

_RETURN_STYLE = FigureStyle("yearly return", higher_is_better=True, form=".1%")
_MOST_NAMES = 4


def headline(comparison: pd.DataFrame, style: FigureStyle = SHARPE_STYLE) -> str:
    """Who had the best figure, and whether that can be told from luck."""
    benchmark, tested, _ = _read(comparison)
    if tested.empty:
        return f"Nothing could be tested against {benchmark}."
    name = best(tested["difference"], style)
    lead = _signed(tested["difference"], style)[name]
    side = "above" if style.higher_is_better else "below"
    if lead == 0:
        return f"No strategy's {style.name} was {side} that of {benchmark}."
    winner, loser = (quoted(name), benchmark) if lead > 0 else (benchmark, quoted(name))
    how = "significantly" if tested["significant"][name] else "but not significantly"
    rank = "best" if style.higher_is_better else "lowest"
    return f"{winner} had the {rank} {style.name}, {how} {side} that of {loser}."


def comparison_sentences(comparison: pd.DataFrame, style: FigureStyle) -> list[str]:
    """What a table from ``compare`` shows, and what it does not."""
    benchmark, tested, untested = _read(comparison)
    if comparison.empty:
        return [f"There is no other strategy to compare with {benchmark}."]
    said = []
    if len(tested):
        said += _significance(tested, benchmark, style)
        said.append(_winner(tested, benchmark, style))
    if len(untested):
        said.append(
            f"{_names(untested)} could not be tested against {benchmark}: that takes "
            f"at least {LEAST_PERIODS} periods out of sample, and returns that vary and on which "
            f"the {style.name} is defined."
        )
    return said


def ranking_sentence(figures: "pd.Series[float]", style: FigureStyle) -> str:
    """The best of the strategies' ``figures``, where there is no benchmark to test it against."""
    name = best(figures, style)
    if len(figures) == 1:
        return f"The {style.name} of {quoted(name)} was {style.number(figures[name])}."
    rank = "best" if style.higher_is_better else "lowest"
    return (
        f"{quoted(name)} had the {rank} {style.name}, {style.number(figures[name])}; "
        "its lead over the others was not tested."
    )


def cost_sentence(
    name: str,
    benchmark: str,
    yearly_returns: Sequence[float],
    sharpe: "pd.Series[float] | None",
) -> str:
    """What a strategy cost or earned beside the benchmark, whose yearly return comes second.

    ``sharpe`` is its row of the comparison of Sharpe ratios, unless that has been told.
    """
    said = f"Holding {quoted(name)} instead of {quoted(benchmark)} "
    said += _cost(_RETURN_STYLE, *yearly_returns)
    if sharpe is None or math.isnan(sharpe["difference"]):
        return f"{said}."
    own = sharpe["sharpe"]
    said += f" and {_cost(SHARPE_STYLE, own, own - sharpe['difference'])}"
    if math.isnan(sharpe["pvalue"]):
        return f"{said}."
    negation = "" if sharpe["significant"] else "not "
    return f"{said}; the difference in Sharpe ratio is {negation}significant."


def promise_sentence(promised: pd.DataFrame, style: FigureStyle) -> str:
    """For each row, what its targets showed in sample and what came; empty if none has both."""
    rows = promised[["promised", "delivered"]].dropna().itertuples(name=None)
    parts = [
        f"{quoted(name)} promised {style.number(shown)} in sample and delivered "
        f"{style.number(came)}"
        for name, shown, came in rows
    ]
    return f"In {style.name}, {'; '.join(parts)}." if parts else ""


def walk_forward_sentence(
    winner: str, figures: Sequence[float], style: FigureStyle, first_year: int
) -> str:
    """``figures`` are those of the walk forward, the winner and 1/N, over the same rows."""
    walked, hindsight, equal = map(style.number, figures)
    return (
        f"Picking {quoted(winner)} takes hindsight. A walk forward, which picks the best so far at "
        f"the end of each year from {first_year} on, had {style.name} {walked}; over the same "
        f"rows the pick of hindsight had {hindsight}, and 1/N {equal}."
    )


def idle_cash_sentence(idle: Mapping[str, Mapping[str, float]]) -> str:
    if not idle:
        return ""
    name = max(idle, key=lambda label: abs(idle[label]["sharpe"]))
    others = [label for label in idle if label != name]
    return Message(
        f"Warning: {name!r} kept {idle[name]['share']:.0%} in cash on average, which earned "
        "nothing but was charged the risk-free return. With interest its Sharpe ratio would move "
        f"by about {idle[name]['sharpe']:+.2f}"
        + (f"; idle cash also affects {quote_names(others, _MOST_NAMES)}" if others else "")
        + f". For a fair comparison, run again with {option('cash_return', 'risk-free')}."
    )


def best(figures: "pd.Series[float]", style: FigureStyle) -> str:
    """The label of the best of ``figures``, of which at least one is a number."""
    return str(_signed(figures, style).idxmax())


def named(table: pd.DataFrame) -> pd.DataFrame:
    """A sweep's rows are named by their strategy, and the settings in which its variants differ."""
    labels = table.index.to_frame(index=False)
    pairs = zip(labels.iloc[:, -1], variant_names(labels), strict=True)
    names = [f"{strategy} ({variant})" if variant else strategy for strategy, variant in pairs]
    return table.set_axis(pd.Index(names, dtype="str"))


def quoted(name: str) -> str:
    return f"{name!r} (1/N)" if name == BENCHMARK else repr(name)


def _read(comparison: pd.DataFrame) -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """The benchmark's name, and the rows with and without a p-value."""
    rows = named(comparison)
    tested = rows["pvalue"].notna()
    return quoted(comparison.attrs["benchmark"]), rows[tested], rows[~tested]


def _signed(figures: "pd.Series[float]", style: FigureStyle) -> "pd.Series[float]":
    """Turned so that more is better."""
    return figures if style.higher_is_better else -figures


def _significance(tested: pd.DataFrame, benchmark: str, style: FigureStyle) -> list[str]:
    at_level = f"at the {100 * tested.attrs['alpha']:g}% level"
    if (count := tested.attrs["comparisons"]) > 1:
        at_level += f", allowing for {count} comparisons"
    significant = tested[tested["significant"]]
    if significant.empty:
        return [
            f"No strategy's {style.name} is distinguishable from that of {benchmark} {at_level}."
        ]
    groups = {
        "higher": significant[significant["difference"] > 0],
        "lower": significant[significant["difference"] < 0],
    }
    better_first = groups if style.higher_is_better else reversed(groups)
    said = [
        f"{_names(groups[word])} had a {word} {style.name} than {benchmark}, "
        f"significant {at_level}."
        for word in better_first
        if not groups[word].empty
    ]
    if len(rest := tested[~tested["significant"]]):
        verb = "is" if len(rest) == 1 else "are"
        said.append(f"{_names(rest)} {verb} not distinguishable from it.")
    return said


def _winner(tested: pd.DataFrame, benchmark: str, style: FigureStyle) -> str:
    name = best(tested["difference"], style)
    own, difference, low, high = tested.loc[[name]].iloc[0, :4]
    if difference == 0:
        return f"None beat {benchmark}, and {quoted(name)} was level with it."
    base = own - difference
    margin = _margin(style, own, base)
    # As in every table, the sign is that of the strategy's figure less the benchmark's.
    gap = style.difference(difference) if margin[0].isdigit() else margin
    if (difference > 0) != style.higher_is_better:
        said = f"{benchmark} did best: the {style.name} of {quoted(name)} differed from it by {gap}"
    elif style.higher_is_better:
        said = f"{quoted(name)} did best: its {style.name} led that of {benchmark} by {margin}"
    else:
        said = f"{quoted(name)} did best: its {style.name} differed from that of {benchmark}"
        said += f" by {gap}"
    # Else the interval would seem to contradict the test.
    unadjusted = low * high > 0 and not tested.loc[[name], "significant"].iloc[0]
    caveat = ", which does not allow for the other comparisons" if unadjusted else ""
    return (
        f"{said} ({_against(style, own, base)}), with a {level(tested.attrs['alpha'])} interval "
        f"of its own from {style.interval(low, high)}{caveat}."
    )


def _cost(style: FigureStyle, own: float, base: float) -> str:
    verb = "earned" if own >= base else "cost"
    return f"{verb} {_margin(style, own, base)} of {style.name} ({_against(style, own, base)})"


def _margin(style: FigureStyle, first: float, second: float) -> str:
    """One that rounds to nothing, such as "0.00", becomes "less than 0.01"."""
    margin = style.difference(abs(first - second), signed=False)
    digits, space, unit = margin.partition(" ")
    return margin if digits.strip("0.") else f"less than {digits[:-1]}1{space}{unit}"


def _against(style: FigureStyle, first: float, second: float) -> str:
    return f"{style.number(first)} against {style.number(second)}"


def _names(rows: pd.DataFrame) -> str:
    return quote_names(rows.index, _MOST_NAMES)
