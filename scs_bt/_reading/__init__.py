"""From files to a checked table of returns. Nothing in the engine imports this."""
