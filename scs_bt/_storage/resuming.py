"""Going on with the run in a folder: its journal, and which of its windows still hold.

A window's record depends on the settings, the plugins, the rows up to its own, and the records
before it. So what holds is always the first so many windows of a variant.
"""

import json
import os
import reprlib
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from scs_bt._base.errors import DataError, OptionError
from scs_bt._base.mentions import marked, option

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
from .revisions import Revision, first_revision
from .runs import Run, read_run
from .tables import Record, read_tables, write_tables

# All that determines a variant's result but the data, by the name that a refusal gives it.
_Identity: TypeAlias = dict[str, Any]

# A line survives a kill once written. Only a power cut needs the sync, which takes milliseconds.
_SYNC_SECONDS = 0.25
_MOST_DIFFERENCES = 6
_CODE = "the options, state or code of "
_SOURCE = "the source file of "
# Runs of this format come from release 1.1, whose finished windows this release takes over.
_CONTINUED_FORMAT = 2
# These are settings, but matter only through the data and the windows, which are compared.
_COMPARED_OTHERWISE = ("legacy_rules", "periods_from", "max_portfolios", "summaries")
_WITHOUT_KEEP = f" Then leave out {option('revisions')}, which never replaces a run."
_brief = reprlib.Repr()
_brief.maxstring = 80


class EarlierVariant(NamedTuple):
    """What a folder holds of a ``variant``, from before any revised row.

    Only the first ``reusable`` records spare their computation: a strategy may keep state.
    """

    variant: int
    records: list[Record]
    reusable: int


class Journal:
    """A run under way: its manifest on the first line, then a line for each finished window."""

    def __init__(self, folder: Path, run: Run) -> None:
        manifest, tables = run.describe()
        lines = [_line(variant, each) for variant, own in enumerate(run.records) for each in own]
        with writing_to(folder):
            manifest["tables"] = write_tables(folder, tables)
            write_whole(folder / JOURNAL, b"".join([seal(manifest), *lines]))
            self._file = (folder / JOURNAL).open("ab", buffering=0)
        self._folder = folder
        self._synced = time.monotonic()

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


def earlier_variants(
    folder: Path, run: Run, defaults: Mapping[str, Any], *, force: bool, keep: bool
) -> Iterator[EarlierVariant]:
    """The variants of ``run`` of which ``folder`` holds windows.

    Without ``force``, a run that this one does not continue is refused. ``defaults`` stand for the
    settings that are newer than the folder's run. With ``keep``, ``run`` has the saved history.
    """
    for what, read in (("a saved run", _finished_run), ("an unfinished run", _unfinished_run)):
        try:
            earlier = read(folder)
        except DataError as error:
            if force:
                continue
            raise _unreadable(error, keep) from error
        if earlier is None:
            continue
        known, wanted = _comparable_identities(earlier, run, defaults)
        revision = first_revision(earlier.data, run.data)
        # Rows that an interrupted update had added are not yet part of the history.
        refused = None if keep and read is _unfinished_run else revision
        if not force and (obstacle := _obstacle(known, wanted, refused)):
            may_keep = not keep and not _obstacle(known, wanted, None)
            raise refusal(folder, f"{what} {obstacle}", keep=keep, may_keep=may_keep)
        end = len(run.data.labels) if revision is None else revision.row
        for variant, identity in enumerate(wanted):
            if identity in known:
                place = known.index(identity)
                records = [record for record in earlier.records[place] if record["row"] < end]
                reusable = len(records)
                if earlier.resume and read is _finished_run:
                    reusable = earlier.resume[place]["reusable_windows"]
                yield EarlierVariant(variant, records, reusable)


def saved_run(folder: Path) -> Run | None:
    """The finished run in ``folder``, or else the one that was begun there, if any."""
    try:
        return _finished_run(folder) or _unfinished_run(folder)
    except DataError as error:
        raise _unreadable(error, keep=True) from error


def refusal(folder: Path, held: str, *, keep: bool, may_keep: bool) -> OptionError:
    """The error for a folder that has ``held`` in it, with the ways out."""
    remedy = REPLACE + _WITHOUT_KEEP * keep
    if may_keep:
        remedy += (
            f" With {option('revisions', 'keep')}, its history and decisions stand, and only the "
            "new rows are added."
        )
    return OptionError(f"{str(folder)!r} holds {held}. {remedy}")


def _unreadable(error: DataError, keep: bool) -> DataError:
    remedy = f"To replace it, pass {option('force', True)}." + _WITHOUT_KEEP * keep
    return DataError(f"{marked(error)} {remedy}")


def _finished_run(folder: Path) -> Run | None:
    return read_run(folder)[0] if (folder / MANIFEST).exists() else None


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


def _obstacle(old: list[_Identity], new: list[_Identity], revision: Revision | None) -> str:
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


def _comparable_identities(
    earlier: Run, run: Run, defaults: Mapping[str, Any]
) -> tuple[list[_Identity], list[_Identity]]:
    """Those of both runs, without what may differ when one continues the other."""
    any_release = earlier.format_version == _CONTINUED_FORMAT
    added = {*run.data.assets} - {*earlier.data.assets}
    run = replace(run, settings=[_without_assets(settings, added) for settings in run.settings])
    known, wanted = (_identities(each, defaults, any_release) for each in (earlier, run))
    ignored = [*_COMPARED_OTHERWISE]
    if len(earlier.data.labels) != len(run.data.labels):
        # It may be measured from the dates, and no window depends on it.
        ignored.append("periods_per_year")
    for identity in (*known, *wanted):
        for name in ignored:
            identity.pop(name, None)
    return known, wanted


def _without_assets(settings: Mapping[str, Any], added: Set[str]) -> Mapping[str, Any]:
    """The settings as they would be if the ``added`` assets had no costs, group or exclusion."""
    if not added:
        return settings
    costs = {
        name: {asset: rate for asset, rate in settings[name].items() if asset not in added}
        for name in ("fees", "slippage")
        if isinstance(settings[name], dict)
    }
    constraints = dict(settings["constraints"])
    constraints["excluded"] = [asset for asset in constraints["excluded"] if asset not in added]
    groups = constraints["groups"]
    new_groups = {name for name, assets in groups.items() if assets and added >= {*assets}}
    constraints["groups"] = {
        name: [asset for asset in assets if asset not in added]
        for name, assets in groups.items()
        if name not in new_groups
    }
    constraints["group_limits"] = {
        name: limit for name, limit in constraints["group_limits"].items() if name not in new_groups
    }
    return {**settings, **costs, "constraints": constraints}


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
        before = _values(old, name)
        after = _values(new, name)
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
