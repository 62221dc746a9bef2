"""Zones and devices searched together."""
