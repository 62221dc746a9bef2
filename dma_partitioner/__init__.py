"""DMA Partitioner divides a water network into District Metered Areas."""

from __future__ import annotations


def classFactory(iface: object) -> object:
    """The entry point of a QGIS plugin."""
    from .plugin import Plugin

    return Plugin()
