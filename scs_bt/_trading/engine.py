"""The one call to vectorbt: imported when needed, and shielded from its global settings."""

import importlib
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._parallel.compiling import guard_caches, use_temporary_cache

# Every argument of from_orders that a global setting would otherwise fill in.
DEFAULTS: dict[str, Any] = {
    "direction": "longonly",
    "price": np.inf,
    "val_price": np.inf,
    "fixed_fees": 0.0,
    "min_size": 0.0,
    "max_size": np.inf,
    "size_granularity": np.nan,
    "reject_prob": 0.0,
    "lock_cash": False,
    "allow_partial": True,
    "raise_reject": False,
    "log": False,
    "cash_sharing": True,
    "call_seq": "auto",
    "attach_call_seq": False,
    "ffill_val_price": True,
    "update_value": False,
    "init_temp_records": False,
    "broadcast_kwargs": {"index_from": "strict", "columns_from": "strict"},
    "wrapper_kwargs": {"group_select": True, "column_only_select": False},
    "fillna_close": False,
    "trades_type": "exittrades",
}
_YEAR = pd.Timedelta(days=365)
_RATIO_DEFAULTS = {
    "start_value": 0.0,
    "ddof": 1,
    "risk_free": 0.0,
    "levy_alpha": 2.0,
    "required_return": 0.0,
    "cutoff": 0.05,
}
_LOCK = threading.RLock()


def from_orders(close: pd.DataFrame, periods_per_year: float, **arguments: Any) -> Any:
    """``vectorbt.Portfolio.from_orders``, on a year of so many rows."""
    with _shielded() as engine:
        defaults = {**DEFAULTS, "freq": _YEAR / periods_per_year, "engine": engine}
        return portfolio_class().from_orders(close, **defaults | arguments)


def rejection_of(order: Any) -> str | None:
    """Why vectorbt rejected the order of this log record, if it did."""
    enums = _load()[0].portfolio.enums
    if order["res_status"] != enums.OrderStatus.Rejected:
        return None
    return str(enums.status_info_desc[order["res_status_info"]])


@contextmanager
def _shielded() -> Iterator[str]:
    """Yields the engine to ask vectorbt for, and meanwhile turns off two of its global behaviours.

    A global seed would reseed NumPy's generator. And even with its Rust engine, vectorbt would
    start numba's compiler just to count the columns of each group.
    """
    with _LOCK:
        vectorbt, engine = _load()
        settings = vectorbt.settings["portfolio"]
        grouping = vectorbt.base.column_grouper
        seed = settings["seed"]
        count = grouping.get_group_lens_nb
        settings["seed"] = None
        grouping.get_group_lens_nb = getattr(count, "py_func", count)
        try:
            yield engine
        finally:
            settings["seed"] = seed
            grouping.get_group_lens_nb = count


@cache
def _load() -> tuple[ModuleType, str]:
    """vectorbt, and "auto" if it has a Rust engine of its own version, which needs no compiling."""
    try:
        vectorbt = importlib.import_module("vectorbt")
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        for name in [name for name in sys.modules if name.partition(".")[0] == "vectorbt"]:
            del sys.modules[name]
        use_temporary_cache()
        vectorbt = importlib.import_module("vectorbt")
    guard_caches("vectorbt")
    # It remembers the answer, and so warns of a mismatch only here.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*version mismatch")
        return vectorbt, "auto" if vectorbt._engine.is_rust_available() else "numba"


@cache
def portfolio_class() -> Any:
    class Portfolio(_load()[0].Portfolio):  # type: ignore[misc]
        """vectorbt's Portfolio, with ratios that its global settings do not change."""

        def booked_value(self) -> Floats:
            """Groups by rows."""
            with _shielded():
                return np.asarray(self.value()).reshape(len(self.close), -1).T

        def indexing_func(self, select: Any, **options: Any) -> Any:
            """vectorbt refuses to pick the only group."""
            if self.wrapper.get_ndim() > 1:
                return super().indexing_func(select, **options)
            select(pd.Series(0, self.wrapper.get_columns()))
            return self

        # vectorbt reads this signature to learn what to pass.
        def get_returns_acc(
            self,
            group_by: Any = None,
            benchmark_rets: Any = None,
            freq: Any = None,
            year_freq: Any = None,
            use_asset_returns: bool = False,
            defaults: Any = None,
            **options: Any,
        ) -> Any:
            year_freq = year_freq or _YEAR
            defaults = _RATIO_DEFAULTS | (defaults or {})
            return super().get_returns_acc(
                group_by, benchmark_rets, freq, year_freq, use_asset_returns, defaults, **options
            )

        @property
        def stats_defaults(self) -> Any:
            defaults = super().stats_defaults
            return {**defaults, "settings": {**defaults["settings"], "year_freq": _YEAR}}

    return Portfolio
