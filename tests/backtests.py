"""Small invented markets and strategies for the tests of rolling windows and backtests."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

NAMES = list("ABCDEFGH")


def daily_returns(rows=260, assets=4, seed=0, start="2020-01-01", freq="B"):
    rng = np.random.default_rng(seed)
    values = rng.normal(0.0005, 0.01, (rows, assets)) + rng.normal(0, 0.005, (rows, 1))
    return pd.DataFrame(values, pd.date_range(start, periods=rows, freq=freq), NAMES[:assets])


def ragged_returns(seed, rows=200):
    """Six assets: one whole, a late listing, a delisting, gaps, a total loss, a still spell."""
    rng, returns = np.random.default_rng(seed), daily_returns(rows, 6, seed)
    listing, delisting, gap, loss, still = rng.integers(10, rows - 10, 5)
    returns.iloc[:listing, 1] = np.nan
    returns.iloc[delisting:, 2] = np.nan
    returns.iloc[gap : gap + rng.integers(1, 9), 3] = np.nan
    returns.iloc[rng.integers(rows, size=6), 3] = np.nan
    returns.iloc[loss, 4], returns.iloc[loss + 1 :, 4] = -1.0, np.nan
    returns.iloc[still : still + 60, 5] = 0.0001
    return returns


class Rule:
    """A strategy from a function of the context, which keeps every context that it is given."""

    def __init__(self, function=lambda context: {}, name="rule"):
        self.function, self.name, self.contexts = function, name, []

    def weights(self, context):
        self.contexts.append(context)
        return self.function(context)


class CountingPool(ThreadPoolExecutor):
    """Counts the windows whose sets a run has it compute."""

    submitted = 0

    def submit(self, *task, **named):
        self.submitted += 1
        return super().submit(*task, **named)


def holding(**weights):
    """Asks for these weights in whichever of the assets are eligible."""
    return Rule(lambda context: {k: w for k, w in weights.items() if k in context.scs.assets})


def events_of(result, kind):
    return result.events[result.events["kind"] == kind]


def eligible_columns(returns, window, row, max_missing=0.05, max_gap=14):
    """The rules of eligibility under the Sharpe loss, in plain loops. No window: it expands."""
    start, days = 0 if window is None else row + 1 - window, returns.index.normalize().tolist()
    eligible = []
    for position, column in enumerate(returns.to_numpy().T):
        states, last, dead = [], None, False
        for day, value in zip(days, column[: row + 1], strict=False):
            if value != 0 and not np.isnan(value):
                dead = value == -1
            if not dead and not np.isnan(value):
                last = day
                states.append("priced")
            elif not dead and max_gap and last is not None and (day - last).days <= max_gap:
                states.append("closed")
            else:
                states.append("gone")
        own, values = states[start:], column[start : row + 1]
        excused = own.count("closed") if own.count("priced") >= 2 / 3 * len(own) - 1e-9 else 0
        if (
            own[-1] != "gone"
            and ("priced" in states[: start + 1] or (window is None and max_gap))
            and (len(own) - own.count("priced") - excused) / len(own) <= max_missing
            and -1 not in values
            and np.ptp(np.nan_to_num(values)) > 0
        ):
            eligible.append(position)
    return eligible
