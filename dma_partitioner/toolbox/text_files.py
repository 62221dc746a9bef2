"""Finding the text file behind a layer, so that we can read it ourselves."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProviderRegistry

from ..inputs.tables.sheets import DELIMITED_SUFFIXES
from .job import Job


def whole_text_file(job: Job, name: str) -> Path | None:
    """The delimited text file behind a layer, unless a selection, filter, edit or join makes the two differ."""
    value = job.parameters[name]
    if isinstance(value, QgsProcessingFeatureSourceDefinition) and (
        value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
    ):
        return None
    layer = job.step.parameterAsVectorLayer(job.parameters, name, job.context)
    if layer is None or layer.isModified() or layer.subsetString():
        return None
    if layer.fields().count() != layer.dataProvider().fields().count():
        return None
    path = Path(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or "")
    return path if path.suffix.lower() in DELIMITED_SUFFIXES and path.is_file() else None
