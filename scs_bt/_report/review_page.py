"""The report of a review."""

from . import review_wording, wording
from .page import Cell, HtmlTable, Page, Part, Points, settings_table
from .review_wording import QUESTIONS, Document
from .strategy_lines import built_in_line

_SET_SETTINGS = (
    *("loss", "test", "alpha", "constraints", "log_returns", "risk_free", "relative_to"),
    *("periods_per_year", "search", "effort", "seed", "assets"),
)
_ORDER_SETTINGS = ("strategy", "lot", "min_order", "fees", "slippage")


def review_page(review: Document) -> Page:
    """``review`` is the ``to_dict()`` of one."""
    scs = review["set"]
    answers = review["answers"]
    settings = {name: review[name] for name in _ORDER_SETTINGS}
    settings |= {name: scs[name] for name in _SET_SETTINGS}
    limits = wording.constraints(scs["constraints"])
    sections: dict[str, list[Part]] = {
        "Holdings": [_weights(review), *([f"Constraints: {limits}."] if limits else [])],
        "Data": [*review["holdings_notes"], *scs["notes"]],
        "Settings": [settings_table(settings)],
    }
    facts = dict(review_wording.facts(review)) | {
        "Method": f"{scs['loss']} loss, {scs['test']} test, nominal {wording.level(scs['alpha'])}",
    }
    scope = [
        scs["source"],
        scs.get("currency") and f"in {scs['currency']}",
        wording.counted(len(scs["assets"]), "asset"),
        scs["end"] and f"{scs['start']} to {scs['end']}",
    ]
    verdict, *grounds = answers["holdings"]
    points = {
        "How far can that be trusted?": [*grounds, wording.data_caveat(scs)],
        QUESTIONS["gain"]: answers["gain"],
        QUESTIONS["orders"]: [*answers["orders"], _about_strategy(review["strategy"])],
    }
    said = {key: " ".join(filter(None, each)) for key, each in points.items() if any(each)}
    return Page(
        review_wording.title(review),
        scope,
        [verdict],
        facts,
        sections,
        question=QUESTIONS["holdings"],
        answer=[Points(said), *_orders(review), review_wording.LIMITS],
    )


def _about_strategy(label: str) -> str:
    line = built_in_line(label)
    return line and f"That strategy {line[0].lower()}{line[1:]}"


def _orders(review: Document) -> list[Part]:
    trades = [order for order in review["orders"] if order["order"]]
    if not trades:
        return ["There are no orders."]
    header, rows = review_wording.order_cells(review, trades)
    return [HtmlTable("Orders, sales first", header, rows, text_columns=2)]


def _weights(review: Document) -> HtmlTable:
    keys = ("weight", "target_weight", "weight_after")
    orders = sorted(review["orders"], key=lambda order: (-order["weight"], -order["target_weight"]))
    shares = [(order["asset"], [order[key] for key in keys]) for order in orders]
    cash = [max(1 - sum(order[key] for order in orders), 0.0) for key in keys]
    shares.append(("(cash)", cash))
    largest = max(max(weights) for _, weights in shares)
    rows: list[list[str | Cell]] = [
        [name, *(Cell(f"{weight:.1%}", bar=weight / largest) for weight in weights)]
        for name, weights in shares
    ]
    untraded = [f"{order['asset']} ({order['reason']})" for order in orders if not order["order"]]
    note = f"Not traded: {wording.listing(untraded, 40)}." if untraded else ""
    return HtmlTable("Weights", ["Asset", "Now", "Target", "After the orders"], rows, note)
