"""``scs-bt review``."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.errors import OptionError, quote_names, warn
from scs_bt._base.progress import notice
from scs_bt._report import review_wording

from .. import facts, lists
from ..data_flags import RiskFree, Source
from ..declaring import PRINTED, flag, switch
from ..run_flags import Costs, Eligibility, Report, numbers_by_asset
from ..set_flags import Estimation, Limits, Method, Plugins, without
from ..terminal import Block, Facts, Paragraph, Terminal, TextTable

if TYPE_CHECKING:
    import pandas as pd


EXAMPLES = (
    "review sample:sp500 --cash 50000 --loss variance --max-assets 5",
    "review sample:sp500 --cash 50000 --max-assets 3 --csv orders.csv",
)
MOST_USED = "holdings cash keep strategy lot loss max_assets csv report"


@dataclass(frozen=True)
class Holdings:
    title: ClassVar[str] = "Holdings"

    holdings: Annotated[
        str | None,
        flag("FILE", "What you hold, as a broker or a spreadsheet saves it. None if all is cash."),
    ] = None
    amounts: Annotated[
        str | None,
        flag("WORD", "What the file counts: shares, values or weights.", default="by its headings"),
    ] = None
    cash: Annotated[
        float | None, flag("AMOUNT", "The money at hand.", default="the cash in the file")
    ] = None
    capital: Annotated[
        float | None, flag("AMOUNT", "What weights or values are worth, to size orders in shares.")
    ] = None
    keep: Annotated[
        list[str] | None, flag("A,B,...", "Holdings to leave alone, and out of the review.")
    ] = None
    prices: Annotated[
        str | None,
        flag("FILE", "Prices to trade at, by asset or by date.", default="the source's last"),
    ] = None

    def arguments(self, last_prices: "pd.DataFrame") -> dict[str, Any]:
        """A price in the file of --prices takes the place of the source's."""
        import pandas as pd

        from scs_bt._studies.reviewing.quotes import price_table

        prices = last_prices.assign(source="the source")
        if self.prices is not None:
            listed = price_table(self.prices, list(prices.index))
            _compare_prices(listed["price"], prices["price"])
            prices = pd.concat([listed, prices[~prices.index.isin(listed.index)]])
        return vars(self) | {
            "holdings": {} if self.holdings is None else self.holdings,
            "keep": lists.names("--keep", self.keep, prices.index),
            "prices": prices,
        }


def _compare_prices(listed: "pd.Series[float]", last: "pd.Series[float]") -> None:
    ratios = listed / last
    if far := list(ratios.index[(ratios > 2) | (ratios < 1 / 2)]):
        warn(
            f"In --prices, {quote_names(far)} is over twice or under half the source's last price. "
            "Check for a split, and that each is in the source's currency and unit."
        )


@dataclass(frozen=True)
class Orders(Costs):
    title: ClassVar[str] = "Orders"

    strategy: Annotated[
        str, flag("NAME", "What to hold, with any options; `scs-bt plugins` lists the names.")
    ] = "sticky"
    lot: Annotated[
        str, flag("SHARES", "The shares in a lot, such as 0.001. By asset: 1,A=100, or a file.")
    ] = "1"
    min_order: Annotated[float, flag("AMOUNT", "Drop orders that are worth less.")] = 0.0

    def arguments(self, assets: Collection[str]) -> dict[str, Any]:
        if len(lists.components("--strategy", [self.strategy])) > 1:
            raise OptionError(f"--strategy takes one name here, not {self.strategy!r}. Choose one.")
        lot = numbers_by_asset("--lot", self.lot, assets, "lot", "100")
        return super().arguments(assets) | {"lot": lot}


@dataclass(frozen=True)
class Judging:
    title: ClassVar[str] = Method.title

    window: Annotated[
        int | None, flag("ROWS", "Use only the last rows.", default="three years")
    ] = None
    expanding: Annotated[bool, switch("--expanding", "Use every row.")] = False
    gain: Annotated[
        bool, switch("--gain/--no-gain", "Estimate the gain, which takes 11 more searches.")
    ] = True
    dependent: Annotated[
        bool, switch("--dependent", "Allow for autocorrelation in the gain's interval and bound.")
    ] = False


@dataclass(frozen=True)
class Files(Report):
    csv: Annotated[
        str | None, flag("[FILE]", "Write the orders to this CSV file; without one, print them.")
    ] = None

    @property
    def orders_file(self) -> str | None:
        return None if self.csv == PRINTED else self.csv

    def check_both(self, inputs: list[str]) -> None:
        """Not even --force lets the orders replace a file that the command reads or writes."""
        if self.orders_file is None or self.report is not None:
            self.check(inputs)
        if self.orders_file is not None:
            others = [Path(path).expanduser().resolve() for path in [*inputs, self.report] if path]
            if Path(self.orders_file).expanduser().resolve() in others:
                raise OptionError(
                    f"--csv {self.csv!r} is a file that this command needs. Choose another name."
                )


def run(
    terminal: Terminal,
    source: Source,
    holdings: Holdings,
    orders: Orders,
    judging: Judging,
    method: Method,
    estimation: Estimation,
    risk_free: RiskFree,
    limits: Limits,
    eligibility: Eligibility,
    plugins: Plugins,
    files: Files,
) -> None:
    """Judge what you hold, and list the orders.

    It answers three questions: whether the holdings are defensible, what a change would gain, and
    what to trade. Orders are in whole lots, and never overdraw or go short. Nothing is sent
    anywhere.
    """
    if holdings.holdings is None and not (holdings.cash or holdings.capital):
        raise OptionError("Give --holdings a file of what you hold, or start from --cash 10000.")
    if files.csv == PRINTED and terminal.wants_json:
        raise OptionError("--csv and --json would both print. Give --csv a file, or drop one.")
    named = [holdings.holdings, holdings.prices, source.currencies, estimation.relative_to]
    named += [eligibility.universe, limits.groups, limits.candidates, risk_free.risk_free]
    named += [orders.fees, orders.slippage, orders.lot]
    files.check_both([*source.sources, *(source.rates or ()), *filter(None, named)])
    arguments = method.arguments() | vars(judging) | eligibility.arguments()
    plugins.load()
    inspection = source.read(scs_bt.inspect_source)
    arguments |= estimation.arguments(inspection.returns, source) | risk_free.arguments()
    returns = without(inspection.returns, estimation.relative_to)
    arguments |= limits.arguments(returns.columns) | orders.arguments(returns.columns)
    review = scs_bt.review(returns, **arguments, **holdings.arguments(inspection.last_prices))
    document = review.to_dict()
    if files.csv == PRINTED:
        _print_orders(terminal, document, review.orders)
    else:
        terminal.show(document, _blocks(document))
    if files.orders_file is not None:
        notice(f"Wrote the orders to {str(review.to_csv(files.orders_file, files.force))!r}.")
    files.write(review.report)


def _print_orders(terminal: Terminal, review: Mapping[str, Any], table: "pd.DataFrame") -> None:
    for label, fact in review_wording.facts(review):
        notice(f"{label}: {fact}.")
    notice(_joined(review["answers"]["orders"]))
    trades = [order for order in review["orders"] if order["order"]]
    rows = [["" if cell is None else cell for cell in order.values()] for order in trades]
    terminal.show_csv([["asset", *table.columns], *rows])


def _blocks(review: Mapping[str, Any]) -> Iterator[Block]:
    scs = review["set"]
    about = [
        *review_wording.facts(review),
        *facts.data_facts(None, review["holdings_notes"]),
        ("Window", facts.extent(scs)),
        ("Method", facts.method(scs)),
    ]
    yield Facts(review_wording.title(review), about)
    for key, question in review_wording.QUESTIONS.items():
        yield Paragraph(question, strong=True)
        yield Paragraph(_joined(review["answers"][key]))
    if review["orders"]:
        header, rows = review_wording.order_cells(review, review["orders"], wide=False)
        yield TextTable("", header, rows, labels=2)
    yield Paragraph(review_wording.LIMITS)
    data = facts.data_facts(scs["source"], scs["notes"])
    yield Facts("", [*facts.constraint_facts(scs["constraints"]), *data])


def _joined(sentences: list[str]) -> str:
    return " ".join(map(facts.in_flags, sentences))
