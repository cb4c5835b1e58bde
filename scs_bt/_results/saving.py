"""What a result is made of, as the plain data that is stored, and back."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from scs_bt._rolling.inputs import DataNotes
from scs_bt._rolling.market import Market
from scs_bt._storage.runs import Run
from scs_bt._storage.tables import Data
from scs_bt._weights.record import WindowRecord

from .plain import plain
from .settings import BacktestSettings, Choice, ComponentSpec, WalkForward

Parts = tuple[BacktestSettings, Market, Sequence[WindowRecord]]


def as_run(kind: str, variants: Sequence[Parts]) -> Run:
    """The variants share one market."""
    settings, market, _ = variants[0]
    return Run(
        kind,
        [_stored(settings) for settings, _, _ in variants],
        settings.to_dict()["data"],
        stored_data(market),
        [[record.to_dict() for record in records] for _, _, records in variants],
    )


def as_parts(run: Run) -> list[Parts]:
    notes = DataNotes(**_with_tuples(run.notes))
    every = [_restored(settings, notes) for settings in run.settings]
    market = market_of(run.data, every[0].max_gap)
    return [
        (settings, market, [*map(WindowRecord.from_dict, records)])
        for settings, records in zip(every, run.records, strict=True)
    ]


def stored_data(market: Market) -> Data:
    return Data(market.index, *(getattr(market, field) for field in Data._fields[1:]))


def market_of(data: Data, max_gap: int) -> Market:
    fields = data._asdict()
    return Market(fields.pop("labels"), max_gap=max_gap, **fields)


def stored_defaults() -> dict[str, Any]:
    """The settings that older formats lack, with the values that their runs had."""
    return {
        field.name: plain(field.default)
        for field in dataclasses.fields(BacktestSettings)
        if field.default is not dataclasses.MISSING
    }


def _stored(settings: BacktestSettings) -> dict[str, Any]:
    """The strategies become a list, because JSON may lose the order of keys."""
    stored = settings.to_dict()
    del stored["data"]
    stored["strategies"] = [{"name": name, **spec} for name, spec in stored["strategies"].items()]
    stored["scs_bt_version"] = stored.pop("version")
    return stored


def _restored(stored: Mapping[str, Any], notes: DataNotes) -> BacktestSettings:
    fields = _with_tuples(stored)
    fields |= {kind: ComponentSpec(**stored[kind]) for kind in ("loss", "test")}
    specs = {spec.pop("name"): spec for spec in map(dict, stored["strategies"])}
    fields["strategies"] = {name: ComponentSpec(**spec) for name, spec in specs.items()}
    if (walk := stored.get("walk_forward")) is not None:
        choices = tuple(Choice(**choice) for choice in walk["choices"])
        fields["walk_forward"] = WalkForward(walk["loss"], walk["years"], choices)
    return BacktestSettings(version=fields.pop("scs_bt_version"), data=notes, **fields)


def _with_tuples(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(item) if isinstance(item, list) else item for key, item in stored.items()}
