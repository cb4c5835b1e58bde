"""Moved."""

from ..gather import gather as gather
