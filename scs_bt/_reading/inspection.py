"""Moved."""

from .read import Inspection as Inspection
