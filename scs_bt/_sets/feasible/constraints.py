"""The limits that a user puts on a selection, by asset name."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeAlias

import pandas as pd

from scs_bt._base.arguments import whole_number
from scs_bt._base.errors import OptionError, quote_names, unknown_name
from scs_bt._base.mentions import option

GroupLimit: TypeAlias = int | tuple[int, int | None]


class EmptyFeasibleSetError(OptionError):
    """No selection satisfies the constraints."""


@dataclass(frozen=True, init=False, repr=False)
class Constraints:
    """Which selections are feasible. The optimum, RMI and lower boundary are relative to them.

    A selection must satisfy everything that is given.

    Args:
        min_assets: The fewest assets in a selection.
        max_assets: The most. By default there is no limit.
        required: Assets that every selection holds.
        excluded: Assets that none holds.
        groups: A mapping from a group's name to its assets, or a Series of group names by asset.
            Groups may overlap. Names that differ only in case, spacing or the encoding of accents
            are one group, under the first spelling.
        group_limits: The most assets to hold from a group, or a pair (least, most), in which the
            most may be None. One limit for all groups, or a mapping by name.
        candidates: The only selections to consider, each a list of assets.

    Raises:
        OptionError: If an argument has the wrong form, or a limit names an unknown group.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> energy = {"energy": ["FakeOil", "FakePower"]}
        >>> limits = scs_bt.Constraints(max_assets=2, groups=energy, group_limits=1)
        >>> scs_bt.confidence_set(returns, constraints=limits).feasible_count
        54
        >>> scs_bt.Constraints(**limits.to_dict()) == limits
        True
    """

    min_assets: int
    max_assets: int | None
    required: tuple[str, ...]
    excluded: tuple[str, ...]
    groups: Mapping[str, tuple[str, ...]]
    group_limits: Mapping[str, tuple[int, int | None]]
    candidates: tuple[tuple[str, ...], ...] | None

    def __init__(
        self,
        min_assets: int = 1,
        max_assets: int | None = None,
        required: Iterable[str] = (),
        excluded: Iterable[str] = (),
        *,
        groups: "Mapping[str, Iterable[str]] | pd.Series[str] | None" = None,
        group_limits: Mapping[str, GroupLimit] | GroupLimit | None = None,
        candidates: Iterable[Iterable[str]] | None = None,
    ) -> None:
        named_groups = _read_groups(groups)
        vars(self).update(
            min_assets=whole_number("min_assets", min_assets, 1),
            max_assets=None if max_assets is None else whole_number("max_assets", max_assets, 1),
            required=asset_names("required", required),
            excluded=asset_names("excluded", excluded),
            groups=named_groups,
            group_limits=_read_limits(group_limits, named_groups),
            candidates=None if candidates is None else _read_candidates(candidates),
        )

    def __hash__(self) -> int:
        return hash((self.min_assets, self.max_assets, self.required, self.excluded))

    def __repr__(self) -> str:
        defaults = Constraints().to_dict()
        given = {
            key: repr(value) for key, value in self.to_dict().items() if value != defaults[key]
        }
        if self.candidates is not None and len(self.candidates) > 5:
            given["candidates"] = f"<{len(self.candidates):,} selections>"
        return f"Constraints({', '.join(f'{key}={text}' for key, text in given.items())})"

    def to_dict(self) -> dict[str, Any]:
        """Give the arguments as plain data.

        Returns:
            A dict that is ready for JSON, and that ``Constraints(**it)`` turns back.
        """
        return {
            "min_assets": self.min_assets,
            "max_assets": self.max_assets,
            "required": list(self.required),
            "excluded": list(self.excluded),
            "groups": {name: list(assets) for name, assets in self.groups.items()},
            "group_limits": {name: list(limit) for name, limit in self.group_limits.items()},
            "candidates": None if self.candidates is None else list(map(list, self.candidates)),
        }


def check_names(constraints: Constraints, assets: Iterable[str]) -> None:
    """Refuse any asset name in ``constraints`` that is not among ``assets``."""
    known = dict.fromkeys(assets)
    lists = [constraints.required, constraints.excluded, *constraints.groups.values()]
    reversed_groups = constraints.groups and constraints.groups.keys() <= known.keys()
    hint = " groups maps each group's name to its assets." if reversed_groups else ""
    for name in chain(*lists, *(constraints.candidates or ())):
        if name not in known:
            raise OptionError(f"In the constraints: {unknown_name('asset', name, known)}{hint}")


def asset_names(argument: str, names: object) -> tuple[str, ...]:
    """Distinct names; a lone string is one name, not its letters."""
    if isinstance(names, str):
        return (names,)
    # Their keys are names, but their values would be ignored.
    if isinstance(names, Mapping | pd.DataFrame):
        raise OptionError(
            f"{option(argument)} must be a list of asset names, not a {type(names).__name__}. "
            "List the assets that it holds."
        )
    if not isinstance(names, Iterable):
        raise OptionError(f"{option(argument)} must be a list of asset names, not {names!r}.")
    return tuple(dict.fromkeys(map(str, names)))


def _read_candidates(candidates: object) -> tuple[tuple[str, ...], ...]:
    advice = "candidates must be a list of selections, such as [('A',), ('A', 'B')]"
    if isinstance(candidates, str) or not isinstance(candidates, Iterable):
        raise OptionError(f"{advice}, not {candidates!r}.")
    selections = tuple(asset_names("a candidate", selection) for selection in candidates)
    if not selections or not all(selections):
        raise EmptyFeasibleSetError(f"{advice}; neither it nor a selection may be empty.")
    return selections


def _read_groups(groups: object) -> dict[str, tuple[str, ...]]:
    if isinstance(groups, pd.Series):
        groups = groups.groupby(groups, sort=False).groups
    if groups is not None and not isinstance(groups, Mapping):
        raise OptionError(
            f"{option('groups')} must map each group's name to its assets, not {groups!r}."
        )
    return merge_groups(groups or {})


def merge_groups(groups: Mapping[Any, Any]) -> dict[str, tuple[str, ...]]:
    """Join the groups whose names are spellings of one name, which would each have the limit."""
    spellings: dict[str, str] = {}
    merged: dict[str, tuple[str, ...]] = {}
    for given, assets in groups.items():
        name = spellings.setdefault(group_key(given), str(given))
        merged[name] = tuple(dict.fromkeys(merged.get(name, ()) + asset_names("a group", assets)))
    return merged


def group_key(name: object) -> str:
    """The same for names that differ only in case, spacing or the encoding of accents."""
    return " ".join(unicodedata.normalize("NFKD", str(name)).casefold().split())


def _read_limits(limits: object, groups: Collection[str]) -> dict[str, tuple[int, int | None]]:
    if limits is None or (isinstance(limits, Mapping) and not limits):
        if groups:
            raise OptionError(
                f"The groups {quote_names(groups)} have no limits. Pass "
                f"{option('group_limits', 2)}, say, for at most two assets from each."
            )
        return {}
    if not groups:
        raise OptionError(
            f"{option('group_limits')} needs groups. "
            f"Pass {option('groups', ...)}{{'name': [assets, ...]}} too."
        )
    by_name = limits if isinstance(limits, Mapping) else dict.fromkeys(groups, limits)
    spellings = {group_key(name): name for name in groups}
    read: dict[str, tuple[int, int | None]] = {}
    for given, limit in by_name.items():
        if (name := spellings.get(group_key(given))) is None:
            raise OptionError(
                f"In {option('group_limits')}: {unknown_name('group', given, groups)}"
            )
        bounds = _read_limit(name, limit)
        if read.setdefault(name, bounds) != bounds:
            raise OptionError(
                f"{option('group_limits')} has two limits for {name!r}, of which {str(given)!r} is "
                "another spelling. Give one, or name the groups apart."
            )
    return read


def _read_limit(group: str, limit: object) -> tuple[int, int | None]:
    least, most = limit if isinstance(limit, tuple | list) and len(limit) == 2 else (0, limit)
    label = f"The limit of group {group!r}"
    return whole_number(label, least), None if most is None else whole_number(label, most)
