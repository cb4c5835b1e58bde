"""The jobs of a reader who did not run the study: on a desktop, on a phone and on paper."""

import re
import subprocess

import numpy as np
import pandas as pd
import pytest

import scs_bt
from tests.scs_bt.report import runs
from tests.scs_bt.report.conftest import program
from tests.scs_bt.report.test_browser import figure, hover_text, ticks_from_top

_ANSWERS = [
    *("The evidence", "Promised and delivered", "Did the set beat chance?"),
    *("The cost", "The main caveat", "Held now"),
]


@pytest.fixture(scope="module")
def desktop(opened):
    with opened(runs.mandate(), width=1280) as page:
        yield page


@pytest.fixture(scope="module")
def phone(opened):
    with opened(runs.mandate()) as page:
        yield page


@pytest.fixture(scope="module")
def sweep(opened):
    with opened(runs.mandate_sweep()) as page:
        yield page


def under(page, title):
    """The table, tabs or columns under a heading."""
    return page.locator(f"h3:text-is('{title}') ~ :is(.table, .tabs, .columns)").first


def rows(table):
    return table.locator("tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.replace('−', '-')))"
    )


def column(table, heading):
    place = table.locator("th").all_text_contents().index(heading)
    return table.locator(f"tbody tr:not(.aside) > :nth-child({place + 1})")


def tooltip(page, plot, across):
    """Its lines and its box, with the mouse at that share of the plot's width."""
    plot.scroll_into_view_if_needed()
    box, area = plot.bounding_box(), plot.evaluate("plot => plot._fullLayout._size")
    page.mouse.move(0, 0)
    tip = plot.locator(".hoverlayer > :is(.legend, .hovertext)")
    tip.wait_for(state="detached")
    page.mouse.move(box["x"] + area["l"] + across * area["w"], box["y"] + area["t"] + area["h"] / 2)
    tip.wait_for()
    return tip.locator("text").all_text_contents(), tip.bounding_box()


def printed(page, paper, folder):
    """The text of each sheet."""
    page.pdf(path=folder / "report.pdf", format=paper)
    command = [program("pdftotext"), "-layout", folder / "report.pdf", "-"]
    text = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
    return [" ".join(sheet.replace("−", "-").split()) for sheet in text.split("\f")[:-1]]


@pytest.mark.parametrize("screen", ["desktop", "phone"])
def test_the_first_screen_is_the_whole_answer(request, screen):
    page, result = request.getfixturevalue(screen), runs.mandate()
    page.evaluate("scrollTo(0, 0)")
    box = page.locator(".answers").bounding_box()
    assert box["y"] + box["height"] < page.viewport_size["height"]
    assert page.locator(".answers dt").all_text_contents() == _ANSWERS
    assert "in EUR" in page.locator(".scope").inner_text()
    assert "chosen for the lowest volatility" in page.locator(".question").inner_text()

    promised = result.promised()
    best = promised["delivered"].idxmin()
    own, members = promised.loc[best], result.paths()["member"]
    assert page.locator(".finding").inner_text().startswith(f"{best!r} had the lowest volatility")
    _, promise, chance, cost, _, held = page.locator(".answers dd").all_text_contents()
    assert (
        f"{best!r} promised {own['promised']:.1%} and delivered {own['delivered']:.1%}" in promise
    )
    assert f"{members.quantile(0.05):.1%} to {members.quantile(0.95):.1%}" in chance
    assert f"returned {result.stats()['yearly_return'][best]:.1%} a year" in cost
    assert f"{result.holdings[best].idxmax()} {result.holdings[best].max():.1%}" in held


def test_the_strategies_stand_on_the_two_fans(desktop):
    result = runs.mandate()
    strip = figure(desktop, "Volatility against chance, before costs")
    bands = strip.evaluate("plot => plot.layout.shapes.map(band => [band.x0, band.x1])")
    expected = result.paths()[["random", "member"]].quantile([0.05, 0.95]).T
    np.testing.assert_allclose(bands, expected)
    marks = strip.evaluate("plot => plot._fullData.slice(2).map(mark => mark.x[0])")
    np.testing.assert_allclose(marks, result.stats()["volatility"], rtol=0.01)
    (date, *lines), _ = tooltip(desktop, figure(desktop, "The two fans"), 0.8)
    low, high = result.path_values().loc[date, "member"].quantile([0.05, 0.95])
    assert f"Set's members: {low:.4g} to {high:.4g}" in lines
    before_costs = float(dict(line.split(": ") for line in lines)["optimum"])
    assert 1 < before_costs / result.value.loc[date, "optimum"] < 1.05


@pytest.mark.parametrize(("screen", "paper"), [("desktop", "A4"), ("phone", "Letter")])
def test_nothing_is_lost_on_paper(request, screen, paper, tmp_path):
    page, result = request.getfixturevalue(screen), runs.mandate()
    sheets = printed(page, paper, tmp_path)
    text = " ".join(sheets)
    assert all(part in sheets[0] for part in [*_ANSWERS, "against chance", "nominal 95%"])
    chart = text.partition("What 1 EUR became, after costs")[2].partition("The two fans")[0]
    assert "2002" in chart
    last_columns = result.stats().loc["optimum", ["cvar", "final_value"]]
    assert "{:.2%} {:.2f}".format(*last_columns) in text
    for name in result.value:
        assert any(f"{name} Year Total Jan" in sheet for sheet in sheets)
        assert any(f"{name} Peak Trough" in sheet for sheet in sheets)
    assert "warm_up 130" in text
    assert page.locator("details[open]").count() == 0
    fitted = "plot => Math.abs(plot._fullLayout.width - plot.clientWidth) < 2"
    assert figure(page, "Value").evaluate(fitted)


def test_a_wide_table_keeps_its_last_column_on_paper(opened, tmp_path):
    mixes = {f"a_strategy_of_long_name_{n}": runs.Holding({"0": n / 15}) for n in range(1, 16)}
    result = scs_bt.backtest(runs.dated(60, 1), 40, strategies=mixes)
    with opened(result) as page:
        text = " ".join(printed(page, "A4", tmp_path))
    year = [f"{value:.1%}" for value in result.calendar_returns().iloc[0]]
    assert f"1990* {' '.join(year[:13])}" in text
    assert f"1990* {' '.join(year[13:])}" in text


def test_a_hover_is_of_one_date(desktop):
    value, plot = runs.mandate().value, figure(desktop, "Value")
    assert plot.evaluate("plot => plot.data[0].x.length") < len(value)
    for across in np.linspace(0.05, 0.95, 5):
        (date, *lines), _ = tooltip(desktop, plot, across)
        assert lines == [f"{name}: {own:.4g}" for name, own in value.loc[date].items()]


def test_holdings_and_inclusion_are_ranked(desktop):
    result = runs.mandate()
    lists = under(desktop, f"Largest holdings on {result.value.index[-1]:%Y-%m-%d}")
    for table, (_, held) in zip(lists.locator("table").all(), result.holdings.items(), strict=True):
        largest = held[held > 0].nlargest(10)
        assert rows(table)[:10] == [[asset, f"{weight:.2%}"] for asset, weight in largest.items()]
    hidden = "boxes => boxes.filter(box => box.scrollHeight > box.clientHeight + 1).length"
    assert desktop.locator(".table").evaluate_all(hidden) == 0

    inclusion = result.inclusion
    ranked = rows(under(desktop, f"Most included on {inclusion.index[-1]:%Y-%m-%d}"))
    assert [row[0] for row in ranked] == list(inclusion.iloc[-1].nlargest(len(ranked)).index)
    plot = figure(desktop, "Inclusion")
    assert ticks_from_top(plot)[:5] == list(inclusion.sum().nlargest(5).index)
    assert plot.evaluate("plot => plot.data[0].zmax") >= inclusion.max().max() - 1e-9


def test_a_heat_map_starts_a_holding_when_it_was_bought(desktop):
    weights = runs.mandate().weights["optimum"]
    plot = figure(desktop, "Weights of optimum")
    start = plot.evaluate("plot => plot._fullLayout.xaxis.range[0]")
    assert pd.Timestamp(start) == weights.index[0]
    asset = weights.iloc[3].idxmax()
    hover = hover_text(desktop, "Weights of optimum", 0, [ticks_from_top(plot).index(asset), 3])
    assert hover == f"{weights.index[3]:%Y-%m-%d}{asset}: {weights[asset].iloc[3]:.1%}"


def test_a_part_year_is_marked_and_never_annualised(desktop):
    result = runs.mandate()
    parts = under(desktop, "Sub-periods")
    assert "Yearly return" not in parts.get_by_role("tab").all_text_contents()
    last = rows(parts.locator("[aria-label='Total return']"))[-1]
    growth = result.between("2002").stats()["final_value"] - 1
    assert last == ["2002 to 2003*", *(f"{each:.1%}" for each in growth)]
    part_year = result.calendar_returns().iloc[-1]
    assert rows(under(desktop, "Returns by year"))[0] == ["2003*", *part_year.map("{:.1%}".format)]


def test_green_means_ahead_of_the_benchmark(desktop):
    yearly = runs.mandate().calendar_returns()[::-1]
    lead = yearly["optimum"] - yearly["equal-weight"]
    cells = column(under(desktop, "Returns by year"), "optimum")
    shades = pd.Series(cells.evaluate_all("all => all.map(cell => cell.className)"), lead.index)
    clear = lead.abs() > 0.01
    assert (np.sign(lead) != np.sign(yearly["optimum"]))[clear].any()
    assert shades.str.startswith("up")[clear].equals((lead > 0)[clear])


def test_only_a_leader_has_a_break_even_cost_and_a_difference_has_one_sign(desktop):
    result = runs.mandate()
    sharpe = result.compare()
    costs = column(under(desktop, "Sharpe ratio against equal-weight"), "Break-even cost")
    assert (sharpe["difference"] < 0).any()
    for text, lead in zip(costs.all_text_contents(), sharpe["difference"], strict=True):
        assert text == "–" or lead > 0
    best = result.compare(loss="own").sort_values("difference").iloc[0]
    ends = f"{100 * best['low']:+.1f} to {100 * best['high']:+.1f} points"
    text = desktop.locator("body").inner_text().replace("−", "-")
    assert text.count(ends) >= 3
    assert f"{-100 * best['high']:.1f} to {-100 * best['low']:.1f}" not in text


def test_a_phone_shows_whole_tooltips_and_the_adjusted_p_value(phone):
    for title in ("The two fans", "Inclusion"):
        plot = figure(phone, title)
        for across in (0.1, 0.5, 0.9):
            _, tip = tooltip(phone, plot, across)
            room = plot.bounding_box()
            assert room["x"] <= tip["x"] < tip["x"] + tip["width"] <= room["x"] + room["width"]
    headings = phone.get_by_role("columnheader", name="Adjusted p-value", exact=True).all()
    assert len(headings) == 3
    assert all(box["x"] + box["width"] <= 390 for box in (h.bounding_box() for h in headings))


def test_log_axes_have_ticks_enough(phone, sweep):
    for title in ("Value", "The two fans", "Value relative to equal-weight", "Set size and RMI"):
        assert len(ticks_from_top(figure(phone, title))) >= 5
    assert all(len(ticks_from_top(plot)) >= 3 for plot in sweep.locator(".panels .plot").all())


def test_members_are_drawn_over_the_boundary(opened):
    with opened(runs.named_set()) as page:
        plot = figure(page, "Mean against standard deviation")
        order = plot.evaluate("plot => plot._fullData.map(trace => trace.name)")
        assert order.index("Lower boundary") < order.index("Members")
        marks = plot.locator(".scatterlayer .trace").nth(order.index("Lower boundary"))
        assert marks.locator(".point").first.evaluate("mark => mark.style.fill") == "none"


def test_a_sweep_leads_with_its_winner_and_marks_it(sweep):
    swept = runs.mandate_sweep()
    *variant, strategy = swept.stats()["volatility"].drop("equal-weight", level=-1).idxmin()
    winner = swept[tuple(variant)]
    stats = winner.stats().loc[strategy]
    head = sweep.locator("header").inner_text()
    walked = swept.walk_forward(loss="variance").stats()["volatility"]["chosen"]
    assert f"'{strategy} (window {variant[-1]})' had the lowest volatility" in head
    assert re.search(rf"A walk forward.* had volatility {walked:.1%}", head)

    grids = under(sweep, "Statistics").locator("[role=tabpanel]")
    assert grids.locator(".winner").count() == grids.count()
    assert grids.first.locator(".winner").inner_text() == f"★ {stats['volatility']:.1%}"
    own = sweep.locator("section", has=sweep.get_by_role("heading", name="The winner"))
    text = " ".join(own.inner_text().replace("−", "-").split())
    held, years = winner.holdings[strategy], winner.calendar_returns()
    assert f"{strategy} {stats['yearly_return']:.2%} {stats['cagr']:.2%}" in text
    assert f"{strategy} Weight {held.idxmax()} {held.max():.2%}" in text
    assert f"1993 {' '.join(years.loc['1993'].map('{:.1%}'.format))}" in text


def test_a_sweep_s_hovers_have_a_date(sweep):
    relative = next(iter(runs.mandate_sweep().values())).relative_value()
    (date, *lines), _ = tooltip(sweep, sweep.locator(".panels .plot").first, 0.5)
    assert lines == [f"{name}: {own:.4g}" for name, own in relative.loc[date].items()]
