"""How windows are laid over the data."""

from dataclasses import dataclass

from scs_bt._base.arguments import real_number, true_or_false, whole_number
from scs_bt._base.arrays import Integers
from scs_bt._base.errors import OptionError
from scs_bt._data.labels import row_label
from scs_bt._sets.settings import FEWEST_ROWS

from .market import Market
from .schedule import Rebalance, check_rebalance, decision_rows

DEFAULT_MAX_MISSING = 0.05
_DEFAULT_YEARS = 3


@dataclass(frozen=True)
class WindowRules:
    """``warm_up`` rows precede the first decision: the window, or a sweep's longest."""

    window: int
    warm_up: int
    expanding: bool
    rebalance: Rebalance
    max_missing: float

    def start(self, row: int) -> int:
        """The first row of the window that ends at ``row``."""
        return 0 if self.expanding else row + 1 - self.window

    def check_fits(self, market: Market) -> None:
        if self.warm_up > len(market.index):
            raise OptionError(
                f"The window of {self.warm_up} rows is longer than the data, which has "
                f"{len(market.index)}. Pass a shorter window, or more data."
            )

    def scheduled_rows(self, market: Market) -> Integers:
        self.check_fits(market)
        return decision_rows(market.index, self.rebalance, self.warm_up - 1)

    def nothing_scheduled(self, market: Market, condition: str = "") -> OptionError:
        """The error for a schedule that leaves nothing to do."""
        first, last = (row_label(market.index[row]) for row in (self.warm_up - 1, -1))
        return OptionError(
            f"No rebalance date{condition} falls between {first}, where the first window of "
            f"{self.warm_up} rows ends, and {last}, where the data ends. "
            "Pass a shorter window, another rebalance, or more data."
        )


def default_window(periods_per_year: float) -> int:
    """Three years of rows."""
    return round(_DEFAULT_YEARS * periods_per_year)


def make_rules(
    window: object, expanding: object, rebalance: object, max_missing: object
) -> WindowRules:
    """Check the arguments of the same names."""
    hint = "It counts rows: three years of weekdays are 756."
    if isinstance(window, list | tuple):
        hint = "To run several, use scs_bt.sweep."
    rows = whole_number("window", window, FEWEST_ROWS, hint)
    share = "It is a share of the window's rows: 0.05 is 5%."
    return WindowRules(
        window=rows,
        warm_up=rows,
        expanding=true_or_false("expanding", expanding),
        rebalance=check_rebalance(rebalance),
        max_missing=real_number("max_missing", max_missing, 0, 1, share),
    )
