"""A plain tabu search, and markets in which searching by single moves goes astray."""

import numpy as np
import pandas as pd


def least_variance_by_tabu(covariance, size, starts=8, steps=5000, seed=0):
    """Of equal weights on ``size`` assets."""

    def variance(means, variances):
        return variances

    return least_by_tabu(variance, np.zeros(len(covariance)), covariance, size, starts, steps, seed)


def least_by_tabu(loss, mean, covariance, size, starts=8, steps=5000, seed=0):
    """By swaps. A dropped asset stays out for 5 to 25 steps, an added one in for up to k/4."""
    rng, own, least = np.random.default_rng(seed), covariance.diagonal(), np.inf
    for _ in range(starts):
        held = rng.permutation(len(mean))[:size]
        moves_at = np.zeros(len(mean))
        for step in range(steps):
            rows = covariance[held]
            cross = rows.sum(axis=0)
            leaving = cross[held].sum() + own[held] - 2 * cross[held]
            squares = leaving[:, None] + (own + 2 * cross) - 2 * rows
            means = (mean[held].sum() - mean[held])[:, None] + mean
            values = np.array(loss(means / size, squares / size**2))
            values[:, held] = values[:, moves_at > step] = values[moves_at[held] > step] = np.inf
            place, into = np.unravel_index(values.argmin(), values.shape)
            least = min(least, values[place, into])
            moves_at[held[place]] = step + 1 + rng.integers(5, 26)
            moves_at[into] = step + 1 + rng.integers(size // 4 + 1)
            held[place] = into
    return least


def hedged_market(count, seed, rows=250):
    """Returns, and the planted selections: baskets of 2 to 6 assets, each with its hedge."""
    rng = np.random.default_rng(seed)
    common = rng.normal(0, 0.008, (rows, 1)) * rng.uniform(0.5, 1.5, count)
    own = rng.normal(0, 1, (rows, count)) * rng.uniform(0.005, 0.02, count)
    returns = common + own + rng.normal(4e-4, 3e-4, count)
    unused, planted = rng.permutation(count).tolist(), []
    for _ in range(rng.integers(1, min(4, count // 7) + 1)):
        hedge, *basket = (unused.pop() for _ in range(rng.integers(3, 8)))
        noise = rng.normal(3e-4, rng.uniform(5e-4, 3e-3), rows)
        returns[:, hedge] = noise - returns[:, basket].sum(axis=1)
        planted.append(tuple(sorted([hedge, *basket])))
    return pd.DataFrame(returns).rename(columns=str), planted
