from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import scs_bt
from scs_bt._report.comparison import picture as differences_picture
from scs_bt._report.figure_style import SHARPE_STYLE
from scs_bt._report.run import extremes
from scs_bt._report.style import labels, log_ticks
from scs_bt._report.window_figures import set_size
from scs_bt._results import presenting
from tests.markets import market
from tests.scs_bt.report import runs


def lines(figure):
    return {
        line.name: pd.Series(line.y, pd.to_datetime(line.x)) for line in figure.data if line.name
    }


def assert_lines(figure, table):
    assert list(lines(figure)) == list(table)
    for name, line in lines(figure).items():
        assert list(line.index) == list(table.index)
        assert_allclose(line, table[name], rtol=1e-12)


def cells(figure, detail=0):
    """What hovering shows: a weight; or inclusion, then chance and the standard error."""
    (heat,) = figure.data
    shown = heat.z if heat.customdata is None else heat.customdata[..., detail]
    return pd.DataFrame(shown.T, pd.to_datetime(heat.x[:-1]), list(heat.y))


def assert_cells(figure, table):
    assert list(cells(figure).index) == list(table.index)
    assert list(cells(figure)) == list(table)
    assert_allclose(cells(figure), table, rtol=1e-6)


def notes(figure):
    return figure.layout.title.subtitle.text.replace("<br>", " ")


def test_lines_are_the_results():
    result = runs.synthetic()
    assert_lines(result.plot_value(), result.value)
    assert result.plot_value().layout.yaxis.type == "log"
    assert notes(result.plot_value()) == ""
    assert_lines(result.plot_turnover(), result.turnover.cumsum())
    names = {"feasible_count": "Feasible portfolios", "size": "Members", "rmi": "RMI"}
    assert_lines(result.plot_set_size(), result.history[list(names)].rename(columns=names))


def test_relative_value_and_the_rolling_sharpe_ratio():
    result = runs.reversed_run()
    value, index = result.value, runs.index_of(result)
    ratio = value.div(value["equal-weight"], axis=0)
    assert_lines(result.plot_relative_value(), ratio[["first"]])
    grown = (1 + index.where(index.index > index.index[0], 0)).cumprod()
    assert_lines(result.plot_relative_value(index), value.div(grown, axis=0))
    assert_lines(result.plot_rolling_sharpe(24), result.rolling_sharpe(24))


def test_bars_are_the_calendar_s_returns_with_part_years_marked():
    result = runs.troubled()
    figure, growth = result.plot_calendar_returns(), 1 + result.returns
    yearly = growth.groupby(growth.index.year).prod() - 1
    assert [bar.name for bar in figure.data] == list(yearly)
    for bar in figure.data:
        assert bar.x == ("1990*", "1991*")
        assert_allclose(bar.y, yearly[bar.name], atol=1e-12)
    assert result.plot_calendar_returns("monthly").data[0].x[:2] == ("1990-03*", "1990-04")


def test_the_overview_stacks_value_relative_value_and_drawdown():
    result = runs.synthetic()
    figure = result.plot()
    parts = result.plot_value(), result.plot_relative_value(), result.plot_drawdown()
    for axis, part in zip(("y", "y2", "y3"), parts, strict=True):
        stacked = [line for line in figure.data if line.yaxis == axis]
        assert [line.name for line in stacked] == [line.name for line in part.data]
        assert_array_equal([line.y for line in stacked], [line.y for line in part.data])
    assert {line.yaxis for line in runs.long_and_crowded().plot().data} == {"y", "y2"}


def test_a_sweep_is_plotted_as_a_grid():
    sweep = runs.named_sweep()
    (grid,) = sweep.plot().data
    assert grid.y == tuple(f"alpha {each.alpha}, window {each.window}" for each in sweep)
    assert_array_equal(grid.z, [result.stats()["sharpe"] for result in sweep.values()])


@pytest.mark.parametrize(
    ("run", "chance"),
    [(runs.synthetic, 512 / 1023), (runs.reversed_run, 3 / 6), (runs.wide, 1 / 500)],
)
def test_inclusion_is_white_at_chance(run, chance):
    figure = run().plot_inclusion()
    (heat,) = figure.data
    (white,) = (place for place, colour in heat.colorscale if colour == "white")
    assert heat.zmin + white * (heat.zmax - heat.zmin) == pytest.approx(chance)
    assert_allclose(cells(figure, 1), chance, rtol=1e-6)
    assert_array_equal(heat.z.T, cells(figure))


def test_each_cell_is_coloured_against_its_own_chance():
    """Asset 0 is required, and 4 lists late. Of the other n, a portfolio holds one or none."""
    returns = runs.dated(200, 5)
    returns.iloc[:100, 4] = np.nan
    result = scs_bt.backtest(returns, 30, constraints=scs_bt.Constraints(1, 2, ["0"]))
    figure, held = result.plot_inclusion(), result.inclusion
    chance = held.mul(0).add(1 / held.count(axis=1), axis=0).assign(**{"0": 1.0})
    assert_allclose(cells(figure, 1), chance, rtol=1e-6)
    assert set(chance["1"]) == {1 / 4, 1 / 5}
    (heat,) = figure.data
    lead = heat.z.T - heat.colorbar.tickvals[1]
    assert_array_equal(np.sign(lead.round(6)), np.sign((held - chance).round(6)))


def test_sampled_sets_are_drawn_as_estimates():
    result = runs.sampled()
    figure, history = result.plot_set_size(), result.history
    feasible, members, _, low, high = figure.data
    assert "sampled" in figure.layout.title.text
    assert set(feasible.text) == {"1.2 × 10²¹"}
    assert all(text.startswith("about ") and "95% interval" in text for text in members.text)
    for line, column in ((members, "size"), (low, "size_low"), (high, "size_high")):
        assert_allclose(line.y, history[column].astype(float))
    figure = result.plot_inclusion()
    assert "estimates" in figure.layout.title.text
    assert_allclose(cells(figure, 2), result.inclusion_error[list(cells(figure))], rtol=1e-6)
    assert "exact" in runs.synthetic().plot_set_size().layout.title.text


def test_counts_beyond_a_float_are_drawn_by_their_exponents():
    run = presenting.run(runs.reversed_run())
    history = run.history.assign(size=10**400, feasible_count=2**2000 - 1)
    figure = set_size(replace(run, history=history)).figure
    feasible, members, _ = figure.data
    assert_allclose(feasible.y, 2000 * np.log10(2))
    assert_allclose(members.y, 400)
    assert members.text[0] == "1.0 × 10⁴⁰⁰"
    assert figure.layout.yaxis.ticktext[1] == "10⁶⁷"
    assert figure.layout.yaxis.tickvals[1] == 67


@pytest.mark.parametrize(
    ("run", "reason"),
    [(runs.without_sets, "no strategy read one"), (runs.without_trades, "No rebalance falls")],
)
def test_figures_of_no_sets_say_why(run, reason):
    result = run()
    assert reason in notes(result.plot_set_size())
    assert reason in notes(result.plot_inclusion())
    assert_lines(result.plot_turnover(), result.turnover.cumsum())
    assert result.plot_weights().layout.title.text.startswith("Weights of")


@pytest.mark.parametrize(
    "run", [runs.synthetic, runs.troubled, runs.one_asset_one_trade, runs.long_and_crowded]
)
def test_the_deepest_drawdown_is_that_of_the_statistics(run):
    deepest = [-line.min() for line in lines(run().plot_drawdown()).values()]
    assert_allclose(deepest, run().stats()["max_drawdown"], atol=1e-15)


def test_heat_maps_are_the_results():
    result = runs.synthetic()
    assert_cells(result.plot_weights(), result.weights["optimum"])
    assert_cells(result.plot_weights("inclusion"), result.weights["inclusion"])
    assert_cells(result.plot_inclusion(), result.inclusion)
    with pytest.raises(scs_bt.OptionError, match="Did you mean 'optimum'"):
        result.plot_weights("optimal")


def test_intervals_are_those_of_the_comparison():
    result = runs.synthetic()
    comparison = result.compare()
    comparison["significant"] = np.arange(len(comparison)) % 3 == 0
    figure = differences_picture(comparison, SHARPE_STYLE, presenting.run(result).strokes).figure
    marks = sorted(
        (y, x, x - below, x + above, colour != "white")
        for t in figure.data
        for y, x, below, above, colour in zip(
            t.y, t.x, t.error_x.arrayminus, t.error_x.array, t.marker.color, strict=True
        )
    )
    expected = comparison[["difference", "low", "high", "significant"]].to_numpy(float)
    assert_allclose(np.array(marks)[:, 1:], expected, atol=1e-12)


def test_a_strategy_keeps_its_colour():
    result = runs.synthetic()
    colours = {line.name: line.line.color for line in result.plot_value().data}
    assert len(set(colours.values())) == 4
    for figure in (result.plot_drawdown(), result.plot_turnover()):
        assert {line.name: line.line.color for line in figure.data} == colours
    for name, colour in colours.items():
        assert result.plot_weights(name).data[0].colorscale[-1][1] == colour


def test_many_long_lines_stay_distinct_and_keep_their_extremes():
    result = runs.long_and_crowded()
    figure, value = result.plot_value(), result.value
    assert len({(line.line.color, line.line.dash) for line in figure.data}) == 13
    assert sum(len(line.x) for line in figure.data) <= 48_000 < value.size
    assert "thinned" in notes(figure)
    for name, line in lines(figure).items():
        assert_array_equal(line, value[name][line.index])
        assert {value[name].idxmin(), value[name].idxmax(), value.index[-1]} <= set(line.index)


@given(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1, max_size=80), st.integers(4, 30))
def test_thinning_keeps_each_stretch_s_extremes_and_bridges_no_gap(values, most):
    values = pd.Series(values)
    kept = extremes(values.to_numpy(), most).tolist()
    assert (kept[0], kept[-1]) == (0, len(values) - 1)
    assert len(kept) <= most + 2 * np.diff(values.isna()).sum()
    width = -(-len(values) // (most // 2 - 1))
    for summary in ("min", "max"):
        whole, thin = (v.groupby(v.index // width).agg(summary) for v in (values, values[kept]))
        assert_array_equal(thin, whole)
    for left, right in pairwise(kept):
        assert values[left : right + 1].notna().all() or values[[left, right]].isna().any()


def test_a_ruined_line_ends_in_a_cross():
    result = runs.troubled()
    figure, alive = result.plot_value(), result.value["ruined"][lambda value: value > 0]
    assert len(alive) < len(result.value)
    assert_array_equal(lines(figure)["ruined"].dropna(), alive)
    (cross,) = (trace for trace in figure.data if not trace.name)
    assert (pd.Timestamp(*cross.x), *cross.y) == (alive.index[-1], alive.iloc[-1])
    assert "everything was lost" in notes(figure)


def test_windows_without_a_set_show_as_cash_and_as_gaps():
    result = runs.troubled()
    empty = (result.history["size"] == 0).tolist()
    assert sum(empty) == 2
    assert_allclose(cells(result.plot_weights("equal-weight"))["(cash)"], empty, atol=1e-9)
    assert all(line.isna().tolist() == empty for line in lines(result.plot_set_size()).values())
    assert_cells(result.plot_inclusion(), result.inclusion)


def test_of_500_assets_the_leading_ones_are_shown():
    result = runs.wide()
    figure, weights = result.plot_weights("equal-weight"), result.weights["equal-weight"]
    shown = list(cells(figure))
    rest = weights.drop(columns=shown)
    assert len(shown) == 50
    assert weights[shown].sum().min() >= rest.sum().max()
    assert_cells(figure, weights[shown])
    assert f"{rest.sum(axis=1).mean():.1%}".replace("%", "&#37;") in notes(figure)
    held = result.weights["optimum"].loc[:, lambda table: table.any()]
    assert_cells(result.plot_weights("optimum"), held[held.sum().nlargest(50).index])
    assert f"{result.inclusion.any().sum()} most included of 500" in notes(result.plot_inclusion())


def test_daily_trades_are_thinned_in_a_heat_map():
    result = scs_bt.backtest(runs.dated(775, 1), window=20, rebalance=1, strategies="optimum")
    assert_cells(result.plot_inclusion(), result.inclusion[::2])
    assert "one date in 2" in notes(result.plot_inclusion())


@pytest.mark.parametrize(
    ("index", "first"),
    [
        (range(60), 20),
        (range(100, 160), 120),
        ([f"<i>{n}" for n in range(60)], 20),
        (pd.date_range("2020-01-01", periods=60, freq="h"), "2020-01-01 20:00:00"),
    ],
)
def test_rows_that_are_not_days(index, first):
    returns, hours = market(60, 2).set_axis(index), isinstance(index, pd.DatetimeIndex)
    result = scs_bt.backtest(returns, 20, 8, lag=1, periods_per_year=None if hours else 252)
    assert result.plot_value().data[0].x[0] == result.plot_weights().data[0].x[0] == first
    assert result.plot_relative_value().data[0].x[0] == result.plot().data[0].x[0] == first
    assert len(set(result.plot_value().data[0].x)) == len(result.value)


def test_long_names_that_would_look_alike_stay_apart():
    names = [f"Global Equity Fund {letter} Accumulating" for letter in "AB"]
    short = labels([*names, "line\nbreak\u202e"])
    assert short == [
        "Global Equity …ulating (1)",
        "Global Equity …ulating (2)",
        r"line\nbreak\u202e",
    ]


@given(st.floats(-4, 0), st.floats(0.001, 30), st.sampled_from([7, 9, 12]))
def test_a_log_axis_has_ticks_enough_and_not_too_many(low, width, most):
    powers = np.log10(log_ticks(low, low + width, most))
    assert most // 3 < len(powers) <= most
    assert low - 1e-9 <= powers.min() < powers.max() <= low + width + 1e-9
