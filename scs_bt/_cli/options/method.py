"""How a confidence set is computed."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import scs_bt
from scs_bt._base.errors import OptionError

from .. import lists
from .flags import flag, switch

_LOSS = (
    "sharpe, mean-variance, expected-shortfall, variance or a plugin's, with any options, "
    "as in mean-variance:gamma=2."
)
_TEST = (
    "wald, memmel, ledoit-wolf, selection-adjusted or a plugin's, with any options, "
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
class _Seeded:
    title: ClassVar[str] = "Confidence set"

    seed: Annotated[int, flag("N", "The seed of whatever is random.")] = 0


@dataclass(frozen=True)
class Method(_Seeded):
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
class Methods(_Seeded):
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
    title: ClassVar[str] = _Seeded.title

    log_returns: Annotated[bool, switch("--log-returns", "Estimate on log(1 + r).")] = False
    periods_per_year: Annotated[
        float | None, flag("N", "The rows in a year.", default="from the dates")
    ] = None
