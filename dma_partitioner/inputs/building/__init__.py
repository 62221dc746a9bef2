"""From a utility's own lines and points to the tables of a network."""
