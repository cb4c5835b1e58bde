"""One window of returns, with the settings under which its set is sought."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError, quote_names, unknown_name
from scs_bt._data.provenance import UNKNOWN, Provenance

from .feasible.constraints import asset_names
from .feasible.space import Space, feasible_space
from .settings import SetSettings


class Problem:
    """Holds its own copy of the rows, so that no later row can be reached through it."""

    def __init__(
        self,
        returns: Floats,
        assets: tuple[str, ...],
        settings: SetSettings,
        start: pd.Timestamp | None = None,
        end: pd.Timestamp | None = None,
        provenance: Provenance = UNKNOWN,
    ) -> None:
        self.series: Floats = np.array(returns.T, dtype=np.float64, order="C")
        self.rows = len(returns)
        self.assets = assets
        self.settings = settings
        self.start = start
        self.end = end
        self.provenance = provenance

    @property
    def space(self) -> Space:
        return feasible_space(self.settings.constraints, self.assets, self.settings.max_portfolios)

    @property
    def labels(self) -> pd.Index:
        return _labels(self.assets).view()

    def new_rng(self) -> np.random.Generator:
        """The same stream every time: it depends on the run's seed and the window's date alone."""
        date = [] if self.end is None else list(self.end.timetuple()[:6])
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=date))

    def names(self, columns: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.assets[column] for column in columns)

    def columns(self, selection: object) -> tuple[int, ...]:
        """The columns of a user's selection, in order."""
        names = asset_names("A selection", selection)
        if not names:
            raise OptionError("A selection must hold at least one asset, such as ('A', 'B').")
        for name in names:
            if name not in self.assets:
                raise OptionError(unknown_name("asset", name, self.assets))
        return tuple(sorted(map(self.assets.index, names)))

    def weights(self, holdings: object) -> Floats:
        """By column: equal weights on a selection, or a Series, which may name others too."""
        if not isinstance(holdings, pd.Series) or not pd.api.types.is_numeric_dtype(holdings):
            weights, columns = np.zeros(len(self.assets)), self.columns(holdings)
            weights[list(columns)] = 1 / len(columns)
            return weights
        values = holdings.to_numpy(dtype=np.float64)
        if not (values >= 0).all() or values.sum() > 1 + 1e-9 or holdings.index.has_duplicates:
            raise OptionError(
                "Weights must name each asset once, be at least 0, and sum to at most 1."
            )
        by_name = dict(zip(map(str, holdings.index), values, strict=True))
        if by_name.keys().isdisjoint(self.assets):
            raise OptionError(
                f"The weights name none of this set's assets, {quote_names(self.assets)}. "
                "Index the Series by asset name."
            )
        return np.array([by_name.get(name, 0.0) for name in self.assets])


@lru_cache(maxsize=4)
def _labels(assets: tuple[str, ...]) -> pd.Index:
    """Building an index anew for every window would show in a backtest's time."""
    return pd.Index(assets)
