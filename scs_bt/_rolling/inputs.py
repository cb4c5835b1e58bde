"""From the caller's tables to the market of a run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scs_bt._base.arguments import real_number
from scs_bt._base.arrays import Flags, Floats
from scs_bt._base.errors import DataError
from scs_bt._data import frequency
from scs_bt._data.calendars import align_calendars
from scs_bt._data.excess import period_risk_free
from scs_bt._data.labels import as_dates, row_label
from scs_bt._data.provenance import Provenance, read_provenance
from scs_bt._data.validate import check_returns

from .market import Market
from .rules import WindowRules, default_window, make_rules
from .universe import membership


@dataclass(frozen=True)
class DataNotes:
    """Where the returns came from, what goes with them, and the dates merged into later rows."""

    source: str | None
    notes: tuple[str, ...]
    merged_dates: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Table:
    """Checked returns on one calendar, with the membership of each row."""

    returns: pd.DataFrame
    members: Flags | None
    notes: DataNotes

    def periods_per_year(self, given: object) -> float:
        if given is None:
            return frequency.periods_per_year(self.returns.index)
        return real_number("periods_per_year", given, 0.1, hint="It is 252 for weekdays.")

    def provenance(self, risk_free: object) -> Provenance:
        return read_provenance(vars(self.notes), risk_free)

    def market(self, risk_free: "float | pd.Series", periods_per_year: float | None) -> Market:
        index = self.returns.index
        rates = period_risk_free(risk_free, index, periods_per_year)
        if isinstance(risk_free, pd.Series) and self.notes.merged_dates:
            rates = rates + (1 + rates) * self._accrued_on_merged_dates(risk_free)
        return Market(
            index=index.copy(deep=True),
            assets=tuple(self.returns.columns),
            returns=np.ascontiguousarray(self.returns.to_numpy()),
            risk_free=np.array(rates),
            universe=self.members,
        )

    def _accrued_on_merged_dates(self, risk_free: pd.Series) -> Floats:
        """By row. A series that accrues at weekends is compounded as the coins' returns were."""
        merged = pd.DatetimeIndex([pd.Timestamp(date) for date in self.notes.merged_dates])
        rates = risk_free.set_axis(as_dates(risk_free.index)).astype(float).reindex(merged)
        growth = np.ones(len(self.returns) + 1)
        heirs = np.searchsorted(self.returns.index.to_numpy(), merged.to_numpy())
        np.multiply.at(growth, heirs, 1 + rates.fillna(0).to_numpy())
        return growth[:-1] - 1


def check_table(returns: object, universe: object) -> Table:
    """Check the returns and the universe, and put stocks and coins on one calendar."""
    checked = check_returns(returns)
    if not checked.index.is_unique:
        raise DataError(
            "The returns have no dates, and their row labels repeat. "
            "Number the rows with returns.reset_index(drop=True)."
        )
    attrs, checked.attrs = checked.attrs, {}
    aligned, merged = align_calendars(_from_first_return(checked))
    if isinstance(checked.index, pd.DatetimeIndex):
        # Attributes survive slicing, so some may speak of rows that are gone.
        earlier = pd.DatetimeIndex(attrs.get("merged_dates", []))
        merged = merged.union(earlier[(earlier > checked.index[0]) & (earlier < checked.index[-1])])
    source, notes, *_ = read_provenance(attrs, None)
    members = None
    if universe is not None:
        members, remarks = membership(universe, checked)
        members = members[checked.index.isin(aligned.index)]
        notes += tuple(remarks)
    return Table(aligned, members, DataNotes(source, notes, tuple(map(row_label, merged))))


def _from_first_return(returns: pd.DataFrame) -> pd.DataFrame:
    """``pct_change`` leaves the first price's row empty, which would make every asset look late."""
    has_return = returns.iloc[:2].notna().any(axis=1).tolist()
    return returns.iloc[1:] if has_return == [False, True] else returns


def market_and_rules(
    table: Table,
    window: object,
    expanding: object,
    rebalance: object,
    max_missing: object,
    risk_free: "float | pd.Series",
    periods_per_year: object,
) -> tuple[Market, WindowRules]:
    """For a run without statistics, which may do without the number of periods in a year."""
    periods = None
    if window is None or periods_per_year is not None:
        periods = table.periods_per_year(periods_per_year)
        window = default_window(periods) if window is None else window
    return table.market(risk_free, periods), make_rules(window, expanding, rebalance, max_missing)
