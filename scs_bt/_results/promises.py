"""What each strategy's targets showed in sample, beside what they then delivered."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scs_bt._weights.record import WindowRecord

from .criterion import Criterion
from .performance import Track
from .settings import BacktestSettings


def promise_table(
    criterion: Criterion, settings: BacktestSettings, records: Sequence[WindowRecord], track: Track
) -> pd.DataFrame:
    """A row for each strategy."""
    losses = np.full((len(records), len(track.labels)), np.nan)
    for row, record in zip(losses, records, strict=True):
        if record.was_asked:
            targets = record.target_table(criterion.market.assets)
            given = ~np.isnan(targets[:, 0])
            row[given] = criterion.window_losses(settings, record, targets[given])
    columns = {
        "promised": pd.DataFrame(criterion.figure(losses)).mean().to_numpy(dtype=float),
        "delivered": criterion.figure(criterion.held_losses(track)),
    }
    return pd.DataFrame(columns, track.strategies)
