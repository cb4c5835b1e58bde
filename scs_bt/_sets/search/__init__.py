"""Minimising any objective over a feasible set that is too large to pass over."""
