"""How the strategies of a backtest did, in numbers: overall, by period, and at their worst."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scs_bt._base.text import row_label

from .calendar_remark import calendar_remark
from .page import Cell, HtmlTable, Row, Tabs
from .run_figures import period_names
from .study import StudyRun
from .wording import BENCHMARK_STATS, CONSTRAINT_STATS, STATS, constraints, number

MOST_TABS = 8
# The column of the statistics that has the figure by which a run is judged.
FIGURE = "figure"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_COLUMNS = STATS | CONSTRAINT_STATS | BENCHMARK_STATS
_RETURN_AND_RISK = (
    *("yearly_return", "cagr", "volatility", "sharpe", "sortino"),
    *("max_drawdown", "calmar", "cvar", "final_value"),
)
_TRADING = ("turnover", "yearly_costs", "mean_holdings")
# By statistic, the lead over the benchmark that gets the deepest shade.
_CLEAR_LEAD = {
    "sharpe": 0.3,
    "sortino": 0.45,
    "calmar": 0.3,
    "yearly_return": 0.06,
    "cagr": 0.06,
    "volatility": -0.06,
    "max_drawdown": -0.2,
    "cvar": -0.01,
}
# The same for a figure, as a share of the benchmark's, and for the return of a year and a month.
_CLEAR_FIGURE_LEAD = 0.3
_CLEAR_YEAR = 0.2
_CLEAR_MONTH = 0.05
_BY_PERIOD = ("sharpe", "volatility", "max_drawdown")


def stats_tables(sheet: StudyRun) -> list[HtmlTable]:
    """Two, because one would not fit on paper."""
    stats = sheet.stats
    risk_note = (
        "Out of sample and after costs. The yearly return counts rows, and the compound annual "
        "growth rate (CAGR) calendar days. The Calmar ratio is the yearly return over the largest "
        f"drawdown, CVaR the mean loss on the worst 5% of {sheet.run.period}s, and the final "
        f"value that of {sheet.run.capital}. {calendar_remark(stats)}"
    )
    keys = list(_TRADING)
    notes = ["A turnover of 1 replaces the whole portfolio. Costs are a share of value."]
    if constraints(sheet.settings["constraints"]):
        keys += CONSTRAINT_STATS
        notes.append("Breaches are the share of decisions that broke the constraints.")
    if (index := sheet.index) is not None:
        keys += BENCHMARK_STATS
        notes.append(f"Tracking error, information ratio and beta are against {index}.")
    return [
        _stats_table("Return and risk", stats, _RETURN_AND_RISK, risk_note.strip()),
        _stats_table("Trading", stats, keys, " ".join(notes)),
    ]


def _stats_table(title: str, stats: pd.DataFrame, keys: Sequence[str], note: str) -> HtmlTable:
    keys = [key for key in keys if key != "cagr" or stats[key].notna().any()]
    rows = [
        [str(name), *(number(row[key], _COLUMNS[key].form) for key in keys)]
        for name, row in stats.iterrows()
    ]
    return HtmlTable(title, ["Strategy", *(_COLUMNS[key].label for key in keys)], rows, note)


def against(sheet: StudyRun, stats: pd.DataFrame, key: str, name: str) -> Cell:
    """A statistic of ``sheet`` or of a part of it, shaded by its lead over the benchmark's."""
    column = stats[key]
    if key != FIGURE:
        lead = 0 if sheet.benchmark is None else column[name] - column[sheet.benchmark]
        return Cell(number(column[name], STATS[key].form), lead / _CLEAR_LEAD.get(key, np.inf))
    base = column[sheet.figure_benchmark or name]
    clear = _CLEAR_FIGURE_LEAD * max(abs(base), abs(column[name]))
    shade = (column[name] - base) / clear if clear else 0
    return Cell(sheet.style.number(column[name]), shade if sheet.style.higher_is_better else -shade)


def leading_with_figure(heading: str, keys: Sequence[str]) -> dict[str, str]:
    """By heading, the figure's column and then ``keys``, less the one that is the same."""
    others = {STATS[key].label: key for key in keys}
    return {heading: FIGURE} | {label: key for label, key in others.items() if label != heading}


def graded(header: Sequence[str], rows: Mapping[str, Sequence[Cell]]) -> HtmlTable:
    """A table whose shades stay apart, even where many leads are large."""
    shades = np.abs([1, *(cell.shade for row in rows.values() for cell in row)])
    deepest = np.nanmax(shades)
    scaled: list[Row] = [
        [key, *(c._replace(shade=c.shade / deepest) for c in row)] for key, row in rows.items()
    ]
    return HtmlTable("", header, scaled)


def shading(sheet: StudyRun) -> str:
    """Green means this throughout a report."""
    if sheet.benchmark is None:
        return ""
    said = f"Green is better than {sheet.benchmark}, and red worse"
    if sheet.figure_benchmark != sheet.benchmark:
        said += f"; in {sheet.style.name}, than {sheet.figure_benchmark}"
    return f"{said}."


def period_labels(periods: Sequence[str], yearly: pd.DataFrame | None) -> dict[str, str]:
    """With a star where a sub-period starts or ends in a year that is not whole."""
    partial = set() if yearly is None else set(yearly.attrs["partial"])
    return {name: name + "*" * bool(partial & set(name.split(" to "))) for name in periods}


def part_year_note(labels: Mapping[str, str]) -> str:
    if all(name == label for name, label in labels.items()):
        return ""
    return "* With only part of a year, for which ratios and volatility are still at a yearly rate."


def periods_tabs(sheet: StudyRun, yearly: pd.DataFrame | None) -> Tabs:
    names = list(sheet.stats.index)
    labels = period_labels(list(sheet.periods), yearly)
    parts = {labels[period]: stats for period, stats in sheet.periods.items()}
    views = {
        heading: graded(
            ["Period", *names],
            {p: [against(sheet, stats, key, n) for n in names] for p, stats in parts.items()},
        )
        for heading, key in leading_with_figure(sheet.style.heading, _BY_PERIOD).items()
    }
    # Single years have their returns in the calendar's table, and no return is annualised.
    if yearly is None or not set(labels) <= set(map(str, yearly.index)):
        totals = pd.DataFrame({p: stats["final_value"] - 1 for p, stats in parts.items()}).T
        cells = {name: _returns(totals, name, sheet.benchmark, _CLEAR_YEAR) for name in names}
        rows = {p: [cells[name][place] for name in names] for place, p in enumerate(parts)}
        views["Total return"] = graded(["Period", *names], rows)
    notes = [shading(sheet), "These differences are not tested.", part_year_note(labels)]
    return Tabs("Sub-periods", views, " ".join(filter(None, notes)))


def years_table(sheet: StudyRun, yearly: pd.DataFrame) -> HtmlTable:
    """The newest year comes first."""
    totals = (_returns(yearly, name, sheet.benchmark, _CLEAR_YEAR) for name in yearly.columns)
    rows = list(zip(period_names(yearly), *totals, strict=True))
    note = f"After costs. {shading(sheet)}".strip()
    if yearly.attrs["partial"]:
        note += " * Only a part was held, and the return is that of the part."
    return HtmlTable("Returns by year", ["Year", *yearly], rows[::-1], note)


def months_tabs(sheet: StudyRun, yearly: pd.DataFrame, monthly: pd.DataFrame) -> Tabs:
    names = list(monthly.columns)[:MOST_TABS]
    views = {name: _months(yearly, monthly, name, sheet.benchmark) for name in names}
    return Tabs("Returns by month", views, "In percent, and marked like the years.")


def _months(
    yearly: pd.DataFrame, monthly: pd.DataFrame, name: str, benchmark: str | None
) -> HtmlTable:
    months = _returns(monthly, name, benchmark, _CLEAR_MONTH)
    cells = {
        (str(month.year), _MONTHS[month.month - 1]): cell._replace(
            text=cell.text.rstrip("%") + "*" * said.endswith("*")
        )
        for month, said, cell in zip(monthly.index, period_names(monthly), months, strict=True)
    }
    totals = _returns(yearly, name, benchmark, _CLEAR_YEAR)
    rows: list[Row] = [
        [
            year,
            total._replace(strong=True),
            *(cells.get((year.rstrip("*"), m), "") for m in _MONTHS),
        ]
        for year, total in zip(period_names(yearly), totals, strict=True)
    ]
    return HtmlTable("", ["Year", "Total", *_MONTHS], rows[::-1])


def _returns(table: pd.DataFrame, name: str, benchmark: str | None, clear: float) -> list[Cell]:
    """One strategy's, shaded by their lead over the benchmark's."""
    leads = table[name] - table[benchmark or name]
    pairs = zip(table[name], leads, strict=True)
    return [Cell(number(value, ",.1%"), lead / clear) for value, lead in pairs]


def drawdowns_tabs(drawdowns: pd.DataFrame, period: str) -> Tabs:
    """``drawdowns`` has the worst of each strategy, deepest first."""
    views = {
        str(name): HtmlTable(
            "",
            ["Peak", "Trough", "Recovered", "Depth", f"{period.capitalize()}s"],
            [
                [
                    *(row_label(row[end]) for end in ("peak", "trough")),
                    "not yet" if pd.isna(row["recovery"]) else row_label(row["recovery"]),
                    Cell(number(row["depth"], STATS["max_drawdown"].form), bar=row["depth"]),
                    f"{row['rows']:,}",
                ]
                for row in own.to_dict("records")
            ],
            text_columns=3,
        )
        for name, own in drawdowns.groupby(level="strategy", sort=False)
    }
    return Tabs(
        "Worst drawdowns", views, "The length runs from the peak to the recovery, or to the end."
    )
