"""The Sharpe loss."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from ._shared import Floats


@dataclass(frozen=True)
class Sharpe:
    """Minus the Sharpe ratio: -mean / sqrt(variance)."""

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return -mean / np.sqrt(variance)

    def gradient(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        return -1 / np.sqrt(variance), mean / (2 * variance**1.5)

    def value_and_gradient(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """One loop and one square root for all three: this is the default loss's inner loop."""
        results: tuple[Floats, Floats, Floats] = _fused(mean, variance)
        return results


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # No folder is writable, so it is compiled in each process.
        return numba.njit(function, nogil=True, error_model="numpy")


@_compiled
def _fused(mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    value, by_mean, by_variance = np.empty(len(mean)), np.empty(len(mean)), np.empty(len(mean))
    for index in range(len(mean)):
        slope = by_mean[index] = -1 / np.sqrt(variance[index])
        ratio = value[index] = mean[index] * slope
        by_variance[index] = -0.5 * ratio * slope * slope
    return value, by_mean, by_variance
