"""Moved."""

from .options import Findings as Findings
