from .validate import rows_per_year, wanders  # noqa: F401
