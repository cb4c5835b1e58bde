"""From the quotes of each asset to one table of returns."""
