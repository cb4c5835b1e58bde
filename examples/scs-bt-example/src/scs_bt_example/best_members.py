"""A strategy that uses the set, and remembers through ``context.previous``."""

from dataclasses import dataclass

import pandas as pd
import scs_bt


@dataclass(frozen=True)
class BestMembers:
    """Moves part of the way to the mean weights of the members of least loss."""

    count: int = 10
    speed: float = 1.0

    def __post_init__(self) -> None:
        if self.count < 1:
            raise scs_bt.OptionError(f"count must be at least 1, not {self.count!r}.")
        if not 0 < self.speed <= 1:
            raise scs_bt.OptionError(f"speed must be above 0 and at most 1, not {self.speed!r}.")

    def weights(self, context: scs_bt.StrategyContext) -> pd.Series:
        assets = context.returns.columns
        best = context.scs.to_frame(limit=self.count)["selection"]
        rows = [assets.isin(held) / len(held) for held in best]
        target = pd.DataFrame(rows, columns=assets).mean()
        if context.previous is None:
            return target
        # Weight on an asset that is no longer eligible goes to the target at once.
        kept = (1 - self.speed) * context.previous.reindex(assets, fill_value=0.0)
        return kept + (1 - kept.sum()) * target
