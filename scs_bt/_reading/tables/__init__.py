"""From a grid of cells to the quotes of each asset."""
