"""What a plugin's author sees of a set, and how a test is applied."""
