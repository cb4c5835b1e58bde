from .backtests import backtest  # noqa: F401
