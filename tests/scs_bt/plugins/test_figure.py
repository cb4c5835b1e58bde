from types import SimpleNamespace

import numpy as np
import pytest

import scs_bt
from scs_bt._plugins.component import resolve
from scs_bt._plugins.figure import loss_figure
from scs_bt._report.figure_style import FigureStyle
from scs_bt.testing import CheckError, check_loss

Y = np.random.default_rng(1).normal(0.001, 0.01, 200)
MEAN, VARIANCE = Y.mean(), Y.var(ddof=1)


def figure(loss, periods=252, relative=False):
    return loss_figure(resolve("loss", loss), periods, relative)


def plugin(**members):
    return SimpleNamespace(name="mine", value=lambda mean, variance: variance, **members)


@pytest.mark.parametrize(
    ("loss", "expected", "name", "relative_name", "higher"),
    [
        ("sharpe", MEAN * (252 / VARIANCE) ** 0.5, "Sharpe ratio", "information ratio", True),
        ("variance", (252 * VARIANCE) ** 0.5, "volatility", "tracking error", False),
        ("mean-variance:gamma=0", (252 * VARIANCE) ** 0.5, "volatility", "tracking error", False),
        ("mean-variance", 252 * (MEAN - 2 * VARIANCE), "certainty-equivalent return", None, True),
        (
            "sortino",
            MEAN * (252 / np.mean(np.minimum(Y, 0) ** 2)) ** 0.5,
            "Sortino ratio",
            None,
            True,
        ),
        ("cvar", -np.sort(Y)[:10].mean(), "tail loss in one period", None, False),
        (
            "expected-shortfall",
            1.7549833 * VARIANCE**0.5 - MEAN,
            "tail loss in one period",
            None,
            False,
        ),
    ],
)
def test_the_built_in_figures(loss, expected, name, relative_name, higher):
    found = figure(loss)
    assert found.of_returns(Y) == pytest.approx(expected)
    assert found.style[:2] == (name, higher)
    assert figure(loss, relative=True).style.name == (relative_name or name)


def test_without_a_figure_it_is_the_loss_itself():
    found = figure(plugin())
    assert found.of_returns(Y) == pytest.approx(VARIANCE)
    assert found.style.named(3.695e-05) == "mine loss 3.695e-05"
    assert not found.style.higher_is_better


def test_a_function_may_carry_a_figure():
    def spread(mean, variance):
        return variance

    spread.figure_name = "precision"
    spread.figure = lambda value, periods_per_year: 1 / (value * periods_per_year)
    check_loss(spread)
    assert figure(spread, 4).style.higher_is_better
    assert figure(spread, 4)(0.5) == 0.5


def test_without_a_calendar_the_figure_is_per_period_and_says_so():
    assert figure("variance", None).style.name == "volatility per period"
    assert figure("variance", None)(0.04) == pytest.approx(0.2)
    assert figure("cvar", None).style.name == "tail loss in one period"


def test_a_lead_is_positive_where_the_loss_is_lower():
    assert figure("sharpe", 4).lead(-0.1, 0.05) == pytest.approx(0.1)
    assert figure("variance", 4).lead(0.01, 0.0075) == pytest.approx(0.1)
    # An interval may reach below a variance of 0.
    assert figure("variance", 4).lead(0.01, 0.5) == pytest.approx(0.2)


def test_figures_in_words():
    percent, ratio = FigureStyle("volatility", False, ".1%"), FigureStyle("ratio", True, ".2f")
    assert percent.named(0.0971) == "volatility 9.7%"
    assert percent.number(0.0004) == "0.04%"
    assert percent.difference(-0.035) == "-3.5 points"
    assert percent.interval(-0.041, 0.029) == "-4.1 to +2.9 points"
    assert percent.interval(np.nan, np.nan) == percent.number(None) == "-"
    assert (ratio.heading, ratio.difference(0.25), ratio.difference(0.25, False)) == (
        "Ratio",
        "+0.25",
        "0.25",
    )


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"figure_name": "x"}, "both figure_name and figure"),
        ({"figure": np.multiply}, "both figure_name and figure"),
        ({"figure_name": "x", "figure": lambda value, periods: np.sin(1e4 * value)}, "monotone"),
        ({"figure_name": "x", "figure": lambda value, periods: 0 * value}, "monotone"),
        ({"figure_name": "x", "figure": lambda value, periods: np.log(-value)}, "finite"),
        ({"figure_name": "x", "figure": lambda value, periods: 1.0}, "shape"),
        ({"figure_name": "x", "figure": np.multiply, "figure_format": "%d"}, "figure_format"),
        ({"figure_name": "x", "figure": np.multiply, "relative_figure_name": 1}, "text as"),
    ],
)
def test_a_faulty_figure_fails_the_check(members, message):
    with pytest.raises(CheckError, match=message):
        check_loss(plugin(**members))


def test_periods_must_be_positive():
    with pytest.raises(scs_bt.OptionError, match="periods_per_year"):
        figure("sharpe").loss.figure(0.1, -1)
