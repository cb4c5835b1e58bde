"""Measuring coverage and size in worlds whose true optimum is known."""
