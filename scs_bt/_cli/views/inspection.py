"""How a source was understood, printed."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from scs_bt._base.errors import DataError
from scs_bt._data.frequency import periods_per_year
from scs_bt._reading.inspection import Inspection
from scs_bt._results.plain import by_row, plain

from ..layout import Block, Facts, Paragraph, Table
from ..terminal import Terminal
from . import words


def show_inspection(terminal: Terminal, inspection: Inspection) -> None:
    index, periods = inspection.returns.index, None
    with suppress(DataError):
        periods = periods_per_year(index)
    start, end = plain([index[0], index[-1]]) if index.dtype.kind == "M" else (None, None)
    document = {
        "source": inspection.source,
        "details": inspection.details,
        "notes": inspection.notes,
        "rows": len(index),
        "start": start,
        "end": end,
        "periods_per_year": periods,
        "assets": by_row(inspection.assets),
    }
    if terminal.wants_json:
        terminal.show_json(document)
    else:
        terminal.show(_blocks(document))


def _blocks(source: Mapping[str, Any]) -> Iterator[Block]:
    assets, periods = source["assets"], source["periods_per_year"]
    facts = [
        *words.data_facts(source["source"], source["notes"]),
        *((topic.capitalize(), value) for topic, value in source["details"].items()),
        ("Returns", words.extent(source)),
        ("Frequency", f"{periods:g} periods a year" if periods else "not told by any dates"),
    ]
    yield Facts("Reading", facts)
    rows = [
        [name, *_cells(asset, "first", "last", "rows", "gaps", "missing", "longest_gap")]
        for name, asset in assets.items()
    ]
    yield Table("Spans", ["Asset", "First", "Last", "Rows", "Gaps", "Missing", "Longest gap"], rows)
    rows = [
        [name, jumps, words.number(asset["largest_move"], "+,.1%"), date]
        for name, asset in assets.items()
        for jumps, date in [_cells(asset, "jumps", "largest_move_date")]
    ]
    yield Table("Moves", ["Asset", "Suspicious jumps", "Largest move", "On"], rows)
    if any(asset["jumps"] for asset in assets.values()):
        yield Paragraph("A suspicious jump is kept as it is. Check it for a split or an error.")


def _cells(asset: Mapping[str, Any], *keys: str) -> list[str]:
    values = (asset[key] for key in keys)
    return [value if isinstance(value, str) else words.number(value, ",.0f") for value in values]
