from .sample import Estimator, checked_estimator  # noqa: F401
