"""The command line: a thin shell, which imports the library only once a command runs."""

from .program import main

__all__ = ["main"]
