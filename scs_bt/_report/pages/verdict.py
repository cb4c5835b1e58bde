"""The comparison with the benchmark, as a report's finding, table and figure."""

from dataclasses import dataclass

from scs_bt._results.finding import finding
from scs_bt._results.result import BacktestResult
from scs_bt._results.settings import BacktestSettings
from scs_bt._results.sweep_result import SweepResult
from scs_bt._weights.strategies import BENCHMARK

from ..figures.differences import differences_picture
from ..figures.style import Picture, strategy_strokes
from .page import Table
from .tables import comparison_table

PAST_ONLY = (
    "A difference that is not significant is no proof of equality, and a significant one describes "
    "only this period. The adjustment counts the comparisons here, not others tried before."
)


@dataclass(frozen=True)
class Verdict:
    """Without a comparison there is only the finding, which says why."""

    finding: str
    tables: tuple[Table, ...] = ()
    pictures: tuple[Picture, ...] = ()
    caveats: tuple[str, ...] = ()


def verdict(
    result: BacktestResult | SweepResult, settings: BacktestSettings, benchmark: str | None
) -> Verdict:
    """A run without the default benchmark still gets its report; a misspelt one is refused."""
    known = {*settings.strategies, *(spec.label for spec in settings.strategies.values())}
    if benchmark is None and BENCHMARK not in known:
        return Verdict(
            f"No strategy was tested against a benchmark, because {BENCHMARK!r} was not run. "
            "Differences in the table below may be chance."
        )
    comparison = result.compare(BENCHMARK if benchmark is None else benchmark)
    if comparison.empty:
        return Verdict(finding(comparison))
    strokes = strategy_strokes(settings)
    tables = (comparison_table(comparison, strokes),)
    if comparison["pvalue"].isna().all():
        return Verdict(finding(comparison), tables)
    pictures = (differences_picture(comparison, strokes),)
    return Verdict(finding(comparison), tables, pictures, (PAST_ONLY,))
