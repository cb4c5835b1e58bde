"""Where rounding decides, in one place."""

import numpy as np

# A result this small beside its inputs is rounding error, and counts as zero.
ROUNDING = 256 * float(np.finfo(np.float64).eps)

# Returns computed from steadily growing prices differ by about 1e-16; they count as constant.
CONSTANT_RANGE = 1e-14

# An expanded sum that has cancelled to this share of its terms is redone from the return series.
# That happens to the variance of a hedge, and to the difference between near replicas.
HEDGED_SHARE = 1e-3
REPLICA_SHARE = 1e-5
