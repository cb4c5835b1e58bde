"""Whether the set helped: paths through its members, beside paths through any portfolios."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from scs_bt._base.arrays import Floats
from scs_bt._base.errors import OptionError
from scs_bt._base.mentions import option
from scs_bt._report.figure_style import FigureStyle
from scs_bt._storage.fingerprint import fingerprint
from scs_bt._trading.drift import simple_returns
from scs_bt._trading.paths import path_values
from scs_bt._weights.draws import KINDS
from scs_bt._weights.record import WindowRecord

from .criterion import Criterion
from .performance import Track
from .settings import BacktestSettings

# How many numbers a table of paths may hold, while it is traded and while it is judged.
_TRADED_AT_A_TIME = 1 << 22
_JUDGED_AT_A_TIME = 1 << 17
# A trade has about this many tables of paths by assets.
_TABLES_IN_A_TRADE = 16
# A path that holds what a strategy holds differs from it by rounding, and is not beaten.
_SAME_LOSS = 1e-9
_FAN = (0.05, 0.95)


class Paths:
    """The paths of a run, traded when they are asked for. Only their losses are remembered."""

    def __init__(self, settings: BacktestSettings, records: Sequence[WindowRecord]) -> None:
        self._settings = settings
        self._records = records
        self._losses: dict[tuple[range, str, bool, bool], Floats] = {}

    def figures(self, criterion: Criterion, track: Track) -> pd.DataFrame:
        """A row for each path, and a column for each kind."""
        figures = criterion.figure(self._losses_over(criterion, track))
        table = pd.DataFrame(figures.T, self._numbers(), list(KINDS), copy=True)
        table.attrs["figure"] = criterion.figure.style.name
        return table

    def values(self, track: Track) -> pd.DataFrame:
        """Dates by kinds and paths. Each is worth 1 just before the first row of ``track``."""
        values = np.concatenate([np.cumprod(1 + part, axis=1) for part in self._returns(track)])
        columns = pd.MultiIndex.from_product([KINDS, self._numbers()], names=["kind", "path"])
        return pd.DataFrame(values.T, track.dates, columns, copy=False)

    def beaten(self, criterion: Criterion, track: Track, own: Floats) -> dict[str, Floats]:
        """For each of the ``own`` losses, the share of each kind of path whose loss is above it."""
        limit = own + _SAME_LOSS * np.abs(own)
        above = self._losses_over(criterion, track)[:, :, None] > limit
        members, random = np.where(np.isnan(own), np.nan, above.mean(axis=1))
        return {"members_beaten": members, "random_beaten": random}

    def _numbers(self) -> pd.Index:
        return pd.RangeIndex(self._settings.paths, name="path")

    def _losses_over(self, criterion: Criterion, track: Track) -> Floats:
        """Kinds by paths."""
        loss = fingerprint(criterion.plugin.implementation)
        key = track.rows, loss, criterion.relative, criterion.log_returns
        if key not in self._losses:
            losses = [
                criterion.losses(criterion.series(part[:, int(track.entering) :], track.periods))
                for part in self._returns(track)
            ]
            self._losses[key] = np.concatenate(losses).reshape(len(KINDS), -1)
        return self._losses[key]

    def _returns(self, track: Track) -> Iterator[Floats]:
        """On the rows of ``track``, a few paths at a time: the member paths, then the random."""
        if self._settings.walk_forward is not None:
            raise OptionError("A walk forward has no paths. Ask the sweep that it chose from.")
        if not self._settings.paths:
            raise OptionError(
                f"This run drew no paths. Run it again with {option('paths', 200)}, say: they are "
                "drawn from each set, which a result does not keep."
            )
        market = track.market
        terms = self._settings._terms
        stop = track.rows.stop
        count = len(KINDS) * self._settings.paths
        traded = max(1, _TRADED_AT_A_TIME // max(stop, _TABLES_IN_A_TRADE * len(market.assets)))
        judged = max(1, _JUDGED_AT_A_TIME // stop)
        for first in range(0, count, traded):
            paths = slice(first, min(first + traded, count))
            value = path_values(market, terms, self._records, paths, stop)
            for start in range(0, len(value), judged):
                yield simple_returns(value[start : start + judged])[:, -len(track.rows) :]
            del value


def fan_sentences(
    figures: pd.DataFrame, style: FigureStyle, optimum: tuple[str, float] | None
) -> str:
    """What the table of ``figures`` shows; empty if its paths have none.

    ``optimum`` is the label of that strategy and its figure before costs, if it was run.
    """
    if figures.isna().all().any():
        return ""
    members, random = (figures[kind].quantile(list(_FAN)).tolist() for kind in KINDS)
    said = (
        f"Before costs, the middle 90% of {len(figures):,} paths through the sets' members had "
        f"{style.name} {' to '.join(map(style.number, members))}, and of as many through random "
        f"feasible portfolios {' to '.join(map(style.number, random))}."
    )
    sentences = [said, selection_sentence(figures, style)]
    if optimum is not None:
        sentences.append(_optimum_sentence(*optimum, members, style))
    return " ".join(filter(None, sentences))


def selection_sentence(figures: pd.DataFrame, style: FigureStyle) -> str:
    """Whether the members' paths did better than the random ones."""
    members, random = (figures[kind].quantile(list(_FAN)).tolist() for kind in KINDS)
    median = figures["member"].median()
    better = (median > random[1]) == style.higher_is_better
    if members[0] > random[1] or members[1] < random[0]:
        word, effect = ("better", "helped") if better else ("worse", "did harm")
        return f"The members' fan is wholly {word}, so the selection {effect}."
    beaten = figures["random"] < median if style.higher_is_better else figures["random"] > median
    detail = f"the median member path beat {beaten.mean():.0%} of the random ones"
    if random[0] <= median <= random[1]:
        return f"The two fans overlap, so the selection added nothing clear: {detail}."
    return (
        f"The two fans overlap only in part, and the members did "
        f"{'better' if better else 'worse'} on the whole: {detail}."
    )


def _optimum_sentence(label: str, figure: float, fan: Sequence[float], style: FigureStyle) -> str:
    low, high = fan
    # Where the sets left no choice, there was no luck in it.
    if np.isnan(figure) or np.isclose(low, high, rtol=_SAME_LOSS, atol=0):
        return ""
    said = f"With {style.number(figure)}, {label!r}"
    if low <= figure <= high:
        return f"{said} lies inside the members' fan: its exact choice was luck."
    word = "better" if (figure > high) == style.higher_is_better else "worse"
    return f"{said} did {word} than the members' fan."
