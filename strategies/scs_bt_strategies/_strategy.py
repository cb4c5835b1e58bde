"""What the built-in strategies have in common. Each inherits this method's description."""

from __future__ import annotations

from abc import ABCMeta, abstractmethod

import pandas as pd

import scs_bt


class _Strategy(metaclass=ABCMeta):
    @abstractmethod
    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        """Decide the targets on one date.

        Args:
            context: The window's confidence set and returns, and this strategy's own past.

        Returns:
            A weight for each eligible asset.
        """
