"""Flags that name a portfolio: its assets, or its assets with their weights."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from scs_bt._base.errors import OptionError, unknown_name

from . import lists
from .declaring import flag, switch

PORTFOLIO_HELP = "Write A,B for equal weights, A=0.6,B=0.4, or a CSV file of assets and weights."


@dataclass(frozen=True)
class GainFlags:
    title: ClassVar[str] = "Gain"

    over: Annotated[
        str | None,
        flag("PORTFOLIO", f"Give the gain over this portfolio. {PORTFOLIO_HELP}", default="1/N"),
    ] = None
    dependent: Annotated[
        bool, switch("--dependent", "Let the gain's errors allow for autocorrelation.")
    ] = False

    def arguments(self, assets: Collection[str] | None) -> dict[str, Any]:
        over = None if self.over is None else portfolio("--over", self.over, assets)
        return {"over": over, "dependent": self.dependent}


def portfolio(
    flag_name: str, text: str, assets: Collection[str] | None
) -> list[str] | dict[str, float]:
    """A selection or weights. Names are checked here only if the ``assets`` are known."""
    known = () if assets is None else assets
    # Path.is_file raises for a list of assets that is too long for a file's name.
    if text not in known and os.path.isfile(text):  # noqa: PTH113
        from .side_files import read_weights

        return read_weights(flag_name, text, known)
    pieces = lists.names(flag_name, [text], known)
    # A name such as EURUSD=X holds the sign itself.
    weighted = [piece not in known and "=" in piece for piece in pieces]
    if any(weighted) and not all(weighted):
        raise OptionError(
            f"{flag_name} gives {pieces[weighted.index(False)]!r} no weight. Give every asset "
            "one, as in A=0.6,B=0.4, or none."
        )
    names = [piece.rpartition("=")[0].strip() for piece in pieces] if any(weighted) else pieces
    for name in names:
        if assets is not None and name not in assets:
            raise OptionError(f"{flag_name}: {unknown_name('asset', name, assets)}")
        if names.count(name) > 1:
            raise OptionError(f"{flag_name} has {name!r} twice. Name it once.")
    if not any(weighted):
        return names
    weights = (_weight(flag_name, piece.rpartition("=")[2].strip()) for piece in pieces)
    return dict(zip(names, weights, strict=True))


def held_assets(given: list[str] | dict[str, float]) -> list[str]:
    """The names in a selection, or those that have a weight."""
    return given if isinstance(given, list) else [name for name in given if given[name]]


def _weight(flag_name: str, text: str) -> float:
    if text.endswith("%"):
        return lists.number(flag_name, text[:-1], float) / 100
    return lists.number(flag_name, text, float)
