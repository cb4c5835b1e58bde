"""How a loss's figure, such as a yearly volatility, is written for people."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from . import wording


class FigureStyle(NamedTuple):
    """Plain data, so that it can be saved, and rebuilt from ``_asdict()`` without the plugin.

    ``name`` fits inside a sentence, and ``form`` is a format such as ".2f" or ".1%".
    """

    name: str
    higher_is_better: bool
    form: str

    @property
    def heading(self) -> str:
        return self.name[:1].upper() + self.name[1:]

    @property
    def aim(self) -> str:
        """Such as "the lowest volatility"."""
        return f"the {'best' if self.higher_is_better else 'lowest'} {self.name}"

    def number(self, figure: float | None) -> str:
        """Such as "9.7%" or "1.25", and a dash for none."""
        return wording.number(figure, self._form_for(figure))

    def named(self, figure: float | None) -> str:
        """Such as "volatility 9.7%"."""
        return f"{self.name} {self.number(figure)}"

    def span(self, figures: Sequence[float], exact: bool) -> str:
        """The figures of a set's optimum and of its worst member."""
        optimum, worst = figures
        first, last = ("optimum", "worst member") if exact else ("best found", "worst member found")
        return f"{self.number(optimum)} for the {first}, {self.number(worst)} for the {last}"

    def difference(self, amount: float | None, signed: bool = True) -> str:
        """One figure less another, such as "-3.5 points" or "+0.25"."""
        sign = "+" if signed else ""
        return wording.number(amount, sign + self._form_for(amount)).replace("%", " points")

    def interval(self, low: float, high: float, signed: bool = True) -> str:
        """Two differences, such as "-4.1 to -2.9 points"."""
        if math.isnan(low):
            return wording.MISSING
        form = ("+" if signed else "") + self._form_for(max(abs(low), abs(high)))
        first = wording.number(low, form).removesuffix("%")
        return f"{first} to {wording.number(high, form).replace('%', ' points')}"

    def _form_for(self, figure: float | None) -> str:
        """A percentage below 1 gets a second decimal."""
        small = figure is not None and abs(figure) < 0.01
        return ".2%" if small and self.form == ".1%" else self.form


SHARPE_STYLE = FigureStyle("Sharpe ratio", higher_is_better=True, form=".2f")
