"""Constraints resolved against one window's columns."""

from dataclasses import dataclass, replace
from functools import lru_cache

from scs_bt._base.mentions import option

from .constraints import Constraints


@dataclass(frozen=True)
class Limit:
    """Hold from ``least`` to ``most`` of ``columns``. ``label`` is how the user wrote it."""

    columns: frozenset[int]
    least: int
    most: int
    label: str

    def allows(self, selection: frozenset[int]) -> bool:
        return self.least <= len(self.columns & selection) <= self.most


@dataclass(frozen=True)
class Rules:
    """Every constraint as a limit on a count, and the explicit candidates if there are any."""

    column_count: int
    limits: tuple[Limit, ...]
    candidates: tuple[frozenset[int], ...] | None

    def with_max_assets(self, most: int) -> "Rules":
        limit = Limit(frozenset(range(self.column_count)), 1, most, option("max_assets", most))
        return replace(self, limits=(*self.limits, limit))

    def feasible_candidates(self) -> list[frozenset[int]]:
        return [
            selection
            for selection in self.candidates or ()
            if all(limit.allows(selection) for limit in self.limits)
        ]


@dataclass(frozen=True)
class Choices:
    """What is left to choose once required and excluded columns are settled.

    ``limits`` count ``free`` columns only. Columns under the same limits are adjacent.
    """

    required: tuple[int, ...]
    free: tuple[int, ...]
    limits: tuple[Limit, ...]


def resolve_rules(constraints: Constraints, assets: tuple[str, ...]) -> Rules:
    """Translate names to columns. An asset that is absent from the window cannot be held."""
    column_of = {name: column for column, name in enumerate(assets)}

    def limit(names: tuple[str, ...], least: int, most: int | None, label: str) -> Limit:
        columns = frozenset(column_of[name] for name in names if name in column_of)
        return Limit(columns, least, len(assets) if most is None else most, label)

    least, most = constraints.min_assets, constraints.max_assets
    limits = [limit(assets, least, None, option("min_assets", least))]
    if most is not None:
        limits.append(limit(assets, 0, most, option("max_assets", most)))
    limits += [limit((name,), 1, 1, f"required {name!r}") for name in constraints.required]
    limits += [limit((name,), 0, 0, f"excluded {name!r}") for name in constraints.excluded]
    for name, (least, most) in constraints.group_limits.items():
        span = f"at least {least}" if most is None else f"{least} to {most}"
        limits.append(limit(constraints.groups[name], least, most, f"{span} of group {name!r}"))

    if constraints.candidates is None:
        return Rules(len(assets), tuple(limits), None)
    candidates = dict.fromkeys(
        frozenset(column_of[name] for name in names)
        for names in constraints.candidates
        if all(name in column_of for name in names)
    )
    return Rules(len(assets), tuple(limits), tuple(candidates))


@lru_cache(maxsize=256)
def settle(rules: Rules) -> Choices:
    """Take the columns whose fate is known out of every limit."""
    required = {c for rule in rules.limits if rule.least >= len(rule.columns) for c in rule.columns}
    excluded = {c for rule in rules.limits if rule.most == 0 for c in rule.columns}
    free = frozenset(range(rules.column_count)) - required - excluded

    bounds: dict[frozenset[int], tuple[int, int]] = {}
    for rule in rules.limits:
        held = len(rule.columns & required)
        columns = rule.columns & free
        least, most = bounds.get(columns, (0, len(columns)))
        bounds[columns] = max(least, rule.least - held), min(most, rule.most - held)
    limits = tuple(
        Limit(columns, least, most, "")
        for columns, (least, most) in bounds.items()
        if least > 0 or most < len(columns)
    )
    order = sorted(free, key=lambda c: ([c not in limit.columns for limit in limits], c))
    return Choices(tuple(sorted(required)), tuple(order), limits)
