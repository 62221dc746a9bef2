"""DMA Partitioner divides a water network into District Metered Areas.

The names in `__all__` are the public Python interface. They load when first used, so that QGIS can import the plugin
before scipy, shapely and EPANET are installed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .errors import DmaError

if TYPE_CHECKING:
    from .api import DmaDesign, assess_dmas, design_dmas, regulate_dmas, sample_town

__all__ = ["DmaDesign", "DmaError", "assess_dmas", "design_dmas", "regulate_dmas", "sample_town"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def classFactory(iface: object) -> object:
    """The entry point of a QGIS plugin."""
    from .gui.plugin import Plugin

    return Plugin(iface)
