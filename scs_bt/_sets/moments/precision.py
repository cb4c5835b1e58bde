from .sample import CONSTANT_RANGE, REPLICA_SHARE, ROUNDING  # noqa: F401
