"""``check_test``."""

import numpy as np
from scipy.stats import binom

from scs_bt._base.arguments import real_number, true_or_false, whole_number
from scs_bt._parallel.threads import serial_blas
from scs_bt._plugins.component import Component, resolve
from scs_bt._plugins.loss import Loss
from scs_bt._sets.settings import make_settings

from ._agreement import check_forms_agree
from ._failure import checking, failure
from ._pairwise import Pairwise
from ._worlds import STANDARD_ERRORS_APART, PairWorld, equal_losses, worse_candidate

_FALSE_ALARM = 1e-4
_ALTERNATIVE_RUNS = 30
_LEAST_POWER = 0.8
_REPEATED_PAIRS = 8


def check_test(
    test: str | object,
    loss: str | object | None = None,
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
    If it has ``prepare``, the set of 8 assets must be the one that ``pvalue`` gives pair by pair.

    Args:
        loss: By default the first of the test's ``supported_losses``, or else "sharpe".
        rows: The length of each series.
        runs: The number of pairs with equal losses. More runs expose a smaller excess.
        two_sided: The test is meant to reject a better candidate too.
        depends_on_feasible_set: A p-value is meant to depend on the other feasible portfolios, so
            the two forms are compared only on sets of two single assets.
        tolerance: How far the p-values of the two forms may differ.
    """
    rows, runs = whole_number("rows", rows, 30), whole_number("runs", runs, 20)
    two_sided = true_or_false("two_sided", two_sided)
    whole_sets = not true_or_false("depends_on_feasible_set", depends_on_feasible_set)
    tolerance = real_number("tolerance", tolerance, 0, 1)
    with checking(), serial_blas:
        plugin = resolve("test", test)
        chosen = _default_loss(plugin) if loss is None else loss
        settings = make_settings(chosen, plugin, alpha, seed=seed)
        settings.check_window(("candidate", "reference"), rows)
        pairwise, rng = Pairwise(settings), np.random.default_rng([seed, 1])
        alternative = worse_candidate(Loss(settings.loss), rows)
        null = equal_losses(Loss(settings.loss), rows)
        _check_reproducible(pairwise, null, rng)
        _check_direction(pairwise, alternative, two_sided, rng)
        _check_size(pairwise, null, runs, rng)
        if getattr(plugin.implementation, "prepare", None) is not None:
            check_forms_agree(pairwise, rows, whole_sets, tolerance)


def _default_loss(test: Component) -> str:
    supported = getattr(test.implementation, "supported_losses", None) or "sharpe"
    if isinstance(supported, str):
        return supported
    return str(min(supported) if isinstance(supported, set | frozenset) else next(iter(supported)))


def _check_reproducible(pairwise: Pairwise, world: PairWorld, rng: np.random.Generator) -> None:
    pairs = [world.draw(rng) for _ in range(_REPEATED_PAIRS)]
    firsts = [pairwise.pvalue(pair) for pair in pairs]
    for pair, first in zip(reversed(pairs), reversed(firsts), strict=True):
        if abs((second := pairwise.pvalue(pair)) - first) > 1e-12:
            raise failure(
                pairwise.settings.test,
                "reproducibility",
                f"the same pair and seed gave the p-values {first:.6g} and {second:.6g}",
                "equal ones: draw only from rng, and keep no state between calls",
            )


def _check_direction(
    pairwise: Pairwise, world: PairWorld, two_sided: bool, rng: np.random.Generator
) -> None:
    pairs = [world.draw(rng) for _ in range(_ALTERNATIVE_RUNS)]
    rejected = {
        "worse": pairwise.rejections(pairs, rng),
        "better": pairwise.rejections((pair[::-1] for pair in pairs), rng),
    }

    def measured(side: str) -> str:
        return (
            f"at alpha={alpha:g} it rejected a candidate about {STANDARD_ERRORS_APART} standard "
            f"errors {side} than the reference in {rejected[side]} of {len(pairs)} runs"
        )

    test, alpha = pairwise.settings.test, pairwise.settings.alpha
    if not two_sided and rejected["better"] > (most := _most_rejections(len(pairs), alpha)):
        expected = (
            f"at most {most}: a small p-value says that the candidate's loss is the larger. "
            "If both tails are meant, pass two_sided=True"
        )
        raise failure(test, "direction", measured("better"), expected)
    for side in rejected if two_sided else ["worse"]:
        if rejected[side] < (least := round(_LEAST_POWER * len(pairs))):
            raise failure(test, "power", measured(side), f"at least {least}")


def _check_size(pairwise: Pairwise, world: PairWorld, runs: int, rng: np.random.Generator) -> None:
    alpha = pairwise.settings.alpha
    rejected = pairwise.rejections((world.draw(rng) for _ in range(runs)), rng)
    if rejected > (most := _most_rejections(runs, alpha)):
        raise failure(
            pairwise.settings.test,
            "size",
            f"at alpha={alpha:g} it rejected {rejected} of {runs} pairs ({rejected / runs:.1%}) "
            f"whose true {pairwise.settings.loss.label!r} losses are equal",
            f"at most {most}, which an exact test exceeds less than once in 10,000 seeds",
        )


def _most_rejections(runs: int, alpha: float) -> int:
    return int(binom.isf(_FALSE_ALARM, runs, alpha))
