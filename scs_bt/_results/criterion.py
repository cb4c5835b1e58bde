"""What a run is judged by: a loss, and the returns that it is taken on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError, PluginError, warn
from scs_bt._data.excess import estimation_returns
from scs_bt._plugins.component import Component, resolve
from scs_bt._plugins.figure import LossFigure, loss_figure
from scs_bt._plugins.loss import resolve_loss
from scs_bt._plugins.protocols import LossLike
from scs_bt._rolling.market import Market
from scs_bt._weights.holdings import with_cash
from scs_bt._weights.record import WindowRecord

from .performance import Track
from .risk import FLAT
from .settings import OWN, BacktestSettings, ComponentSpec

SHARPE = "sharpe"
_BUILT_IN = "scs-bt"


@dataclass(frozen=True, eq=False)
class Criterion:
    """A loss of returns less the risk-free return or, if ``relative``, the run's ``relative_to``.

    ``missing`` is the label of the run's own loss where that is unavailable, and this stands in.
    """

    plugin: Component
    figure: LossFigure
    market: Market
    relative: bool = False
    log_returns: bool = False
    missing: str | None = None

    @property
    def is_plain_sharpe(self) -> bool:
        """Whether its figure is the Sharpe ratio of the statistics."""
        built_in = self.plugin.origin.distribution == _BUILT_IN
        return built_in and self.plugin.name == SHARPE and not (self.relative or self.log_returns)

    def series(self, returns: Floats, rows: slice) -> Floats:
        """What the loss is taken on, for portfolios by ``rows`` of the market."""
        series = estimation_returns(returns.T, self._subtracted(rows), self.log_returns).T
        return self._steady_if_riskless(series, returns)

    def losses(self, series: Floats) -> Floats:
        """The loss per period of each of ``series``; NaN where it has none."""
        losses = np.full(len(series), np.nan)
        finite = np.isfinite(series).all(axis=1)
        if finite.any() and self._fits(series.shape[1]):
            losses[finite] = self.figure.loss.value_of(series[finite])
        return np.where(np.isfinite(losses), losses, np.nan)

    def held_losses(self, track: Track) -> Floats:
        """The loss of each strategy of ``track``, after costs."""
        return self.losses(self.series(track.held_returns, track.periods))

    def window_losses(
        self, settings: BacktestSettings, record: WindowRecord, weights: Floats
    ) -> Floats:
        """The loss of each row of ``weights``, held constant over the window of ``record``.

        As in a set, the assets' returns are turned into excess or log returns before averaging.
        """
        rows = settings._window_rows(record.row)
        held = np.flatnonzero(weights.any(axis=0))
        interest = self.market.risk_free[rows] * (settings.cash_return is not None)
        returns = np.column_stack([self.market.moves_on(rows)[:, held], interest])
        shares = with_cash(weights[:, held])
        series = shares @ estimation_returns(returns, self._subtracted(rows), self.log_returns).T
        return self.losses(self._steady_if_riskless(series, shares @ returns.T))

    def _subtracted(self, rows: slice) -> Floats:
        reference = self.market.relative_to if self.relative else None
        return (self.market.risk_free if reference is None else reference)[rows]

    def _steady_if_riskless(self, series: Floats, returns: Floats) -> Floats:
        """Idle cash has no ratio, though a moving risk-free rate makes its excess return vary."""
        if self.relative:
            return series
        riskless = np.ptp(returns, axis=1, keepdims=True) <= FLAT
        return np.where(riskless, series.mean(axis=1, keepdims=True), series)

    def _fits(self, rows: int) -> bool:
        try:
            self.plugin.check_rows(rows)
        except OptionError:
            return False
        return rows >= 2


def is_own(loss: LossLike) -> bool:
    return isinstance(loss, str) and loss == OWN


def named_criterion(loss: LossLike, settings: BacktestSettings, market: Market) -> Criterion:
    """``loss`` on simple returns less the risk-free return."""
    plugin = resolve_loss(loss)
    return Criterion(plugin, loss_figure(plugin, settings.periods_per_year), market)


def own_criterion(
    plugin: Component | None,
    settings: BacktestSettings,
    market: Market,
    records: Sequence[WindowRecord],
) -> Criterion:
    """The run's loss, on what its sets were estimated on; else the Sharpe ratio, which says so.

    ``plugin`` is None for a run that was loaded, whose loss is then looked up by its label.
    """
    if plugin is not None:
        return _as_estimated(plugin, settings, market)
    if (registered := _registered(settings.loss)) is not None:
        criterion = _as_estimated(registered, settings, market)
        if _is_the_runs_loss(criterion, settings, records):
            return criterion
    return replace(named_criterion(SHARPE, settings, market), missing=settings.loss.label)


def warn_if_missing(criteria: Iterable[Criterion]) -> None:
    for label in dict.fromkeys(each.missing for each in criteria if each.missing is not None):
        warn(missing_loss(label))


def missing_loss(label: str) -> str:
    return (
        f"The run's loss, {label!r}, is not available here, so the run is judged by the Sharpe "
        "ratio instead. Install or load its plugin to judge it by that loss."
    )


def _as_estimated(plugin: Component, settings: BacktestSettings, market: Market) -> Criterion:
    if settings.walk_forward is not None and settings.walk_forward.loss != OWN:
        return named_criterion(plugin, settings, market)
    relative = market.relative_to is not None
    figure = loss_figure(plugin, settings.periods_per_year, relative)
    return Criterion(plugin, figure, market, relative, settings.log_returns)


def _registered(spec: ComponentSpec) -> Component | None:
    try:
        return resolve("loss", spec.label)
    except (OptionError, PluginError):
        return None


def _is_the_runs_loss(
    criterion: Criterion, settings: BacktestSettings, records: Sequence[WindowRecord]
) -> bool:
    """A name proves nothing: a user's own function may have been called "variance"."""
    origin = criterion.plugin.origin
    spec = settings.loss
    if _BUILT_IN in (origin.distribution, spec.distribution):
        return origin.distribution == spec.distribution
    summarised = any(record.summary is not None for record in records)
    if summarised and settings.walk_forward is None:
        return any(_gives_saved_losses(criterion, settings, records))
    return origin.plugin == spec.plugin


def _gives_saved_losses(
    criterion: Criterion, settings: BacktestSettings, records: Sequence[WindowRecord]
) -> Iterator[bool]:
    """For each window, whether its optimum has the loss that the run found."""
    for record in records:
        if record.summary is not None:
            held = np.isin(criterion.market.assets, record.summary.optimum)
            (loss,) = criterion.window_losses(settings, record, (held / held.sum())[None])
            yield bool(np.isclose(loss, record.summary.optimum_loss, rtol=1e-6, atol=0))
