"""Moved."""

from .series import read_risk_free as read_risk_free
