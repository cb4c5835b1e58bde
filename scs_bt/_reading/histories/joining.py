"""One history for each asset: selected, sorted, and free of duplicates."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import DataError, unknown_name
from scs_bt._reading.cells.stamps import disorder
from scs_bt._reading.cells.words import fold
from scs_bt._reading.findings import Findings
from scs_bt._reading.tables.table import Quotes

# Two exports of one number may differ in its last bits.
_SAME = 1e-12


@dataclass(frozen=True)
class History:
    """An asset's prices or decimal returns, at ascending distinct times or row positions."""

    asset: str
    kind: str
    times: np.ndarray
    values: Floats


def select_assets(quotes: list[Quotes], assets: tuple[str, ...] | None) -> list[Quotes]:
    """The quotes of ``assets``, in that order; case matters only where it must."""
    if assets is None:
        return quotes
    known = list(dict.fromkeys(each.asset for each in quotes))
    chosen = []
    for asset in assets:
        alike = [name for name in known if name.casefold() == asset.casefold()]
        if asset not in known and len(alike) != 1:
            raise DataError(unknown_name("asset", asset, known))
        chosen.append(asset if asset in known else alike[0])
    return [each for asset in dict.fromkeys(chosen) for each in quotes if each.asset == asset]


def join_quotes(quotes: list[Quotes], findings: Findings) -> list[History]:
    """Gather each asset's quotes, whose kinds are settled and whose values are all present."""
    by_asset: dict[str, list[Quotes]] = {}
    for each in quotes:
        by_asset.setdefault(each.asset, []).append(each)
    spellings = Counter(map(fold, by_asset))
    if alike := [asset for asset in by_asset if spellings[fold(asset)] > 1]:
        findings.note(
            "Names that differ only in case, accents or punctuation were read as separate assets",
            *alike,
        )
    return [_history(asset, parts, findings) for asset, parts in by_asset.items()]


def _history(asset: str, parts: list[Quotes], findings: Findings) -> History:
    if len({part.kind for part in parts if len(part.values)}) > 1:
        raise DataError(
            f"{asset!r} has prices in one table and returns in another. Keep one of the two."
        )
    if len(parts) > 1:
        findings.note("Assets found in several tables were joined by date", asset)
    times = np.concatenate([part.times for part in parts])
    values = np.concatenate([part.values for part in parts])
    if (
        len(parts) == 1
        and parts[0].stamps
        and disorder(times) > 0
        and len(np.unique(times)) == len(times)
    ):
        findings.note("Rows that were out of order were sorted by date.")
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    repeats = np.flatnonzero(times[1:] == times[:-1]) + 1
    conflicts = repeats[~np.isclose(values[repeats], values[repeats - 1], rtol=_SAME, atol=0)]
    if len(conflicts):
        at = conflicts[0]
        when = str(times[at]).removesuffix("T00:00:00.000000")
        by_column = len(parts) > 1 and parts[0].place.name == asset
        hint = f" With field={asset!r} they are named by their files." if by_column else ""
        raise DataError(
            f"{asset!r} has conflicting values for the duplicate date {when}: "
            f"{values[at - 1]:.10g} at {_place(parts, order[at - 1])}, and {values[at]:.10g} at "
            f"{_place(parts, order[at])}. Keep one, or name different assets apart.{hint}"
        )
    if len(repeats):
        findings.note("Identical duplicate rows were collapsed", asset)
    kind = next((part.kind for part in parts if len(part.values)), parts[0].kind)
    return History(asset, str(kind), np.delete(times, repeats), np.delete(values, repeats))


def _place(parts: list[Quotes], position: int) -> str:
    for part in parts[:-1]:
        if position < len(part.values):
            return part.place.of(position)
        position -= len(part.values)
    return parts[-1].place.of(position)
