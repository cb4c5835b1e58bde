"""What a checked table is: its dates, its calendar and its risk-free return."""
