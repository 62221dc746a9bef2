"""Tables as people save them, and the rows of NODES and PIPES."""
