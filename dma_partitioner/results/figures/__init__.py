"""What can be said of a design, each figure worked out once for the layers and the report."""
