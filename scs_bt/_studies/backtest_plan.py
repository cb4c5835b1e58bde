from .plans import _version  # noqa: F401
