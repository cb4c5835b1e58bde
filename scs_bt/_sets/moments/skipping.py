"""Skipping the words of the lattice in which a Wald test is sure to reject every selection.

By the bracket of ``ratios``, a selection is rejected once c, the mean of its centred return times
the reference's influence, passes a threshold that depends on its mean m, its variance v and its
squared scale r. Over a box of m, v and r, that threshold is bounded by a plane. Multiplied by k
squared, "beyond the plane" and "within the box" each say that some quadratic form in the selection
is positive, and the least value of such a form over a word is cheap to bound.

A sample of selections suggests the box and the plane's slopes. A poor choice only skips less: the
plane's height is proved by interval arithmetic on the loss's tape. Tested against brute force.
"""

from typing import NamedTuple

import numpy as np

from scs_bt._base.arrays import Bits, Floats
from scs_bt._parallel.compiling import kernel
from scs_bt._sets.feasible.bitset import WORD, WORD_BITS, lowest_bit
from scs_bt._sets.feasible.lattice import Lattice, Sublattice

from .lanes import LANES, above, load
from .polynomials import Polynomials, from_products, move_to, new_tables, open_block, polynomials
from .ratios import Ratio
from .sample import REPLICA_SHARE, ROUNDING, Sample, covariance_matrix
from .tape import Tape, enclose

# A smaller lattice is tested whole in about the time that the proof takes.
FEWEST_BITS = 22

_SAMPLED, _FITTED = 1024, 256
_FEWEST_REJECTED = 0.7
# The box is this much wider than the sample on each side. It is cut into cells, by m and by v.
_MARGIN = 0.1
_CELLS = 64, 512
# Of the forms, these many are quadratic, and the rest linear.
_CURVED, _FORMS = 3, 7


class _Bracket(NamedTuple):
    """The test, as far as second moments tell. ``pp`` is the mean square of the influence."""

    tape: Tape
    ratio: Ratio
    critical: float
    pp: float

    def threshold(self, m: Floats, v: Floats, r: Floats, sign: float, slope: float = 0.0) -> Floats:
        """An upper bound on the threshold for ``sign`` times c, less ``slope`` times r.

        ``m``, ``v`` and ``r`` are intervals, with their two ends along the first axis. The bound is
        NaN or infinite where the loss might not be finite, or its slope by m might lack that sign.
        """
        origin, resolution, rows = self.ratio
        loss, by_mean, by_variance = enclose(self.tape, m, v)
        least, most = by_mean if sign > 0 else -by_mean[::-1]
        b = abs(by_variance).max(axis=0)
        # Rejection is certain if a a v - 2 a c + pp is below the square of (room - b r).
        room = (loss[0] - origin - resolution) * np.sqrt(rows) / self.critical
        spread = most**2 * (v[1] * (rows - 1) / rows + REPLICA_SHARE * r[1])
        spread = spread + (1 + REPLICA_SHARE) * self.pp
        bounds = []
        for a in least, most:
            # The bound is concave in r, and this is where it peaks.
            peak = np.fmin(np.fmax((room - slope * a / b) / b, r[0]), r[1])
            bounds.append((spread - np.maximum(room - b * peak, 0) ** 2) / (2 * a) - slope * peak)
        return np.where((least > 0) & np.isfinite(loss[1] + b + room), np.maximum(*bounds), np.nan)


class Skipping(NamedTuple):
    """``lattice`` has the least decisive assets in its low bits, so a word's verdicts agree."""

    lattice: Lattice
    bounds: Polynomials

    def clear(self, batch: Sublattice, wanted: Bits) -> None:
        """Clear the words of ``wanted`` in which every form is sure to be positive."""
        fixed = (batch.first | self.lattice.slots) // WORD
        _clear_words(self.bounds, fixed, new_tables(self.bounds), wanted)


def plan_skipping(
    lattice: Lattice, sample: Sample, influence: Floats, tape: Tape, ratio: Ratio, critical: float
) -> Skipping | None:
    """None where little would be skipped. The rows count as independent."""
    if len(lattice.free) < FEWEST_BITS or critical <= 0:
        return None
    centred, counts = (
        lattice.variables(sample.centred),
        lattice.variables(np.ones(len(sample.mean))),
    )
    mean, scale = lattice.variables(sample.mean), lattice.variables(sample.scale)
    covariance, yp = covariance_matrix(centred), centred @ influence / sample.length
    bracket = _Bracket(tape, ratio, critical, float(influence @ influence) / sample.length)

    slots = np.random.default_rng(0).integers(lattice.slots, size=8 * _SAMPLED)
    slots = slots[lattice.allows(slots)][:_SAMPLED] | lattice.slots
    held = slots[:, None] >> np.arange(len(counts)) & 1
    weights = held / (held @ counts)[:, None]
    variances = np.vecdot(weights @ covariance, weights)
    points = np.array([weights @ mean, variances, (weights @ scale) ** 2])
    with np.errstate(all="ignore"):
        plane = _plane(bracket, points, weights @ yp) if len(slots) >= _FITTED else None
    if plane is None:
        return None

    sign, (by_m, by_v, by_r, height), (m, v, r) = plane
    each = np.outer(counts, counts)
    beyond = [np.outer(sign * yp, counts), -by_m * np.outer(mean, counts), -by_v * covariance]
    forms = [
        [*beyond, -by_r * np.outer(scale, scale), -height * each],
        [covariance, -v[0] * each],
        [-covariance, v[1] * each],
    ]
    for values, (low, high) in (mean, m), (scale, np.sqrt(r)):
        forms += [
            [np.diag(values), -low * np.diag(counts)],
            [-np.diag(values), high * np.diag(counts)],
        ]
    effects = np.sum([term + term.T for term in forms[0]], axis=(0, 1))[: len(lattice.free)]
    order = abs(effects - effects.mean()).argsort()
    rows = np.append(order, np.arange(len(order), len(counts)))
    forms = [[term[rows][:, rows] for term in terms] for terms in forms]
    return Skipping(lattice.reordered(order), _word_bounds(forms, lattice))


def _plane(bracket: _Bracket, points: Floats, c: Floats) -> tuple[float, Floats, Floats] | None:
    """The sign of c, the slopes by m, v and r and the height, and the box in which they hold."""
    m, v, r = np.stack([points, points], axis=1)
    sign = float(np.sign(np.median(enclose(bracket.tape, m, v)[1])))
    thresholds = bracket.threshold(m, v, r, sign)
    if not np.isfinite(thresholds).all() or np.mean(sign * c > thresholds) < _FEWEST_REJECTED:
        return None
    # The plane has to fit only where the verdict is close.
    close = abs(sign * c - thresholds).argsort()[:_FITTED]
    units = points.std(axis=1) + ROUNDING * abs(points).max(axis=1) + np.finfo(float).tiny
    design = (points[:, close] - points[:, close].mean(axis=1, keepdims=True)).T / units
    by_m, by_v, by_r = np.linalg.lstsq(design, thresholds[close], rcond=1e-6)[0] / units
    by_r = max(by_r, 0.0)

    box = np.column_stack([points.min(axis=1), points.max(axis=1)])
    box += np.diff(box) * [-_MARGIN, _MARGIN]
    box[1:, 0] = np.maximum(box[1:, 0], points[1:].min(axis=1) / 2)
    m, v = (
        np.linspace(low, high, cells + 1) for (low, high), cells in zip(box, _CELLS, strict=False)
    )
    m, v = np.array([m[:-1], m[1:]])[:, :, None], np.array([v[:-1], v[1:]])[:, None, :]
    excess = bracket.threshold(m, v, box[2], sign, by_r)
    height = (excess - (by_m * m).min(axis=0) - (by_v * v).min(axis=0)).max()
    return (sign, np.array([by_m, by_v, by_r, height]), box) if np.isfinite(height) else None


def _word_bounds(forms: list[list[Floats]], lattice: Lattice) -> Polynomials:
    """Polynomials in the bits above a word, and one more that is always set.

    Each form is a sum of matrices. Put each low bit at 1/2 + z, with z = -1/2 or 1/2. The form is
    then at least its value at z = 0, less what the products of two z can take away, less half of
    each absolute slope by z. That is one polynomial, and one more for each slope that varies.
    """
    variables, low = len(lattice.free) + 1 - WORD_BITS, slice(WORD_BITS)
    # The selection at z = 0, as a linear function of the polynomials' variables.
    centre = np.eye(len(forms[0][0]), variables, -WORD_BITS)
    centre[low, -1] = 0.5
    parts = []
    for number, terms in enumerate(forms):
        matrix = np.sum(terms, axis=0)
        matrix = (matrix + matrix.T) / 2
        rounding = ROUNDING * len(matrix) * np.abs(terms).sum()
        if number < _CURVED:
            within, values = matrix[low, low], centre.T @ matrix @ centre
            crossed = abs(within).sum() - abs(within).trace()
            values[-1, -1] += (within.trace() - crossed) / 4 - rounding
            parts += [(2, from_products(values, variables))]
            parts += [(1, slope) for slope in matrix[low] @ centre]
        else:
            values = matrix.diagonal() @ centre
            values[-1] -= abs(matrix.diagonal()[low]).sum() / 2 + rounding
            parts += [(1, values)]
    return polynomials(parts, variables, lattice.block_bits - WORD_BITS)


@kernel
def _clear_words(bounds: Polynomials, fixed: int, tables: Floats, wanted: Bits) -> None:
    open_block(bounds, fixed, tables)
    for group in range(len(wanted) // WORD):
        move_to(bounds, tables, group, group - 1)
        sure, start = -1, 0
        for form in range(_FORMS):
            end, positive = start + WORD * (1 + WORD_BITS if form < _CURVED else 1), 0
            for at in range(0, WORD, LANES):
                least = load(tables, start + at)
                for slope in range(start + WORD, end, WORD):
                    least = least - abs(load(tables, slope + at))
                positive |= above(least, 0.0) << at
            sure, start = sure & positive, end
        while sure:
            wanted[WORD * group + lowest_bit(sure)] = 0
            sure &= sure - 1
