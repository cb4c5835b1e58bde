"""Random numbers for kernels. Each stream is one word, so no result depends on its thread."""

from typing import Any

import numpy as np

from scs_bt._base.arrays import Bits
from scs_bt._parallel.compiling import inner_kernel, uncounted


@uncounted
@inner_kernel
def next_word(seeds: Bits, stream: int) -> Any:
    """63 random bits, by Vigna's SplitMix64. It advances ``seeds[stream]``."""
    seeds[stream] += np.uint64(0x9E3779B97F4A7C15)
    word = seeds[stream]
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((word ^ word >> np.uint64(31)) >> np.uint64(1))
