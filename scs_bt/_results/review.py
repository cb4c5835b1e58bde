"""What a review found, and its forms: text, JSON, CSV and a report."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from scs_bt._base.display import as_html, as_text
from scs_bt._report import review_wording
from scs_bt._report.destination import check_destination, write_report
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.gain import Gain
from scs_bt._storage.spreadsheets import write_spreadsheet

from .plain import as_records, plain


class Standing(NamedTuple):
    """How holdings stand against a set. A refusal says why there is no p-value, or no gain."""

    untested: Mapping[str, float]
    breaches: tuple[str, ...]
    pvalue: float | None = None
    statistic: float | None = None
    rejected: bool | None = None
    refusal: str | None = None
    gain: Gain | None = None
    gain_refusal: str | None = None


class Review:
    """Whether the holdings are defensible, what a change would gain, and what to trade.

    Made by ``review``. Print it for the answers in words. Money is in the currency of the returns;
    for weights without a capital, it is a share of the portfolio.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic")
        >>> prices = dict.fromkeys(returns.columns, 50.0)
        >>> held = {"FakeOil": 120, "FakeFood": 80}
        >>> review = scs_bt.review(returns, held, prices=prices, cash=500, loss="variance")
        >>> review.value, review.defensible, review.orders["reason"].iloc[0]
        (10500.0, False, 'above target')
    """

    def __init__(
        self,
        scs: ConfidenceSet,
        standing: Standing,
        orders: pd.DataFrame,
        cash: float,
        facts: Mapping[str, Any],
    ) -> None:
        self._scs = scs
        self._standing = standing
        self._orders = orders
        self._cash = cash
        self._facts = facts

    @property
    def scs(self) -> ConfidenceSet:
        """The last window's set. A sampled one computes its summaries when they are first read."""
        return self._scs

    @property
    def pvalue(self) -> float | None:
        """The p-value for "these holdings are worse than the optimum", or None if all is cash.

        Holdings that are not eligible, or are excluded, have no part in it.
        """
        return self._standing.pvalue

    @property
    def breaches(self) -> tuple[str, ...]:
        """The constraints that the holdings break, in words."""
        return self._standing.breaches

    @property
    def defensible(self) -> bool | None:
        """Whether the holdings are eligible, keep the constraints, and are not rejected.

        None if nothing speaks against them, but they could not be tested.
        """
        standing = self._standing
        if standing.rejected or standing.breaches or standing.untested:
            return False
        return None if standing.rejected is None else True

    @property
    def gain(self) -> Gain | None:
        """The optimum's lead over the holdings; None if it was not wanted, or cannot be had."""
        return self._standing.gain

    @property
    def orders(self) -> pd.DataFrame:
        """A row for each asset that is held or wanted: sales, then purchases, then the others.

        ``order`` takes ``shares`` to ``target_shares``, for the ``reason`` given; without shares
        it is a change of weight. Its ``price`` and ``amount`` are in the asset's own ``currency``,
        which ``rate`` converts, and its ``value`` and ``cost`` in that of the returns. ``weight``,
        ``target_weight`` and ``weight_after`` are shares of the portfolio. An order that is
        ``waiting`` needs a closed market to open.
        """
        return self._orders.copy()

    @property
    def value(self) -> float:
        """What the holdings and the cash are worth before the orders, without kept assets."""
        return float(self._facts["value"])

    @property
    def cost(self) -> float:
        """The fees and slippage of all orders."""
        return float(self._orders["cost"].sum())

    @property
    def cash(self) -> float:
        """The cash after all orders and their costs."""
        return self._cash

    def to_dict(self) -> dict[str, Any]:
        """Give the answers, and what they rest on, as plain data.

        Returns:
            A dict that is ready for JSON. ``answers`` has the sentences, ``orders`` a record for
            each asset, and ``set`` the window, its method and its optimum.

        Examples:
            >>> review.to_dict()["orders"][0]["asset"]
            'FakeOil'
        """
        document = {
            **self._facts,
            **self._standing._asdict(),
            "defensible": self.defensible,
            "gain": self.gain and self.gain.to_dict(),
            "orders": as_records(self._orders),
            "cost": self.cost,
            "cash": self.cash,
            "set": self._about_the_set(),
        }
        data: dict[str, Any] = plain(document)
        return data | {"answers": review_wording.answers(data)}

    def to_csv(self, path: str | PathLike[str], force: bool = False) -> Path:
        """Write the rows of ``orders`` that trade something, sales first.

        Args:
            path: The file to write. Earlier orders there are replaced.
            force: Replace any other file too.

        Returns:
            The file's path.

        Raises:
            OptionError: If another file is in the way.

        Examples:
            >>> review.to_csv("orders.csv").name
            'orders.csv'
        """
        return write_spreadsheet(path, force, self._trades())

    def report(self, path: str | PathLike[str], force: bool = False) -> Path:
        """Write one HTML file that opens offline.

        Args:
            path: The file to write. An earlier report there is replaced.
            force: Replace any other file too.

        Returns:
            The file's path.

        Raises:
            OptionError: If another file is in the way.

        Examples:
            >>> review.report("review.html").name
            'review.html'
        """
        from scs_bt._report.page import render
        from scs_bt._report.review_page import review_page

        check_destination(path, force)
        return write_report(path, force, render(review_page(self.to_dict())))

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        document = self.to_dict()
        lines = [review_wording.title(document)]
        for key, question in review_wording.QUESTIONS.items():
            lines += ["", question, *document["answers"][key]]
        header, rows = review_wording.order_cells(document, document["orders"])
        return lines, pd.DataFrame(rows, columns=header).set_index(header[0])

    def _trades(self) -> pd.DataFrame:
        return self._orders[self._orders["order"] != 0]

    def _about_the_set(self) -> dict[str, Any]:
        """Only what is known without a sampled set's summaries."""
        scs = self._scs
        problem = scs._problem
        return {
            **problem.provenance.to_dict(),
            **{name: getattr(scs, name) for name in ("assets", "rows", "start", "end")},
            **{name: getattr(scs, name) for name in ("loss", "test", "alpha", "exact", "optimum")},
            **{name: getattr(problem.settings, name) for name in ("search", "effort", "seed")},
            "log_returns": problem.settings.log_returns,
            "constraints": scs.constraints.to_dict(),
            "feasible_count": scs.feasible_count,
            "figure": problem.figure.style._asdict(),
            "doubts": scs._doubts_so_far,
        }
