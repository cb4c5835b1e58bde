"""What each window of a backtest found and held: set sizes, inclusion and weights."""

import math
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import one_of
from scs_bt._base.text import row_label

from .counts import count, estimate, power_of_ten
from .run import Run, line, places, time_axis
from .style import GREY, INK, LESS, MORE, RULE, Figure, Picture, labels, log_ticks, new_figure, tint
from .wording import RMI, counted, share

MOST_ASSETS = 50
_MOST_DATES = 750
# Weights that sum to 1 but for rounding leave no cash.
_LEAST_CASH = 1e-9
_MOST_FLOAT_DIGITS = 300
_MOST_WRITTEN_DIGITS = 7
_MOST_TICKS = 9
# In log odds: a smaller lead over chance never gets the deepest colour, and a greater always does.
_LEAST_REACH = 0.1
_MOST_REACH = 3.0
_AGAINST_CHANCE = (tint(LESS), "#f3e2cc", "white", tint(MORE), MORE)
# Of the colour bar: a label nearer to that of chance would run into it.
_LEAST_LABEL_GAP = 0.15


def set_size(run: Run) -> Picture:
    history, sets = run.history, run.sets
    caption = f"The portfolios that the test could not tell from the optimum, on a log scale. {RMI}"
    if sets.empty:
        return _nothing("Set size and RMI", run)
    top = max(1.0, *map(math.log10, sets["feasible_count"]))
    # Counts that no float can hold are drawn by their exponents.
    fits = top < _MOST_FLOAT_DIGITS

    def by_date(values: Any) -> "pd.Series[Any]":
        return pd.Series(list(values), sets.index).reindex(history.index)

    heights = {
        column: by_date(map(float if fits or column == "rmi" else math.log10, sets[column]))
        for column in ("feasible_count", "size", "rmi", "size_low", "size_high")
    }
    drawn = run.thinned(pd.DataFrame(heights))

    def series(column: str, name: str, words: Any, **style: Any) -> dict[str, Any]:
        trace = line(drawn[column]) | {"name": name, "line": {"color": INK, "width": 1.4} | style}
        said = dict(zip(places(history.index), by_date(words).fillna(""), strict=True))
        hover = f"%{{x}}<br>{name}: %{{text}}<extra></extra>"
        # A set between two windows without one would be a line of no length.
        marks = {} if len(sets) == len(history) else {"mode": "lines+markers"}
        return trace | marks | {"text": [said[x] for x in trace["x"]], "hovertemplate": hover}

    rows = sets.to_dict("records")
    sizes = [estimate(r["size"], (r["size_low"], r["size_high"]), r["exact"]) for r in rows]
    rmis = [f"{r['rmi']:.3f}" if r["exact"] else f"about {r['rmi']:.2f}" for r in rows]
    feasible = map(count, sets["feasible_count"])
    notes = run.thinning_notes(len(history), len(heights))
    exact = sets["exact"].all()
    traces = [
        series("feasible_count", "Feasible portfolios", feasible, color=GREY, dash="dot"),
        series("size", "Members" if exact else "Members (estimated)", sizes),
        series("rmi", "RMI", rmis) | {"yaxis": "y2", "showlegend": False},
    ]
    if not exact:
        edge = {"mode": "lines", "hoverinfo": "skip", "hovertemplate": None, "text": None}
        low, high = (
            series(end, "95% interval", sizes, width=0) for end in ("size_low", "size_high")
        )
        band = {"fill": "tonexty", "fillcolor": "rgba(31,35,40,0.2)"}
        traces += [low | edge | {"showlegend": False}, high | edge | band]
    scale = {"type": "log" if fits else "linear", "range": [-0.03 * top, 1.05 * top]}
    figure = new_figure(
        traces,
        380,
        xaxis=time_axis(history.index) | {"anchor": "y2"},
        yaxis=scale | _count_ticks(top, fits) | {"domain": [0.42, 1], "title": "Portfolios"},
        yaxis2={"domain": [0, 0.33], "range": [-0.05, 1.05], "dtick": 0.5, "title": "RMI"},
        legend={"traceorder": "normal"},
    )
    if without := len(history) - len(run.computed):
        notes.append(f"{counted(without, 'window')} had no set, and left a gap.")
    notes += _unsummarised_notes(run)
    return Picture("Set size and RMI", caption, figure, notes, _tag(run))


def _count_ticks(top: float, fits: bool) -> dict[str, Any]:
    """From 1 to 10 to the ``top``. Unless that ``fits`` a float, the axis is one of exponents."""
    if top < _MOST_WRITTEN_DIGITS:
        ticks = [round(tick) for tick in log_ticks(0, top, _MOST_TICKS)]
        return {"tickvals": ticks, "ticktext": [f"{tick:,}" for tick in ticks]}
    powers = range(0, int(top) + 1, int(top) // _MOST_TICKS + 1)
    return {
        "tickvals": [10.0**power if fits else power for power in powers],
        "ticktext": [power_of_ten(power) if power else "1" for power in powers],
    }


def inclusion(run: Run, errors: pd.DataFrame, chance: pd.DataFrame) -> Picture:
    """``errors`` and ``chance``, the share among all feasible portfolios, are like inclusion."""
    if run.sets.empty:
        return _nothing("Inclusion", run)
    shown = _leading(run.inclusion)
    notes = []
    held, error, usual = (t[shown.columns].to_numpy(float) for t in (shown, errors, chance))
    # Nothing stands out where the constraints leave no choice.
    free = (usual > 0) & (usual < 1) & ~np.isnan(held)
    centre = float(np.median(usual[free])) if free.any() else 0.5
    lead = np.where(free, _log_odds(held) - _log_odds(usual), 0 * held)
    # The colours reach past nearly every lead, and past what sampling alone would give.
    noise = 4 * np.nanmedian(error) / (centre * (1 - centre))
    reach = np.clip(max(np.nanquantile(np.abs(lead), 0.95), noise), _LEAST_REACH, _MOST_REACH)
    stops = _share(_log_odds(centre) + reach * np.linspace(-1, 1, 5))
    # The share with the same lead over the median chance: the cell's own, as a rule.
    coloured = shown.where(usual == centre, _share(_log_odds(centre) + lead))
    # The leading assets of many are all far above chance, and must still differ.
    stops[-1] = max(stops[-1], np.nanmax(coloured.to_numpy(float)))
    stops[-2] = (centre + stops[-1]) / 2
    spots = (stops - stops[0]) / (stops[-1] - stops[0])
    ticks = [f"{stops[0]:.1%}", f"{centre:.1%}<br>chance", f"{stops[-1]:.1%}"]
    ticks[0] *= bool(spots[2] > _LEAST_LABEL_GAP)
    hover = "%{text}<br>%{y}: %{customdata[0]:.1%}"
    if sampled := not run.sets["exact"].all():
        hover += ", standard error %{customdata[2]:.1%}"
        notes.append(
            f"The largest standard error is {100 * np.nanmax(error):.1f} percentage points."
        )
    figure = _heat_map(
        run,
        coloured,
        np.dstack([held, usual, error] if sampled else [held, usual]),
        zmin=stops[0],
        zmax=stops[-1],
        colorscale=list(zip(spots, _AGAINST_CHANCE, strict=True)),
        colorbar={"tickvals": stops[::2], "ticktext": ticks},
        hovertemplate=hover + "<br>by chance %{customdata[1]:.1%}<extra></extra>",
    )
    if free.any() and np.ptp(usual[free]) > 0.001:
        notes.append(
            f"Chance runs from {share(usual[free].min())} to {share(usual[free].max())}: each "
            "cell is coloured by its odds against its own, and the scale is that of the median."
        )
    if shown.shape[1] < run.inclusion.shape[1]:
        notes.append(
            f"The {shown.shape[1]} most included of {run.inclusion.shape[1]:,} assets, in order."
        )
    if np.isnan(held).any():
        notes.append("Grey: the asset was not eligible, or the window had no set.")
        figure.update_layout(plot_bgcolor="#d5d9de")
    notes += _unsummarised_notes(run)
    caption = (
        "The share of each set's members that hold the asset. White is what chance alone would "
        "give, the share among all feasible portfolios; purple is more, and brown less."
    )
    return Picture("Inclusion", caption, figure, notes + _date_notes(len(shown)), _tag(run))


def weights(run: Run, strategy: str | None = None) -> Picture:
    name = (
        next(iter(run.weights)) if strategy is None else one_of("strategy", strategy, run.weights)
    )
    table = run.weights[name]
    colour = run.strokes[name].color
    if table.empty:
        return _nothing(f"Weights of {name}", run)
    shown = _leading(table)
    notes = []
    if shown.shape[1] < table.shape[1]:
        held = table.drop(columns=shown.columns).sum(axis=1).mean()
        notes.append(
            f"The {shown.shape[1]} of {table.shape[1]:,} assets of largest mean weight, in order. "
            f"The rest {f'together had {share(held)} on average' if held else 'were never held'}."
        )
    if ((cash := 1 - table.sum(axis=1)) > _LEAST_CASH).any():
        shown.insert(shown.shape[1], "(cash)", cash.clip(lower=0).to_numpy(), allow_duplicates=True)
    values = shown.to_numpy()
    figure = _heat_map(
        run,
        shown,
        zmin=0,
        # Equal weights would otherwise all take the darkest shade.
        zmax=min(1.0, max(values.max(), 4 * values[values > 0].mean())),
        # Steep at first, so that one date's weight of 100% does not wash out all the rest.
        colorscale=[(0, "white"), (0.25, tint(colour)), (1, colour)],
        colorbar={"tickformat": "~%"},
        hovertemplate="%{text}<br>%{y}: %{z:.1%}<extra></extra>",
    )
    caption = "The share of the portfolio in each asset after each trade, drawn up to the next."
    return Picture(f"Weights of {name}", caption, figure, notes + _date_notes(len(shown)))


def why_no_sets(run: Run) -> str:
    if run.history.empty:
        return "No rebalance falls in this span."
    if run.unsummarised:
        return (
            "The sets were sampled without their summaries, which no strategy read. Their sizes "
            "and inclusion are therefore unknown."
        )
    if run.history["size"].isna().any():
        return "No confidence set was computed: no strategy read one."
    return "No window had a feasible portfolio, so cash was held throughout."


def _unsummarised_notes(run: Run) -> list[str]:
    if not run.unsummarised:
        return []
    return [f"Left blank: {counted(run.unsummarised, 'sampled set')} without summaries."]


def _nothing(title: str, run: Run) -> Picture:
    hidden = {"visible": False}
    return Picture(title, "", new_figure([], 40, xaxis=hidden, yaxis=hidden), [why_no_sets(run)])


def _tag(run: Run) -> str:
    sampled = int((~run.sets["exact"].astype(bool)).sum())
    sets = len(run.sets)
    if 0 < sampled < sets:
        return f"estimates for {sampled:,} of {sets:,} sets, which were sampled"
    return "estimates from sampled sets" if sampled else "exact sets"


def _log_odds(shares: Any) -> Any:
    kept = np.clip(shares, 1e-12, 1 - 1e-12)
    return np.log(kept / (1 - kept))


def _share(log_odds: Any) -> Any:
    return 1 / (1 + np.exp(-log_odds))


def _leading(table: pd.DataFrame) -> pd.DataFrame:
    """Of many columns, those of largest sum, ranked. A few keep their order, and so line up."""
    if table.shape[1] <= MOST_ASSETS:
        return table.copy()
    sums = table.sum().to_numpy()
    order = np.argsort(-sums, kind="stable")[:MOST_ASSETS]
    return table.iloc[:, order[sums[order] > 0]]


def _step(dates: int) -> int:
    return -(-dates // _MOST_DATES)


def _date_notes(dates: int) -> list[str]:
    return [f"Thinned to one date in {_step(dates)}."] if _step(dates) > 1 else []


def _heat_map(run: Run, table: pd.DataFrame, details: Any = None, **look: Any) -> Figure:
    """``details`` has some numbers for each cell, to be shown on hovering.

    Plotly centres a cell on its date. Given edges instead, a cell starts there.
    """
    step = _step(len(table))
    dates = table.index[::step]
    edges = run.edges(dates)
    frame = {"showline": True, "mirror": True, "linecolor": RULE}
    tall = max((17 if table.shape[1] <= 30 else 13) * table.shape[1], 80)
    bar = {"thickness": 8, "outlinewidth": 0, "xpad": 4, "ypad": 0, "y": 1, "yanchor": "top"}
    bar |= {"lenmode": "pixels", "len": min(tall, 260), "tickfont": {"size": 11}}
    trace = look | {
        "type": "heatmap",
        "x": places(edges),
        "text": [list(map(row_label, dates))] * table.shape[1],
        "y": labels(table.columns, 18),
        "z": table.to_numpy(np.float32)[::step].T,
        "colorbar": bar | look["colorbar"],
        "hoverongaps": False,
    }
    if details is not None:
        trace["customdata"] = details[::step].swapaxes(0, 1).astype(np.float32)
    assets = {"type": "category", "autorange": "reversed", "dtick": 1, "showgrid": False}
    assets["tickfont"] = {"size": 11}
    return new_figure(
        [trace], 64 + tall, xaxis=time_axis(edges, may_list=False) | frame, yaxis=assets | frame
    )
