from .registry import import_plugin  # noqa: F401
