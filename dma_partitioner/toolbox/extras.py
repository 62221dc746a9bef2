"""Keeping the steps safe from what is only a convenience, on versions of QGIS that we have not seen."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from qgis.core import Qgis, QgsMessageLog

from ..layers.compat import tr


@contextmanager
def dispensable(name: str) -> Iterator[None]:
    """Whatever fails within is written to QGIS's log, and the plugin goes on without it."""
    try:
        yield
    except Exception:
        text = tr("{name} failed, and the plugin goes on without it.").format(name=name)
        QgsMessageLog.logMessage(f"{text}\n{traceback.format_exc()}", tr("DMA Partitioner"), Qgis.MessageLevel.Warning)
