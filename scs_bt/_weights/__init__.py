"""Strategies applied to each window, and their weights checked."""
