"""Which windows of the runs in a folder hold for the run that is about to start.

A window's record depends on the settings, the plugins, the rows up to its own, and the records
before it. So what holds is always the first so many windows of a variant.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from scs_bt._base.errors import DataError, OptionError
from scs_bt._results.loading import read_run, records_of
from scs_bt._rolling.market import Market
from scs_bt._rolling.windows import Window
from scs_bt._weights.record import WindowRecord

from .differences import first_revision, identities, setting_differences
from .files import JOURNAL, MANIFEST, read_if_present
from .journal import read_windows
from .manifest import Manifest, unseal
from .market_format import decode_market
from .parquet import read_tables
from .saving import REPLACE

_MOST_DIFFERENCES = 6


@dataclass(frozen=True)
class _Earlier:
    """``records`` is asked only once the settings match: another release's may not parse."""

    description: str
    manifest: Manifest
    market: Market
    records: Callable[[int], list[WindowRecord]]


def reusable_records(
    folder: Path,
    manifest: Manifest,
    market: Market,
    windows: Sequence[Sequence[Window]],
    force: bool,
) -> list[list[WindowRecord]]:
    """For each variant. Without ``force``, a run that this one does not continue is refused."""
    best: list[list[WindowRecord]] = [[] for _ in windows]
    for read in (_finished_run, _unfinished_run):
        try:
            earlier = read(folder)
        except DataError as error:
            if force:
                continue
            raise DataError(f"{error} To replace it, pass force=True (--force).") from error
        if earlier is None:
            continue
        if not force:
            _check_continues(folder, earlier, manifest, market)
        for variant, records in _unrevised(earlier, manifest, market).items():
            best[variant] = max(best[variant], _as_planned(records, windows[variant]), key=len)
    return best


def _finished_run(folder: Path) -> _Earlier | None:
    if not (folder / MANIFEST).exists():
        return None
    manifest, tables = read_run(folder)
    records = records_of(manifest, tables)
    return _Earlier(
        "a saved run",
        manifest,
        decode_market(manifest["data"], tables),
        lambda variant: records[variant][: manifest["resume"][variant]["reusable_windows"]],
    )


def _unfinished_run(folder: Path) -> _Earlier | None:
    head, *lines = (read_if_present(folder / JOURNAL) or b"").split(b"\n")
    # A run that failed in its first window has nothing to lose.
    if not (windows := read_windows(lines)):
        return None
    manifest = unseal(head, folder / JOURNAL)
    return _Earlier(
        "an unfinished run",
        manifest,
        decode_market(manifest["data"], read_tables(folder, manifest)),
        lambda variant: [WindowRecord.from_dict(plain) for plain in windows[variant]],
    )


def _check_continues(folder: Path, earlier: _Earlier, manifest: Manifest, market: Market) -> None:
    holds = f"{str(folder)!r} holds {earlier.description}"
    if earlier.manifest["resume"] is None:
        raise OptionError(
            f"{holds} that was written by save, and only one that was started with out can be "
            f"continued. {REPLACE}"
        )
    found = setting_differences(identities(earlier.manifest), identities(manifest))
    if revision := first_revision(earlier.market, market):
        found.insert(min(len(found), _MOST_DIFFERENCES - 1), revision.description)
    if found:
        listed = "; ".join(found[:_MOST_DIFFERENCES])
        raise OptionError(f"{holds} with other settings or data: {listed}. {REPLACE}")


def _unrevised(
    earlier: _Earlier, manifest: Manifest, market: Market
) -> Mapping[int, list[WindowRecord]]:
    """For each variant that ``earlier`` has too, its records from before any revised row."""
    if earlier.manifest["resume"] is None:
        return {}
    known, revision = identities(earlier.manifest), first_revision(earlier.market, market)
    end = len(market.index) if revision is None else revision.row
    return {
        variant: [record for record in earlier.records(known.index(identity)) if record.row < end]
        for variant, identity in enumerate(identities(manifest))
        if identity in known
    }


def _as_planned(records: list[WindowRecord], windows: Sequence[Window]) -> list[WindowRecord]:
    """New rows can move a decision date, by showing that its period was not over."""
    for count, (record, window) in enumerate(zip(records, windows, strict=False)):
        if (record.row, record.assets, record.events) != (window.row, window.assets, window.events):
            return records[:count]
    return records[: len(windows)]
