"""A test's pairwise form, called as the engine calls it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from scs_bt._base.arrays import Floats, read_only
from scs_bt._plugins.loss import Loss
from scs_bt._sets.settings import SetSettings, resample_count

from ._failure import failure


@dataclass(frozen=True)
class Pairwise:
    """A pair is two rows: the candidate, then the reference."""

    settings: SetSettings

    def pvalue(self, pair: Floats, rng: np.random.Generator | None = None) -> float:
        """By default with the random stream of a window without dates."""
        test, loss = self.settings.test, Loss(self.settings.loss)
        rng = rng or np.random.default_rng(self.settings.seed)
        candidate, reference = read_only(pair)
        result = test.call(test.implementation.pvalue, candidate, reference, loss, rng)
        if not 0 <= (pvalue := float(test.numbers("pvalue", result, ()))) <= 1:
            raise failure(test, "range", f"it gave the p-value {pvalue}", "a number from 0 to 1")
        return pvalue

    def rejects(self, pvalue: float) -> bool:
        alpha = self.settings.alpha
        return pvalue < alpha if resample_count(self.settings.test) is None else pvalue <= alpha

    def rejections(self, pairs: Iterable[Floats], rng: np.random.Generator) -> int:
        """Each pair gets its own stream, so that the count is binomial."""
        return sum(self.rejects(self.pvalue(pair, *rng.spawn(1))) for pair in pairs)
