"""The network as a value, the files and tables that it comes from, and its topology."""
