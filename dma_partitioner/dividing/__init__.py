"""From a network and its zones to meters and valves."""
