"""The prewhitened kernel estimate of Andrews and Monahan (1992), for many pairs at once.

Tested against the one-pair version in ``tests.naive.resampling``.
"""

from __future__ import annotations

import numpy as np

import scs_bt

from ._shared import Floats

_LARGEST_SINGULAR_VALUE = 0.97
_PARZEN_CONSTANT = 2.6614
_CONSTANT_RANGE = 1e-14


def prewhitened_variance(returns: Floats, reference: Floats, loss: scs_bt.Loss) -> Floats:
    """T times the variance of each row's loss difference from the one row of ``reference``.

    Fit a VAR(1) to the series that the two losses depend on, apply a Parzen kernel to its
    residuals, and recolour. Recolouring the weights instead leaves a single series for the kernel.
    """
    own, other = (loss.influence_of(y) if loss.needs_series else y for y in (returns, reference))
    # One factor for the pair frees the result from units; the cap on the VAR depends on them.
    scale = np.sqrt((own.var(axis=1) + other.var(axis=1)) / 2)
    scale[scale <= _CONSTANT_RANGE] = 1.0
    own, own_weights = _scaled_terms(own, loss, scale)
    other, other_weights = _scaled_terms(other, loss, scale)
    series = np.concatenate([own, other], axis=1)
    weights = np.concatenate([own_weights, -other_weights], axis=1)
    _, count, rows = series.shape

    past, present = series[:, :, :-1], series[:, :, 1:]
    transition = present @ past.mT @ np.linalg.pinv(past @ past.mT, rcond=1e-12, hermitian=True)
    left, singular, right = np.linalg.svd(transition)
    transition = left * np.minimum(singular, _LARGEST_SINGULAR_VALUE)[:, None] @ right
    residuals = present - transition @ past

    recoloured = np.linalg.solve(np.eye(count) - transition.mT, weights[:, :, None])
    combined = (recoloured.mT @ residuals)[:, 0]
    return np.asarray(_parzen_sum(combined, _bandwidth(residuals, rows)) / (rows - count))


def _scaled_terms(values: Floats, loss: scs_bt.Loss, scale: Floats) -> tuple[Floats, Floats]:
    """Series over ``scale``, centred, and the loss's slope in each.

    They are the influence series itself, or for a loss of moments the returns and their squares.
    """
    risky = np.ptp(values, axis=1) > _CONSTANT_RANGE
    scaled = values * (risky / scale)[:, None]
    if loss.needs_series:
        return scaled[:, None], scale[:, None]
    series = np.stack([scaled, scaled**2], axis=1)
    mean = values.mean(axis=1)
    by_mean, by_variance = np.where(risky, loss.gradient(mean, values.var(axis=1, ddof=1)), 0.0)
    weights = np.stack([(by_mean - 2 * by_variance * mean) * scale, by_variance * scale**2], axis=1)
    return series - series.mean(axis=2, keepdims=True), weights


def _bandwidth(residuals: Floats, rows: int) -> Floats:
    """Andrews' (1991) rule, from an AR(1) fitted to each series."""
    past, present = residuals[:, :, :-1], residuals[:, :, 1:]
    cross = np.vecdot(past, present)
    squares = np.vecdot(past, past)
    slope = np.divide(cross, squares, out=np.zeros_like(cross), where=squares > 0)
    weight = (np.vecdot(present, present) - slope * cross) ** 2 / (1 - slope) ** 4
    total = np.maximum(weight.sum(axis=1), np.finfo(np.float64).tiny)
    curvature = (4 * slope**2 * weight / (1 - slope) ** 4).sum(axis=1) / total
    return np.asarray(_PARZEN_CONSTANT * (curvature * rows) ** 0.2)


def _parzen_sum(series: Floats, bandwidth: Floats) -> Floats:
    total = np.vecdot(series, series)
    for lag in range(1, min(int(bandwidth.max()) + 1, series.shape[1])):
        share = lag / np.maximum(bandwidth, lag)
        weight = np.where(share <= 0.5, 1 - 6 * share**2 + 6 * share**3, 2 * (1 - share) ** 3)
        total += 2 * weight * np.vecdot(series[:, lag:], series[:, :-lag])
    return np.asarray(total)
