"""How the inclusion of each asset depends on alpha."""

from collections.abc import Iterable, Sequence

from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.settings import resample_count

from ..text import labels, literal, shortened
from .style import MUTED, Picture, new_figure, strokes

_ALPHAS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)
_MOST_ASSETS = 20


def inclusion_profile_picture(scs: ConfidenceSet, alphas: Iterable[float] | None = None) -> Picture:
    profile = scs.inclusion_profile(_usable_alphas(scs) if alphas is None else alphas).sort_index()
    assets = scs.inclusion.sort_values(ascending=False, kind="stable").index[:_MOST_ASSETS]
    traces = [
        {
            "type": "scatter",
            "mode": "lines" if len(profile) > 1 else "markers",
            "name": label,
            "x": profile.index.to_numpy(),
            "y": profile[asset].to_numpy(),
            "line": {**stroke._asdict(), "width": 1.8},
            "hovertemplate": f"{literal(shortened(asset, 60))}: %{{y:.1%}} at alpha %{{x}}"
            "<extra></extra>",
        }
        for asset, label, stroke in zip(assets, labels(assets), strokes(len(assets)), strict=True)
    ]
    own = {"type": "line", "x0": scs.alpha, "x1": scs.alpha, "yref": "paper", "y0": 0, "y1": 1}
    figure = new_figure(
        traces,
        400,
        xaxis={
            "type": "log",
            "title": "Alpha",
            "tickformat": "~g",
            "tickvals": _ticks(profile.index.tolist()),
        },
        yaxis={"range": [-0.03, 1.03], "tickformat": ".0%", "title": "Members that hold the asset"},
        shapes=[own | {"line": {"color": MUTED, "width": 1}}],
    )
    notes = []
    if len(assets) < len(scs.assets):
        notes.append(f"The {len(assets)} most included of {len(scs.assets):,} assets.")
    caption = (
        f"A larger alpha rejects more portfolios. The upright line is this set's {scs.alpha:g}, "
        "and the legend is in order of inclusion there."
    )
    return Picture("Inclusion against alpha", caption, figure, notes)


def _ticks(alphas: Sequence[float]) -> list[float]:
    """As many of these ascending levels as fit side by side on a phone."""
    least_ratio, ticks = (alphas[-1] / alphas[0]) ** (1 / 5), [alphas[0]]
    for alpha in alphas:
        if alpha > least_ratio * ticks[-1]:
            ticks.append(alpha)
    return ticks


def _usable_alphas(scs: ConfidenceSet) -> list[float]:
    """A bootstrap has a least p-value, below which it cannot be asked."""
    resamples = resample_count(scs._problem.settings.test)
    least = 0 if resamples is None else 1 / (resamples + 1)
    return sorted({scs.alpha, *(alpha for alpha in _ALPHAS if alpha >= least)})
