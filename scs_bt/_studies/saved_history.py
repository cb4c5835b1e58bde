"""``revisions="keep"``: a run's data is the history in its folder, followed by the new rows."""

from dataclasses import replace
from pathlib import Path

from scs_bt._base.errors import DataError
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label
from scs_bt._results.saving import market_of, stored_data
from scs_bt._rolling.inputs import Data
from scs_bt._storage.resuming import saved_run
from scs_bt._storage.revisions import extended, ignored_revisions


def with_saved_history(data: Data, folder: Path) -> Data:
    """Its first note says what the new data revises. A folder without a run changes nothing."""
    if (saved := saved_run(folder)) is None:
        return data
    if (before := saved.notes["currency"]) != (now := data.notes.currency):
        raise DataError(
            f"The run in {str(folder)!r} has the currency {before or 'of its source'}, and the new "
            f"rows {now or 'that of theirs'}. Read them with the same {option('currency')}, or "
            "save to another folder."
        )
    new = stored_data(data.market)
    market = market_of(extended(saved.data, new), data.market.max_gap)
    last = row_label(saved.data.labels[-1])
    notes = data.notes.notes
    if ignored := ignored_revisions(saved.data, new):
        notes = (" ".join([f"The saved history up to {last} stands.", *ignored]), *notes)
    # Dates in ISO form sort as text.
    merged_dates = (
        *(date for date in saved.notes["merged_dates"] if date < last),
        *(date for date in data.notes.merged_dates if date > last),
    )
    return replace(
        data,
        market=market,
        notes=replace(data.notes, notes=notes, merged_dates=merged_dates),
        provenance=data.provenance._replace(notes=notes, dates=market.index),
    )
