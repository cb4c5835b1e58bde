"""What is held, checked against the data and valued."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from scs_bt._base.arguments import one_of, real_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import (
    DataError,
    OptionError,
    add_context,
    did_you_mean,
    quote_names,
    unknown_name,
    warn,
)
from scs_bt._base.mentions import Message, option
from scs_bt._data.validate import as_pandas
from scs_bt._reading.exchange_rates import major_unit
from scs_bt._reading.statement_words import Amounts, currency_in, says_cash
from scs_bt._reading.statements import Line, Statement, read_statement
from scs_bt._sets.feasible.constraints import asset_names

from .quotes import Quotes

HoldingsLike: TypeAlias = Mapping[Any, float] | pd.Series | str | os.PathLike[str]

# Weights that were rounded for a statement miss a sum of 1 by about this much.
_ROUNDED_SUM = 0.005
# Prices move between a statement and its review, but seldom by this factor.
_DOUBTFUL_RATIO = 1.4
_MOST_NAMED = 20


@dataclass(frozen=True, kw_only=True, eq=False)
class AccountOptions:
    """The public arguments that describe the holdings, as given."""

    holdings: HoldingsLike
    amounts: Amounts | None
    cash: float | None
    capital: float | None
    keep: Collection[str]


@dataclass(frozen=True, eq=False)
class Account:
    """``values`` and ``cash`` are in the base currency, or if ``is_money`` is False sum to 1.

    ``shares`` is None where orders can only be changes of weight. Kept assets are in neither.
    """

    values: "pd.Series[float]"
    shares: "pd.Series[float] | None"
    cash: float
    is_money: bool
    amounts: Amounts
    kept: tuple[str, ...]
    source: str | None
    notes: tuple[str, ...]

    @property
    def total(self) -> float:
        return float(self.values.sum()) + self.cash

    @property
    def weights(self) -> "pd.Series[float]":
        return self.values / self.total

    def weights_of(self, assets: Sequence[str]) -> Floats:
        return np.asarray(self.weights.reindex(list(assets), fill_value=0.0), dtype=np.float64)


def open_account(options: AccountOptions, quotes: Quotes) -> Account:
    """Read, check and value the holdings."""
    assets = quotes.market.assets
    given = options.amounts
    if given is not None:
        given = cast(Amounts, one_of("amounts", given, get_args(Amounts)))
    if options.cash is not None:
        real_number("cash", options.cash)
    statement = _statement(options.holdings, assets, given)
    kept = _kept(options.keep, statement, assets)
    lots = [line for line in statement.lots if line.name not in kept and line.amount != 0]
    _refuse_unknown(lots, assets)
    amounts = statement.amounts or _likely_amounts(statement, options, quotes)
    notes = list(statement.notes)
    if quotes.base is None:
        _refuse_mixed_currencies([*lots, *statement.cash])
    if amounts == "values":
        lots = [_converted(line, quotes) for line in lots]
    held = _added_up(lots)
    if amounts == "weights":
        cash = _cash_weight(statement, options.cash)
    else:
        cash = _cash(statement.cash, options.cash, quotes, notes)
    capital = _capital(options.capital, amounts)

    shares = None
    if amounts == "shares":
        shares = held
        values = shares * _unit_values(quotes, shares)
        _compare_values(lots, quotes)
    elif capital is not None and held.sum() + cash > 0:
        scale = capital / (held.sum() + cash)
        values = held * scale
        cash *= scale
        shares = values / _unit_values(quotes, values)
        notes.append(
            f"The shares held were worked out from the {amounts}, and may be a little off."
        )
    else:
        values = held
    if not values.sum() + cash > 0:
        raise DataError(
            f"There is nothing to review: no holding outside {option('keep')}, and no cash. To "
            f"start from cash, pass {option('cash', 10000)}, say."
        )
    is_money = amounts != "weights" or capital is not None
    if not is_money:
        total = values.sum() + cash
        values = values / total
        cash /= total
    is_file = isinstance(options.holdings, str | os.PathLike)
    source = str(options.holdings) if is_file else None
    return Account(values, shares, float(cash), is_money, amounts, kept, source, tuple(notes))


def _statement(holdings: object, assets: Sequence[str], amounts: Amounts | None) -> Statement:
    if isinstance(holdings, str | os.PathLike):
        try:
            return read_statement(holdings, assets, amounts)
        except DataError as error:
            add_context(error, before=f"{option('holdings')}: ")
            raise
    pairs = holdings if isinstance(holdings, Mapping) else as_pandas(holdings)
    if isinstance(pairs, pd.DataFrame) and pairs.shape[1] == 1:
        pairs = pairs.iloc[:, 0]
    if not isinstance(pairs, Mapping | pd.Series):
        raise OptionError(
            f"{option('holdings')} must be a dict or Series of amounts by asset, such as "
            f"{{'AAPL': 120}}, or a file, not this {type(holdings).__name__}."
        )
    lots = []
    cash = []
    for key, amount in pairs.items():
        if isinstance(amount, bool) or not isinstance(amount, Real | Decimal):
            raise DataError(f"The holding of {str(key)!r} must be a number, not {amount!r}.")
        line = Line(str(key), float(amount))
        if line.name not in assets and says_cash(line.name):
            cash.append(line._replace(currency=currency_in(line.name)))
        else:
            lots.append(line)
    return Statement(amounts, lots, cash)


def _kept(keep: object, statement: Statement, assets: Sequence[str]) -> tuple[str, ...]:
    """A misspelt name is refused, or the asset that was meant might be sold."""
    names = asset_names("keep", keep)
    known = [*(line.name for line in statement.lots), *assets]
    for name in names:
        if name not in known:
            raise OptionError(f"In {option('keep')}: {unknown_name('asset', name, known)}")
    return names


def _refuse_unknown(lots: Sequence[Line], assets: Sequence[str]) -> None:
    if unknown := list(dict.fromkeys(line.name for line in lots if line.name not in assets)):
        hint = did_you_mean(unknown[0], assets) if len(unknown) == 1 else ""
        raise DataError(
            f"The holdings have {quote_names(unknown, _MOST_NAMED)}, which the data does not know. "
            f"{hint}{hint and ' '}Use the data's names, add the missing prices to it, or name in "
            f"{option('keep')} what is to be left alone and out of the review."
        )


def _likely_amounts(statement: Statement, options: AccountOptions, quotes: Quotes) -> Amounts:
    """Where nothing says what the numbers are: weights if they can only be that, else shares."""
    lines = [*statement.lots, *statement.cash]
    numbers = [line.amount for line in lines if math.isfinite(line.amount)]
    total = sum(numbers)
    has_prices = quotes.table["price"].notna().any()
    if not statement.lots and (options.cash or statement.cash) and options.capital is None:
        return "shares" if has_prices else "values"
    if 0 <= total <= 1 + _ROUNDED_SUM and not options.cash:
        if not has_prices or options.capital is not None:
            return "weights"
        if not all(number.is_integer() for number in numbers):
            if total >= 1 - _ROUNDED_SUM:
                return "weights"
            raise OptionError(
                f"The holdings sum to {total:.4g}, and may be weights or fractions of shares. "
                f"Pass {option('amounts', 'weights')} or {option('amounts', 'shares')}."
            )
    return "shares"


def _refuse_mixed_currencies(lines: Sequence[Line]) -> None:
    # By unit, since pence and pounds are as different as two currencies.
    units = {
        major_unit(line.currency): line.currency for line in lines if line.currency and line.amount
    }
    codes = set(units.values())
    if any(code.endswith("D") for code in codes):
        codes.discard("$")
    if len(codes) > 1:
        raise DataError(
            f"The holdings are in several currencies, {quote_names(sorted(codes))}, but the "
            f"returns were not converted. Read them with {option('currency')}, "
            f"{option('currencies')} and {option('rates')}."
        )


def _converted(line: Line, quotes: Quotes) -> Line:
    return line._replace(amount=quotes.in_base(line.amount, line.currency, line.name))


def _added_up(lots: Sequence[Line]) -> "pd.Series[float]":
    if blank := [line.name for line in lots if not math.isfinite(line.amount)]:
        raise DataError(
            f"The holdings have no usable amount for {quote_names(blank)}. Give one, or 0 for none."
        )
    by_lot = pd.Series([line.amount for line in lots], [line.name for line in lots], dtype=float)
    # Rounded, so that lots of 0.3, -0.1 and -0.2 are no short position.
    held = by_lot.groupby(level=0, sort=False).sum().round(12)
    if short := list(held.index[held < 0]):
        raise DataError(
            f"The holdings are short in {quote_names(short)}, and a review is long only. Close "
            f"the position, or leave it out of the review with {option('keep')}."
        )
    return held[held > 0]


def _cash(lines: Sequence[Line], given: float | None, quotes: Quotes, notes: list[str]) -> float:
    if given is not None:
        if lines:
            notes.append(Message(f"{option('cash')} takes the place of the holdings' own cash."))
        return real_number("cash", given, 0, hint="A review never borrows.")
    cash = sum(_converted(line, quotes).amount for line in lines)
    if not 0 <= cash < math.inf:
        raise DataError(
            f"The cash in the holdings is {cash:,.2f}, and a review never borrows. Settle the "
            f"debt, or pass {option('cash', 0)} to leave it out."
        )
    foreign = {line.currency for line in lines} - {None, quotes.base}
    if quotes.base is not None and foreign:
        notes.append(f"Cash in other currencies counts at its worth in {quotes.base}.")
    return cash


def _cash_weight(statement: Statement, given: float | None) -> float:
    """What the weights, with those of kept assets, leave of 1."""
    invested = sum(line.amount for line in statement.lots if math.isfinite(line.amount))
    stated = [given] if given else [line.amount for line in statement.cash]
    total = invested + sum(real_number("cash", amount, 0) for amount in stated)
    if total > 1 + _ROUNDED_SUM or (any(stated) and total < 1 - _ROUNDED_SUM):
        raise DataError(
            f"The weights{' and the cash' if stated else ''} sum to {total:.6g}. Give decimals "
            "that sum to at most 1, such as 0.25 for 25%; the rest is cash. To size the orders, "
            f"pass the portfolio's value as {option('capital')}."
        )
    return 1 - invested if invested < 1 - 1e-12 else 0.0


def _capital(given: float | None, amounts: Amounts) -> float | None:
    if given is None:
        return None
    if amounts == "shares":
        raise OptionError(
            f"{option('capital')} sizes weights or values, but the holdings were read as shares. "
            f"Leave it out, and give any money as {option('cash')}; or say what the holdings are, "
            f"as with {option('amounts', 'values')}."
        )
    if (capital := real_number("capital", given)) <= 0:
        raise OptionError(f"{option('capital')} must be above 0, not {given!r}.")
    return capital


def _unit_values(quotes: Quotes, held: "pd.Series[float]") -> "pd.Series[float]":
    if quotes.table["price"].isna().all():
        raise DataError(
            f"Shares cannot be counted or valued without prices, and there are none for "
            f"{quote_names(held.index) or 'any asset'}. Give {option('prices')}. For orders as "
            f"changes of weight, give weights that sum to at most 1, or money with "
            f"{option('amounts', 'values')}, and no {option('capital')}."
        )
    rows = quotes.of(list(held.index), "which you hold")
    return cast("pd.Series[float]", rows["price"] * rows["rate"])


def _compare_values(lots: Sequence[Line], quotes: Quotes) -> None:
    """A statement's own values show up pence taken for pounds, a split, or adjusted prices."""
    doubtful = []
    for line in lots:
        if line.value > 0 and line.amount > 0:
            quote = quotes.table.loc[line.name].to_dict()
            local = line.amount * float(quote["price"])
            unit = major_unit(quote["currency"])[1] if quotes.base else 1.0
            readings = (local, local * unit, local * float(quote["rate"]))
            if all(
                abs(math.log(each / line.value)) > math.log(_DOUBTFUL_RATIO) for each in readings
            ):
                doubtful.append(f"{line.name!r} {line.value:,.2f} against {local:,.2f}")
    if doubtful:
        warn(
            "The values in the holdings are far from their quantities times the prices: "
            f"{'; '.join(doubtful[:5])}. Check for a split, another currency or old prices before "
            "you trade."
        )
