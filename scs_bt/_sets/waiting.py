"""Saying at the start that sets will take minutes, and what would be quicker."""

from collections.abc import Iterable

from scs_bt._base.errors import warn
from scs_bt._base.mentions import option
from scs_bt._parallel.threads import thread_count

from .exact import enumeration
from .sampled import estimating
from .settings import MOST_ENUMERATED, SetSettings

_SLOW_SECONDS = 120


def warn_if_slow(work: Iterable[tuple[SetSettings, tuple[str, ...], int, int]]) -> None:
    """Each piece of work is the settings, a window's assets and rows, and how many such windows."""
    exact, sampled, most = 0.0, 0.0, 0
    for settings, assets, rows, count in work:
        if settings.samples(assets):
            sampled += count * estimating.estimated_seconds(settings, assets, rows)
        else:
            exact += count * enumeration.estimated_seconds(settings, assets, rows) / thread_count()
            most = max(most, settings.feasible_count(assets))
    if (seconds := exact + sampled) < _SLOW_SECONDS:
        return
    wait = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
    if sampled > exact:
        warn(
            f"Sampling will take roughly {wait} on this machine. For rougher estimates sooner, "
            f"lower {option('effort')}; or set {option('max_assets', ...)}, or use fewer assets."
        )
    else:
        search = "auto" if most > MOST_ENUMERATED else "sampled"
        warn(
            f"An exact set tests up to {most:,} portfolios here, so this will take roughly {wait} "
            f"on this machine. To estimate sooner, set {option('search', search)}; to stay "
            f"exact, set {option('max_assets', ...)} or use fewer assets."
        )
