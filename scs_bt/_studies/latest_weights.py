from .backtests import latest_weights  # noqa: F401
