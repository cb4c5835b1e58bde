from .registry import ComponentInfo, list_plugins  # noqa: F401
