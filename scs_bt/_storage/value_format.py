"""The table ``value``: for other programs to read, and to hold later releases to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from scs_bt._results.result import BacktestResult

from .parquet import Table

_ROUNDING = 1e-9


def encode_value(results: Sequence[BacktestResult], dates: Any) -> Table:
    parts = []
    for variant, result in enumerate(results):
        value = result.value
        rows = np.arange(len(dates) - len(value), len(dates), dtype=np.int64)
        keys = {"variant": np.full_like(rows, variant), "row": rows, "date": dates.take(rows)}
        parts += [
            pa.table({**keys, "strategy": pa.repeat(name, len(rows)), "value": column.to_numpy()})
            for name, column in value.items()
        ]
    return pa.concat_tables(parts)


def value_agrees(results: Sequence[BacktestResult], saved: Table) -> bool:
    now = np.concatenate([result.value.to_numpy().T.ravel() for result in results])
    then = saved["value"].to_numpy()
    return len(now) == len(then) and np.allclose(now, then, rtol=_ROUNDING, atol=0)
