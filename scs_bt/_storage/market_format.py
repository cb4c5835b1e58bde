"""A run's data in format 1: the tables ``rows``, ``returns`` and ``universe``."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from scs_bt._base.errors import DataError
from scs_bt._results.plain import plain
from scs_bt._rolling.market import Market

from .parquet import Table


def encode_market(market: Market) -> tuple[dict[str, Any], dict[str, Table]]:
    """The manifest's description of the data, and its tables."""
    labels, index = _encode_index(market.index)
    tables = {
        "rows": pa.table({"date": labels, "risk_free": market.risk_free}),
        "returns": _by_asset(market.returns, market.assets),
    }
    if market.universe is not None:
        tables["universe"] = _by_asset(market.universe, market.assets)
    return {"sha256": _hash(market, labels), "assets": list(market.assets), "index": index}, tables


def decode_market(data: Mapping[str, Any], tables: Mapping[str, Table]) -> Market:
    return Market(
        index=_decode_index(tables["rows"]["date"], data["index"]),
        assets=tuple(data["assets"]),
        returns=_as_array(tables["returns"]),
        risk_free=np.array(tables["rows"]["risk_free"].to_numpy()),
        universe=_as_array(tables["universe"]) if "universe" in tables else None,
    )


def _by_asset(values: np.ndarray, assets: tuple[str, ...]) -> Table:
    return pa.table(list(np.ascontiguousarray(values.T)), names=list(assets))


def _as_array(table: Table) -> np.ndarray:
    return np.column_stack([column.to_numpy() for column in table.columns])


def _encode_index(index: pd.Index) -> tuple[Any, dict[str, Any]]:
    """Parquet alone would lose a unit of seconds, a frequency, and that a range is one."""
    described = {
        "dtype": str(index.dtype),
        "name": plain(index.name),
        "frequency": getattr(index, "freqstr", None),
        "step": index.step if isinstance(index, pd.RangeIndex) else None,
    }
    with suppress(pa.ArrowException, TypeError, ValueError, OverflowError):
        labels = pa.array(index.to_numpy(), from_pandas=True)
        if _decode_index(labels, described).equals(index):
            return labels, described
    raise DataError(
        f"Row labels of this kind ({index.inferred_type}) cannot be saved. Label the rows with "
        "dates, numbers or text, or drop the labels with returns.reset_index(drop=True)."
    )


def _decode_index(labels: Any, described: Mapping[str, Any]) -> pd.Index:
    name, step = described["name"], described["step"]
    if step is not None:
        first = labels[0].as_py()
        return pd.RangeIndex(first, first + step * len(labels), step, name=name)
    values = np.array(labels.to_numpy(zero_copy_only=False))
    index: pd.Index = pd.Index(values, name=name).astype(described["dtype"])
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and described["frequency"]:
        # A frequency's name leaves out its holidays, and then does not fit the dates.
        with suppress(ValueError):
            return type(index)(index, freq=described["frequency"])
    return index


def _hash(market: Market, labels: Any) -> str:
    """Of the values alone, and so the same whichever library wrote the tables."""
    rows = market.index.to_numpy()
    if rows.dtype.kind == "M":
        names = np.datetime_as_string(rows, unit="auto").tolist()
    else:
        names = labels.to_pylist()
    digest = hashlib.sha256(json.dumps([market.assets, names], default=str).encode())
    for values in (market.returns, market.risk_free, market.universe):
        if values is not None:
            # NaN has many bit patterns.
            digest.update(np.where(np.isnan(values), np.inf, values).astype("<f8").tobytes())
    return digest.hexdigest()
