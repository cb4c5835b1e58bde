"""Finding losses, tests and strategies, and holding them to their contracts."""
