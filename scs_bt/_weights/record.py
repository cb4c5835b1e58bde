"""All that a result needs to know of one window, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._rolling.events import Event

from .draws import Draws


class SetSummary(NamedTuple):
    """One confidence set in a few numbers. The counts are Python integers of any length.

    Unless it is ``exact``, ``size`` is an estimate, with a 95% interval from ``size_low`` to
    ``size_high``, ``worst_loss`` is the worst met, and ``lower_boundary_size`` an estimate unless
    that boundary is complete. Those figures are None for a sampled set that was not summarised.
    """

    size: int | None
    feasible_count: int
    rmi: float | None
    optimum: tuple[str, ...]
    optimum_loss: float
    worst_loss: float | None
    lower_boundary_size: int | None
    exact: bool = True
    size_low: int | None = None
    size_high: int | None = None
    lower_boundary_complete: bool | None = True

    @classmethod
    def unsummarised(
        cls, feasible_count: int, optimum: tuple[str, ...], optimum_loss: float
    ) -> Self:
        """All that is known of a sampled set once its optimum has been found."""
        return cls(
            size=None,
            feasible_count=feasible_count,
            rmi=None,
            optimum=optimum,
            optimum_loss=optimum_loss,
            worst_loss=None,
            lower_boundary_size=None,
            exact=False,
            lower_boundary_complete=None,
        )

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        """A saved table leaves out the figures that are None."""
        if plain.get("size") is None:
            return cls.unsummarised(
                plain["feasible_count"], plain["optimum"], plain["optimum_loss"]
            )
        return cls(**plain)


@dataclass(frozen=True)
class WindowRecord:
    """The decision made on ``row`` of the returns.

    ``assets`` are the eligible ones. ``inclusion`` has a number for each of them, as has a sampled
    set's ``inclusion_error``, and each strategy's entry in ``targets`` unless that is None: leave
    the holdings alone. There is no ``summary`` and no ``inclusion`` where no portfolio was
    feasible, or where the set was too large and nobody read it, which is ``set_skipped``. A set
    that was not summarised has no ``inclusion``. In a run with paths, each set has its ``draws``.
    """

    row: int
    assets: tuple[str, ...]
    summary: SetSummary | None
    inclusion: tuple[float, ...] | None
    targets: tuple[tuple[float, ...] | None, ...]
    events: tuple[Event, ...]
    inclusion_error: tuple[float, ...] | None = None
    set_skipped: bool = False
    draws: Draws | None = None

    @property
    def was_asked(self) -> bool:
        """Where no portfolio is feasible no strategy is asked, and the targets are cash."""
        return self.summary is not None or self.set_skipped

    def target_table(self, assets: Sequence[str]) -> Floats:
        """Strategies by all ``assets``, with a row of NaN for a strategy that is left alone."""
        column_of = {asset: column for column, asset in enumerate(assets)}
        columns = np.array([column_of[asset] for asset in self.assets], dtype=np.int64)
        table = np.zeros((len(self.targets), len(assets)))
        for row, targets in zip(table, self.targets, strict=True):
            if targets is None:
                row[:] = np.nan
            else:
                row[columns] = targets
        return table

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON, from which ``from_dict`` restores an equal record."""
        return {
            **vars(self),
            "summary": None if self.summary is None else self.summary._asdict(),
            "events": [event._asdict() for event in self.events],
            "draws": None if self.draws is None else self.draws._asdict(),
        }

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        fields = _as_tuples(plain)
        if fields["summary"] is not None:
            fields["summary"] = SetSummary.from_dict(fields["summary"])
        fields["events"] = tuple(Event(**event) for event in fields["events"])
        if fields.get("draws") is not None:
            fields["draws"] = Draws(**fields["draws"])
        return cls(**fields)


def _as_tuples(plain: Any) -> Any:
    if isinstance(plain, Mapping):
        return {name: _as_tuples(value) for name, value in plain.items()}
    return tuple(map(_as_tuples, plain)) if isinstance(plain, list | tuple) else plain
