"""EPANET 2.2: finding its library, installing it, and calling it."""
