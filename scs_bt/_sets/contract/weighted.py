"""A portfolio of unequal weights as a block, so that a prepared test judges it like any other."""

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.errors import OptionError
from scs_bt._sets.feasible.listed import Listed
from scs_bt._sets.moments.multipliers import Multipliers, largest_of_series
from scs_bt._sets.moments.sample import Sample

from .block import Block, _Subwindow
from .reference import Reference

_NO_SELECTION = (
    "It judges a portfolio by which assets it holds, so it takes no unequal weights. Pass a "
    "selection, or use a test of returns alone, such as 'wald'."
)


class WeightedBlock(Block):
    """Its returns and the reference's are the two assets of a sample of their own."""

    def __init__(self, weights: Floats, reference: Reference, copies: int = 1) -> None:
        self._weights = weights
        self._whole_reference = reference
        own = weights @ reference.sample.series
        pair = Sample(np.vstack([own, Block(reference.selection, reference).returns()]))
        in_pair = Reference(pair, reference.loss, Listed.of([[1]]), reference.tape)
        in_pair.is_subwindow = reference.is_subwindow
        super().__init__(Listed.of([[0]]).take(np.zeros(copies, dtype=np.int64)), in_pair)

    @property
    def holdings(self) -> Flags:
        raise OptionError(_NO_SELECTION)

    @property
    def sizes(self) -> Integers:
        raise OptionError(_NO_SELECTION)

    def on(self, resample: Reference | _Subwindow) -> Block:
        return WeightedBlock(self._weights, super().on(resample)._reference, len(self))

    def largest_influence(self, multipliers: Multipliers) -> tuple[Floats, Integers]:
        return largest_of_series([self.influence()], multipliers.draws)

    def _part(self, positions: Integers) -> Block:
        return WeightedBlock(self._weights, self._whole_reference, len(positions))
