"""How the run in a folder differs from the one asked for, in words."""

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from scs_bt._base.errors import quote_names
from scs_bt._data.labels import row_label
from scs_bt._rolling.market import Market

from .manifest import Manifest

# All that determines a variant's result but the data, by the name that a refusal gives it.
Identity: TypeAlias = dict[str, Any]

_CODE, _SOURCE = "the options, state or code of ", "the source file of "
_brief = reprlib.Repr()
_brief.maxstring = 80


class Revision(NamedTuple):
    """The first row on which the data is not as it was."""

    row: int
    description: str


def identities(manifest: Manifest) -> list[Identity]:
    """One for each variant of a run that was started with ``out``."""
    pairs = zip(manifest["settings"], manifest["resume"], strict=True)
    return [_identity(settings, resume["plugins"]) for settings, resume in pairs]


def setting_differences(old: Sequence[Identity], new: Sequence[Identity]) -> list[str]:
    if len(old) == len(new) and all(variant in new for variant in old):
        return []
    found = dict.fromkeys(_differences(old, new))
    return list(found) or [f"it has {len(old)} variants, not {len(new)}"]


def first_revision(old: Market, new: Market) -> Revision | None:
    """None if ``new`` is ``old``, perhaps with rows appended."""
    if old.assets != new.assets:
        changed = sorted({*old.assets} ^ {*new.assets})
        detail = f"differ in {quote_names(changed)}" if changed else "are in another order"
        return Revision(0, f"the assets {detail}")
    return min(_revisions(old, new), key=lambda revision: revision.row, default=None)


def _identity(settings: Mapping[str, Any], plugins: Sequence[Mapping[str, Any]]) -> Identity:
    """Where a plugin's file lies is left out: it may move with its project."""
    identity = {**settings, "strategies": [entry["name"] for entry in settings["strategies"]]}
    identity |= {kind: settings[kind]["label"] for kind in ("loss", "test")}
    constraints = identity.pop("constraints")
    identity |= {f"the constraint {name}": value for name, value in constraints.items()}
    specs = [("loss", settings["loss"]), ("test", settings["test"])]
    specs += [("strategy", spec) for spec in settings["strategies"]]
    for (kind, spec), hashes in zip(specs, plugins, strict=True):
        name = f"the {kind} {spec.get('name', spec['label'])!r}"
        identity[name] = spec["label"]
        identity[f"the version of {name}"] = spec["version"]
        identity[_SOURCE + name] = hashes["source"]
        identity[_CODE + name] = hashes["object"]
    return identity


def _differences(old: Sequence[Identity], new: Sequence[Identity]) -> Iterator[str]:
    for name in dict.fromkeys(name for variant in new for name in variant):
        before, after = _values(old, name), _values(new, name)
        if not before or before == after:
            continue
        if name.startswith((_CODE, _SOURCE)):
            yield f"{name} changed"
        else:
            yield f"{name} was {_shown(before)} and is now {_shown(after)}"


def _values(variants: Sequence[Identity], name: str) -> list[object]:
    values = [variant[name] for variant in variants if name in variant]
    return [value for position, value in enumerate(values) if values.index(value) == position]


def _shown(values: Sequence[object]) -> str:
    return _brief.repr(values[0] if len(values) == 1 else values)


def _revisions(old: Market, new: Market) -> Iterator[Revision]:
    shared = min(len(old.index), len(new.index))
    if not old.index[:shared].equals(new.index[:shared]):
        pairs = enumerate(zip(old.index, new.index, strict=False))
        row = next((row for row, (before, after) in pairs if str(before) != str(after)), 0)
        before, after = row_label(old.index[row]), row_label(new.index[row])
        yield Revision(row, f"its data has {before} where this has {after}")
    for what, then, now in (
        ("the return of {asset!r}", old.returns, new.returns),
        ("the risk-free return", old.risk_free[:, None], new.risk_free[:, None]),
        ("whether {asset!r} is in the universe", old.universe, new.universe),
    ):
        if then is None or now is None:
            continue
        then, now = then[:shared], now[:shared]
        if (revised := (then != now) & ~(np.isnan(then) & np.isnan(now))).any():
            row, column = divmod(int(revised.argmax()), revised.shape[1])
            yield Revision(
                row,
                f"{what.format(asset=old.assets[column])} at {row_label(old.index[row])} was "
                f"{then[row, column]} and is now {now[row, column]}",
            )
    if shared < len(old.index):
        ends = row_label(old.index[-1]), row_label(new.index[-1])
        yield Revision(shared, f"its data goes on to {ends[0]}, and this ends at {ends[1]}")
