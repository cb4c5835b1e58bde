"""Assets in order: by each strategy's weights, by what they earned, and by inclusion."""

import pandas as pd

from scs_bt._base.text import row_label

from .page import Cell, Columns, Folded, HtmlTable, Part, Ranking, Row
from .run import Run
from .wording import counted, number, share

_LARGEST = 10
_AT_EACH_END = 5
_MOST_INCLUDED = 20
_MOST_LISTED = 500
_LEAST_CASH = 5e-5


def largest_first(weights: "pd.Series[float]") -> "pd.Series[float]":
    return weights[weights > 0].sort_values(ascending=False, kind="stable")


def cash(run: Run, holdings: pd.DataFrame, name: str) -> float:
    """A ruined strategy has no assets, but no cash either."""
    rest = 1 - float(holdings[name].sum())
    return rest if rest > _LEAST_CASH and run.value[name].iloc[-1] > 0 else 0.0


def holdings_lists(run: Run, holdings: pd.DataFrame) -> list[Part]:
    """Each strategy's largest holdings, and then the whole of any longer list, folded."""
    ranked = {str(name): largest_first(weights) for name, weights in holdings.items()}
    tables = [_largest(name, held, cash(run, holdings, name)) for name, held in ranked.items()]
    note = "The weights at that close, as they have drifted since the last trade."
    title = f"Largest holdings on {row_label(run.value.index[-1])}"
    longer = [_every_holding(name, held) for name, held in ranked.items() if len(held) > _LARGEST]
    return [Columns(title, tables, note), *longer]


def _largest(name: str, held: "pd.Series[float]", in_cash: float) -> HtmlTable:
    rows: list[Row] = [
        [str(asset), Cell(f"{weight:.2%}", bar=weight / held.iloc[0])]
        for asset, weight in held.head(_LARGEST).items()
    ]
    if len(rest := held.iloc[_LARGEST:]):
        rows.append([f"({len(rest):,} more)", f"{rest.sum():.2%}"])
    if in_cash:
        rows.append(["(cash)", f"{in_cash:.2%}"])
    return HtmlTable("", [name, "Weight"], rows or [["(nothing)", ""]])


def _every_holding(name: str, held: "pd.Series[float]") -> Folded:
    shown = held.head(_MOST_LISTED)
    entries = [(str(asset), f"{weight:.2%}") for asset, weight in shown.items()]
    which = "All" if len(shown) == len(held) else f"The largest {len(shown)} of"
    return Folded(Ranking(f"{which} {counted(len(held), 'holding')} of {name}", entries))


def contribution_lists(contributions: pd.DataFrame) -> Columns:
    tables = [_both_ends(str(name), gains) for name, gains in contributions.items()]
    note = "Over the whole run and before costs, as a share of starting capital."
    return Columns("The assets that earned most and least", tables, note)


def _both_ends(name: str, gains: "pd.Series[float]") -> HtmlTable:
    ranked = gains[gains != 0].sort_values(ascending=False, kind="stable")
    rows = [[str(asset), number(gain, "+,.1%")] for asset, gain in ranked.items()]
    between = slice(_AT_EACH_END, -_AT_EACH_END)
    if len(rest := ranked.iloc[between]) > 1:
        rows[between] = [[f"({len(rest):,} more)", number(rest.sum(), "+,.1%")]]
    return HtmlTable("", [name, "Earned"], rows or [["(nothing)", ""]])


def most_included(run: Run, errors: pd.DataFrame, chance: pd.DataFrame) -> HtmlTable:
    """In the last set with summaries. ``errors`` and ``chance`` have the rows of inclusion."""
    last = int(run.history.index.get_indexer(run.sets.index[-1:])[0])
    held = largest_first(run.inclusion.iloc[last])
    columns = {"Members that hold it": held}
    if not run.sets["exact"].iloc[-1]:
        columns["Standard error"] = errors.iloc[last]
    columns["By chance"] = chance.iloc[last]
    columns["Mean over its windows"] = run.inclusion.mean()
    rows: list[Row] = [
        [
            str(asset),
            Cell(share(held[asset]), bar=held[asset]),
            *(share(column[asset]) for column in list(columns.values())[1:]),
        ]
        for asset in held.index[:_MOST_INCLUDED]
    ]
    note = "By chance is the share among all feasible portfolios."
    if len(rows) < len(held):
        note += f" The first {len(rows)} of {counted(len(held), 'asset')} that any member holds."
    title = f"Most included on {row_label(run.sets.index[-1])}"
    return HtmlTable(title, ["Asset", *columns], rows, note)
