"""``review``: from what is held to what to trade."""
