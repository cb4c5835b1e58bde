"""``review``: judge the holdings against the last window's set, and plan the orders."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scs_bt._base.arguments import refusing_unknown_arguments, true_or_false
from scs_bt._base.docstrings import shared_arguments
from scs_bt._base.errors import DataError
from scs_bt._base.mentions import option
from scs_bt._base.progress import showing_progress
from scs_bt._data.frequency import PeriodsPerYear
from scs_bt._data.validate import check_returns
from scs_bt._plugins.component import Component, resolve
from scs_bt._plugins.protocols import LossLike, TestLike
from scs_bt._reading.statement_words import Amounts
from scs_bt._results.plain import plain
from scs_bt._results.review import Review
from scs_bt._rolling.inputs import Data, DataOptions, RelativeTo, ReturnsLike, Universe
from scs_bt._rolling.market import Market
from scs_bt._rolling.schedule import DEFAULT_MAX_MISSING
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.feasible.constraints import Constraints, check_names
from scs_bt._sets.settings import DEFAULT_MAX_PORTFOLIOS, SetOptions, Summaries, check_set_options
from scs_bt._weights.decisions import past_of
from scs_bt._weights.holdings import settle
from scs_bt._weights.strategies import LazyContext, StrategyLike, check_weights
from scs_bt._weights.terms import DEFAULT_FEES, Cost, Terms, check_cost

from ..argument_texts import ARGUMENTS
from ..latest_set import check_last_window, latest_problem
from ..one_set import solved_set
from .account import Account, AccountOptions, HoldingsLike, open_account
from .order_table import Dealing, Lots, OrderTable, check_dealing, order_table
from .quotes import PricesLike, check_quotes
from .standing import breaches, judge_holdings


@refusing_unknown_arguments
@shared_arguments(ARGUMENTS)
def review(
    returns: ReturnsLike,
    holdings: HoldingsLike,
    *,
    prices: PricesLike | None = None,
    cash: float | None = None,
    capital: float | None = None,
    amounts: Amounts | None = None,
    keep: Collection[str] = (),
    strategy: StrategyLike = "sticky",
    lot: Lots = 1,
    min_order: float = 0.0,
    fees: Cost = DEFAULT_FEES,
    slippage: Cost = 0.0,
    gain: bool = True,
    dependent: bool = False,
    window: int | None = None,
    universe: Universe | None = None,
    loss: LossLike = "sharpe",
    test: TestLike = "wald",
    alpha: float = 0.05,
    constraints: Constraints | None = None,
    log_returns: bool = False,
    risk_free: "float | pd.Series" = 0.0,
    seed: int = 0,
    relative_to: RelativeTo = None,
    search: str = "exact",
    effort: float = 1.0,
    periods_per_year: PeriodsPerYear = None,
    expanding: bool = False,
    max_missing: float = DEFAULT_MAX_MISSING,
    max_gap: int | None = None,
    max_portfolios: int = DEFAULT_MAX_PORTFOLIOS,
    progress: bool | None = None,
) -> Review:
    """Say whether the holdings are defensible, what a change would gain, and what to trade.

    The holdings are judged against the set of ``latest_set``. The strategy sees their weights as
    both ``holdings`` and ``previous``. Its targets become orders in whole lots that never overdraw
    or go short. Nothing is sent anywhere.

    Args:
        holdings: A dict or Series of amounts by asset, or a file as a broker or a spreadsheet
            saves it, which may have a title, totals, cash and several lots of one asset.
        prices: The prices to trade at, each in its asset's own currency: a dict or Series, a table
            of dates by assets, a file, or the ``last_prices`` of ``inspect_source``. Only assets
            that are held or bought need one.
        cash: The money at hand, in the currency of the returns. It takes the place of any cash
            in ``holdings``.
        capital: What weights or values are worth in all, with their cash and without ``keep``.
            Without it, their orders are changes of weight.
        amounts: What the holdings count: "shares", "values" or "weights". By default a file's
            headings tell. Other numbers are shares, unless they are fractions that sum to 1, or
            sum to at most 1 and come with ``capital`` or without prices.
        keep: Assets to leave alone. They are not valued, judged, bought or sold, and the
            constraints apply to the rest. The data need not know them.
        strategy: What to hold, given the set: a name, a function or an object, as in
            ``backtest``. "sticky" changes the selection only when the test rejects it.
        lot: The shares in a lot, such as 100 or 0.0001. One number, or a dict or Series by asset,
            in which an asset that is not named has 1.
        min_order: Orders worth less are dropped. It is in the currency of the returns, or for
            weights without ``capital`` a share of the portfolio.
        gain: Whether to estimate the gain, which takes 11 more searches.
        dependent: Whether the gain's interval and bound allow for autocorrelation.
        window: How many of the last rows to use. By default three years of them, or all if there
            are fewer.

    Returns:
        A ``Review``, with the ``pvalue``, the ``gain``, the ``orders`` and the ``cash`` left.

    Raises:
        DataError: For a holding that the data does not know, a short position, negative cash, a
            price that is missing, old or not above 0, or a file that cannot be read.
        OptionError: If an argument cannot be used, or an exact set would be too large.
        PluginError: If a loss, test or strategy fails or breaks its contract.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> prices = dict.fromkeys(returns.columns, 50.0)
        >>> held = {"FakeOil": 120, "FakeFood": 80}
        >>> review = scs_bt.review(returns, held, prices=prices, cash=500, loss="variance")
        >>> review.pvalue < 0.05
        True
        >>> review.orders["order"].to_dict()
        {'FakeOil': -50.0, 'FakeFood': -10.0, 'FakePower': 69.0}
    """
    set_options = SetOptions(
        constraints=constraints,
        log_returns=log_returns,
        seed=seed,
        max_portfolios=max_portfolios,
        search=search,
        effort=effort,
    )
    data_options = DataOptions(
        universe=universe,
        risk_free=risk_free,
        relative_to=relative_to,
        periods_per_year=periods_per_year,
        max_gap=max_gap,
    )
    account_options = AccountOptions(
        holdings=holdings, amounts=amounts, cash=cash, capital=capital, keep=keep
    )
    settings = check_set_options(loss, test, alpha, set_options)
    chooser = resolve("strategy", strategy)
    with_gain = true_or_false("gain", gain)
    dependent = true_or_false("dependent", dependent)
    table = check_returns(returns)
    data, rules = check_last_window(table, data_options, window, expanding, max_missing)
    assets = data.market.assets
    check_names(settings.constraints, assets)
    terms = Terms(
        fees=check_cost("fees", fees, assets), slippage=check_cost("slippage", slippage, assets)
    )
    dealing = check_dealing(lot, min_order, terms, assets)
    quotes = check_quotes(prices, table, data.market)
    account = open_account(account_options, quotes)

    data = _data_without(data, account.kept)
    limits = _constraints_without(settings.constraints, account.kept)
    settings = replace(settings, constraints=limits, summaries=Summaries.ON_DEMAND)
    with showing_progress(progress):
        scs = solved_set(latest_problem(data, rules, settings), progress)
        targets = _targets(chooser, scs, data.market, account)
        planned = order_table(account, targets, scs, quotes, dealing)
        standing = judge_holdings(scs, account.weights, with_gain, dependent)
    facts = _facts(scs, account, dealing, planned)
    facts |= {"date": plain(data.market.index[-1]), "strategy": chooser.label}
    return Review(scs, standing, planned.orders, planned.cash, facts)


def _data_without(data: Data, kept: Collection[str]) -> Data:
    market = data.market
    stays = ~np.isin(market.assets, list(kept))
    if stays.all():
        return data
    if not stays.any():
        raise DataError(f"{option('keep')} names every asset of the data. Leave some to review.")
    rest = replace(
        market,
        assets=tuple(name for name in market.assets if name not in kept),
        returns=np.ascontiguousarray(market.returns[:, stays]),
        universe=None if market.universe is None else market.universe[:, stays],
    )
    return replace(data, market=rest)


def _constraints_without(constraints: Constraints, kept: Collection[str]) -> Constraints:
    def rest(names: Collection[str]) -> list[str]:
        return [name for name in names if name not in kept]

    given = constraints.to_dict()
    given["required"] = rest(constraints.required)
    given["excluded"] = rest(constraints.excluded)
    given["groups"] = {group: rest(names) for group, names in constraints.groups.items()}
    if constraints.candidates is not None:
        given["candidates"] = list(filter(None, map(rest, constraints.candidates)))
    return Constraints(**given)


def _targets(
    strategy: Component, scs: ConfidenceSet, market: Market, account: Account
) -> "pd.Series[float] | None":
    columns = np.flatnonzero(np.isin(market.assets, scs.assets))
    rows = slice(len(market.index) - scs.rows, len(market.index))
    holdings = account.weights_of(market.assets)
    seen = [name for name in market.assets if name in scs.assets or name in account.values]
    previous = dict(zip(seen, account.weights_of(seen), strict=True)) if holdings.any() else None
    context = LazyContext.of(scs, past_of(market, rows, columns, scs.assets), previous, holdings)
    answer = strategy.call(strategy.implementation.weights, context)
    targets = check_weights(strategy, answer, scs.assets, market.assets)
    return None if targets is None else pd.Series(targets, scs.assets)


def _facts(
    scs: ConfidenceSet, account: Account, dealing: Dealing, planned: OrderTable
) -> dict[str, Any]:
    orders = planned.orders
    return {
        "holdings_source": account.source,
        "amounts": account.amounts,
        "orders_in": "weights" if account.shares is None else "shares",
        "in_money": account.is_money,
        "value": account.total,
        "cash_before": account.cash,
        "kept": account.kept,
        "holdings_notes": account.notes,
        "prices": [] if planned.quotes is None else _price_origins(planned.quotes),
        "fees": dealing.terms.fees,
        "slippage": dealing.terms.slippage,
        "lot": dealing.lots or dealing.usual_lot,
        "min_order": dealing.min_order,
        "cost_to_optimum": _cost_to_optimum(scs, account, dealing.terms),
        "breaches_after": breaches(scs, list(orders.index[orders["weight_after"] > 0])),
    }


def _price_origins(quotes: pd.DataFrame) -> list[dict[str, Any]]:
    """The assets of each source and date, with the most usual first."""
    origins: dict[tuple[str | None, str | None], list[str]] = {}
    for asset, source, date in quotes[["source", "date"]].itertuples():
        origins.setdefault((plain(source), plain(date)), []).append(asset)
    ranked = sorted(origins.items(), key=lambda origin: -len(origin[1]))
    return [{"source": source, "date": date, "assets": names} for (source, date), names in ranked]


def _cost_to_optimum(scs: ConfidenceSet, account: Account, terms: Terms) -> float:
    """What the move that the gain speaks of would cost, in fractions of shares."""
    assets = list(dict.fromkeys([*account.values.index, *scs.optimum]))
    wanted = np.isin(assets, scs.optimum) / len(scs.optimum)
    held = account.weights_of(assets)
    _, left = settle(wanted, held, np.zeros(len(assets), dtype=np.bool_), terms.rates(assets))
    return max(1 - float(left), 0.0) * account.total
