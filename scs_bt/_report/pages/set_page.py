from scs_bt._sets.presenting import report as report_set

__all__ = ["report_set"]
