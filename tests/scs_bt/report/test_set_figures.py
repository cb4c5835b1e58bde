from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import scs_bt
from scs_bt._report.set_figures import inclusion
from scs_bt._sets.presenting import chance
from tests.markets import market
from tests.scs_bt.report import runs


def points(figure):
    """By kind, then by selection: the deviation and the mean."""
    return {
        trace.name: {
            tuple(text.split(", ")): (x, y)
            for text, x, y in zip(trace.text, trace.x, trace.y, strict=True)
        }
        for trace in figure.data
    }


@pytest.fixture(scope="module")
def returns():
    return market(120, 7, seed=3, signal=0.001)


@pytest.fixture(scope="module")
def scs(returns):
    return scs_bt.confidence_set(returns, alpha=0.1)


def test_every_portfolio_is_drawn_where_it_belongs(returns, scs):
    figure = scs.plot_members()
    drawn = points(figure)
    feasible = {held for size in range(1, 8) for held in combinations(returns.columns, size)}
    assert set(drawn["Members"]) == set(scs)
    assert set(drawn["Rejected"]) == feasible - set(scs)
    assert set(drawn["Lower boundary"]) == set(scs.lower_boundary)
    assert set(drawn["Optimum"]) == {scs.optimum}
    assert not figure.layout.title.subtitle.text
    assert figure.layout.title.text.endswith("(exact set)")
    for held, place in (point for kind in drawn.values() for point in kind.items()):
        series = returns[list(held)].mean(axis=1)
        assert_allclose(place, (series.std(), series.mean()), rtol=1e-9)


def test_a_thinned_cloud_says_what_it_shows():
    scs = runs.wide_set()
    figure = scs.plot_members(limit=20)
    drawn, note = points(figure), figure.layout.title.subtitle.text.replace("<br>", " ")
    assert all(len(kind) < 45 for kind in drawn.values())
    assert f"{len(drawn['Members'])} of {scs.size} members" in note
    assert f"{len(drawn['Rejected'])} of {scs.feasible_count - scs.size:,} rejected" in note
    assert f"20 of {len(scs.lower_boundary)} on the lower boundary" in note
    assert all(held in scs for held in drawn["Members"])
    assert not any(held in scs for held in drawn["Rejected"])
    assert all(held in scs.lower_boundary for held in drawn["Lower boundary"])
    assert set(drawn["Optimum"]) == {scs.optimum}
    with pytest.raises(scs_bt.OptionError, match="limit must be"):
        scs.plot_members(0)


def test_inclusion_lines_are_those_of_separate_sets(returns, scs):
    figure = scs.plot_inclusion([0.2, 0.01])
    sets = [scs_bt.confidence_set(returns, alpha=alpha) for alpha in (0.01, 0.2)]
    assert sorted(line.name for line in figure.data) == list(scs.assets)
    for line in figure.data:
        assert list(line.x) == [0.01, 0.2]
        assert list(line.y) == [other.inclusion[line.name] for other in sets]


def test_a_bootstrap_is_drawn_from_its_least_alpha(returns):
    scs = scs_bt.confidence_set(returns.iloc[:, :3], test="ledoit-wolf:resamples=49", alpha=0.07)
    assert list(scs.plot_inclusion().data[0].x) == [0.02, 0.05, 0.07, 0.1, 0.2, 0.3, 0.5]


def test_the_network_links_the_strongest_pairs(scs):
    figure = scs.plot_co_inclusion()
    *links, nodes = figure.data
    asset_at = dict(zip(zip(nodes.x, nodes.y, strict=True), nodes.text, strict=True))
    pairs = [tuple(asset_at[link.x[end], link.y[end]] for end in (0, -1)) for link in links]
    strengths = [scs.co_inclusion.loc[pair] for pair in pairs]
    every = sorted(
        (scs.co_inclusion.loc[pair] for pair in combinations(nodes.text, 2)), reverse=True
    )
    assert strengths == [strength for strength in every[: 2 * len(nodes.text)] if strength > 0]
    for link, (one, other), strength in zip(links, pairs, strengths, strict=True):
        assert link.hovertemplate.startswith(f"{one} and {other}: {100 * strength:.1f}")
    assert np.all(np.diff([link.line.width for link in links]) <= 0)
    assert figure.to_json() == scs.plot_co_inclusion().to_json()


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"min_assets": 2, "max_assets": 3, "required": "1", "excluded": "2"},
        {"groups": {"a": ["0", "1", "2"], "b": ["2", "3"]}, "group_limits": {"a": 1, "b": (1, 2)}},
        {"candidates": [["0"], ["0", "1"], ["1", "2", "3"], ["9"]], "max_assets": 2},
    ],
)
def test_chance_is_inclusion_where_nothing_is_rejected(given):
    constraints, assets = scs_bt.Constraints(**given), tuple("012345")

    def allowed(held):
        return (
            constraints.min_assets <= len(held) <= (constraints.max_assets or 6)
            and {*constraints.required} <= {*held} <= {*assets} - {*constraints.excluded}
            and held in (constraints.candidates or [held])
            and all(
                least <= len({*held} & {*constraints.groups[name]}) <= most
                for name, (least, most) in constraints.group_limits.items()
            )
        )

    feasible = [held for size in range(7) for held in combinations(assets, size) if allowed(held)]
    expected = [np.mean([asset in held for held in feasible]) for asset in assets]
    assert_allclose(chance(constraints, assets), expected)


def test_dated_portfolios_are_drawn_by_the_year():
    returns = runs.dated(80, 3)
    for held, place in points(scs_bt.confidence_set(returns).plot_members())["Members"].items():
        series = returns[list(held)].mean(axis=1)
        assert_allclose(place, (252**0.5 * series.std(), 252 * series.mean()), rtol=1e-9)


def test_every_figure_of_a_sampled_set_says_so():
    scs = runs.sampled_set()
    for figure in (scs.plot_members(20), scs.plot_inclusion([0.05]), scs.plot_co_inclusion()):
        assert "The set is sampled" in figure.layout.title.subtitle.text.replace("<br>", " ")
    assert "of about " in scs.plot_members(20).layout.title.subtitle.text
    bars, dots = inclusion(scs.to_dict(), chance(scs.constraints, scs.assets)).figure.data
    leading = scs.inclusion.nlargest(50)
    assert_allclose(dots.x, leading)
    assert_allclose(bars.base + bars.x, leading)
    assert_allclose(dots.error_x.array, 2 * scs.inclusion_error[leading.index])


def test_assets_that_no_member_holds_are_not_linked(returns):
    scs = scs_bt.confidence_set(returns, constraints=scs_bt.Constraints(excluded=["0", "1"]))
    assert scs.co_inclusion.loc["0", "1"] == 1
    assert not {"0", "1"} & set(scs.plot_co_inclusion().data[-1].text)
