"""The confidence set of one window of returns."""
