"""One step of the toolbox to a file."""
