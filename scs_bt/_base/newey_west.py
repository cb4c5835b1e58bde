"""Newey and West's weights for the autocovariances in a long-run variance."""

from collections.abc import Iterator


def default_lags(rows: int) -> int:
    """floor(4 (T / 100)^(2/9)). The margin keeps 16, at 51,200 rows, from being rounded down."""
    return int(4 * (rows / 100) ** (2 / 9) + 1e-9)


def bartlett_weights(lags: int) -> Iterator[float]:
    """1 - j / (``lags`` + 1), for j from 1 to ``lags``."""
    return (1 - lag / (lags + 1) for lag in range(1, lags + 1))
