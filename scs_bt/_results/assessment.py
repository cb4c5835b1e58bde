"""A finding, put together: for each loss, the tests, what the result cost, and the promise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import pandas as pd

from scs_bt._base.mentions import Message, marked
from scs_bt._report.figure_style import SHARPE_STYLE, FigureStyle
from scs_bt._weights.strategies import BENCHMARK

from . import finding
from .comparison import BenchmarkComparison, Key, as_sharpe_table, comparison_table, figure_names
from .criterion import Criterion, missing_loss
from .settings import Variant


class Evidence(NamedTuple):
    """Of one backtest: its comparisons by the Sharpe ratio and by the loss, and its promises.

    ``fans`` is what its paths show, in words; empty if it has none.
    """

    sharpe: BenchmarkComparison
    by_loss: BenchmarkComparison
    promised: pd.DataFrame
    fans: str


class Winner(NamedTuple):
    """The best strategy of some variants. ``name`` is what the finding calls it."""

    key: Key
    strategy: str
    name: str


# Gives a sentence on picking the winner among these variants by this criterion, without hindsight.
Hindsight: TypeAlias = Callable[[Sequence[Key], Criterion, Winner], str]


class Verdict(NamedTuple):
    """On the variants of one ``loss``. ``hindsight`` tells of a walk forward among them."""

    loss: str
    keys: Sequence[Key]
    headline: str
    winner: Winner | None
    hindsight: str


@dataclass(frozen=True, eq=False)
class Assessment:
    """The tables behind a finding, the verdict for each loss, and the finding's paragraphs."""

    sharpe: pd.DataFrame
    by_loss: pd.DataFrame
    promised: pd.DataFrame
    verdicts: Sequence[Verdict]
    paragraphs: Sequence[str]

    @property
    def text(self) -> str:
        return Message(" ".join(map(marked, self.paragraphs)))


def assess(
    evidence: Mapping[Key, Evidence],
    alpha: float,
    seed: int,
    breaches: str,
    hindsight: Hindsight | None = None,
) -> Assessment:
    """Variants that share a loss are judged together; Holm's rule counts them all.

    ``breaches`` says who broke the constraints, if any did.
    """
    criteria = {key: each.by_loss.criterion for key, each in evidence.items()}
    comparisons = {key: each.sharpe for key, each in evidence.items()}
    by_sharpe = comparison_table(comparisons, alpha, None, seed, break_even=True)
    sharpe = as_sharpe_table(by_sharpe)
    if all(criterion.is_plain_sharpe for criterion in criteria.values()):
        by_loss = by_sharpe.drop(columns="break_even_cost")
    else:
        comparisons = {key: each.by_loss for key, each in evidence.items()}
        by_loss = comparison_table(comparisons, alpha, None, seed)
    promised = joined_promises({key: each.promised for key, each in evidence.items()}, criteria)

    groups = _keys_by_loss(criteria)
    verdicts = []
    paragraphs = []
    for loss, keys in groups.items():
        headline, sentences, winner = _verdict(
            {key: evidence[key] for key in keys},
            _rows_of(sharpe, keys),
            _rows_of(by_loss, keys),
            _rows_of(promised, keys),
        )
        walked = hindsight(keys, criteria[keys[0]], winner) if hindsight and winner else ""
        verdicts.append(Verdict(loss, keys, headline, winner, walked))
        opening = f"Under the {loss} loss: " if len(groups) > 1 else ""
        paragraphs.append(opening + " ".join(filter(None, [*sentences, walked])))
        fans = evidence[keys[0] if winner is None else winner.key].fans
        which = "first" if winner is None else "winner's"
        paragraphs.append(f"In the {which} variant: {fans}" if fans and keys[1:] else fans)
    if len(groups) > 1 and hindsight is not None:
        paragraphs.append(_across_losses(evidence, hindsight))
    paragraphs.append(breaches)
    paragraphs.append(finding.idle_cash_sentence(sharpe.attrs["idle_cash"]))
    return Assessment(sharpe, by_loss, promised, verdicts, [*filter(None, paragraphs)])


def untested_verdicts(
    promised: pd.DataFrame, criteria: Mapping[Key, Criterion], hindsight: Hindsight | None
) -> list[Verdict]:
    """Where there is no benchmark, the strategies of each loss can only be ranked."""
    verdicts = []
    for loss, keys in _keys_by_loss(criteria).items():
        criterion = criteria[keys[0]]
        style = criterion.figure.style
        rows = _rows_of(promised, keys)
        headline = f"No strategy's {style.name} is defined."
        if winner := _winner(rows, "delivered", style):
            headline = finding.ranking_sentence(finding.named(rows)["delivered"], style)
        walked = hindsight(keys, criterion, winner) if hindsight and winner else ""
        verdicts.append(Verdict(loss, keys, headline, winner, walked))
    return verdicts


def joined_promises(
    tables: Mapping[Key, pd.DataFrame], criteria: Mapping[Key, Criterion]
) -> pd.DataFrame:
    """A backtest's table as it is, and a sweep's one below another."""
    table = tables[()] if () in tables else pd.concat(tables, names=list(Variant._fields))
    table.attrs["figure"] = figure_names(criteria)
    return table


def _keys_by_loss(criteria: Mapping[Key, Criterion]) -> dict[str, list[Key]]:
    groups: dict[str, list[Key]] = {}
    for key, criterion in criteria.items():
        groups.setdefault(criterion.missing or criterion.plugin.label, []).append(key)
    return groups


def _verdict(
    evidence: Mapping[Key, Evidence],
    sharpe: pd.DataFrame,
    by_loss: pd.DataFrame,
    promised: pd.DataFrame,
) -> tuple[str, list[str], Winner | None]:
    """The headline, the sentences and the winner for variants of one loss."""
    comparison = next(iter(evidence.values())).by_loss
    criterion = comparison.criterion
    style = criterion.figure.style
    sentences = [missing_loss(criterion.missing)] if criterion.missing else []
    if comparison.benchmark_is_tracked and (winner := _winner(by_loss, "figure", style)):
        headline = finding.ranking_sentence(finding.named(by_loss)["figure"], style)
        sentences.append(headline)
    else:
        winner = _winner(by_loss[by_loss["pvalue"].notna()], "difference", style, among=by_loss)
        headline = finding.headline(by_loss, style)
        sentences += finding.comparison_sentences(by_loss, style)
    if winner is None:
        return headline, sentences, winner
    sentences.append(_cost(evidence[winner.key], winner, sharpe))
    sentences.append(_promises(promised, comparison.benchmark, winner, style))
    return headline, sentences, winner


def _winner(
    table: pd.DataFrame, column: str, style: FigureStyle, among: pd.DataFrame | None = None
) -> Winner | None:
    """The best row of ``table``, named so as to tell it from the others ``among`` which it is."""
    if table[column].isna().all():
        return None
    among = table if among is None else among
    label = table[column].idxmax() if style.higher_is_better else table[column].idxmin()
    name = finding.named(among).index[among.index.tolist().index(label)]
    *key, strategy = label if isinstance(label, tuple) else (label,)
    return Winner(tuple(key), strategy, name)


def _cost(evidence: Evidence, winner: Winner, sharpe: pd.DataFrame) -> str:
    benchmark = evidence.sharpe.benchmark
    if winner.strategy == benchmark:
        return ""
    yearly = evidence.sharpe.track.stats()["yearly_return"][[winner.strategy, benchmark]]
    row = None
    if not evidence.by_loss.criterion.is_plain_sharpe:
        row = finding.named(sharpe).loc[[winner.name]].iloc[0]
    return finding.cost_sentence(winner.name, benchmark, yearly.tolist(), row)


def _promises(promised: pd.DataFrame, benchmark: str, winner: Winner, style: FigureStyle) -> str:
    """Of the strategy that promised most, and of the winner."""
    others = promised[promised.index.get_level_values(-1) != benchmark]
    boldest = _winner(others, "promised", style, among=promised) or winner
    names = list(dict.fromkeys([boldest.name, winner.name]))
    return finding.promise_sentence(finding.named(promised).loc[names], style)


def _across_losses(evidence: Mapping[Key, Evidence], hindsight: Hindsight) -> str:
    """Losses can be ranked against each other only by a figure that they share."""
    stats = {
        key: each.sharpe.track.stats().loc[each.promised.index] for key, each in evidence.items()
    }
    table = pd.concat(stats, names=list(Variant._fields))
    table = table[table.index.get_level_values(-1) != BENCHMARK]
    if (winner := _winner(table, "sharpe", SHARPE_STYLE)) is None:
        return ""
    said = (
        f"Across the losses, and leaving 1/N aside, {finding.quoted(winner.name)} had the best "
        f"Sharpe ratio, {SHARPE_STYLE.number(table['sharpe'].max())}."
    )
    return f"{said} {hindsight(list(evidence), evidence[winner.key].sharpe.criterion, winner)}"


def _rows_of(table: pd.DataFrame, keys: Sequence[Key]) -> pd.DataFrame:
    if table.index.nlevels == 1:
        return table
    return table.loc[[label[:-1] in keys for label in table.index]]
