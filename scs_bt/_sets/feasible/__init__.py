"""Which portfolios are feasible: counting them, numbering them, and sets of them."""
