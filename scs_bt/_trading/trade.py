"""From decisions to value and events: a pure function of the market, the terms and the targets."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from scs_bt._base.arrays import Flags, Floats, Integers
from scs_bt._base.text import row_label
from scs_bt._rolling.events import Event
from scs_bt._rolling.market import Market
from scs_bt._weights.holdings import drift, with_cash
from scs_bt._weights.record import WindowRecord
from scs_bt._weights.terms import Terms

from .drift import Trades, ValuePath
from .portfolio import beyond_numbers, build_portfolio


@dataclass(frozen=True, eq=False)
class Trading:
    """``value`` and the share in ``cash`` are strategies by rows, from the first trade on.

    The others are by strategy and trade. Trades are on ``rows``: the ``scheduled`` ones, and those
    that finish one. ``made`` marks those that are a strategy's own, and ``weights`` are held after
    them. ``turnover`` is half the value bought and sold, and ``cost_share`` fees and slippage,
    both over the value before the trade. ``paid`` is that cost per unit of starting capital.
    """

    value: Floats
    cash: Floats
    rows: Integers
    scheduled: Flags
    made: Flags
    weights: Floats
    turnover: Floats
    cost_share: Floats
    paid: Floats
    events: tuple[Event, ...]
    _trades: Trades
    _build: Callable[[], Any]

    @cached_property
    def portfolio(self) -> Any:
        """Built on first use, since importing vectorbt takes longer than most runs."""
        return self._build()

    def holdings(self, row: int) -> Floats:
        """Strategies by assets: the weights at the close of ``row``, after any trade on it."""
        trade = self._trades.last_trades()[row]
        if self.rows[trade] == row % self.value.shape[1]:
            return np.array(self.weights[:, trade])
        return drift(self.weights[:, trade], self._trades.growth[row])[0]

    def gains(self, row: int) -> Floats:
        """Strategies by assets and cash: what each has earned by the close of ``row``.

        It is per unit of starting capital, before the costs of trading and after any write-off.
        """
        trades = self.rows[self.rows < row]
        held_until = np.append(trades, row)[1:]
        money = with_cash(self.weights[:, : len(trades)]) * self.value[:, trades, None]
        # From a copy, so that a sweep does not keep the table of every variant.
        growth = self._trades.without_growth().growth[held_until]
        return np.asarray((money * (growth - 1)).sum(axis=1))

    def value_at(self, strategies: Sequence[int], rate: float) -> Floats:
        """The value of these strategies, had their decisions been traded at the cost ``rate``."""
        return self._trades.only(strategies).follow(np.array(rate)).value


def trade(
    market: Market,
    terms: Terms,
    strategies: Sequence[str],
    records: Sequence[WindowRecord],
    periods_per_year: float,
) -> Trading:
    """Trade the decision of each of ``records`` at the close, ``terms.lag`` rows on."""
    rates = terms.rates(market.assets)
    with np.errstate(over="ignore", invalid="ignore"):
        trades = Trades.of(market, terms, records)
        path = trades.follow(rates)
    _check_finite(market, trades, path)
    cash = trades.cash_share(path)
    trades = trades.without_growth()
    before = path.value[:, trades.rows] / path.kept
    traded = np.abs(path.bought) * ~trades.frozen * (before > 0)[..., None]
    targets = np.stack([record.target_table(market.assets) for record in records], axis=1)
    events = [
        event._replace(strategy=strategy)
        for position, strategy in enumerate(strategies)
        for event in _own_events(market, terms, trades, path, targets, position)
    ]
    return Trading(
        value=path.value,
        cash=cash,
        rows=trades.rows,
        scheduled=trades.scheduled,
        made=trades.made | trades.scheduled,
        weights=path.weights,
        turnover=traded.sum(axis=-1) / 2,
        cost_share=traded @ rates,
        paid=traded @ rates * before,
        events=(*events, *_delays(market, trades)),
        _trades=trades,
        _build=partial(build_portfolio, market, terms, strategies, trades, path, periods_per_year),
    )


def _check_finite(market: Market, trades: Trades, path: ValuePath) -> None:
    if not np.isfinite(path.value).all():
        held = (path.weights > 0).any(axis=(0, 1))
        overflowed = ~np.isfinite(trades.growth[:, :-1]).all(axis=0)
        raise beyond_numbers(np.array(market.assets)[overflowed if overflowed.any() else held])


def _own_events(
    market: Market, terms: Terms, trades: Trades, path: ValuePath, targets: Floats, position: int
) -> list[Event]:
    """The events of one strategy, up to its ruin if it comes to that."""
    rows = trades.first + trades.rows
    weights = path.weights[position]
    scheduled = trades.scheduled
    events = [
        *_total_losses(market, rows, weights),
        *_write_offs(market, rows, (weights[:-1] > 0) & trades.sold[1:], terms.delisting_loss),
        *_missed_targets(market, rows[scheduled], targets[position]),
    ]
    if len(ruins := np.flatnonzero(path.value[position] == 0)):
        end = trades.first + int(ruins[0])
        events = [event for event in events if event.row <= end]
        events.append(Event(end, "ruin", "lost everything: its value is 0 from here on"))
    return events


def _total_losses(market: Market, rows: Integers, weights: Floats) -> Iterator[Event]:
    for row, column in np.argwhere(market.returns == -1).tolist():
        last_trade = np.searchsorted(rows, row) - 1
        if last_trade >= 0 and weights[last_trade, column] > 0:
            yield Event(row, "total-loss", "lost 100% while held", market.assets[column])


def _write_offs(market: Market, rows: Integers, sold: Flags, loss: float) -> Iterator[Event]:
    """Events for holdings sold for lack of a price. ``sold`` starts at the second trade."""
    detail = "sold at its last price" + (f", less {100 * loss:g}%" if loss else "")
    for last_trade, column in np.argwhere(sold):
        bought, row = rows[last_trade : last_trade + 2].tolist()
        returns = market.returns[:, column]
        asset = market.assets[column]
        if (returns[bought + 1 : row + 1] == -1).any():
            continue
        yield Event(row, "holding-without-price", detail, asset)
        for resumed in (row + np.flatnonzero(~np.isnan(returns[row:]))[:1]).tolist():
            missed = (
                f"moved {returns[resumed]:+.1%} from its last price, which the run did not bear: "
                f"it was written off on {row_label(market.index[row])}"
            )
            yield Event(resumed, "prices-resumed", missed, asset)


def _missed_targets(market: Market, rows: Integers, targets: Floats) -> Iterator[Event]:
    gone = market.gone[rows]
    for trade, column in np.argwhere((targets > 0) & gone):
        heir = "the other targets" if targets[trade, ~gone[trade]].any() else "cash"
        detail = f"its weight of {targets[trade, column]:.1%} went to {heir}"
        yield Event(int(rows[trade]), "target-without-price", detail, market.assets[column])


def _delays(market: Market, trades: Trades) -> Iterator[Event]:
    """One event, on the last row, for each asset whose trades were ever delayed."""
    rows = trades.first + trades.rows[trades.scheduled]
    delayed = trades.delayed[:, trades.scheduled].sum(axis=0) > 0
    for column in np.flatnonzero(delayed.any(axis=0)):
        waits = rows[delayed[:, column]]
        detail = (
            f"trades in it waited: it was closed on {len(waits)} of the {len(rows)} trade dates, "
            f"first on {row_label(market.index[waits[0]])}"
        )
        yield Event(len(market.index) - 1, "trade-delayed", detail, market.assets[column])
