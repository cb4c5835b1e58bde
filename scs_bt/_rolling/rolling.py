from scs_bt._studies.backtests import rolling  # noqa: F401
