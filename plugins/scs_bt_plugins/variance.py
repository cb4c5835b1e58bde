"""The variance loss."""

from dataclasses import dataclass

from ._shared import Floats


@dataclass(frozen=True)
class Variance:
    """The variance alone, whatever the mean."""

    def value(self, mean: Floats, variance: Floats) -> Floats:
        return variance

    def gradient(self, mean: Floats, variance: Floats) -> tuple[float, float]:
        return 0.0, 1.0
