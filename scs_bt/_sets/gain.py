"""What there is to gain over a base portfolio, as numbers and in words."""

from dataclasses import dataclass
from typing import Any

from scs_bt._plugins.figure import LossFigure
from scs_bt._report import wording

_NUMBERS = ("in_sample", "expected", "low", "high", "at_most")


@dataclass(frozen=True, repr=False)
class Gain:
    """The optimum's lead over a base portfolio. Made by ``ConfidenceSet.gain``.

    The first five attributes are differences of the loss per period, positive where the base is
    worse. ``figures`` has them in the loss's yearly figure, and ``verdict`` in words.

    Attributes:
        in_sample: The lead as it looked. It includes the luck of the best of many.
        expected: The lead when each tenth of the rows holds the optimum of the other nine. It
            removes luck, but not a change in the market.
        low: The lower end of a 1 - ``alpha`` interval for the optimum's true lead.
        high: Its upper end.
        at_most: A 1 - ``alpha`` bound on the true lead of the best feasible portfolio. It holds
            only if the base was chosen without these rows.
        base_loss: The base's own loss per period.
        base_name: What the verdict calls the base: "1/N" or "your portfolio".
        alpha: The set's level.
        dependent: Whether the standard errors allow for autocorrelation.
        exact: False if the optima and ``at_most`` are the best that a search found.

    Examples:
        >>> returns = scs_bt.read_returns("sample:synthetic").iloc[-756:]
        >>> gain = scs_bt.confidence_set(returns, "variance").gain()
        >>> gain.figure_name, gain.figures["optimum"] < gain.figures["base"]
        ('volatility', True)
    """

    in_sample: float
    expected: float
    low: float
    high: float
    at_most: float
    base_loss: float
    base_name: str
    alpha: float
    dependent: bool
    exact: bool
    _figure: LossFigure

    @property
    def figure_name(self) -> str:
        """What ``figures`` are in, such as "Sharpe ratio" or "tracking error"."""
        return self._figure.style.name

    @property
    def figures(self) -> dict[str, float]:
        """The figures of the ``base`` and the ``optimum``, then the five numbers as leads.

        A lead is how much better the figure is than the base's: 0.03 for a volatility that is
        3 points lower.
        """
        figure, base = self._figure, self.base_loss
        levels = {"base": float(figure(base)), "optimum": float(figure(base - self.in_sample))}
        return levels | {name: figure.lead(base, getattr(self, name)) for name in _NUMBERS}

    @property
    def verdict(self) -> tuple[str, str, str]:
        """Three sentences: how the lead looked, what to expect, and the most there is to gain."""
        style = self._figure.style
        figures = self.figures
        subject = "The optimum" if self.exact else "The best found"
        article = "an" if style.name[0].lower() in "aeiou" else "a"
        expected = style.difference(figures["expected"], signed=False)
        # The optimum cannot truly gain more than the best portfolio does.
        high = max(min(figures["high"], figures["at_most"]), figures["expected"])
        interval = style.interval(figures["low"], high, signed=False)
        level = wording.level(self.alpha)
        most = f"leads by more than {style.difference(figures['at_most'], signed=False)}"
        if self.at_most <= 0:
            most = f"beats {self.base_name}"
        return (
            f"{subject} looked like {article} {style.name} of {style.number(figures['optimum'])} "
            f"against {self.base_name}'s {style.number(figures['base'])}.",
            f"Allowing for luck, expect a lead of {expected} ({level} interval {interval}).",
            f"With {level} confidence, no feasible portfolio truly {most}.",
        )

    def to_dict(self) -> dict[str, Any]:
        """Everything, ready for JSON.

        Returns:
            The attributes by name, with ``figure_name``, ``figures`` and ``verdict``.

        Examples:
            >>> gain.to_dict()["base_name"]
            '1/N'
        """
        return {
            **{name: value for name, value in vars(self).items() if not name.startswith("_")},
            "figure_name": self.figure_name,
            "figures": self.figures,
            "verdict": list(self.verdict),
        }

    def __repr__(self) -> str:
        return "\n".join(self.verdict)
