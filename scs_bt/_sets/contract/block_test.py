"""The base class of tests on blocks. It is apart, so that importing a plugin loads no engine."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._plugins.loss import Loss

if TYPE_CHECKING:
    from .window import Screen, Window


class BlockTest(ABC):
    """Base for a test that judges a whole ``Block`` of portfolios at once.

    A subclass writes ``prepare``, and gets the pairwise ``pvalue`` from it.

    Examples:
        >>> class TwoLags(scs_bt.BlockTest):
        ...     def check_rows(self, rows):
        ...         if rows < 20:
        ...             raise scs_bt.OptionError("Give at least 20 rows.")
        ...
        ...     def prepare(self, window):
        ...         return scs_bt.Screen(lambda block: block.statistic([2 / 3, 1 / 3]))
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> scs_bt.confidence_set(returns, test=TwoLags()).size
        965
    """

    @abstractmethod
    def prepare(self, window: "Window") -> "Screen":
        """Do what is needed once for a window, and say how to judge its blocks.

        Args:
            window: The rows, their loss, and the reference that portfolios are compared with.

        Returns:
            A ``Screen``: the functions that give a block's statistics and p-values.
        """

    def check_rows(self, rows: int) -> None:  # noqa: B027 (overriding it is optional)
        """Refuse, before any long work, a window that the test's options do not fit.

        Args:
            rows: The rows of the window.

        Raises:
            OptionError: If they are too few.
        """

    def pvalue(
        self, candidate: Floats, reference: Floats, loss: Loss, rng: np.random.Generator
    ) -> float:
        """Test one pair of portfolios. ``scs_bt.compare`` calls this.

        Args:
            candidate: One portfolio's returns.
            reference: The other's, on the same rows.
            loss: What the two are compared by.
            rng: The only source of random numbers.

        Returns:
            The p-value. A small one says that the candidate is worse than the reference.
        """
        from .applying import pvalue_by_blocks

        return pvalue_by_blocks(self, np.column_stack([candidate, reference]), loss, rng)
