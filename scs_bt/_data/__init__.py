"""Reading files into tables of returns, and checking such tables."""
