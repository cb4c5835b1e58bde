"""A loss in the figure that people think in: a yearly volatility, not a variance per period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scs_bt._base.arrays import Floats
from scs_bt._report.figure_style import FigureStyle

from .component import Component
from .loss import Loss

# The mean and volatility of the series on which a figure is tried, to learn which way it runs.
_TRIAL_MOMENTS = ((-0.002, 0.03), (0.0005, 0.02), (0.001, 0.01), (0.002, 0.005))
_TRIAL_ROWS = 250


@dataclass(frozen=True)
class LossFigure:
    """Made by ``loss_figure``. Call it on losses per period for their figures."""

    loss: Loss
    periods_per_year: float
    style: FigureStyle

    def __call__(self, value: ArrayLike) -> Floats:
        return self.loss.figure(value, self.periods_per_year)

    def of_returns(self, y: ArrayLike) -> Floats:
        """The figure of each series in ``y``, whose last axis is time."""
        return self(self.loss.value_of(y))

    def lead(self, base_loss: float, gain: float) -> float:
        """How much better the figure is at a loss lower than ``base_loss`` by ``gain``."""
        change = float(self(base_loss - gain) - self(base_loss))
        return change if self.style.higher_is_better else -change + 0.0


def loss_figure(
    plugin: Component, periods_per_year: float | None, relative: bool = False
) -> LossFigure:
    """The figure of a loss, on returns that are ``relative`` to a benchmark's or not.

    Where ``periods_per_year`` is not known the figure is that of one period, and its name says so.
    """
    loss = Loss(plugin)
    periods = periods_per_year or 1.0
    if not loss.has_figure:
        return LossFigure(loss, periods, FigureStyle(loss.figure_name, False, ".4g"))
    name = loss.figure_name
    if relative:
        name = _text(plugin, "relative_figure_name", name)
    values = _trial_losses(loss)
    figures = loss.figure(values, periods)
    if periods_per_year is None and not np.allclose(figures, loss.figure(values, 12), atol=0):
        name += " per period"
    higher_is_better = bool(len(values) and figures[0] > figures[-1])
    return LossFigure(loss, periods, FigureStyle(name, higher_is_better, _form(plugin)))


def _trial_losses(loss: Loss) -> Floats:
    """Rising values that the loss can take: a figure need not be defined at others."""
    mean, volatility = np.transpose(_TRIAL_MOMENTS)
    noise = np.random.default_rng(0).standard_normal(_TRIAL_ROWS)
    values = loss.value_of(mean[:, None] + volatility[:, None] * noise)
    return np.sort(values[np.isfinite(values)])


def _text(plugin: Component, attribute: str, default: str) -> str:
    text = getattr(plugin.implementation, attribute, default)
    if not isinstance(text, str) or not text:
        raise plugin.fault(f"must give text as {attribute}, not {text!r}")
    return text


def _form(plugin: Component) -> str:
    form = _text(plugin, "figure_format", ".3g")
    if not (len(form) == 3 and form[0] == "." and form[1].isdecimal() and form[2] in "fg%"):
        raise plugin.fault(f"must give a figure_format such as '.2f' or '.1%', not {form!r}")
    return form
