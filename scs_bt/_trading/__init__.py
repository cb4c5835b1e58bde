"""Target weights traded through vectorbt."""
