"""What every step shares: errors, argument checks, progress and threads."""
