"""Simulation, the service rule and the performance indices."""
