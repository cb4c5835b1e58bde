"""``check_test``: the pairwise form on invented pairs, and the block form against it."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.stats import binom

from scs_bt._base.arguments import real_number, true_or_false, whole_number
from scs_bt._base.arrays import Floats
from scs_bt._base.errors import quote_names
from scs_bt._parallel.threads import serial_blas
from scs_bt._plugins.component import Component, resolve
from scs_bt._plugins.loss import Loss
from scs_bt._plugins.protocols import LossLike, TestLike
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.contract.applying import PreparedTest, pair_pvalue
from scs_bt._sets.exact.optimum import find_optimum
from scs_bt._sets.feasible.constraints import Constraints
from scs_bt._sets.inputs import make_problem
from scs_bt._sets.settings import SetSettings, exact_settings
from scs_bt._studies.one_set import confidence_set

from ._failure import checking, failure
from ._worlds import STANDARD_ERRORS_APART, PairWorld, equal_losses, market, worse_candidate

_FALSE_ALARM = 1e-4
_ALTERNATIVE_RUNS = 30
_LEAST_POWER = 0.8
_REPEATED_PAIRS = 8
# The fewest for which the engine sweeps a lattice, and not a list.
_ASSETS = 8
_MARKETS_TRIED = 12
_HINT = "If p-values are meant to depend on the other portfolios, pass depends_on_feasible_set=True"


def check_test(
    test: TestLike,
    loss: LossLike | None = None,
    *,
    alpha: float = 0.05,
    rows: int = 250,
    runs: int = 500,
    two_sided: bool = False,
    depends_on_feasible_set: bool = False,
    tolerance: float = 1e-6,
    seed: int = 0,
) -> None:
    """Raise ``CheckError`` unless ``test`` behaves as a test should, on independent normal returns.

    It must be reproducible, reject a clearly worse candidate and not a better one, and reject a
    true null no more often than ``alpha`` and sampling error allow; a conservative test passes.
    If it has ``prepare``, the set of 8 assets must be the one that ``pvalue`` gives pair by pair,
    and any ``wald_terms`` of its ``Screen`` must sum to its statistic.

    Args:
        test: A registered name, an object, or a function with the arguments of ``pvalue``.
        loss: By default the first of the test's ``supported_losses``, or else "sharpe".
        alpha: The level at which rejections are counted.
        rows: The length of each series.
        runs: The number of pairs with equal losses. More runs expose a smaller excess.
        two_sided: The test is meant to reject a better candidate too.
        depends_on_feasible_set: A p-value is meant to depend on the other feasible portfolios, so
            the two forms are compared only on sets of two single assets. A test may say so itself,
            in an attribute of that name.
        tolerance: How far the p-values of the two forms may differ.
        seed: The seed of the invented returns, and of the test's ``rng``.

    Raises:
        CheckError: If a check fails. The message says what was measured, and what was expected.
        OptionError: If an argument cannot be used.

    Examples:
        >>> scs_bt.testing.check_test("wald:cov=hac", loss="variance", runs=50)
    """
    rows = whole_number("rows", rows, 30, most=1_000_000)
    runs = whole_number("runs", runs, 20, most=1_000_000)
    two_sided = true_or_false("two_sided", two_sided)
    whole_sets = not true_or_false("depends_on_feasible_set", depends_on_feasible_set)
    tolerance = real_number("tolerance", tolerance, 0, 1)
    with checking(), serial_blas:
        plugin = resolve("test", test)
        chosen = _default_loss(plugin) if loss is None else loss
        settings = exact_settings(chosen, plugin, alpha, None, seed)
        whole_sets &= not getattr(plugin.implementation, "depends_on_feasible_set", False)
        settings.check_window(("candidate", "reference"), rows)
        rng = np.random.default_rng([seed, 1])
        alternative = worse_candidate(Loss(settings.loss), rows)
        null = equal_losses(Loss(settings.loss), rows)
        _check_reproducible(settings, null, rng)
        _check_direction(settings, alternative, two_sided, rng)
        _check_size(settings, null, runs, rng)
        if not plugin.is_pairwise:
            returns = _divided_market(settings, rows)
            _check_wald_terms(settings, returns)
            _check_forms_agree(settings, returns, whole_sets, tolerance)


def _default_loss(test: Component) -> str:
    supported = getattr(test.implementation, "supported_losses", None) or "sharpe"
    if isinstance(supported, str):
        return supported
    return str(min(supported) if isinstance(supported, set | frozenset) else next(iter(supported)))


def _check_reproducible(settings: SetSettings, world: PairWorld, rng: np.random.Generator) -> None:
    pairs = [world.draw(rng) for _ in range(_REPEATED_PAIRS)]
    firsts = [_pvalue(settings, pair) for pair in pairs]
    for pair, first in zip(reversed(pairs), reversed(firsts), strict=True):
        if abs((second := _pvalue(settings, pair)) - first) > 1e-12:
            raise failure(
                settings.test,
                "reproducibility",
                f"the same pair and seed gave the p-values {first:.6g} and {second:.6g}",
                "equal ones: draw only from rng, and keep no state between calls",
            )


def _check_direction(
    settings: SetSettings, world: PairWorld, two_sided: bool, rng: np.random.Generator
) -> None:
    pairs = [world.draw(rng) for _ in range(_ALTERNATIVE_RUNS)]
    rejected = {
        "worse": _rejections(settings, pairs, rng),
        "better": _rejections(settings, (pair[::-1] for pair in pairs), rng),
    }

    def measured(side: str) -> str:
        return (
            f"at alpha={alpha:g} it rejected a candidate about {STANDARD_ERRORS_APART} standard "
            f"errors {side} than the reference in {rejected[side]} of {len(pairs)} runs"
        )

    test, alpha = settings.test, settings.alpha
    if not two_sided and rejected["better"] > (most := _most_rejections(len(pairs), alpha)):
        expected = (
            f"at most {most}: a small p-value says that the candidate's loss is the larger. "
            "If both tails are meant, pass two_sided=True"
        )
        raise failure(test, "direction", measured("better"), expected)
    for side in rejected if two_sided else ["worse"]:
        if rejected[side] < (least := round(_LEAST_POWER * len(pairs))):
            raise failure(test, "power", measured(side), f"at least {least}")


def _check_size(
    settings: SetSettings, world: PairWorld, runs: int, rng: np.random.Generator
) -> None:
    alpha = settings.alpha
    rejected = _rejections(settings, (world.draw(rng) for _ in range(runs)), rng)
    if rejected > (most := _most_rejections(runs, alpha)):
        raise failure(
            settings.test,
            "size",
            f"at alpha={alpha:g} it rejected {rejected} of {runs} pairs ({rejected / runs:.1%}) "
            f"whose true {settings.loss.label!r} losses are equal",
            f"at most {most}, which an exact test exceeds less than once in 10,000 seeds",
        )


def _most_rejections(runs: int, alpha: float) -> int:
    return int(binom.isf(_FALSE_ALARM, runs, alpha))


def _check_wald_terms(settings: SetSettings, returns: pd.DataFrame) -> None:
    """On every portfolio, and again with a jump, on which clipped and plain terms differ."""
    jumped = returns.copy()
    jumped.iloc[len(returns) // 2, 0] = -0.5
    for table in (returns, jumped):
        problem = make_problem(table, settings)
        prepared = PreparedTest(problem, find_optimum(problem), find_optimum)
        prepared.check_terms(prepared.block(problem.space.batch(0)))


def _check_forms_agree(
    settings: SetSettings, returns: pd.DataFrame, whole_sets: bool, tolerance: float
) -> None:
    """Compare the members' p-values, and membership itself: the engine finds them separately."""
    _check_sets_reproducible(returns, settings)
    if whole_sets:
        _compare(settings, returns, _set_of(returns, settings), _ASSETS, tolerance)
        return
    singles = replace(settings, constraints=Constraints(max_assets=1))
    for pair in combinations(returns.columns, 2):
        table = returns[list(pair)]
        _compare(settings, table, _set_of(table, singles), 1, tolerance)


def _divided_market(settings: SetSettings, rows: int) -> pd.DataFrame:
    """One whose set holds about half the portfolios, so that many lie near the critical value."""
    rng = np.random.default_rng([settings.seed, 2])

    def imbalance(returns: pd.DataFrame) -> float:
        scs = confidence_set(returns, settings.loss, alpha=settings.alpha, progress=False)
        return abs(scs.size - scs.feasible_count / 2)

    return min((market(_ASSETS, rows, rng) for _ in range(_MARKETS_TRIED)), key=imbalance)


def _set_of(returns: pd.DataFrame, settings: SetSettings) -> ConfidenceSet:
    method = settings.loss, settings.test, settings.alpha, settings.constraints
    return confidence_set(returns, *method, seed=settings.seed, progress=False)


def _member_pvalues(scs: ConfidenceSet) -> dict[tuple[str, ...], float]:
    frame = scs.to_frame(limit=None)
    return dict(zip(frame["selection"], frame["pvalue"], strict=True))


def _check_sets_reproducible(returns: pd.DataFrame, settings: SetSettings) -> None:
    first, second = (_member_pvalues(_set_of(returns, settings)) for _ in range(2))
    changed = [held for held in first if not abs(second.get(held, np.nan) - first[held]) <= 1e-12]
    if count := len(changed) + len(second.keys() - first.keys()):
        raise failure(
            settings.test,
            "reproducibility",
            f"in two sets of the same data and seed, {count} members or their p-values differed",
            "equal sets: draw only from window.rng, in prepare, and keep no state",
        )


def _compare(
    settings: SetSettings, returns: pd.DataFrame, scs: ConfidenceSet, most: int, tolerance: float
) -> None:
    members = _member_pvalues(scs)
    columns = {name: returns[name].to_numpy() for name in returns}
    selections = (held for size in range(most) for held in combinations(scs.assets, size + 1))
    for held in filter(scs.optimum.__ne__, selections):
        series = [np.mean([columns[name] for name in part], axis=0) for part in (held, scs.optimum)]
        by_pair = _pvalue(settings, np.array(series))
        name = quote_names(held)
        kept = held in members
        if kept and abs(members[held] - by_pair) > tolerance:
            measured = f"the block form gave {name} the p-value {members[held]:.8g}"
            expected = f"{by_pair:.8g}, as pvalue gives for the two series. {_HINT}"
            raise failure(settings.test, "agreement", measured, expected)
        if (
            kept == settings.test.rejects(by_pair, scs.alpha)
            and abs(by_pair - scs.alpha) > tolerance
        ):
            measured = f"at alpha={scs.alpha:g} the set {'kept' if kept else 'rejected'} {name}"
            expected = (
                f"the opposite, as pvalue gives {by_pair:.6g} for the two series. Look at the "
                f"statistic and any critical_value. {_HINT}"
            )
            raise failure(settings.test, "agreement", measured, expected)


def _pvalue(settings: SetSettings, pair: Floats, rng: np.random.Generator | None = None) -> float:
    """By default with the random stream of a window without dates."""
    pvalue = pair_pvalue(settings, pair, rng or np.random.default_rng(settings.seed))
    if not 0 <= pvalue <= 1:
        measured = f"it gave the p-value {pvalue}"
        raise failure(settings.test, "range", measured, "a number from 0 to 1")
    return pvalue


def _rejections(settings: SetSettings, pairs: Iterable[Floats], rng: np.random.Generator) -> int:
    """Each pair gets its own stream, so that the count is binomial."""
    pvalues = np.array([_pvalue(settings, pair, *rng.spawn(1)) for pair in pairs])
    return int(settings.test.rejects(pvalues, settings.alpha).sum())
