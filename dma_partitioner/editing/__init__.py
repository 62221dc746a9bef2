"""Changing a finished design: the edits, the searches around them, and the check after each."""
