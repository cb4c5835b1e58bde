"""All that a result needs to know of one window, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from scs_bt._rolling.events import Event


class SetSummary(NamedTuple):
    """One confidence set in a few numbers."""

    size: int
    feasible_count: int
    rmi: float
    optimum: tuple[str, ...]
    optimum_loss: float
    worst_loss: float
    lower_boundary_size: int


@dataclass(frozen=True)
class WindowRecord:
    """The decision made on ``row`` of the returns.

    ``assets`` are the eligible ones. ``inclusion`` has a number for each of them, and so has each
    strategy's entry in ``targets``. A window without a set has no ``summary`` and no ``inclusion``,
    and its targets are all 0.
    """

    row: int
    assets: tuple[str, ...]
    summary: SetSummary | None
    inclusion: tuple[float, ...] | None
    targets: tuple[tuple[float, ...], ...]
    events: tuple[Event, ...]

    def targets_of(self, position: int) -> dict[str, float]:
        """By asset, the targets of the strategy at ``position``."""
        return dict(zip(self.assets, self.targets[position], strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON, from which ``from_dict`` restores an equal record."""
        return {
            **vars(self),
            "summary": None if self.summary is None else self.summary._asdict(),
            "events": [event._asdict() for event in self.events],
        }

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        summary, inclusion = plain["summary"], plain["inclusion"]
        if summary is not None:
            summary = SetSummary(**{**summary, "optimum": tuple(summary["optimum"])})
        return cls(
            row=plain["row"],
            assets=tuple(plain["assets"]),
            summary=summary,
            inclusion=None if inclusion is None else tuple(inclusion),
            targets=tuple(map(tuple, plain["targets"])),
            events=tuple(Event(**event) for event in plain["events"]),
        )
