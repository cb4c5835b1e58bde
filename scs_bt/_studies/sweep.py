from .backtests import sweep  # noqa: F401
