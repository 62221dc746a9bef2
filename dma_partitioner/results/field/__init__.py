"""What a crew needs in the street: loggers, the test of each boundary, and the pages of the field sheets."""
