"""Moved."""

from ..delimited import decode as decode
