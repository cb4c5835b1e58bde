"""The portfolios that a decision draws for the paths: members of its set, and feasible ones."""

import base64
from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Flags
from scs_bt._parallel.threads import serial_blas
from scs_bt._sets.confidence_set import ConfidenceSet
from scs_bt._sets.feasible.counting import draw_uniformly

# Sets the paths' random streams apart from those of the window's test and search.
_STREAM = 0x70617468


class Draws(NamedTuple):
    """For each kind of path, base64 of a row of bits for each path: one for each eligible asset.

    Each row is padded to whole bytes. As text, the draws go into JSON and Parquet as they are.
    """

    member: str
    random: str


KINDS = Draws._fields


def draw_paths(scs: ConfidenceSet, count: int, row: int) -> Draws:
    """Uniform and independent, from the seed and the date; without dates, from the ``row``."""
    problem = scs._problem
    moment = [row] if scs.end is None else [*scs.end.timetuple()[:6], scs.end.microsecond]
    member_rng, random_rng = (
        np.random.default_rng([_STREAM, kind, *moment, problem.settings.seed])
        for kind in range(len(KINDS))
    )
    with serial_blas:
        members = scs._summaries.draw(scs._tester, count, member_rng)
    return Draws(
        member=_packed(members.holdings(len(scs.assets))),
        random=_packed(draw_uniformly(problem.rules, count, random_rng)),
    )


def unpacked(draws: Draws, assets: int, paths: slice) -> Flags:
    """A row of flags for each of ``paths``, which counts the member paths and then the random."""
    content = np.frombuffer(b"".join(map(base64.b64decode, draws)), dtype=np.uint8)
    rows = content.reshape(-1, -(-assets // 8))[paths]
    return np.unpackbits(rows, axis=1, count=assets).view(np.bool_)


def _packed(held: Flags) -> str:
    return base64.b64encode(np.packbits(held, axis=1).tobytes()).decode()
