"""What the text of a cell means: a word, a number or a date."""
