"""Results: their tables, statistics and comparisons, and keeping them."""
