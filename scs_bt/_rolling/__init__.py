"""Decision dates, the assets eligible on each, and the confidence set of each window."""
