"""The flags that define a confidence set: its method, and which portfolios are feasible."""

import re
from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeAlias

import scs_bt
from scs_bt._base.errors import OptionError

from . import lists
from .data_flags import RiskFree, SeriesFlag, Source, options_of, refuse_options
from .declaring import flag, switch

if TYPE_CHECKING:
    import pandas as pd

_LOSS = (
    "What makes a portfolio best: sharpe, variance (minimum variance), mean-variance, sortino, "
    "cvar, expected-shortfall or a plugin's, with any options, as in mean-variance:gamma=2."
)
_TEST = (
    "wald, challenger, selection-adjusted, memmel, ledoit-wolf or a plugin's, with any options, "
    "as in wald:cov=hac."
)
_ALPHA = "The level of the test: 0.05 for a nominal 95% set."
SEVERAL = "May be several."


@dataclass(frozen=True)
class Plugins:
    title: ClassVar[str] = "Plugins"

    plugin: Annotated[
        list[str] | None, flag("PATH", "Load a plugin's file or module. May be repeated.")
    ] = None

    def load(self) -> None:
        for plugin in self.plugin or ():
            scs_bt.load_plugin(plugin)


@dataclass(frozen=True)
class _Searched:
    title: ClassVar[str] = "Confidence set"

    seed: Annotated[int, flag("N", "The seed of whatever is random.")] = 0
    search: Annotated[
        str,
        flag(
            "WORD",
            "exact tests every portfolio; sampled estimates the set, for any number of assets; "
            "auto samples beyond 16,777,216 portfolios.",
        ),
    ] = "exact"
    effort: Annotated[
        float, flag("N", "Of sampling: 4 takes four times as long, and halves the errors.")
    ] = 1.0

    def search_arguments(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(_Searched)}


@dataclass(frozen=True)
class Method(_Searched):
    """One loss, test and alpha."""

    loss: Annotated[str, flag("NAME", _LOSS)] = "sharpe"
    test: Annotated[str, flag("NAME", _TEST)] = "wald"
    alpha: Annotated[float, flag("LEVEL", _ALPHA)] = 0.05

    def arguments(self) -> dict[str, Any]:
        for name, value in (("--loss", self.loss), ("--test", self.test)):
            if len(lists.components(name, [value])) > 1:
                raise OptionError(f"{name} takes one value here, not {value!r}. Choose one.")
        return dict(vars(self))


@dataclass(frozen=True)
class Methods(_Searched):
    """Lists of losses, tests and alphas."""

    loss: Annotated[list[str] | None, flag("NAME", f"{_LOSS} {SEVERAL}", default="sharpe")] = None
    test: Annotated[list[str] | None, flag("NAME", f"{_TEST} {SEVERAL}", default="wald")] = None
    alpha: Annotated[list[str] | None, flag("LEVEL", f"{_ALPHA} {SEVERAL}", default="0.05")] = None

    def grid(self) -> dict[str, list[Any]]:
        """The lists that were given, by keyword."""
        grid: dict[str, list[Any]] = {
            "loss": lists.components("--loss", self.loss),
            "test": lists.components("--test", self.test),
            "alpha": lists.numbers("--alpha", self.alpha, float),
        }
        return {name: values for name, values in grid.items() if values}


@dataclass(frozen=True)
class Estimation:
    title: ClassVar[str] = _Searched.title

    log_returns: Annotated[bool, switch("--log-returns", "Estimate on log(1 + r).")] = False
    periods_per_year: Annotated[
        str | None,
        flag("N", "The rows in a year, or calendar to count them.", default="from the dates"),
    ] = None
    relative_to: Annotated[
        str | None,
        flag("NAME", "A column or a file, such as an index, whose returns are subtracted first."),
    ] = None
    relative_to_option: Annotated[list[str] | None, options_of("--relative-to")] = None

    def arguments(self, returns: "pd.DataFrame", source: Source) -> dict[str, Any]:
        series = None
        if self.relative_to is None:
            refuse_options("--relative-to", self.relative_to_option)
        else:
            named = SeriesFlag("--relative-to", self.relative_to, self.relative_to_option)
            series = named.series(returns, source)
        return {
            "log_returns": self.log_returns,
            "periods_per_year": self._periods(),
            "relative_to": series,
        }

    def _periods(self) -> float | str | None:
        if self.periods_per_year is None or self.periods_per_year == "calendar":
            return self.periods_per_year
        try:
            return float(self.periods_per_year)
        except ValueError:
            raise OptionError(
                "--periods-per-year takes a number, such as 252, or the word calendar, "
                f"not {self.periods_per_year!r}."
            ) from None


_Limit: TypeAlias = tuple[int, int | None]


@dataclass(frozen=True)
class Limits:
    title: ClassVar[str] = "Constraints"

    min_assets: Annotated[int, flag("N", "The fewest assets in a portfolio.")] = 1
    max_assets: Annotated[int | None, flag("N", "The most assets in a portfolio.")] = None
    required: Annotated[list[str] | None, flag("A,B,...", "Assets that must be held.")] = None
    excluded: Annotated[list[str] | None, flag("A,B,...", "Assets that must not be held.")] = None
    group: Annotated[
        list[str] | None, flag("NAME=A,B,...", "A group of assets. May be repeated.")
    ] = None
    groups: Annotated[
        str | None, flag("FILE", "A CSV file with an asset and its group on each line.")
    ] = None
    group_limits: Annotated[
        list[str] | None,
        flag(
            "LIMIT",
            "The most assets from each group (2), or the least and most (1:2), or either for "
            "one group (Tech=2). May be several.",
            name="--group-limit",
        ),
    ] = None
    candidates: Annotated[
        str | None, flag("FILE", "A CSV file of the only portfolios to consider, one on each line.")
    ] = None
    max_portfolios: Annotated[int, flag("N", "Refuse to test more portfolios than this.")] = 2**32

    def arguments(self, assets: Collection[str]) -> dict[str, Any]:
        from .side_files import read_candidates

        groups = self._groups(assets)
        constraints = scs_bt.Constraints(
            self.min_assets,
            self.max_assets,
            lists.names("--required", self.required, assets),
            lists.names("--excluded", self.excluded, assets),
            groups=groups,
            group_limits=self._limits(groups),
            candidates=None if self.candidates is None else read_candidates(self.candidates),
        )
        return {"constraints": constraints, "max_portfolios": self.max_portfolios}

    def _groups(self, assets: Collection[str]) -> dict[str, tuple[str, ...]]:
        from scs_bt._sets.feasible.constraints import merge_groups

        from .side_files import read_groups

        groups = {} if self.groups is None else read_groups(self.groups, assets)
        for text in self.group or ():
            name, _, members = (part.strip() for part in text.partition("="))
            if not name or not members:
                raise OptionError(f"--group takes a name and assets, as in Tech=A,B, not {text!r}.")
            groups.setdefault(name, []).extend(lists.names("--group", [members], assets))
        return merge_groups(groups)

    def _limits(self, groups: Collection[str]) -> dict[str, _Limit]:
        from scs_bt._sets.feasible.constraints import group_key

        spellings = {group_key(name): name for name in groups}
        if self.group_limits and not groups:
            raise OptionError("--group-limit needs groups. Add --group Tech=A,B or --groups FILE.")
        limits: dict[str, _Limit] = {}
        for text in lists.names("--group-limit", self.group_limits):
            name, _, limit = (part.strip() for part in text.rpartition("="))
            name = spellings.get(group_key(name), name)
            if name in limits:
                subject = repr(name) if name else "all groups"
                raise OptionError(f"--group-limit is given twice for {subject}. Give it once.")
            limits[name] = _limit(limit, text)
        general = limits.pop("", None)
        return limits if general is None else dict.fromkeys(groups, general) | limits


def _limit(limit: str, text: str) -> _Limit:
    if not (match := re.fullmatch(r"(?:(\d+):)?(\d+)|(\d+):", limit)):
        raise OptionError(
            f"--group-limit takes the most (2), the least and most (1:2) or the least (1:), "
            f"alone or after a group's name (Tech=2), not {text!r}."
        )
    return int(match[1] or match[3] or 0), int(match[2]) if match[2] else None


def read_inputs(
    source: Source, estimation: Estimation, risk_free: RiskFree, limits: Limits
) -> tuple["pd.DataFrame", dict[str, Any]]:
    """The returns, and the arguments that these flags stand for."""
    returns = source.read(scs_bt.read_returns)
    arguments = estimation.arguments(returns, source) | risk_free.arguments()
    return returns, arguments | limits.arguments(returns.columns)


def without(returns: "pd.DataFrame", *names: str | None) -> "pd.DataFrame":
    """Leave the column that serves as a benchmark out of the assets."""
    return returns.drop(columns=list({name for name in names if name in returns.columns}))
