"""What a stranger's test can ask of a window and its blocks."""

import numpy as np
import pytest

import scs_bt
from scs_bt._sets.contract.wald_terms import recognise
from tests.markets import columns, layout, market, names, swept
from tests.naive import series as naive
from tests.naive import sets


class Using(scs_bt.BlockTest):
    """``make(window)`` gives the statistic."""

    def __init__(self, make):
        self.make = make

    def prepare(self, window):
        return scs_bt.Screen(self.make(window))


def window_of(returns, loss="sharpe", **options):
    seen = []
    test = Using(lambda window: seen.append(window) or (lambda block: block.statistic()))
    scs_bt.confidence_set(returns, loss, test, **options)
    return seen[-1]


@pytest.mark.parametrize("lattice", [True, False])
def test_a_block_tells_its_holdings(lattice):
    def make(window):
        assert window.assets == names(range(9))
        return lambda block: block.holdings @ 2.0 ** np.arange(9)

    with layout(block_bits=8, lattice=lattice):
        _, recording = swept(
            market(50, 9), "sharpe", Using(make), constraints=scs_bt.Constraints(required=["4"])
        )
    assert len(recording.statistics) == 256
    assert all(
        code == sum(2**column for column in held) for held, code in recording.statistics.items()
    )


@pytest.mark.parametrize("loss", ["sharpe", "sortino"])
@pytest.mark.parametrize(
    "rows", [slice(None), slice(10, 60), np.arange(0, 100, 2)], ids=["all", "slice", "even"]
)
def test_a_statistic_on_some_rows_against_a_chosen_reference(loss, rows):
    def make(window):
        part = window.subwindow(rows, reference=window.block(np.ones(8, dtype=bool)))
        return lambda block: block.on(part).statistic([0.5])

    returns = market(100, 8)
    with layout(block_bits=8):
        _, recording = swept(returns, loss, Using(make))
    picked = returns.to_numpy()[rows]
    everything = sets.series(picked, range(8))
    expected = {
        held: naive.wald(sets.series(picked, held), everything, loss, 1)
        for held in sets.selections(8)
    }
    assert recording.statistics == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("search", ["exact", "sampled"])
def test_the_reference_of_a_subwindow_is_its_feasible_optimum(search):
    returns, constraints = (
        market(100, 8, signal=0),
        scs_bt.Constraints(min_assets=3, excluded=["0"]),
    )
    window = window_of(returns, constraints=constraints, search=search, effort=0.1)
    for part, rows in [
        (window.subwindow(slice(40)), slice(40)),
        (window.subwindow(slice(40, None)).subwindow(slice(10, 30)), slice(50, 70)),
    ]:
        expected = scs_bt.confidence_set(returns[rows], constraints=constraints)
        assert tuple(np.flatnonzero(part.reference.holdings[0])) == columns(expected.optimum)
        assert (part.rows, part.reference.loss[0]) == (
            expected.rows,
            pytest.approx(expected.loss_interval[0]),
        )


def test_only_a_weighted_sum_of_wald_statistics_is_recognised():
    window = window_of(market(100, 3))
    late, even = (
        window.subwindow(slice(40, 90)).subwindow(slice(10, None)),
        window.subwindow([0, 2, 4]),
    )
    terms = recognise(
        lambda block: (np.float64(3) * block.statistic() + block.on(late).statistic([0.5])) / 2,
        window._reference,
    )
    assert [(term.weight, term.rows, term.estimator.lag_weights) for term in terms] == [
        (1.5, slice(0, 100), ()),
        (0.5, slice(50, 90), (0.5,)),
    ]
    for other in (
        lambda block: block.statistic() + 1,
        lambda block: block.statistic() * block.statistic(),
        lambda block: block.statistic() * np.ones(1),
        lambda block: np.abs(block.statistic()),
        lambda block: block.on(even).statistic(),
        lambda block: block.on(window.resample(np.arange(100))).statistic(),
    ):
        assert recognise(other, window._reference) is None


@pytest.mark.parametrize("declared", [True, False])
def test_a_pass_over_all_portfolios_is_refused_for_a_sampled_set(declared):
    test = "selection-adjusted" if declared else Using(lambda window: list(window.sweep(len)))
    name = test if declared else "Using"
    with pytest.raises(
        scs_bt.OptionError, match=f"The test '{name}'.*all portfolios.*'challenger'"
    ):
        scs_bt.confidence_set(market(100, 40), test=test, search="auto")


@pytest.mark.parametrize("lattice", [True, False])
@pytest.mark.parametrize(
    ("rows", "centre", "expected"),
    [
        (range(50), None, 0.0),
        (range(50), 0.0, 0.0),
        (range(50), 0.5, -np.inf),
        ([7] * 50, 0.0, np.nan),
    ],
)
def test_the_reference_against_itself_on_a_resample(lattice, rows, centre, expected):
    found = []

    def make(window):
        def statistic(block):
            own = (block.holdings == window.reference.holdings).all(axis=1)
            found.extend(block.on(window.resample(rows)).statistic(centre=centre)[own])
            return block.statistic()

        return statistic

    with layout(block_bits=8, lattice=lattice):
        swept(market(100, 8), "sharpe", Using(make))
    np.testing.assert_array_equal(found, [expected])


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda window: window.subwindow("abc"), "rows"),
        (lambda window: window.subwindow(slice(2)), "rows"),
        (lambda window: window.subwindow(slice("a", "b")), "rows"),
        (lambda window: window.subwindow([0, 1, 100]), "rows"),
        (lambda window: window.subwindow(slice(9), ("0",)), "reference"),
        (lambda window: window.resample([0.5, 1.5]), "rows"),
        (lambda window: window.block([1, 0, 1]), "holdings"),
        (lambda window: window.block([False] * 3), "holdings"),
        (lambda window: window.multipliers("abc"), "draws"),
        (lambda window: window.sweep(3), "function"),
        (lambda window: window.reference.on(3), "resample"),
        (lambda window: window.reference.take("a"), "positions"),
        (lambda window: window.reference.largest_influence(np.ones((2, 100))), "multipliers"),
        (lambda window: window.reference.studentize("a"), "long_run_variance"),
        (lambda window: window.reference.statistic(centre="a"), "centre"),
        (lambda window: window.loss.value("a", 1.0), "mean"),
        (lambda window: window.loss.value_of(None), "y"),
        (lambda window: scs_bt.Screen(3), "statistic"),
    ],
)
def test_a_wrong_argument_is_named(call, argument):
    with pytest.raises(scs_bt.ScsError, match=f"The test 'Using'.*{argument} (must|needs)"):
        scs_bt.confidence_set(market(100, 3), test=Using(call))
