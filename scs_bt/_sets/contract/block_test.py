"""The base class of tests on blocks. It is apart, so that importing a plugin loads no engine."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._plugins.loss import Loss

if TYPE_CHECKING:
    from .window import Screen, Window


class BlockTest(ABC):
    """Base for a test written on the block interface: it supplies the pairwise ``pvalue``."""

    @abstractmethod
    def prepare(self, window: "Window") -> "Screen":
        """Do what is needed once per window, and say how to judge its blocks."""

    def pvalue(
        self, candidate: Floats, reference: Floats, loss: Loss, rng: np.random.Generator
    ) -> float:
        """The one-sided p-value for "candidate is worse than reference"."""
        from .applying import pvalue_by_blocks

        return pvalue_by_blocks(self, np.column_stack([candidate, reference]), loss, rng)
