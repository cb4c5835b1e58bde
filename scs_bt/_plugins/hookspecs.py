from .hooks import Register, hookimpl  # noqa: F401
