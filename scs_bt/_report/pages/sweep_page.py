from scs_bt._results.presenting import report_sweep

__all__ = ["report_sweep"]
