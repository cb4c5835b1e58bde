"""Threads, process pools, Dask, and numba's set-up."""
