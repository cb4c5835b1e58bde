"""The optimum by search, and the members by sampling: for any number of assets."""
