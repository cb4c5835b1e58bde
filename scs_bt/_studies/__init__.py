"""The drivers that run every step in turn."""
