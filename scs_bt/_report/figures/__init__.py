"""The figures, each with the words that must go with it."""
