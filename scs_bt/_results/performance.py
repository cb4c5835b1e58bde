"""How values fared over some rows: statistics, calendar returns, drawdowns and sub-periods."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from scs_bt._base.arguments import one_of, whole_number
from scs_bt._base.arrays import Floats, Integers
from scs_bt._base.errors import DataError, OptionError
from scs_bt._base.mentions import option
from scs_bt._base.text import row_label
from scs_bt._data.frequency import true_times, years_spanned
from scs_bt._rolling.market import Market
from scs_bt._rolling.schedule import decision_rows
from scs_bt._trading.drift import simple_returns
from scs_bt._trading.trade import Trading

from .risk import FLAT, cvar, deviation, drawdown, per_unit, yearly_sharpe

_CALENDAR = {"yearly": "Y", "monthly": "M"}
_BLOCK_YEARS = (1, 2, 5, 10, 20, 25, 50, 100)
_MOST_BLOCKS = 12
_SHORT_RUN_PARTS = 3


class _RowFigures(NamedTuple):
    """Strategies by rows. ``held`` counts assets, and ``scheduled`` is 1 on a trade date.

    ``breached`` is 1 or 0 where a strategy's targets are traded, and NaN on other rows.
    """

    value: Floats
    turnover: Floats
    cost_share: Floats
    paid: Floats
    cash_before: Floats
    held: Floats
    scheduled: Floats
    breached: Floats


@dataclass(frozen=True, eq=False)
class Track:
    """Strategies over ``rows`` of a market, each worth 1 just before the first of them.

    If it is ``entering``, the first row is the run's first trade: it has a cost and takes no time.
    """

    market: Market
    rows: range
    entering: bool
    periods_per_year: float
    labels: tuple[str, ...]
    row_figures: _RowFigures

    @classmethod
    def of(
        cls,
        market: Market,
        trading: Trading,
        labels: tuple[str, ...],
        periods_per_year: float,
        breached: Floats,
    ) -> Self:
        """``breached`` is strategies by decisions."""
        count = trading.value.shape[1]
        trades = trading.rows

        def by_row(by_trade: Any) -> Floats:
            spread = np.zeros_like(trading.value)
            spread[:, trades] = by_trade
            return spread

        last_trade = np.searchsorted(trades, np.arange(count), side="right") - 1
        row_figures = _RowFigures(
            trading.value,
            turnover=by_row(trading.turnover),
            cost_share=by_row(trading.cost_share),
            paid=by_row(trading.paid),
            cash_before=np.pad(trading.cash[:, :-1], ((0, 0), (1, 0))),
            held=np.count_nonzero(trading.weights, axis=2)[:, last_trade].astype(float),
            scheduled=by_row(trading.scheduled),
            breached=np.full_like(trading.value, np.nan),
        )
        row_figures.breached[:, trades[trading.scheduled]] = breached
        rows = range(len(market.index))[-count:]
        return cls(market, rows, True, periods_per_year, labels, row_figures)

    def part(self, rows: slice) -> Self:
        """Over some of these rows, counted from the first, with no new cost of entering."""
        start = range(len(self.rows))[rows].start
        row_figures = _RowFigures(*(each[:, rows] for each in self.row_figures))
        if start:
            base = self.row_figures.value[:, start - 1 : start]
            row_figures = row_figures._replace(
                value=_over(row_figures.value, base, otherwise=1.0),
                paid=_over(row_figures.paid, base, otherwise=0.0),
            )
        entering = self.entering and not start
        return replace(self, rows=self.rows[rows], entering=entering, row_figures=row_figures)

    def joined_by(self, label: str, returns: Floats) -> Self:
        """With one more strategy, which has these returns in the periods held and never trades."""
        unknown = _RowFigures._make(np.full((len(self.row_figures), len(self.rows)), np.nan))
        value = np.cumprod(1 + np.pad(returns, (int(self.entering), 0)), dtype=np.float64)
        added = unknown._replace(value=value, scheduled=self.row_figures.scheduled[0])
        row_figures = _RowFigures(*map(np.vstack, zip(self.row_figures, added, strict=True)))
        return replace(self, labels=(*self.labels, label), row_figures=row_figures)

    @property
    def span(self) -> slice:
        """The rows, in the market."""
        return slice(self.rows.start, self.rows.stop)

    @property
    def periods(self) -> slice:
        """The rows that take time, in the market."""
        return slice(self.rows.start + self.entering, self.rows.stop)

    @property
    def calendar_years(self) -> float:
        """From the close at which the value is 1 to the last row; NaN for rows without dates."""
        if not self.market.bars.dated:
            return np.nan
        times = true_times(self.market.bars)
        return years_spanned(times[self.periods.start - 1 : self.periods.stop])

    @property
    def risk_free(self) -> Floats:
        """In each period held."""
        return self.market.risk_free[self.periods]

    @property
    def held_returns(self) -> Floats:
        """Strategies by periods held. The cost of entering joins the first."""
        return simple_returns(self.row_figures.value[:, int(self.entering) :])

    @property
    def dates(self) -> pd.Index:
        return self.market.index[self.span].copy(name="date", deep=True)

    @property
    def strategies(self) -> pd.Index:
        return pd.Index(self.labels, name="strategy")

    @property
    def value(self) -> pd.DataFrame:
        return self._by_date(self.row_figures.value)

    @property
    def returns(self) -> pd.DataFrame:
        return self._by_date(simple_returns(self.row_figures.value))

    def stats(self) -> pd.DataFrame:
        row_figures, returns = self.row_figures, self.held_returns
        value = row_figures.value
        excess = returns - self.risk_free
        years = returns.shape[1] / self.periods_per_year
        scale = np.sqrt(self.periods_per_year)
        downside = np.sqrt(np.mean(np.minimum(excess, 0) ** 2, axis=1))
        sortino = per_unit(excess.mean(axis=1), downside) * scale
        sharpe = yearly_sharpe(returns, self.risk_free, self.periods_per_year)
        with np.errstate(over="ignore"):
            yearly_return = value[:, -1] ** (1 / years) - 1
            cagr = value[:, -1] ** (1 / self.calendar_years) - 1
        max_drawdown = drawdown(value).max(axis=1)
        targeted = np.isfinite(row_figures.breached).sum(axis=1)
        counted = row_figures.scheduled if row_figures.scheduled.any() else None
        columns = {
            "yearly_return": yearly_return,
            "volatility": deviation(returns) * scale,
            "sharpe": sharpe,
            "sortino": np.where(np.isnan(sharpe), np.nan, sortino),
            "max_drawdown": max_drawdown,
            "turnover": row_figures.turnover.sum(axis=1) / years,
            "costs_paid": row_figures.paid.sum(axis=1),
            "mean_holdings": np.average(row_figures.held, axis=1, weights=counted),
            "final_value": value[:, -1],
            "yearly_costs": row_figures.cost_share.sum(axis=1) / years,
            "cagr": cagr,
            "calmar": per_unit(yearly_return, max_drawdown),
            "cvar": cvar(returns),
            "breaches": per_unit((row_figures.breached == 1).sum(axis=1), targeted),
        }
        return pd.DataFrame(columns, index=self.strategies)

    def calendar_returns(self, period: str = "yearly") -> pd.DataFrame:
        unit = _CALENDAR[one_of("period", period, _CALENDAR)]
        if not self.market.bars.dated:
            raise DataError(
                "The rows have no dates, and so no calendar. Use sub_periods(), or run the "
                "backtest on returns with a DatetimeIndex."
            )
        every = self.market.bars.local.to_period(unit)
        first, last = self.rows[0], self.rows[-1]
        growth = 1 + self.returns.set_axis(every[self.span].rename("period"))
        table = growth.groupby("period").prod() - 1
        partial = [every[first]] * (self.entering or every[first - 1] == every[first])
        partial += [every[last]] * (last not in decision_rows(self.market.bars, period, last))
        table.attrs["partial"] = [*dict.fromkeys(map(str, partial))]
        return table

    def rolling_sharpe(self, window: int | None = None) -> pd.DataFrame:
        returns, year = self.held_returns, self.periods_per_year
        count = returns.shape[1]
        if window is None:
            window = max(2, round(3 * year if count >= 10 * year else min(year, count / 2)))
        elif (window := whole_number("window", window, 2, "It counts rows.")) > count:
            raise OptionError(
                f"{option('window')} is {window} rows, but only {count} were held. Pass fewer."
            )
        plain, excess = (
            pd.DataFrame(each.T).rolling(window) for each in (returns, returns - self.risk_free)
        )
        varies = (plain.max() - plain.min() > FLAT) & (excess.max() - excess.min() > FLAT)
        ratios = (excess.mean() / excess.std().where(varies)).to_numpy().T * np.sqrt(year)
        table = self._by_date(
            np.pad(ratios, ((0, 0), (int(self.entering), 0)), constant_values=np.nan)
        )
        table.attrs["window"] = window
        return table

    def relative_value(self, benchmark: str) -> pd.DataFrame:
        value = self.row_figures.value
        table = self._by_date(_over(value, value[[self.labels.index(benchmark)]], np.nan))
        table.attrs["benchmark"] = benchmark
        return table.drop(columns=benchmark)

    def drawdowns(self, count: int = 5) -> pd.DataFrame:
        count = whole_number("count", count, 1)
        keys = []
        found = []
        for label, depths in zip(self.labels, drawdown(self.row_figures.value), strict=True):
            # Each spell under water lies from one edge to just before the next.
            spells = np.flatnonzero(np.diff(depths > FLAT, prepend=False, append=False))
            troughs = [(a + depths[a:b].argmax(), a, b) for a, b in spells.reshape(-1, 2)]
            troughs.sort(key=lambda spell: -depths[spell[0]])
            for rank, (trough, start, end) in enumerate(troughs[:count], 1):
                keys.append((label, rank))
                found.append((depths[trough], max(start - 1, -(not self.entering)), trough, end))
        depth, peak, trough, end = np.reshape(found, (-1, 4)).T
        # The row after the last is unknown here, even where the market has one.
        labels = pd.Series(self.market.index[: self.rows.stop]).convert_dtypes()
        dates = {
            name: labels.reindex(self.rows.start + rows.astype(int)).array
            for name, rows in (("peak", peak), ("trough", trough), ("recovery", end))
        }
        length = (np.minimum(end, len(self.rows) - 1) - peak).astype(int)
        index = pd.MultiIndex.from_tuples(keys, names=["strategy", "rank"])
        return pd.DataFrame({"depth": depth, **dates, "rows": length}, index)

    def sub_periods(self, parts: int | None = None) -> pd.DataFrame:
        tables = {}
        for name, part in self.sub_tracks(parts).items():
            start, end = self.market.index[part.periods][[0, -1]]
            table = tables[name] = part.stats()
            table.insert(0, "start", start)
            table.insert(1, "end", end)
        return pd.concat(tables, names=["period"])

    def sub_tracks(self, parts: int | None = None) -> dict[str, Self]:
        """Consecutive parts, named by their years or by their first and last rows."""
        count = len(self.rows) - self.entering
        if parts is not None and (parts := whole_number("parts", parts, 1)) > count:
            raise OptionError(f"parts is {parts}, but only {count} rows were held. Pass fewer.")
        years = None if parts else self._years()
        if years is None:
            blocks = np.arange(count) * (parts or min(_SHORT_RUN_PARTS, count)) // count
        else:
            fitting = (n for n in _BLOCK_YEARS if years[-1] // n - years[0] // n < _MOST_BLOCKS)
            blocks = years // next(fitting, 1000)
        edges = [0, *(1 + np.flatnonzero(np.diff(blocks))).tolist(), count]
        tracks = {}
        for first, after in pairwise(edges):
            part = self.part(slice(first and first + self.entering, after + self.entering))
            start, end = self.market.index[part.periods][[0, -1]]
            ends = map(row_label, (start, end)) if years is None else years[[first, after - 1]]
            tracks[" to ".join(dict.fromkeys(map(str, ends)))] = part
        return tracks

    def idle_cash(self) -> list[tuple[float, float]]:
        """Each strategy's mean share in cash, and what interest would add to its Sharpe ratio."""
        cash = self.row_figures.cash_before[:, int(self.entering) :]
        returns = self.held_returns
        now, earning = (
            yearly_sharpe(each, self.risk_free, self.periods_per_year)
            for each in (returns, returns + cash * self.risk_free)
        )
        return [*zip(cash.mean(axis=1).tolist(), (earning - now).tolist(), strict=True)]

    def _years(self) -> Integers | None:
        """The year of each period held, if there are enough to go by the calendar."""
        if not self.market.bars.dated:
            return None
        years = self.market.bars.local[self.periods].year.to_numpy(dtype=np.int64)
        return years if years[-1] - years[0] + 1 >= _SHORT_RUN_PARTS else None

    def _by_date(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.T, self.dates, self.strategies, copy=True)


def _over(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    """The ratio, guarded against the value of 0 that a ruined strategy has."""
    return np.asarray(np.divide(top, bottom, out=np.full_like(top, otherwise), where=bottom > 0))
