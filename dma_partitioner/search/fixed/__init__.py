"""Meters and valves for zones that are given: the paper's methods, and our own."""
