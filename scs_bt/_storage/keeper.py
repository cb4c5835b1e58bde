"""Keeping a run's windows as they are finished, behind the arguments ``out`` and ``force``."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from scs_bt._base.arguments import true_or_false
from scs_bt._base.progress import notice
from scs_bt._plugins.component import Component
from scs_bt._results.result import BacktestResult
from scs_bt._results.settings import BacktestSettings
from scs_bt._results.sweep_result import SweepResult
from scs_bt._rolling.market import Market
from scs_bt._rolling.windows import Estimation, Window
from scs_bt._weights.record import WindowRecord

from .files import as_folder, writing_to
from .fingerprint import fingerprint, source_hash
from .folder import claim, tidy
from .journal import Journal
from .parquet import write_tables
from .reuse import reusable_records
from .saving import describe, write_run

_Result = TypeVar("_Result", BacktestResult, SweepResult)


class Plan(Protocol):
    """A backtest, or one variant of a sweep, that is ready to run."""

    @property
    def settings(self) -> BacktestSettings: ...
    @property
    def market(self) -> Market: ...
    @property
    def strategies(self) -> Mapping[str, Component]: ...
    @property
    def estimation(self) -> Estimation: ...
    @property
    def windows(self) -> Sequence[Window]: ...


class Keeper:
    """Holds each plan's finished ``records``, in memory."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self.records: dict[Plan, list[WindowRecord]] = {plan: [] for plan in plans}

    def add(self, plan: Plan, record: WindowRecord) -> None:
        self.records[plan].append(record)

    def finish(self, result: _Result) -> _Result:
        return result


@contextmanager
def keeping(out: object, force: object, kind: str, plans: Sequence[Plan]) -> Iterator[Keeper]:
    """A keeper that starts with the windows in ``out`` that still hold, and adds to them there."""
    force = true_or_false("force", force)
    if out is None:
        yield Keeper(plans)
        return
    folder = as_folder("out", out)
    with claim(folder), ExitStack() as cleanup:
        yield _FolderKeeper(folder, force, kind, plans, cleanup)


class _FolderKeeper(Keeper):
    def __init__(
        self, folder: Path, force: bool, kind: str, plans: Sequence[Plan], cleanup: ExitStack
    ) -> None:
        self._folder = folder
        self._variants = {plan: variant for variant, plan in enumerate(plans)}
        self._resume: list[dict[str, Any]] = [{"plugins": _hashes(plan)} for plan in plans]
        market, windows = plans[0].market, [plan.windows for plan in plans]
        manifest, tables = describe(kind, [plan.settings for plan in plans], market)
        manifest["resume"] = self._resume
        reused = reusable_records(folder, manifest, market, windows, force)
        self.records = dict(zip(plans, reused, strict=True))
        for resume, records in zip(self._resume, reused, strict=True):
            resume["reusable_windows"] = len(records)
        self._states = {plan: _states(plan) for plan in plans}
        cleanup.callback(tidy, folder)
        with writing_to(folder):
            manifest["tables"] = write_tables(folder, tables)
            finished = [(variant, each) for variant, own in enumerate(reused) for each in own]
            self._journal = cleanup.enter_context(closing(Journal(folder, manifest, finished)))
        if finished:
            total = sum(map(len, windows))
            notice(f"Reusing {len(finished):,} of {total:,} windows from {str(folder)!r}.")

    def add(self, plan: Plan, record: WindowRecord) -> None:
        super().add(plan, record)
        if self._is_resumable(plan):
            self._journal.add(self._variants[plan], record)
            self._resume[self._variants[plan]]["reusable_windows"] += 1

    def finish(self, result: _Result) -> _Result:
        # Windows cannot delete a file that is open.
        self._journal.close()
        write_run(self._folder, result, self._resume)
        return result

    def _is_resumable(self, plan: Plan) -> bool:
        """A resumed strategy starts as new, so no window can be skipped once one has changed."""
        if plan not in self._states:
            return False
        for label, state in _states(plan).items():
            if state != self._states[plan].get(label):
                del self._states[plan]
                notice(
                    f"The strategy {label!r} keeps state of its own, so a resumed run must compute "
                    "these windows again. Let it use context.previous instead."
                )
                return False
        return True


def _hashes(plan: Plan) -> list[dict[str, str | None]]:
    sets = plan.estimation.settings
    plugins = (each.implementation for each in (sets.loss, sets.test, *plan.strategies.values()))
    return [{"object": fingerprint(plugin), "source": source_hash(plugin)} for plugin in plugins]


def _states(plan: Plan) -> dict[str, str]:
    return {
        label: fingerprint(strategy.implementation)
        for label, strategy in plan.strategies.items()
        if getattr(strategy.implementation, "path_dependent", True)
    }
