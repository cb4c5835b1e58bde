"""The portfolio that all others are compared with."""

import numpy as np

from scs_bt._base.arrays import Floats, Integers
from scs_bt._plugins.loss import Loss

from .feasible.listed import Listed
from .moments import batches, direct
from .moments.precision import ROUNDING
from .moments.sample import Sample


class Reference:
    """One selection's loss and influence series on one sample.

    ``resolution`` is the size of the rounding error in a loss near this one, and in an influence
    series: a smaller difference is a tie.
    """

    def __init__(self, sample: Sample, loss: Loss, selection: Listed) -> None:
        self.sample = sample
        self.loss = loss
        self.selection = selection
        mean, variance, riskless = batches.mean_and_variance(selection, sample)
        gradient = gradient_at(loss, mean, variance, riskless)
        series = direct.centred_series(selection.columns, selection.sizes, sample.centred)
        self.variance = float(variance[0])
        self.value = float(loss.value(mean, variance)[0])
        self.series: Floats = series[0]
        self.influence: Floats = influence_series(series, gradient)[0]

        scale = float(batches.averages(selection, sample.scale)[0])
        by_mean, by_variance = (abs(float(derivative[0])) for derivative in gradient)
        sensitivity = (by_mean + by_variance * self.variance**0.5) * scale
        self.resolution = ROUNDING * (abs(self.value) + sensitivity)


def gradient_at(
    loss: Loss, mean: Floats, variance: Floats, riskless: Integers
) -> tuple[Floats, Floats]:
    """A riskless portfolio has no estimation error, whatever the loss's slope is there."""
    by_mean, by_variance = loss.gradient(mean, variance)
    if len(riskless):
        by_mean, by_variance = by_mean.copy(), by_variance.copy()
        by_mean[riskless] = by_variance[riskless] = 0.0
    # One array type means one compiled version of each kernel.
    return np.require(by_mean, requirements="W"), np.require(by_variance, requirements="W")


def influence_series(centred: Floats, gradient: tuple[Floats, Floats]) -> Floats:
    """a y + b y^2, centred, for each row y of ``centred`` and its gradient (a, b)."""
    squares = centred**2
    squares -= squares.mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return gradient[0][:, None] * centred + gradient[1][:, None] * squares
