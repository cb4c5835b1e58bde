"""Reports in headless Chromium, by default as wide as a phone."""

import pytest

from tests.scs_bt.report import runs

_MARKS = ".scatterlayer .js-line, .point, .heatmaplayer image"


def check_layout(page, figures):
    marks = page.locator(".plot").evaluate_all(
        "(plots, marks) => plots.map(plot => plot.querySelectorAll(marks).length)", _MARKS
    )
    assert len(marks) == figures
    assert all(marks)
    areas = page.locator(".plot").evaluate_all("plots => plots.map(plot => plot._fullLayout._size)")
    assert all(area["w"] > 130 and area["h"] > 45 for area in areas)
    page.locator("details").evaluate_all("all => all.forEach(details => details.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    assert page.locator("canvas").count() == 0


def figure(page, title):
    return page.get_by_role("img", name=title, exact=True)


def ticks_from_top(plot):
    ticks = plot.locator(".ytick text").evaluate_all(
        "ticks => ticks.map(tick => [tick.getBoundingClientRect().y, tick.textContent])"
    )
    return [text for _, text in sorted(ticks)]


def hover_text(page, title, trace, point):
    """Moves the real mouse over a point of a trace, or over a cell (row, column)."""
    plot = figure(page, title)
    plot.scroll_into_view_if_needed()
    x, y = plot.evaluate(
        """(plot, [trace, point]) => {
            const {xaxis, yaxis} = plot._fullLayout, data = plot._fullData[trace];
            const [row, column] = Array.isArray(point) ? point : [point, point];
            const pixel = (axis, value) => axis._offset + axis.d2p(value);
            const x = pixel(xaxis, data.x[column]);
            // A cell starts at its date, and its row goes by number.
            if (data.type === "heatmap") return [x + 3, pixel(yaxis, row)];
            return [x, pixel(yaxis, data.y[row])];
        }""",
        [trace, point],
    )
    box = plot.bounding_box()
    page.mouse.move(box["x"] + x, box["y"] + y)
    plot.locator(".hoverlayer text").first.wait_for()
    return " ".join(plot.locator(".hoverlayer text").all_text_contents())


@pytest.mark.parametrize(
    ("run", "figures"),
    [
        (runs.troubled, 10),
        (runs.one_asset_one_trade, 7),
        (runs.wide, 11),
        (runs.one_asset_set, 4),
        (runs.wide_set, 4),
        (runs.sampled_set, 3),
    ],
)
def test_every_figure_is_drawn_and_fits_a_phone(opened, run, figures):
    with opened(run()) as page:
        check_layout(page, figures)


def test_a_report_follows_the_window_from_desktop_to_phone(opened):
    with opened(runs.synthetic(), width=1280) as page:
        check_layout(page, 11)
        assert page.locator(".finding").bounding_box()["y"] < 200
        page.set_viewport_size({"width": 390, "height": 800})
        # The page's security policy forbids the eval with which wait_for_function may poll.
        narrow = "[...document.querySelectorAll('.plot')].every(p => p._fullLayout.width < 390)"
        assert any(page.evaluate(narrow) or page.wait_for_timeout(100) for _ in range(300))
        check_layout(page, 11)
        weights = page.locator("h3:text-is('Weights') + .tabs")
        assert not figure(page, "Weights of inclusion").is_visible()
        weights.get_by_role("tab", name="inclusion").click()
        assert figure(page, "Weights of inclusion").is_visible()
        assert not figure(page, "Weights of optimum").is_visible()


def test_on_a_touch_screen_a_drag_does_not_zoom(opened):
    with opened(runs.dateless(), has_touch=True, is_mobile=True) as page:
        check_layout(page, 11)
        assert figure(page, "Value").evaluate("plot => plot._fullLayout.dragmode") is False


def test_names_in_a_backtest_are_shown_literally(opened):
    strategies = [*runs.STRATEGIES, "own"]
    with opened(runs.named()) as page:
        check_layout(page, 12)
        assert page.title().startswith(f"Backtest · {runs.SOURCE}")
        text = page.locator("body").inner_text()
        assert all(name in text for name in [runs.SOURCE, runs.NOTE, "<s>plugin</s>"])
        assert page.locator("td", has_text=runs.ASSETS[0]).count() > 0
        assert page.locator("b, i, s, u, img").count() == 0
        assert figure(page, "Value").locator(".legendtext").all_text_contents() == strategies
        for title in ("Inclusion", f"Weights of {strategies[0]}"):
            assert ticks_from_top(figure(page, title)) == runs.ASSETS
        ticks = ticks_from_top(figure(page, "Sharpe ratio against 10"))
        assert ticks == [name for name in strategies if name != "10"]

        hover = hover_text(page, "Value", 0, 100)
        for name, value in runs.named().value.iloc[100].items():
            assert f"{name}: {value:.4g}" in hover
        assert f"{strategies[0]}: " in hover_text(page, "Sharpe ratio against 10", 0, 0)
        inclusion = runs.named().inclusion
        hover = hover_text(page, "Inclusion", 0, [1, 5])
        cell = f"{inclusion.index[5]:%Y-%m-%d}{runs.ASSETS[1]}: {inclusion.iloc[5, 1]:.1%}"
        assert hover == f"{cell}by chance {64 / 127:.1%}"


def test_names_in_a_set_are_shown_literally(opened):
    scs = runs.named_set()
    with opened(scs) as page:
        check_layout(page, 4)
        assert page.locator("b, i, s, u, img").count() == 0
        legend = figure(page, "Inclusion against alpha").locator(".legendtext")
        nodes = figure(page, "Co-inclusion network").locator(".textpoint")
        assert sorted(legend.all_text_contents()) == sorted(runs.ASSETS)
        assert sorted(nodes.all_text_contents()) == sorted(runs.ASSETS)
        optimum = len(scs.plot_members().data) - 1
        hover = hover_text(page, "Mean against standard deviation", optimum, 0)
        assert hover.replace(" ", "").startswith(",".join(scs.optimum).replace(" ", ""))


def test_names_in_a_sweep_are_shown_literally(opened):
    with opened(runs.named_sweep()) as page:
        check_layout(page, 5)
        assert page.locator("b, i, s, u, img").count() == 0
        assert page.locator(".legend > span").all_text_contents() == [*runs.STRATEGIES][:2]
        captions = page.locator(".panels figcaption").all_text_contents()
        assert [caption.removeprefix("★ ") for caption in captions] == [
            f"alpha {variant.alpha}, window {variant.window}" for variant in runs.named_sweep()
        ]
