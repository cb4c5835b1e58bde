"""Moments of many portfolios at once."""
