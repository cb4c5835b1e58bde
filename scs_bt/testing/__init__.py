"""Checks for a plugin author's own test suite. They are seeded, and need no test framework."""

from ._failure import CheckError
from ._losses import check_loss
from ._strategies import check_strategy
from ._tests import check_test

__all__ = ["CheckError", "check_loss", "check_strategy", "check_test"]
