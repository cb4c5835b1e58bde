"""How far a test's verdict can be trusted, at the size of one set."""

import math
from collections.abc import Mapping
from typing import Any

from scs_bt._base.mentions import Message, option

from .wording import caveats, counted, loss_caveats

# By test and loss, then by assets: the percentage of 95% sets that held the truly best portfolio,
# in simulated years of daily returns. From the "Daily" rows of docs/choosing-a-test.md.
COVERAGE = {
    ("wald", "sharpe"): {10: 55.0, 14: 40.0, 50: 2.0, 100: 0.0},
    ("wald", "expected-shortfall"): {10: 99.3, 14: 96.6, 50: 80.0, 100: 55.2},
    ("challenger", "sharpe"): {10: 96.4, 14: 95.8, 50: 97.2, 100: 94.4},
    ("challenger", "expected-shortfall"): {10: 99.8, 14: 99.6, 50: 99.6, 100: 100.0},
    ("selection-adjusted", "sharpe"): {10: 96.6, 14: 96.4},
    ("selection-adjusted", "expected-shortfall"): {10: 99.9, 14: 99.9},
}
# The measured test or loss that is most like each of the others.
_LIKE = {
    "memmel": "wald",
    "ledoit-wolf": "wald",
    "mean-variance": "sharpe",
    "sortino": "sharpe",
    "variance": "expected-shortfall",
}
_TRUSTED_COVERAGE = 90
_FEWEST_ROWS = 100
_MOST_DIGITS = 12


def trust(scs: Mapping[str, Any], rejected: bool) -> list[str]:
    """Sentences on the real error rate of the test of ``scs``, which is plain data."""
    test, loss = (scs[key].partition(":")[0] for key in ("test", "loss"))
    measured = _LIKE.get(test, test), _LIKE.get(loss, loss)
    if measured not in COVERAGE:
        unmeasured = f"How often {test} errs under the {loss} loss at this size was not measured."
        return [unmeasured, *caveats([test], [loss])]
    coverage = COVERAGE[measured]
    # Luck grows with the number of portfolios, so constraints count as fewer assets.
    size = round(math.log2(scs["feasible_count"] + 1))
    fewer = [assets for assets in coverage if assets <= size][-1:]
    more = [assets for assets in coverage if assets >= size][:1]
    nearest = dict.fromkeys([*fewer, *more])
    rates = ", and ".join(
        f"{100 - coverage[assets]:.0f}% of the time with {assets} assets" for assets in nearest
    )
    subject = f"the {test} test" if measured[0] == test else f"the similar {measured[0]} test"
    under = "" if measured[1] == loss else f" under the similar {measured[1]} loss"
    extent = counted(scs["feasible_count"], "portfolio")
    if (digits := round(math.log10(scs["feasible_count"]))) >= _MOST_DIGITS:
        extent = f"about 10^{digits} portfolios"
    if size != len(scs["assets"]):
        extent += f", about as many as {counted(size, 'asset')} give without constraints"
    sentences = [
        f"The optimum is the best of {extent}. In simulated years of daily returns{under}, at an "
        f"alpha of 5%, {subject} rejected the truly best portfolio {rates}."
    ]
    if not (fewer and more):
        sentences.append(f"{'Larger' if fewer else 'Smaller'} sets were not measured.")
    if rejected and _interpolated(coverage, size) < _TRUSTED_COVERAGE:
        sentences.append(
            Message(
                "The test ignores the optimum's luck, so a rejection is weak "
                f"evidence: check it with {option('test', 'challenger')}."
            )
        )
    if scs["rows"] < _FEWEST_ROWS:
        sentences.append(f"With under {_FEWEST_ROWS} rows it errs more often.")
    return sentences + loss_caveats([loss])


def _interpolated(coverage: Mapping[int, float], size: int) -> float:
    # The command line's help imports this module, and must stay quick.
    import numpy as np

    return float(np.interp(size, list(coverage), list(coverage.values())))
