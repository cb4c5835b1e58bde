"""Going on with the run in a folder: its journal, and which of its windows still hold.

A window's record depends on the settings, the plugins, the rows up to its own, and the records
before it. So what holds is always the first so many windows of a variant.
"""

import json
import os
import reprlib
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from scs_bt._base.errors import DataError, OptionError, quote_names
from scs_bt._base.mentions import marked, option
from scs_bt._base.text import row_label

from .folder import (
    JOURNAL,
    MANIFEST,
    REPLACE,
    read_if_present,
    seal,
    unseal,
    write_whole,
    writing_to,
)
from .runs import Run, read_run
from .tables import Data, Record, read_tables, write_tables

# All that determines a variant's result but the data, by the name that a refusal gives it.
_Identity: TypeAlias = dict[str, Any]

# A line survives a kill once written. Only a power cut needs the sync, which takes milliseconds.
_SYNC_SECONDS = 0.25
_MOST_DIFFERENCES = 6
_CODE, _SOURCE = "the options, state or code of ", "the source file of "
# Runs of this format come from release 1.1, whose finished windows this release takes over.
_CONTINUED_FORMAT = 2
_brief = reprlib.Repr()
_brief.maxstring = 80


class _Revision(NamedTuple):
    """The first row on which the data is not as it was."""

    row: int
    description: str


class Journal:
    """A run under way: its manifest on the first line, then a line for each finished window."""

    def __init__(self, folder: Path, run: Run) -> None:
        manifest, tables = run.describe()
        lines = [_line(variant, each) for variant, own in enumerate(run.records) for each in own]
        with writing_to(folder):
            manifest["tables"] = write_tables(folder, tables)
            write_whole(folder / JOURNAL, b"".join([seal(manifest), *lines]))
            self._file = (folder / JOURNAL).open("ab", buffering=0)
        self._folder, self._synced = folder, time.monotonic()

    def add(self, variant: int, record: Record) -> None:
        with writing_to(self._folder):
            rest = _line(variant, record)
            while rest:
                rest = rest[self._file.write(rest) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()

    def close(self) -> None:
        with writing_to(self._folder):
            self._file.close()


def unrevised_records(
    folder: Path, run: Run, force: bool, defaults: Mapping[str, Any]
) -> Iterator[tuple[int, list[Record]]]:
    """Variants of ``run``, each with records that ``folder`` holds from before any revised row.

    Without ``force``, a run that this one does not continue is refused. ``defaults`` stand for the
    settings that are newer than the folder's run.
    """
    for what, read in (("a saved run", _finished_run), ("an unfinished run", _unfinished_run)):
        try:
            earlier = read(folder)
        except DataError as error:
            if force:
                continue
            raise DataError(
                f"{marked(error)} To replace it, pass {option('force', True)}."
            ) from error
        if earlier is None:
            continue
        any_release = earlier.format_version == _CONTINUED_FORMAT
        known = _identities(earlier, defaults, any_release)
        wanted = _identities(run, defaults, any_release)
        # It may be measured from the dates, and no window depends on it.
        if len(earlier.data.labels) != len(run.data.labels):
            for identity in (*known, *wanted):
                del identity["periods_per_year"]
        revision = _first_revision(earlier.data, run.data)
        if not force and (obstacle := _obstacle(known, wanted, revision)):
            raise OptionError(f"{str(folder)!r} holds {what} {obstacle}. {REPLACE}")
        end = len(run.data.labels) if revision is None else revision.row
        for variant, identity in enumerate(wanted):
            if identity in known:
                records = earlier.records[known.index(identity)]
                yield variant, [record for record in records if record["row"] < end]


def _finished_run(folder: Path) -> Run | None:
    if not (folder / MANIFEST).exists():
        return None
    run, _ = read_run(folder)
    pairs = zip(run.records, run.resume or (), strict=False)
    return replace(run, records=[own[: resume["reusable_windows"]] for own, resume in pairs])


def _unfinished_run(folder: Path) -> Run | None:
    """Up to the first line that is torn or garbled."""
    head, *lines = (read_if_present(folder / JOURNAL) or b"").split(b"\n")
    windows = []
    for check, _, text in (line.partition(b" ") for line in lines):
        if check != _check(text):
            break
        windows.append(json.loads(text))
    # A run that failed in its first window has nothing to lose.
    if not windows:
        return None
    manifest = unseal(head, folder / JOURNAL)
    records: list[list[Record]] = [[] for _ in manifest["settings"]]
    for variant, record in windows:
        records[variant].append(record)
    return Run.of(manifest, read_tables(folder, manifest), records)


def _line(variant: int, record: Record) -> bytes:
    text = json.dumps([variant, record], separators=(",", ":")).encode()
    return b"%s %s\n" % (_check(text), text)


def _check(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)


def _obstacle(old: list[_Identity], new: list[_Identity], revision: _Revision | None) -> str:
    """Why the old run cannot be continued; empty if it can."""
    if not old:
        return "that was written by save, and only one that was started with out can be continued"
    found = []
    if len(old) != len(new) or any(variant not in new for variant in old):
        found = [*dict.fromkeys(_differences(old, new))]
        found = found or [f"it has {len(old)} variants, not {len(new)}"]
    if revision:
        found.insert(min(len(found), _MOST_DIFFERENCES - 1), revision.description)
    return f"with other settings or data: {'; '.join(found[:_MOST_DIFFERENCES])}" if found else ""


def _identities(run: Run, defaults: Mapping[str, Any], any_release: bool) -> list[_Identity]:
    """One for each variant, if the run was started with ``out``."""
    pairs = zip(run.settings, run.resume or (), strict=False)
    return [
        _identity({**defaults, **settings}, resume["plugins"], any_release)
        for settings, resume in pairs
    ]


def _identity(
    settings: Mapping[str, Any], plugins: Sequence[Mapping[str, Any]], any_release: bool
) -> _Identity:
    """Where a plugin's file lies is left out: it may move with its project.

    With ``any_release``, so are the version of scs_bt and the code of the built-in plugins, whose
    labels hold all their options.
    """
    identity = {**settings, "strategies": [entry["name"] for entry in settings["strategies"]]}
    identity |= {kind: settings[kind]["label"] for kind in ("loss", "test")}
    if any_release:
        del identity["scs_bt_version"]
    constraints = identity.pop("constraints")
    identity |= {f"the constraint {name}": value for name, value in constraints.items()}
    specs = [("loss", settings["loss"]), ("test", settings["test"])]
    specs += [("strategy", spec) for spec in settings["strategies"]]
    for (kind, spec), hashes in zip(specs, plugins, strict=True):
        name = f"the {kind} {spec.get('name', spec['label'])!r}"
        identity[name] = spec["label"]
        if any_release and spec["distribution"] == "scs-bt":
            identity[_CODE + name] = "built in"
            continue
        identity[f"the version of {name}"] = spec["version"]
        identity[_SOURCE + name] = hashes["source"]
        identity[_CODE + name] = hashes["object"]
    return identity


def _differences(old: Sequence[_Identity], new: Sequence[_Identity]) -> Iterator[str]:
    for name in dict.fromkeys(name for variant in new for name in variant):
        before, after = _values(old, name), _values(new, name)
        if not before or before == after:
            continue
        if name.startswith((_CODE, _SOURCE)):
            yield f"{name} changed"
        else:
            yield f"{name} was {_shown(before)} and is now {_shown(after)}"


def _values(variants: Sequence[_Identity], name: str) -> list[object]:
    values = [variant[name] for variant in variants if name in variant]
    return [value for position, value in enumerate(values) if values.index(value) == position]


def _shown(values: Sequence[object]) -> str:
    return _brief.repr(values[0] if len(values) == 1 else values)


def _first_revision(old: Data, new: Data) -> _Revision | None:
    """None if ``new`` is ``old``, perhaps with rows appended."""
    if old.assets != new.assets:
        changed = sorted({*old.assets} ^ {*new.assets})
        detail = f"differ in {quote_names(changed)}" if changed else "are in another order"
        return _Revision(0, f"the assets {detail}")
    if old.zone != new.zone:
        return _Revision(0, f"the time zone was {old.zone} and is now {new.zone}")
    return min(_revisions(old, new), key=lambda revision: revision.row, default=None)


def _revisions(old: Data, new: Data) -> Iterator[_Revision]:
    shared = min(len(old.labels), len(new.labels))
    if not old.labels[:shared].equals(new.labels[:shared]):
        pairs = enumerate(zip(old.labels, new.labels, strict=False))
        row = next((row for row, (before, after) in pairs if str(before) != str(after)), 0)
        before, after = row_label(old.labels[row]), row_label(new.labels[row])
        yield _Revision(row, f"its data has {before} where this has {after}")
    for what, then, now in (
        ("the return of {asset!r}", old.returns, new.returns),
        ("the risk-free return", old.risk_free, new.risk_free),
        ("the return of relative_to", old.relative_to, new.relative_to),
        ("whether {asset!r} is in the universe", old.universe, new.universe),
    ):
        if then is None or now is None:
            continue
        then, now = then[:shared].reshape(shared, -1), now[:shared].reshape(shared, -1)
        if (revised := (then != now) & ~(np.isnan(then) & np.isnan(now))).any():
            row, column = divmod(int(revised.argmax()), revised.shape[1])
            yield _Revision(
                row,
                f"{what.format(asset=old.assets[column])} at {row_label(old.labels[row])} was "
                f"{then[row, column]} and is now {now[row, column]}",
            )
    if shared < len(old.labels):
        ends = row_label(old.labels[-1]), row_label(new.labels[-1])
        yield _Revision(shared, f"its data goes on to {ends[0]}, and this ends at {ends[1]}")
