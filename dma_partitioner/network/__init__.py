"""The values that the rest works on, and their topology."""
