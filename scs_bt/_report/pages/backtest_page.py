from scs_bt._results.presenting import report as report_backtest

__all__ = ["report_backtest"]
