"""What trading costs."""

import warnings
from dataclasses import dataclass

import numpy as np

from scs_bt._base.arguments import real_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import ScsWarning

DEFAULT_FEES = 0.001
# Anything higher is a percentage or basis points passed as a decimal.
HIGHEST_RATE = 0.2
# From here up, 0.1 was more likely meant as 0.1% than as 10%.
_DOUBTFUL_RATE = 0.05


@dataclass(frozen=True)
class Costs:
    """Fees and slippage are shares of the value traded, measured at the closing price."""

    fees: float
    slippage: float
    delisting_loss: float

    @property
    def rate(self) -> float:
        return self.fees + self.slippage


def make_costs(fees: object, slippage: object, delisting_loss: object) -> Costs:
    """Check the arguments of the same names."""
    traded = "It is a share of the value traded: 0.001 is 10 basis points."
    lost = "It is the share of the last price that is lost: 0.3 is 30%."
    costs = Costs(
        fees=real_number("fees", fees, 0, HIGHEST_RATE, traded),
        slippage=real_number("slippage", slippage, 0, HIGHEST_RATE, traded),
        delisting_loss=real_number("delisting_loss", delisting_loss, 0, 1, lost),
    )
    for name, rate in (("fees", costs.fees), ("slippage", costs.slippage)):
        # A rate with many digits was computed, as a break-even cost is, and not mistyped.
        if rate >= _DOUBTFUL_RATE and rate == round(rate, 3):
            message = (
                f"{name}={rate:g} takes {100 * rate:g}% of the value traded. "
                f"If you meant {rate:g}%, pass {name}={rate / 100:g}."
            )
            warnings.warn(message, ScsWarning, stacklevel=3)
    return costs


def kept_share(weights: Floats, drifted: Floats, rate: float) -> Floats:
    """The share x of value left by each trade, where x = 1 - rate * sum |weights x - drifted|.

    The equation is convex and linear in pieces, so Newton's method from 1 descends through the
    pieces and ends exactly. Assets lie along the last axis.
    """
    kept = np.ones(weights.shape[:-1])
    for _ in range(weights.shape[-1] + 1):
        sides = np.where(weights * kept[..., None] > drifted, rate, -rate)
        solved = (1 + (sides * drifted).sum(axis=-1)) / (1 + (sides * weights).sum(axis=-1))
        if (solved >= kept).all():
            break
        kept = np.minimum(solved, kept)
    return kept
