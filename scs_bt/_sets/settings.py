"""What defines a confidence set, other than the returns."""

from dataclasses import dataclass
from enum import Enum, auto

from scs_bt._base.arguments import (
    one_of,
    real_number,
    significance_level,
    true_or_false,
    whole_number,
)
from scs_bt._base.errors import DataError, OptionError
from scs_bt._base.mentions import option
from scs_bt._plugins.component import Component, resolve
from scs_bt._plugins.loss import check_support, resolve_loss

from .feasible.constraints import Constraints
from .feasible.counting import checked_rules, feasible_rules

DEFAULT_MAX_PORTFOLIOS = 2**32
# Under search="auto", a larger feasible set is sampled.
MOST_ENUMERATED = 2**24
SEARCHES = ("exact", "sampled", "auto")
# With two rows every squared deviation is the same, and no standard error exists.
FEWEST_ROWS = 3


class Summaries(Enum):
    """Whether a sampled set's size, inclusion and boundary are computed along with its optimum."""

    NEEDED = auto()
    # Computed as well, but a run could do without: the warning about a long run says so.
    WANTED = auto()
    ON_DEMAND = auto()


@dataclass(frozen=True, kw_only=True)
class SetOptions:
    """The public arguments that define a set, as given, but for its loss, test and alpha."""

    constraints: Constraints | None
    log_returns: bool
    seed: int
    max_portfolios: int
    search: str
    effort: float


@dataclass(frozen=True)
class SetSettings:
    """Made by ``check_set_options``, which checks every field."""

    loss: Component
    test: Component
    alpha: float
    constraints: Constraints
    log_returns: bool
    seed: int
    max_portfolios: int
    search: str
    effort: float
    summaries: Summaries = Summaries.NEEDED

    @property
    def summarises(self) -> bool:
        return self.summaries is not Summaries.ON_DEMAND

    def feasible_count(self, assets: tuple[str, ...]) -> int:
        return feasible_rules(self.constraints, assets)[1]

    def samples(self, assets: tuple[str, ...]) -> bool:
        """Whether the set of these assets is sampled. A list of candidates is tested whole."""
        if self.search == "exact" or self.constraints.candidates is not None:
            return False
        most = min(MOST_ENUMERATED, self.max_portfolios) if self.search == "auto" else 0
        return self.feasible_count(assets) > most

    def check_window(self, assets: tuple[str, ...], rows: int) -> None:
        """Refuse, before any long work, a window that these settings cannot handle."""
        if rows < FEWEST_ROWS:
            raise DataError(
                f"A window of {rows} rows is too short to estimate anything. "
                f"Give at least {FEWEST_ROWS} rows; a useful set takes a hundred or more."
            )
        self.loss.check_rows(rows)
        self.test.check_rows(rows)
        if self.samples(assets):
            self.test.refuse_if_needs_all_portfolios()
        else:
            checked_rules(self.constraints, assets, self.max_portfolios)


def exact_settings(
    loss: object, test: object, alpha: float, constraints: Constraints | None, seed: int
) -> SetSettings:
    """For the few portfolios of a pair or of a plugin's check, on the returns as they are."""
    options = SetOptions(
        constraints=constraints,
        log_returns=False,
        seed=seed,
        max_portfolios=DEFAULT_MAX_PORTFOLIOS,
        search="exact",
        effort=1.0,
    )
    return check_set_options(loss, test, alpha, options)


def check_set_options(loss: object, test: object, alpha: float, options: SetOptions) -> SetSettings:
    """Resolve the loss and the test, and check that everything fits together."""
    constraints = options.constraints
    if constraints is not None and not isinstance(constraints, Constraints):
        raise OptionError(
            f"constraints must be a scs_bt.Constraints, not {constraints!r}. "
            "Write scs_bt.Constraints(max_assets=4), say."
        )
    chosen_loss = resolve_loss(loss)
    chosen_test = resolve("test", test)
    check_support(chosen_test, chosen_loss)
    return SetSettings(
        loss=chosen_loss,
        test=chosen_test,
        alpha=checked_alpha(chosen_test, alpha),
        constraints=constraints or Constraints(),
        log_returns=true_or_false("log_returns", options.log_returns),
        seed=whole_number("seed", options.seed),
        max_portfolios=whole_number("max_portfolios", options.max_portfolios, 1),
        search=one_of("search", options.search, SEARCHES),
        effort=real_number("effort", options.effort, 0.1, 1000),
    )


def checked_alpha(test: Component, alpha: object) -> float:
    """``alpha``, unless it is below the smallest p-value that the test can give."""
    level = significance_level(alpha)
    resamples = test.resamples
    if resamples is not None and 1 / (resamples + 1) > level:
        raise OptionError(
            f"With {resamples} resamples the test {test.label!r} can reject nothing at "
            f"{option('alpha', level)}: its smallest p-value is 1/{resamples + 1}. Use a larger "
            f"alpha, or {test.name}:resamples={max(499, round(10 / level) - 1)}."
        )
    return level
