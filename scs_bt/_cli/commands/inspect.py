"""``scs-bt inspect``."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import scs_bt
from scs_bt._base.errors import DataError
from scs_bt._report.wording import number

from .. import facts
from ..data_flags import Source
from ..terminal import Block, Facts, Paragraph, Terminal, TextTable

if TYPE_CHECKING:
    pass


EXAMPLES = ("inspect sample:synthetic", "inspect sample:synthetic --start 2020 --json")
MOST_USED = "assets kind field"


def run(terminal: Terminal, source: Source) -> None:
    """Show how a source is understood.

    Each asset has its span, its gaps and its suspicious jumps. Every other command reads the
    source in the same way.
    """
    from scs_bt._data.frequency import periods_per_year
    from scs_bt._results.plain import by_row, plain

    inspection = source.read(scs_bt.inspect_source)
    index = inspection.returns.index
    periods = None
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
    terminal.show(document, _blocks(document))


def _blocks(source: Mapping[str, Any]) -> Iterator[Block]:
    assets, periods = source["assets"], source["periods_per_year"]
    about_it = [
        *facts.data_facts(source["source"], source["notes"]),
        *((topic.capitalize(), value) for topic, value in source["details"].items()),
        ("Returns", facts.extent(source)),
        ("Frequency", f"{periods:g} periods a year" if periods else "not told by any dates"),
    ]
    yield Facts("Reading", about_it)
    rows = [
        [name, *_cells(asset, "first", "last", "rows", "gaps", "missing", "longest_gap")]
        for name, asset in assets.items()
    ]
    yield TextTable(
        "Spans", ["Asset", "First", "Last", "Rows", "Gaps", "Missing", "Longest gap"], rows
    )
    rows = [
        [name, jumps, number(asset["largest_move"], "+,.1%"), date]
        for name, asset in assets.items()
        for jumps, date in [_cells(asset, "jumps", "largest_move_date")]
    ]
    yield TextTable("Moves", ["Asset", "Suspicious jumps", "Largest move", "On"], rows)
    if any(asset["jumps"] for asset in assets.values()):
        yield Paragraph("A suspicious jump is kept as it is. Check it for a split or an error.")


def _cells(asset: Mapping[str, Any], *keys: str) -> list[str]:
    values = (asset[key] for key in keys)
    return [value if isinstance(value, str) else number(value, ",.0f") for value in values]
