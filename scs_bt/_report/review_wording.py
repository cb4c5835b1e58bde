"""A review in words and cells: the same on a page and in a terminal.

``review`` is always the ``to_dict()`` of one.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from scs_bt._base.mentions import Message, marked, option

from . import wording
from .error_rates import trust
from .figure_style import FigureStyle
from .wording import counted, listing

Document: TypeAlias = Mapping[str, Any]

QUESTIONS = {
    "holdings": "Is what I hold defensible?",
    "gain": "What would a change gain, and what could staying cost?",
    "orders": "What do I trade?",
}
LIMITS = (
    "Nothing was sent anywhere. Prices will have moved, and taxes, fixed fees and the cost of "
    "changing currency are not counted."
)
_MOST_NAMED = 20
_NOTABLE_CASH = 0.05


def title(review: Document) -> str:
    date = review["date"]
    return f"Review as of {date if review['set']['end'] else f'row {date}'}"


def answers(review: Document) -> dict[str, list[str]]:
    """The sentences for each of the ``QUESTIONS``. The first of each is the short answer."""
    return {"holdings": _holdings(review), "gain": _gain(review), "orders": _orders(review)}


def money(review: Document, amount: float) -> str:
    """An amount in the base currency, or a share of the portfolio if its value is not known."""
    if not review["in_money"]:
        return f"{amount:.2%}"
    return f"{amount:,.2f} {review['set'].get('currency') or ''}".strip()


def facts(review: Document) -> list[tuple[str, str]]:
    """What the review rests on, by label."""
    held = sum(order["weight"] > 0 for order in review["orders"])
    origin = f" from {review['holdings_source']!r}" if review["holdings_source"] else ""
    rows = [("Holdings", f"{counted(held, 'asset')}{origin}, read as {review['amounts']}")]
    cash = money(review, review["cash_before"])
    if review["in_money"]:
        rows.append(("Value", f"{money(review, review['value'])}, of which {cash} is cash"))
    else:
        rows.append(("Cash", cash))
    if review["kept"]:
        rows.append(("Kept", f"{listing(review['kept'], _MOST_NAMED)}: outside the review"))
    if review["prices"]:
        usual, *others = review["prices"]
        parts = [f"{listing(each['assets'])} {_origin(each, usual)}" for each in others]
        rows.append(("Prices", "; ".join([_origin(usual), *parts])))
    costs = f"fees {wording.rate(review['fees'])}"
    if review["slippage"]:
        costs += f", slippage {wording.rate(review['slippage'])}"
    if review["min_order"]:
        costs += f", no order under {money(review, review['min_order'])}"
    return [*rows, ("Costs", costs)]


def _origin(prices: Document, usual: Document | None = None) -> str:
    source = f"from {prices['source']}" if prices["source"] else "as given"
    date = f"of {prices['date']}" if prices["date"] else "without a date"
    return date if usual and usual["source"] == prices["source"] else f"{source}, {date}"


def _holdings(review: Document) -> list[str]:
    scs = review["set"]
    untested = review["untested"]
    sentences = [_verdict(review)]
    if review["refusal"]:
        sentences.append(review["refusal"])
    if untested:
        rest = "" if review["pvalue"] is None else " The p-value and the gain are of the rest."
        sentences.append(
            f"Not eligible, or excluded: {listing(list(untested), _MOST_NAMED)}, at "
            f"{wording.share(sum(untested.values()))} of the value.{rest}"
        )
    if review["breaches"]:
        sentences.append(_broken("The holdings break", review["breaches"]))
    elif wording.constraints(scs["constraints"]) and _holds_assets(review):
        sentences.append("The holdings keep the constraints.")
    if review["pvalue"] is None:
        return sentences
    if (cash := review["cash_before"] / review["value"]) >= _NOTABLE_CASH:
        counts = "left out" if scs["relative_to"] is not None else "counted at the risk-free return"
        sentences.append(f"Cash, at {cash:.0%} of the value, is {counts}.")
    if not review["rejected"]:
        sentences.append("Not to be rejected is no proof of being as good.")
    return [*sentences, *trust(scs, review["rejected"]), *scs["doubts"]]


def _verdict(review: Document) -> str:
    scs = review["set"]
    if not _holds_assets(review):
        return "All is cash, so there is nothing to test."
    answer = {True: "Yes.", False: "No.", None: "That cannot be said."}[review["defensible"]]
    if review["pvalue"] is None:
        return answer
    best = "the optimum" if scs["exact"] else "the best portfolio found"
    pvalue = f"p-value {wording.pvalue(review['pvalue'])}, alpha {scs['alpha']:g}"
    if review["rejected"]:
        return f"Not by the {scs['test']} test: it finds the holdings worse than {best} ({pvalue})."
    passed = f"{scs['test']} test does not find the holdings worse than {best} ({pvalue})."
    if review["defensible"]:
        return f"Yes. The {passed}"
    fault = "they break the constraints" if review["breaches"] else "some are not eligible"
    return f"Not as they stand: {fault}. But the {passed}"


def _holds_assets(review: Document) -> bool:
    return any(order["weight"] > 0 for order in review["orders"])


def _broken(subject: str, breaches: Sequence[str]) -> str:
    return Message(f"{subject} these constraints: {'; '.join(map(marked, breaches))}.")


def _gain(review: Document) -> list[str]:
    scs = review["set"]
    best = "the optimum" if scs["exact"] else "the best found"
    move = (
        f"Moving to {best} ({listing(scs['optimum'])}) would cost "
        f"{_cost(review, review['cost_to_optimum'])}, once."
    )
    if (gain := review["gain"]) is None:
        unasked = "The gain was not estimated."
        if review["pvalue"] is None:
            unasked = "There are no tested holdings to measure a gain from."
        return [review["gain_refusal"] or unasked, move]
    looked, expected, _ = gain["verdict"]
    style = FigureStyle(**scs["figure"])
    confidence = f"With {wording.level(gain['alpha'])} confidence"
    most = style.difference(gain["figures"]["at_most"], signed=False)
    staying = f"staying gives up at most {most} in {style.name} to any feasible portfolio"
    if gain["at_most"] <= 0:
        staying = "staying gives up nothing to any feasible portfolio"
    bound = f"{confidence}, {staying}, unless the holdings were chosen on these same rows."
    unproven = " That does not show that a change would gain anything." if gain["low"] <= 0 else ""
    return [f"{looked} {expected}{unproven}", bound, move]


def _cost(review: Document, cost: float) -> str:
    share = f"{cost / review['value']:.2%} of the value"
    return f"{money(review, cost)} ({share})" if review["in_money"] else share


def _orders(review: Document) -> list[str]:
    orders = review["orders"]
    sales = [order["value"] for order in orders if order["order"] < 0]
    purchases = [order["value"] for order in orders if order["order"] > 0]
    sides = [
        f"{counted(len(values), noun)} for {money(review, abs(sum(values)))}"
        for noun, values in (("sale", sales), ("purchase", purchases))
        if values
    ]
    cash = money(review, review["cash"])
    sentences = [f"Nothing, under {review['strategy']}. The cash stays at {cash}."]
    if sides:
        sentences = [
            f"Under {review['strategy']}, {' and '.join(sides)}. Trading costs "
            f"{_cost(review, review['cost'])}, and leaves {cash} in cash."
        ]
    if sides and all((order["weight"] > 0) == (order["target_weight"] > 0) for order in orders):
        sentences.append("The selection stays: the orders only restore its weights.")
    if waiting := [order["asset"] for order in orders if order["waiting"]]:
        sentences.append(
            f"Waiting for a closed market: {listing(waiting, _MOST_NAMED)}. The other orders can "
            "be placed now, and the totals count all of them."
        )
    if unbought := [o["asset"] for o in orders if o["target_weight"] and not o["weight_after"]]:
        sentences.append(f"Wanted, but too dear or too small to buy: {listing(unbought)}.")
    if review["breaches_after"]:
        sentences.append(_broken("Afterwards the holdings would break", review["breaches_after"]))
    if review["orders_in"] == "weights":
        sentences.append(
            Message(
                "The orders are changes of weight. For shares, give quantities, or "
                f"{option('capital')}, with prices."
            )
        )
    return sentences


def order_cells(
    review: Document, orders: Sequence[Document], wide: bool = True
) -> tuple[list[str], list[list[str]]]:
    """A header and rows, of which the first two columns are words."""
    in_shares = review["orders_in"] == "shares"
    base = review["set"].get("currency")
    columns = {
        "Asset": [order["asset"] for order in orders],
        "Reason": [order["reason"] for order in orders],
        "Order": [_order(order["order"], in_shares) for order in orders],
    }
    in_base = f" ({base})" if base else ""
    if in_shares:
        columns["Price"] = [_price(order["price"]) for order in orders]
        columns["Amount"] = [
            f"{abs(order['amount']):,.2f} {order['currency'] or ''}".strip() for order in orders
        ]
        if wide:
            columns["Then held"] = [_quantity(order["target_shares"]) for order in orders]
    else:
        columns["Then held"] = [f"{order['weight_after']:.2%}" for order in orders]
        if review["in_money"]:
            columns[f"Value{in_base}"] = [f"{abs(order['value']):,.2f}" for order in orders]
    if review["in_money"]:
        columns[f"Cost{in_base}"] = [f"{order['cost']:,.2f}" for order in orders]
    return list(columns), list(map(list, zip(*columns.values(), strict=True)))


def _order(amount: float, in_shares: bool) -> str:
    if not amount:
        return "none"
    size = _quantity(abs(amount)) if in_shares else f"{abs(amount):.2%}"
    return f"{'sell' if amount < 0 else 'buy'} {size}"


def _quantity(shares: float) -> str:
    return f"{shares:,.8f}".rstrip("0").removesuffix(".")


def _price(price: float) -> str:
    return f"{price:,.2f}" if price >= 1 else f"{price:.4g}"
