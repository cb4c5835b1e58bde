"""A sum over rows, shared among threads."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._parallel.threads import map_in_threads

_WORK_PER_PART = 3 << 20
_MOST_PARTS = 8


def add_up_in_parts(add_up: Callable[[int, int], Floats], rows: int, work_per_row: int) -> Floats:
    """The sum of ``add_up(start, stop)`` over parts of the rows.

    The split depends on the data's shape alone, so the rounding is the same for any thread count.
    """
    parts = 1 << min(rows * work_per_row // _WORK_PER_PART, _MOST_PARTS).bit_length() >> 1 or 1
    spans = list(pairwise(rows * part // parts for part in range(parts + 1)))
    return np.asarray(sum(map_in_threads(lambda span: add_up(*span), spans), start=np.zeros(())))
