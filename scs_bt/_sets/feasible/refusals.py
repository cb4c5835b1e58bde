"""Saying why a feasible set is empty or too large, and what would mend it."""

from dataclasses import replace
from decimal import Decimal

from scs_bt._base.errors import OptionError

from .constraints import EmptyFeasibleSetError
from .counting import EXACT_BELOW, count_feasible
from .rules import Rules

_MOST_NAMED = 12


def empty_set_error(rules: Rules) -> EmptyFeasibleSetError:
    """Name a clash with nothing to spare: each limit is dropped if the set stays empty."""
    for limit in rules.limits:
        fewer = replace(rules, limits=tuple(other for other in rules.limits if other is not limit))
        if count_feasible(fewer) == 0:
            rules = fewer
    labels = [
        limit.label if limit.columns else f"{limit.label} (absent from this window)"
        for limit in rules.limits
    ]
    if len(labels) > _MOST_NAMED:
        labels[_MOST_NAMED - 1 :] = [f"{len(labels) - _MOST_NAMED + 1} more limits"]
    if rules.candidates is not None and count_feasible(replace(rules, candidates=None)):
        labels.append("the list of candidates")
    return EmptyFeasibleSetError(
        f"No selection of these {rules.column_count} assets satisfies {' and '.join(labels)}. "
        f"Relax {'one of them' if len(labels) > 1 else 'it'}."
    )


def too_many_error(rules: Rules, count: int, limit: int) -> OptionError:
    """Give the count, and the largest ``max_assets`` that stays within ``limit``."""
    most = max(1, rules.limits[0].least)
    fitting = 0
    while (smaller := count_feasible(rules.with_max_assets(most))) <= limit:
        most, fitting = most + 1, smaller
    remedy = (
        f"Set max_assets={most - 1} ({fitting:,} portfolios), use fewer assets"
        if fitting
        else "No max_assets fits. Allow smaller selections, use fewer assets"
    )
    shown = f"{count:,}" if count < EXACT_BELOW else f"about {Decimal(count):.2e}"
    return OptionError(
        f"{rules.column_count} assets give {shown} feasible portfolios, over the limit of "
        f"{limit:,}. {remedy}, or raise max_portfolios."
    )
