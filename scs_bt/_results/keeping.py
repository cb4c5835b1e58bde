"""Runs in a folder: keeping their windows as they are finished, and opening them again."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from scs_bt._base.errors import ScsError, quote_names, warn
from scs_bt._base.progress import notice
from scs_bt._base.text import row_label
from scs_bt._plugins.component import Component
from scs_bt._rolling.events import LEFT_OUT
from scs_bt._rolling.market import Market
from scs_bt._rolling.windows import Estimation, RollingWindow
from scs_bt._storage.fingerprint import fingerprint, source_hash
from scs_bt._storage.folder import as_folder, claim, tidy
from scs_bt._storage.resuming import EarlierVariant, Journal, earlier_variants, refusal
from scs_bt._storage.runs import Run, read_run, write_run
from scs_bt._weights.record import WindowRecord

from .result import BacktestResult
from .saving import as_parts, as_run, stored_defaults
from .settings import BacktestSettings
from .sweep_result import SweepResult

_Result = TypeVar("_Result", BacktestResult, SweepResult)
_ROUNDING = 1e-9
# The events that follow from a window's data and the rules, before its set is computed.
_PLANNED_KINDS = frozenset([*LEFT_OUT, "gap-bridged", "stale-price", "no-set"])


def load(folder: str | os.PathLike[str]) -> BacktestResult | SweepResult:
    """Open the backtest or sweep that ``save`` or ``out=`` left in a folder.

    No set is computed, no plugin is needed, and nothing in the folder is run or changed.

    Args:
        folder: The folder, saved by this release or any earlier one.

    Returns:
        The ``BacktestResult`` or ``SweepResult``, with the figures that it was saved with.

    Raises:
        DataError: If the folder holds no finished run, is damaged, or is of a later format.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> result = scs_bt.backtest(returns, rebalance="yearly", out="run")
        >>> scs_bt.load("run").value.equals(result.value)
        True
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


class RecordStore:
    """Holds each plan's finished ``records``, in memory."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self.records: dict[Plan, list[WindowRecord]] = {plan: [] for plan in plans}

    def add(self, plan: Plan, record: WindowRecord) -> None:
        self.records[plan].append(record)

    def finish(self, result: _Result) -> _Result:
        return result


@contextmanager
def keeping(
    out: Path | None, force: bool, kind: str, plans: Sequence[Plan], *, keep: bool = False
) -> Iterator[RecordStore]:
    """A store that starts with the windows in ``out`` that still hold, and adds to them there.

    With ``keep`` all of them hold, and not even ``force`` replaces the run.
    """
    if out is None:
        yield RecordStore(plans)
        return
    with claim(out), ExitStack() as cleanup:
        yield _FolderStore(out, kind, plans, cleanup, force=force and not keep, keep=keep)


class _FolderStore(RecordStore):
    def __init__(
        self,
        folder: Path,
        kind: str,
        plans: Sequence[Plan],
        cleanup: ExitStack,
        *,
        force: bool,
        keep: bool,
    ) -> None:
        super().__init__(plans)
        self._folder = folder
        self._kind = kind
        self._plans = plans
        self._resume: list[dict[str, Any]] = [{"plugins": _hashes(plan)} for plan in plans]
        run = self._run()
        defaults = stored_defaults()
        for earlier in earlier_variants(folder, run, defaults, force=force, keep=keep):
            plan = plans[earlier.variant]
            if not force and (change := _changed_window(plan, earlier, keep)):
                raise refusal(folder, f"a run {change}", keep=keep, may_keep=not keep)
            self.records[plan] = max(self.records[plan], _reused(plan, earlier, keep), key=len)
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
        """False once a strategy has changed its own state, which a resumed run would lack."""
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


def _on_planned_rows(
    plan: Plan, stored: Sequence[Mapping[str, Any]]
) -> Iterator[tuple[WindowRecord, RollingWindow]]:
    """Each record with its window, until new rows have moved a decision date."""
    pairs = zip(map(WindowRecord.from_dict, stored), plan.windows, strict=False)
    return takewhile(lambda pair: pair[0].row == pair[1].row, pairs)


def _changed_window(plan: Plan, earlier: EarlierVariant, keep: bool) -> str:
    """How the first saved window has changed that would be decided again; empty if none has."""
    for place, (record, window) in enumerate(_on_planned_rows(plan, earlier.records)):
        stands = keep and place < earlier.reusable
        if not stands and not _has_same_choice(record, window):
            changed = quote_names(sorted({*record.assets} ^ {*window.assets}))
            change = f"eligible assets differ in {changed}" if changed else "constraints differ"
            date = row_label(plan.market.index[record.row])
            return f"whose {change} in the window that ends at {date}"
    return ""


def _has_same_choice(record: WindowRecord, window: RollingWindow) -> bool:
    return (record.assets, record.was_asked) == (window.assets, window.has_set)


def _reused(plan: Plan, earlier: EarlierVariant, keep: bool) -> list[WindowRecord]:
    records = []
    for record, window in _on_planned_rows(plan, earlier.records[: earlier.reusable]):
        if _has_same_choice(record, window) and (keep or _holds(plan, record)):
            # A new asset was left out of this window, which is one more event.
            own = tuple(event for event in record.events if event.kind not in _PLANNED_KINDS)
            records.append(replace(record, events=window.events + own))
        elif keep:
            records.append(record)
        else:
            break
    return records


def _holds(plan: Plan, record: WindowRecord) -> bool:
    """A run may now afford a set that was skipped or sampled, or want its summaries."""
    if record.summary is None:
        return not record.set_skipped or plan.refusal is not None
    if record.summary.size is None and plan.settings.summaries:
        return False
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
