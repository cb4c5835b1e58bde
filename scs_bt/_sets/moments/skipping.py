"""Skipping the words of the lattice in which a Wald test is sure to reject every selection.

The difference of influence series is a y + b q - p, as in ``comoments``. A selection's centred
square q is nearly v F, with v its variance and F the standardised square of a typical portfolio.
The norm of a y + b v F - p follows from second moments, and that of the rest is at most |b| r,
where r is a quadratic form in the selection. So it is rejected once c, a linear form, passes a
threshold that depends on its mean m, on v and on r, and a little on yF, the mean of y times F.

Over a box of those four, the threshold is bounded by a plane. Multiplied by k squared, "beyond the
plane" and "within the box" each say that some quadratic form in the selection is positive, and the
least value of such a form over a word is cheap to bound.

A sample of selections suggests the box and the plane's slopes. A poor choice only skips less: the
plane's height is proved by interval arithmetic on the loss's tape. Tested against brute force.
"""

from functools import reduce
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
from .tape import Tape, enclose, evaluate

# A smaller lattice is tested whole in about the time that the proof takes.
FEWEST_BITS = 23

_SAMPLED = 1024
_FITTED = 128
# The box is this much wider than the sample on each side. It is cut into cells, by m and by v.
_MARGIN = 0.1
_CELLS = 64, 512
# Of the forms, these many are quadratic, and the rest linear.
_CURVED = 5
_FORMS = 9


class _Bracket(NamedTuple):
    """The test, as far as second moments tell. ``pp``, ``pf`` and ``ff`` are means of products.

    The linear form c is the mean of y (p - ``shift`` F), times the ``sign`` of the loss's slope a.
    """

    tape: Tape
    ratio: Ratio
    critical: float
    pp: float
    pf: float
    ff: float
    sign: float
    shift: float

    def threshold(self, m: Floats, v: Floats, r: Floats, yf: Floats, slope: float = 0.0) -> Floats:
        """An upper bound on the threshold for c, less ``slope`` times r.

        The arguments are intervals, with their two ends along the first axis. The bound is NaN or
        infinite where the loss might not be finite, or its slope a might lack the sign.
        """
        origin, resolution, rows = self.ratio
        loss, by_mean, by_variance = enclose(self.tape, m, v)
        least, most = by_mean if self.sign > 0 else -by_mean[::-1]
        b = abs(by_variance).max(axis=0)
        v = v * ((rows - 1) / rows)
        ends = [one * other for one in by_variance for other in v]
        ends = [reduce(np.minimum, ends), reduce(np.maximum, ends)]
        # The squared norm is at most spread - 2 |a| (c - skew). Both are convex in t = b v.
        spread = np.maximum(*(t * (t * self.ff - 2 * self.pf) for t in ends))
        spread = spread + (1 + REPLICA_SHARE) * (most**2 * v[1] + self.pp)
        skew = reduce(np.maximum, [self.sign * (t - self.shift) * x for t in ends for x in yf])
        # Rejection is certain if that is below the square of (room - |b| r).
        room = (loss[0] - origin - resolution) * np.sqrt(rows) / self.critical
        bounds = []
        for a in least, most:
            # The bound is concave in r, and this is where it peaks.
            peak = np.fmin(np.fmax((room - slope * a / b) / b, r[0]), r[1])
            bounds.append((spread - np.maximum(room - b * peak, 0) ** 2) / (2 * a) - slope * peak)
        defined = (least > 0) & np.isfinite(loss[1] + b + room)
        return np.where(defined, np.maximum(*bounds) + skew, np.nan)


class Skipping(NamedTuple):
    """``lattice`` has the least decisive assets in its low bits, so a word's verdicts agree."""

    lattice: Lattice
    bounds: Polynomials

    def clear(self, batch: Sublattice, wanted: Bits) -> None:
        """Clear the words of ``wanted`` in which every form is sure to be positive."""
        fixed = (batch.first | self.lattice.slots) // WORD
        _clear_words(self.bounds, fixed, new_tables(self.bounds), wanted)


class Survey(NamedTuple):
    """Some feasible selections, as ``weights``, and what the bracket needs to know of them.

    ``points`` has a row for each of m, v, r and yF. ``c`` and ``yf`` are linear forms in the
    weights, and ``reach`` is the quadratic form r.
    """

    bracket: _Bracket
    weights: Floats
    points: Floats
    c: Floats
    yf: Floats
    reach: Floats


def survey(
    lattice: Lattice, sample: Sample, influence: Floats, tape: Tape, ratio: Ratio, critical: float
) -> Survey | None:
    """None if too few selections are feasible, or their mean has no variance."""
    centred = lattice.variables(sample.centred)
    counts = lattice.variables(np.ones(sample.column_count))
    slots = np.random.default_rng(0).integers(lattice.slots, size=8 * _SAMPLED)
    slots = slots[lattice.allows(slots)][:_SAMPLED] | lattice.slots
    held = slots[:, None] >> np.arange(len(counts)) & 1
    weights = held / (held @ counts)[:, None]
    if len(slots) < _FITTED or not (weights.mean(axis=0) @ centred).any():
        return None
    square, reach = split_squares(centred, weights)
    (pp, pf), (_, ff) = np.inner([influence, square], [influence, square]) / sample.length
    yp, yf = np.inner([influence, square], centred) / sample.length
    v, r = (np.vecdot(weights @ matrix, weights) for matrix in (covariance_matrix(centred), reach))
    points = np.array([weights @ lattice.variables(sample.mean), v, r, weights @ yf])
    _, a, b = evaluate(tape, points[0], v)
    sign = np.sign(np.median(a))
    shift = np.median(b * v)
    bracket = _Bracket(tape, ratio, critical, pp, pf, ff, sign, shift)
    return Survey(bracket, weights, points, sign * (yp - shift * yf), yf, reach)


def plan_skipping(
    lattice: Lattice,
    sample: Sample,
    influence: Floats,
    tape: Tape,
    ratio: Ratio,
    critical: float,
    *,
    fewest_rejected: float = 0.7,
) -> Skipping | None:
    """None where the bracket rejects less than that share. The rows count as independent."""
    if len(lattice.free) < FEWEST_BITS or critical <= 0:
        return None
    with np.errstate(all="ignore"):
        if (found := survey(lattice, sample, influence, tape, ratio, critical)) is None:
            return None
        bracket, weights, points, c, yf, reach = found
        if (plane := fit_plane(bracket, points, weights @ c, fewest_rejected)) is None:
            return None

    mean = lattice.variables(sample.mean)
    counts = lattice.variables(np.ones(sample.column_count))
    covariance = covariance_matrix(lattice.variables(sample.centred))
    (by_m, by_v, by_r, height), box = plane
    each = np.outer(counts, counts)
    linear = np.diag(counts)
    beyond = [np.outer(c, counts), -by_m * np.outer(mean, counts), -by_v * covariance]
    forms = [[*beyond, -by_r * reach, -height * each]]
    within = (covariance, each), (reach, each), (np.diag(mean), linear), (np.diag(yf), linear)
    for (matrix, unit), (low, high) in zip(within, box[[1, 2, 0, 3]], strict=True):
        forms += [[matrix, -low * unit], [-matrix, high * unit]]
    effects = np.sum([term + term.T for term in forms[0]], axis=(0, 1))[: len(lattice.free)]
    order = abs(effects - effects.mean()).argsort()
    rows = np.append(order, np.arange(len(order), len(counts)))
    forms = [[term[rows][:, rows] for term in terms] for terms in forms]
    return Skipping(lattice.reordered(order), _word_bounds(forms, lattice))


def split_squares(centred: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """F, and a matrix R for which w R w is at least the norm of q - v F, whatever the weights w.

    Split y into s f + e along f, the mean of the portfolios in ``weights``. Then q - v F is the sum
    of 2 s f e, the centred square of e, and F times minus the variance of e. On each row, by Cauchy
    and Schwarz, e e is at most w H w times that row's leverage, for any positive H. So each of the
    first two norms is at most the geometric mean of two quadratic forms, and so their plain mean.
    """
    rows = centred.shape[1]
    factor = weights.mean(axis=0) @ centred
    square = factor**2 / np.mean(factor**2) - 1
    slopes = centred @ factor / (factor @ factor)
    rest = centred - np.outer(slopes, factor)
    variances = np.vecdot(centred, centred) / rows
    positive = rest @ rest.T / rows + 1e-4 * np.diag(variances + 1e-4 * variances.mean())
    leverage = (np.linalg.inv(positive) @ rest * rest).sum(axis=0)
    bound = square.std() * positive
    for one, by_row in (np.outer(slopes, slopes), 4 * factor**2), (positive, leverage):
        other = (rest * by_row) @ rest.T / rows
        balance = np.sqrt(np.vdot(weights @ other, weights) / np.vdot(weights @ one, weights))
        bound += (balance * one + other / balance) / 2
    return square, (1 + REPLICA_SHARE) * bound


def fit_plane(
    bracket: _Bracket, points: Floats, c: Floats, fewest_rejected: float
) -> tuple[Floats, Floats] | None:
    """The slopes by m, v and r and the height, and the box in which they hold."""
    thresholds = bracket.threshold(*np.stack([points, points], axis=1))
    if not np.isfinite(thresholds).all() or np.mean(c > thresholds) < fewest_rejected:
        return None
    # The plane has to fit only where the verdict is close.
    close = abs(c - thresholds).argsort()[:_FITTED]
    units = points.std(axis=1) + ROUNDING * abs(points).max(axis=1) + np.finfo(float).tiny
    design = (points[:, close] - points[:, close].mean(axis=1, keepdims=True)).T / units
    by_m, by_v, by_r = np.linalg.lstsq(design[:, :3], thresholds[close], rcond=1e-6)[0] / units[:3]
    by_r = max(by_r, 0.0)

    box = np.column_stack([points.min(axis=1), points.max(axis=1)])
    box += np.diff(box) * [-_MARGIN, _MARGIN]
    box[1:3, 0] = np.maximum(box[1:3, 0], points[1:3].min(axis=1) / 2)
    m, v = (np.linspace(low, high, n + 1) for (low, high), n in zip(box, _CELLS, strict=False))
    m = np.array([m[:-1], m[1:]])[:, :, None]
    v = np.array([v[:-1], v[1:]])[:, None, :]
    excess = bracket.threshold(m, v, box[2], box[3], by_r)
    height = (excess - (by_m * m).min(axis=0) - (by_v * v).min(axis=0)).max()
    return (np.array([by_m, by_v, by_r, height]), box) if np.isfinite(height) else None


def _word_bounds(forms: list[list[Floats]], lattice: Lattice) -> Polynomials:
    """Polynomials in the bits above a word, and one more that is always set.

    Each form is a sum of matrices. Put each low bit at 1/2 + z, with z = -1/2 or 1/2. The form is
    then at least its value at z = 0, less what the products of two z can take away, less half of
    each absolute slope by z. That is one polynomial, and one more for each slope that varies.
    """
    variables = len(lattice.free) + 1 - WORD_BITS
    low = slice(WORD_BITS)
    # The selection at z = 0, as a linear function of the polynomials' variables.
    centre = np.eye(len(forms[0][0]), variables, -WORD_BITS)
    centre[low, -1] = 0.5
    parts = []
    for number, terms in enumerate(forms):
        matrix = np.sum(terms, axis=0)
        matrix = (matrix + matrix.T) / 2
        rounding = ROUNDING * len(matrix) * np.abs(terms).sum()
        if number < _CURVED:
            within = matrix[low, low]
            values = centre.T @ matrix @ centre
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
        sure = -1
        start = 0
        for form in range(_FORMS):
            end = start + WORD * (1 + WORD_BITS if form < _CURVED else 1)
            positive = 0
            for at in range(0, WORD, LANES):
                least = load(tables, start + at)
                for slope in range(start + WORD, end, WORD):
                    least = least - abs(load(tables, slope + at))
                positive |= above(least, 0.0) << at
            sure = sure & positive
            start = end
        while sure:
            wanted[WORD * group + lowest_bit(sure)] = 0
            sure &= sure - 1
