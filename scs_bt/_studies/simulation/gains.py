"""The gain that a sample reports, set beside the true one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._plugins.figure import LossFigure, loss_figure
from scs_bt._report import wording
from scs_bt._report.figure_style import FigureStyle
from scs_bt._sets.gain import Gain
from scs_bt._sets.inputs import Problem
from scs_bt._sets.settings import SetSettings
from scs_bt._sets.weights import PortfolioLike, base_weights

from .truth import Truth, true_losses
from .worlds import Population

LEADS = ("true_gain", "in_sample_bias", "expected_bias")
COVERAGES = ("interval_coverage", "at_most_coverage")
HEADINGS = (
    "Figure",
    "True gain",
    "Bias of in_sample",
    "Bias of expected",
    "Interval held",
    "at_most held",
)
# Of the base's loss. Where the base is itself the best, the true gain is 0 but for rounding.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class TrueGains:
    """The true losses of one population, against which the gains of its samples are held."""

    population: Population
    settings: SetSettings
    base_loss: float
    least_loss: float
    figure: LossFigure

    @classmethod
    def of(
        cls,
        population: Population,
        settings: SetSettings,
        truth: Truth,
        over: PortfolioLike | None,
        periods_per_year: float | None,
    ) -> "TrueGains":
        no_rows = Problem(np.empty((0, len(population.assets))), population.assets, settings)
        (base_loss,) = true_losses(population, settings, base_weights(no_rows, over)[None])
        figure = loss_figure(settings.loss, periods_per_year)
        return cls(population, settings, float(base_loss), truth.least_loss, figure)

    def measure(self, gain: Gain, optimum: Sequence[str]) -> Floats:
        """``LEADS``, in the loss's figure, and then ``COVERAGES``, for one sample."""
        weights = np.isin(self.population.assets, optimum) / len(optimum)
        (optimum_loss,) = true_losses(self.population, self.settings, weights[None])
        true_gain = self.base_loss - optimum_loss
        # Where the true optimum came from a search, the sample's may be better still.
        greatest_gain = max(self.base_loss - self.least_loss, true_gain)
        true_lead = self.figure.lead(self.base_loss, true_gain)
        slack = _ROUNDING * abs(self.base_loss)
        return np.array(
            [
                true_lead,
                self.figure.lead(gain.base_loss, gain.in_sample) - true_lead,
                self.figure.lead(gain.base_loss, gain.expected) - true_lead,
                gain.low - slack <= true_gain <= gain.high + slack,
                greatest_gain <= gain.at_most + slack,
            ]
        )


def gain_cells(row: Mapping[Any, Any]) -> list[str]:
    """Under ``HEADINGS``, from a row of a simulation's table."""
    in_points = row["figure_format"].endswith("%")
    style = FigureStyle(row["figure"], True, ".2%" if in_points else row["figure_format"])

    def number(name: str, signed: bool) -> str:
        return style.difference(row[name], signed).removesuffix(" points")

    return [
        f"{style.name}, points" if in_points else style.name,
        *(f"{number(name, signed=True)} ({number(f'{name}_se', signed=False)})" for name in LEADS),
        *(
            f"{row[name]:.1%} ({wording.number(100 * row[f'{name}_se'], '.1f')})"
            for name in COVERAGES
        ),
    ]
