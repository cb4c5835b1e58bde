"""What each kind of report says, and how it becomes one HTML file."""
