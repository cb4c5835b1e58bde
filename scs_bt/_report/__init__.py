"""Plotly figures of sets and backtests, and the HTML reports made of them."""
