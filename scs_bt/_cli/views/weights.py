"""The latest targets, printed."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from scs_bt._data.labels import row_label

from ..layout import Block, Facts, Table
from . import words

_ROUNDING = 1e-9


def as_of(about: Mapping[Any, Any]) -> str:
    date = about["date"]
    return f"Targets as of {date if isinstance(date, str) else row_label(date)}"


def weight_blocks(weights: pd.DataFrame, about: Mapping[Any, Any]) -> Iterator[Block]:
    """``about`` is the JSON document of ``scs-bt weights``."""
    facts = [
        *words.data_facts(about["source"], about["notes"]),
        ("Window", words.count(about["window"], "row")),
        *words.constraint_facts(about["constraints"]),
        ("Method", words.method(about)),
        ("Members", words.members(about["set"])),
    ]
    yield Facts(as_of(about), facts)
    rows = list(weights.itertuples(name=None))
    if ((cash := 1 - weights.sum()) > _ROUNDING).any():
        rows.append(("(cash)", *cash.clip(lower=0)))
    cells = [[asset, *(f"{share:.2%}" for share in shares)] for asset, *shares in rows]
    yield Table("", ["Asset", *weights.columns], cells)
    concerned: dict[str, list[str]] = {}
    for event in about["events"]:
        concerned.setdefault(event["kind"], []).append(event["asset"] or "-")
    if concerned:
        events = [
            (kind, f"{words.some_names(assets)} ({words.meaning(kind)})")
            for kind, assets in concerned.items()
        ]
        yield Facts("Events", events)
