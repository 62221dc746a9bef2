"""The search for pressure-reducing valves at the inlets of a finished design."""
