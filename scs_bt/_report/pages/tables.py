"""The tables that the reports of a backtest and of a sweep share."""

from collections.abc import Hashable, Mapping, Sequence

import pandas as pd

from scs_bt._data.labels import row_label
from scs_bt._results.variants import variant_names
from scs_bt._rolling.events import MEANINGS

from ..figures.style import Stroke
from ..text import MISSING, level, number
from .page import Section, Table

_MOST_ROWS = 1000
_MOST_EVENTS_OF_A_KIND = 25
_STATS = {
    "yearly_return": ("Yearly return", ",.1%"),
    "volatility": ("Volatility", ",.1%"),
    "sharpe": ("Sharpe", ".2f"),
    "sortino": ("Sortino", ".2f"),
    "max_drawdown": ("Worst drawdown", ".1%"),
    "turnover": ("Yearly turnover", ",.2f"),
    "costs_paid": ("Costs paid", ",.3f"),
    "mean_holdings": ("Mean holdings", ".1f"),
    "final_value": ("Final value", ",.3f"),
}


def stats_table(stats: pd.DataFrame, strokes: Mapping[str, Stroke]) -> Table:
    columns = {
        title: [number(value, form) for value in stats[name]]
        for name, (title, form) in _STATS.items()
    }
    note = (
        "Out of sample and after costs. Volatility and both ratios are yearly; costs paid and "
        "final value are per 1 of starting capital."
    )
    return _by_strategy("Performance", stats, columns, note, strokes)


def comparison_table(comparison: pd.DataFrame, strokes: Mapping[str, Stroke]) -> Table:
    attrs, rows = comparison.attrs, comparison.to_dict("records")
    columns = {
        "Sharpe difference": [number(row["difference"], "+.2f") for row in rows],
        "Adjusted p-value": [pvalue(row["adjusted_pvalue"]) for row in rows],
        "Significant": [
            MISSING if pd.isna(row["pvalue"]) else "yes" if row["significant"] else "no"
            for row in rows
        ],
        "Own p-value": [pvalue(row["pvalue"]) for row in rows],
        f"Own {level(attrs['alpha'])} interval": [_interval(row) for row in rows],
        "Break-even cost": [number(row["break_even_cost"], ".3%") for row in rows],
    }
    note = (
        f"Two-sided Ledoit–Wolf bootstrap with {attrs['resamples']:,} resamples and seed "
        f"{attrs['seed']}; Holm's adjustment covers every comparison, but the intervals are not "
        "adjusted. At the break-even cost, a share of the value traded, both have the same Sharpe "
        "ratio; a dash means that no such cost was found."
    )
    return _by_strategy(f"Against {attrs['benchmark']}", comparison, columns, note, strokes)


def events_section(events: pd.DataFrame) -> Section:
    if events.empty:
        return Section("Data events", ["None: no gap, listing or total loss affected the run."])
    meanings = {str(kind): meaning for kind, meaning in MEANINGS.items()}
    counts = [
        [str(kind), meanings[str(kind)], f"{count:,}"]
        for kind, count in events["kind"].value_counts().items()
    ]
    shown = events.groupby("kind").head(_MOST_EVENTS_OF_A_KIND)
    texts = shown[["kind", "asset", "strategy", "detail"]].fillna("").to_numpy().tolist()
    rows = [[row_label(date), *text] for date, text in zip(shown["date"], texts, strict=True)]
    title = "Every event"
    if len(shown) < len(events):
        title = f"The first {_MOST_EVENTS_OF_A_KIND} of each kind ({len(shown)} of {len(events):,})"
    header = ["Date", "Kind", "Asset", "Strategy", "Detail"]
    return Section(
        "Data events",
        [
            Table("", ["Kind", "Meaning", "Count"], counts, text_columns=2),
            Table(title, header, rows, text_columns=len(header), folded=True),
        ],
    )


def pvalue(value: float) -> str:
    return "< 0.001" if value < 0.001 else number(value, ".3f")


def _interval(row: Mapping[Hashable, float]) -> str:
    low, high = row["low"], row["high"]
    return MISSING if pd.isna(low) else f"{number(low, '+.2f')} to {number(high, '+.2f')}"


def _by_strategy(
    title: str,
    table: pd.DataFrame,
    columns: Mapping[str, Sequence[str]],
    note: str,
    strokes: Mapping[str, Stroke],
) -> Table:
    keys = table.index.to_frame(index=False)
    rows = list(zip(keys["strategy"], *columns.values(), strict=True))
    if len(rows) > _MOST_ROWS:
        note = f"The first {_MOST_ROWS:,} of {len(rows):,} rows. {note}"
    header, groups = ["Strategy", *columns], variant_names(keys)
    return Table(title, header, rows[:_MOST_ROWS], note, strokes=strokes, groups=groups)
