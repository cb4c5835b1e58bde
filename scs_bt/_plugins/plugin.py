from .hooks import Origin  # noqa: F401
