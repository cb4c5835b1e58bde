"""Runs in a folder: keeping their windows as they are finished, and opening them again."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from scs_bt._base.errors import ScsError, warn
from scs_bt._base.progress import notice
from scs_bt._plugins.component import Component
from scs_bt._rolling.market import Market
from scs_bt._rolling.windows import Estimation, RollingWindow
from scs_bt._storage.fingerprint import fingerprint, source_hash
from scs_bt._storage.folder import as_folder, claim, tidy
from scs_bt._storage.resuming import Journal, unrevised_records
from scs_bt._storage.runs import Run, read_run, write_run
from scs_bt._weights.record import WindowRecord

from .result import BacktestResult
from .saving import as_parts, as_run, stored_defaults
from .settings import BacktestSettings
from .sweep_result import SweepResult

_Result = TypeVar("_Result", BacktestResult, SweepResult)
_ROUNDING = 1e-9


def load(folder: str | os.PathLike[str]) -> BacktestResult | SweepResult:
    """The backtest or sweep that ``save`` or ``out=`` left in ``folder``.

    No set is computed, no plugin is needed, and nothing in the folder is run or changed.
    """
    path = as_folder("folder", folder)
    run, saved = read_run(path)
    results = [BacktestResult(*parts) for parts in as_parts(run)]
    now = np.concatenate([result._trading.value.ravel() for result in results])
    if len(now) != len(saved) or not np.allclose(now, saved, rtol=_ROUNDING, atol=0):
        message = (
            f"Trading the targets in {str(path)!r} again gives other values than scs_bt "
            f"{results[0].settings.version} saved. Those are in its file value-*.parquet."
        )
        warn(message)
    if run.kind == "backtest":
        return results[0]
    return SweepResult({result.settings.variant: result for result in results})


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
    def windows(self) -> Sequence[RollingWindow]: ...
    @property
    def refusal(self) -> ScsError | None: ...


class Keeper:
    """Holds each plan's finished ``records``, in memory."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self.records: dict[Plan, list[WindowRecord]] = {plan: [] for plan in plans}

    def add(self, plan: Plan, record: WindowRecord) -> None:
        self.records[plan].append(record)

    def finish(self, result: _Result) -> _Result:
        return result


@contextmanager
def keeping(out: Path | None, force: bool, kind: str, plans: Sequence[Plan]) -> Iterator[Keeper]:
    """A keeper that starts with the windows in ``out`` that still hold, and adds to them there."""
    if out is None:
        yield Keeper(plans)
        return
    with claim(out), ExitStack() as cleanup:
        yield _FolderKeeper(out, force, kind, plans, cleanup)


class _FolderKeeper(Keeper):
    def __init__(
        self, folder: Path, force: bool, kind: str, plans: Sequence[Plan], cleanup: ExitStack
    ) -> None:
        super().__init__(plans)
        self._folder, self._kind, self._plans = folder, kind, plans
        self._resume: list[dict[str, Any]] = [{"plugins": _hashes(plan)} for plan in plans]
        for variant, stored in unrevised_records(folder, self._run(), force, stored_defaults()):
            plan = plans[variant]
            self.records[plan] = max(self.records[plan], _as_planned(plan, stored), key=len)
        for resume, records in zip(self._resume, self.records.values(), strict=True):
            resume["reusable_windows"] = len(records)
        self._states = {plan: _states(plan) for plan in plans}
        cleanup.callback(tidy, folder)
        self._journal = cleanup.enter_context(closing(Journal(folder, self._run())))
        if reused := sum(map(len, self.records.values())):
            total = sum(len(plan.windows) for plan in plans)
            notice(f"Reusing {reused:,} of {total:,} windows from {str(folder)!r}.")

    def add(self, plan: Plan, record: WindowRecord) -> None:
        super().add(plan, record)
        if self._is_resumable(plan):
            variant = self._plans.index(plan)
            self._journal.add(variant, record.to_dict())
            self._resume[variant]["reusable_windows"] += 1

    def finish(self, result: _Result) -> _Result:
        # Windows cannot delete a file that is open.
        self._journal.close()
        run, values = result._stored()
        write_run(self._folder, replace(run, resume=self._resume), values)
        return result

    def _run(self) -> Run:
        variants = [(plan.settings, plan.market, own) for plan, own in self.records.items()]
        return replace(as_run(self._kind, variants), resume=self._resume)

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


def _as_planned(plan: Plan, stored: Sequence[Mapping[str, Any]]) -> list[WindowRecord]:
    pairs = zip(map(WindowRecord.from_dict, stored), plan.windows, strict=False)
    return [record for record, _ in takewhile(lambda pair: _holds(plan, *pair), pairs)]


def _holds(plan: Plan, record: WindowRecord, window: RollingWindow) -> bool:
    """New rows can move a decision date, and a higher ``max_portfolios`` can afford a set."""
    # A record adds the doubts of its set to the window's events.
    events = tuple(event for event in record.events if event.kind != "sampling-doubt")
    if (record.row, record.assets, events) != (window.row, window.assets, window.events):
        return False
    if record.summary is None:
        return not record.set_skipped or plan.refusal is not None
    return record.summary.exact or plan.estimation.settings.samples(record.assets)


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
