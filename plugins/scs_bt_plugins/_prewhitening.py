"""The prewhitened kernel estimate of Andrews and Monahan (1992), for many pairs at once.

Tested against the one-pair version in ``tests.naive.resampling``.
"""

import numpy as np

from ._shared import Floats

_LARGEST_SINGULAR_VALUE = 0.97
_PARZEN_CONSTANT = 2.6614
_CONSTANT_RANGE = 1e-14


def prewhitened_variance(
    returns: Floats,
    gradient: tuple[Floats, Floats],
    reference: Floats,
    reference_gradient: tuple[Floats, Floats],
) -> Floats:
    """T times the variance of each row's loss difference from the one row of ``reference``.

    Fit a VAR(1) to both returns and both squared returns, apply a Parzen kernel to its residuals,
    and recolour. Recolouring the gradient instead leaves a single series for the kernel.
    """
    # One factor for the pair frees the result from units; the cap on the VAR depends on them.
    scale = np.sqrt((returns.var(axis=1) + reference.var(axis=1)) / 2)
    scale[scale <= _CONSTANT_RANGE] = 1.0
    own, own_weights = _scaled_moments(returns, gradient, scale)
    other, other_weights = _scaled_moments(reference, reference_gradient, scale)
    series = np.concatenate([own, other], axis=1)
    weights = np.concatenate([own_weights, -other_weights], axis=1)

    past, present = series[:, :, :-1], series[:, :, 1:]
    transition = present @ past.mT @ np.linalg.pinv(past @ past.mT, rcond=1e-12, hermitian=True)
    left, singular, right = np.linalg.svd(transition)
    transition = left * np.minimum(singular, _LARGEST_SINGULAR_VALUE)[:, None] @ right
    residuals = present - transition @ past

    recoloured = np.linalg.solve(np.eye(4) - transition.mT, weights[:, :, None])
    combined = (recoloured.mT @ residuals)[:, 0]
    rows = series.shape[2]
    return np.asarray(_parzen_sum(combined, _bandwidth(residuals, rows)) / (rows - 4))


def _scaled_moments(
    returns: Floats, gradient: tuple[Floats, Floats], scale: Floats
) -> tuple[Floats, Floats]:
    """Returns over ``scale`` and their squares, centred, and the loss's slope in each."""
    risky = np.ptp(returns, axis=1) > _CONSTANT_RANGE
    scaled = returns * (risky / scale)[:, None]
    series = np.stack([scaled, scaled**2], axis=1)
    by_mean, by_variance = gradient
    by_return = (by_mean - 2 * by_variance * returns.mean(axis=1)) * scale
    weights = np.stack([by_return, by_variance * scale**2], axis=1)
    return series - series.mean(axis=2, keepdims=True), weights


def _bandwidth(residuals: Floats, rows: int) -> Floats:
    """Andrews' (1991) rule, from an AR(1) fitted to each series."""
    past, present = residuals[:, :, :-1], residuals[:, :, 1:]
    cross, squares = np.vecdot(past, present), np.vecdot(past, past)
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
