"""Runs on disk: saving, loading and resuming them."""
