"""How numbers, counts and settings are put in words: the same on a page and in a terminal."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Context, Decimal
from typing import Any, NamedTuple

MISSING = "-"
RMI = (
    "RMI, the relative multiplicity index, is 1 when only the optimum is left, and 0 when nothing "
    "is rejected."
)
SAMPLED = (
    "A sampled set is not enumerated. Its optimum is the best that a search found, and membership "
    "is exact given that optimum. Size, RMI and inclusion are estimates, with errors that reflect "
    "the sampling alone; more effort makes them smaller."
)
_MOST_DIGITS = 15


class Column(NamedTuple):
    """The heading of a figure in a table, and its format."""

    label: str
    form: str


STATS = {
    "yearly_return": Column("Yearly return", ",.2%"),
    "volatility": Column("Volatility", ",.2%"),
    "sharpe": Column("Sharpe ratio", ".2f"),
    "sortino": Column("Sortino ratio", ".2f"),
    "max_drawdown": Column("Max drawdown", ".1%"),
    "turnover": Column("Yearly turnover", ",.2f"),
    "yearly_costs": Column("Yearly costs", ".2%"),
    "mean_holdings": Column("Mean holdings", ".1f"),
    "final_value": Column("Final value", ",.2f"),
    "calmar": Column("Calmar ratio", ".2f"),
    "cvar": Column("CVaR, worst 5%", ".2%"),
    "cagr": Column("CAGR", ",.2%"),
}
CONSTRAINT_STATS = {"breaches": Column("Breaches", ".0%")}
BENCHMARK_STATS = {
    "tracking_error": Column("Tracking error", ",.2%"),
    "information_ratio": Column("Information ratio", ".2f"),
    "beta": Column("Beta", ".2f"),
}

_NOMINAL = (
    "The level of a {name} set is nominal. Like wald, the test does not allow for the optimum "
    "having been picked as the best of many, so where the signal is weak the real coverage can be "
    "far lower."
)
_UNMEASURED = "The level of a set is nominal: scs_bt has not measured the real coverage of {name}."
_CAVEATS = {
    "wald": (
        "The level of a wald set is nominal: it is not its real coverage where the signal is weak. "
        "The test does not allow for the optimum having been picked as the best of many. In "
        "simulated years of daily returns with no asset earning an alpha, a 95% Sharpe set held "
        "the true optimum only about half the time with 10 assets, and almost never with 50."
    ),
    "selection-adjusted": (
        "The selection-adjusted test allows for the optimum having been picked as the best of "
        "many. It is a heuristic backed by simulation, not by a proof."
    ),
    "challenger": (
        "The challenger test judges each portfolio against a rival picked on earlier rows, so its "
        "level allows for selection, however many portfolios there are. The argument needs "
        "long folds: on windows under 100 rows it can cover less than it says. Autocorrelated rows "
        "need challenger:dependent=true, which corrects for most of their effect."
    ),
    "memmel": _NOMINAL,
    "ledoit-wolf": _NOMINAL,
}
_LOSS_CAVEATS = {
    "cvar": (
        "The cvar loss rests on the few worst rows of a window. With few rows in that tail its "
        "standard errors are unreliable, and so is the level of the set, under any test. It needs "
        "about 40 there: 750 rows at a tail of 5%."
    ),
}


def number(value: float | None, form: str) -> str:
    """``value`` in the format ``form`` unless that is very long, and a dash for none."""
    if value is None or math.isnan(value):
        return MISSING
    if len(text := format(value, form)) < _MOST_DIGITS:
        return text
    return f"{100 * value:.2e}%" if form.endswith("%") else f"{value:.2e}"


def share(value: float) -> str:
    """A percentage that is rounded neither to all nor to nothing."""
    if 0 < value < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < value < 1 else f"{value:.1%}"


def rate(given: float | Mapping[str, float]) -> str:
    """A cost, with as many digits as it has: one for all assets, or the range of those by asset."""
    rates = sorted(set(given.values())) if isinstance(given, Mapping) else [given]
    by_asset = f" to {100 * rates[-1]:g}% by asset" if len(rates) > 1 else ""
    return f"{100 * rates[0]:g}%{by_asset}"


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"


def pvalue(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, ".3f")


def interval(low: float, high: float) -> str:
    return MISSING if math.isnan(low) else f"{number(low, '+.2f')} to {number(high, '+.2f')}"


def comparison_cells(alpha: float) -> dict[str, Callable[[Mapping[Any, Any]], str]]:
    """By heading, how to write that cell from a row of ``compare``."""
    return {
        "Difference": lambda row: number(row["difference"], "+.2f"),
        f"{level(alpha)} interval": lambda row: interval(row["low"], row["high"]),
        "p-value": lambda row: pvalue(row["pvalue"]),
        "Holm p-value": lambda row: pvalue(row["adjusted_pvalue"]),
        "Break-even cost": break_even_cost,
    }


def break_even_cost(row: Mapping[Any, Any]) -> str:
    """Only a lead can be lost. One that trails may draw level at a cost that ruins both."""
    return number(row["break_even_cost"], ".3%") if row["difference"] > 0 else MISSING


def count(amount: int, exact: bool = True) -> str:
    """A whole number of any length. An estimate says so, and keeps two digits."""
    return _digits(amount, exact) if exact else f"about {_digits(amount, exact)}"


def estimate(amount: int, bounds: Sequence[int], exact: bool) -> str:
    """A count, or an estimate with its 95% interval."""
    if exact:
        return count(amount)
    low, high = (_digits(bound, exact) for bound in bounds)
    return f"{count(amount, exact)} (95% interval {low} to {high})"


def _digits(amount: int, exact: bool) -> str:
    # A Decimal, because a float ends at 1e308 and str() at 4,300 digits.
    rounded = Decimal(int(amount)) if exact else Context(prec=2).create_decimal(int(amount))
    if rounded.adjusted() < (_MOST_DIGITS if exact else 9):
        return f"{rounded:,f}"
    return format(rounded, ".2e" if exact else ".1e").replace("+", "")


def counted(amount: int, noun: str, exact: bool = True) -> str:
    return f"{count(amount, exact)} {noun}{'' if amount == 1 else 's'}"


def period(periods_per_year: float | None) -> str:
    """What a row is called."""
    if periods_per_year is not None and 240 <= periods_per_year <= 366:
        return "day" if periods_per_year >= 360 else "trading day"
    return {4: "quarter", 12: "month", 52: "week"}.get(round(periods_per_year or 0), "row")


def listing(names: Sequence[str], limit: int = 12) -> str:
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def constraints(given: Mapping[str, Any], names: Callable[[Sequence[str]], str] = listing) -> str:
    """``Constraints.to_dict()`` in words; empty if everything is feasible."""
    parts = []
    if span := _span(given["min_assets"], given["max_assets"], free=1):
        parts.append(f"{span} asset{'' if span.endswith(' 1') else 's'}")
    parts += [f"{key} {names(given[key])}" for key in ("required", "excluded") if given[key]]
    groups_by_span: dict[str, list[str]] = {}
    for name, (least, most) in given["group_limits"].items():
        if span := _span(least, most, free=0):
            groups_by_span.setdefault(span, []).append(name)
    parts += [
        f"{span} from {'each of ' if len(groups) > 1 else ''}{names(groups)}"
        for span, groups in groups_by_span.items()
    ]
    if given["candidates"] is not None:
        parts.append(counted(len(given["candidates"]), "candidate"))
    return "; ".join(parts)


def _span(least: int, most: int | None, free: int) -> str:
    if most is None:
        return f"at least {least}" if least > free else ""
    if least == most > free:
        return f"exactly {most}"
    return f"{least} to {most}" if least > free else f"at most {most}"


def basis(risk_free: float | None, relative_to: str | None = None, log: bool = False) -> str:
    """The returns on which estimates are made. ``risk_free`` is None for a series."""
    kind = "log returns" if log else "returns"
    if relative_to is not None:
        return f"{kind} relative to {relative_to}"
    if risk_free is None:
        return f"{kind} in excess of a risk-free series"
    if risk_free:
        return f"{kind} in excess of {100 * risk_free:g}% a year"
    return f"{kind} with no risk-free rate taken off"


def caveats(tests: Iterable[str], losses: Iterable[str]) -> list[str]:
    """What to know of a set's coverage: a paragraph for each test, and for some losses."""
    of_tests = [_CAVEATS.get(name, _UNMEASURED).format(name=name) for name in _names(tests)]
    return of_tests + loss_caveats(losses)


def data_caveat(data: Mapping[str, Any]) -> str:
    """``data`` has a ``source`` and ``notes``. A sample's first says why it is no evidence."""
    if not data["notes"]:
        return ""
    is_sample = str(data["source"]).startswith("sample:")
    return str(data["notes"][0]) if is_sample else "See also the notes under Data."


def loss_caveats(losses: Iterable[str]) -> list[str]:
    return [_LOSS_CAVEATS[name] for name in _names(losses) if name in _LOSS_CAVEATS]


def _names(labels: Iterable[str]) -> Iterable[str]:
    return dict.fromkeys(label.partition(":")[0] for label in labels)
