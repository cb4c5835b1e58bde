"""How the holdings stand against the set: their p-value, their gain, and the constraints."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scs_bt._base.errors import ScsError, quote_names
from scs_bt._base.mentions import Message, marked
from scs_bt._results.review import Standing
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.feasible.rules import resolve_rules


def judge_holdings(
    scs: ConfidenceSet, weights: "pd.Series[float]", with_gain: bool, dependent: bool
) -> Standing:
    """The set has no estimate for an ineligible or excluded asset, so the rest is judged."""
    known = weights.index.isin(scs.assets) & ~weights.index.isin(scs.constraints.excluded)
    untested = weights[~known]
    standing = Standing(
        dict(zip(untested.index, untested, strict=True)), breaches(scs, list(weights.index))
    )
    if not known.any():
        reason = "No holding can be tested: none is eligible." if len(weights) else None
        return standing._replace(refusal=reason)
    is_relative = scs._problem.provenance.relative_to is not None
    # A set that is relative to a benchmark knows no return for cash.
    judged = weights[known] / (weights[known].sum() if is_relative else 1 - untested.sum())
    try:
        pvalue = scs.pvalue(judged)
        statistic = scs.statistic(judged)
    except ScsError as error:
        standing = standing._replace(refusal=Message(marked(error)))
    else:
        # A two-sided test also rejects weights that beat every equally weighted portfolio.
        is_worse = statistic > 0 and scs._problem.settings.test.rejects(pvalue, scs.alpha)
        standing = standing._replace(pvalue=pvalue, statistic=statistic, rejected=bool(is_worse))
    try:
        return standing._replace(gain=scs.gain(judged, dependent) if with_gain else None)
    except ScsError as error:
        return standing._replace(gain_refusal=Message(marked(error)))


def breaches(scs: ConfidenceSet, held: Sequence[str]) -> tuple[str, ...]:
    """Each constraint that holding these assets breaks, in words. Cash alone breaks none."""
    if not held:
        return ()
    assets = tuple(dict.fromkeys([*scs.assets, *held]))
    rules = resolve_rules(scs.constraints, assets)
    columns = frozenset(np.flatnonzero(np.isin(assets, held)).tolist())
    broken = [
        Message(f"{limit.label} ({len(limit.columns & columns)} held)")
        for limit in rules.limits
        if not limit.allows(columns)
    ]
    if rules.candidates is not None and columns not in rules.candidates:
        broken.append(Message(f"the candidates ({quote_names(held)} is none of them)"))
    return tuple(broken)
