"""A layer from a table of text that QGIS would misread."""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..errors import InputError
from ..inputs.tables.sheets import Sheet
from .compat import new_field, tr

GEOMETRY_TITLE = "wkt"


def layer_of(sheet: Sheet, title: str, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    """A layer of text fields under the header that has this title, with the geometry of a column WKT."""
    titles = sheet.titles([title])
    fields = QgsFields()
    for name in titles:
        fields.append(new_field(name, str))
    shape_at = next((at for at, name in enumerate(titles) if name.lower() == GEOMETRY_TITLE), None)
    features = []
    for row in sheet.columns(*([name] for name in titles)):
        feature = QgsFeature(fields)
        feature.setAttributes(row)
        if shape_at is not None and (text := row[shape_at]):
            feature.setGeometry(_geometry(text, sheet.name))
        features.append(feature)
    kinds = (QgsWkbTypes.multiType(feature.geometry().wkbType()) for feature in features if feature.hasGeometry())
    layer = QgsMemoryProviderUtils.createMemoryLayer(sheet.name, fields, next(kinds, QgsWkbTypes.Type.NoGeometry), crs)
    if not layer.dataProvider().addFeatures(features)[0]:
        raise InputError(tr("{table} mixes points and lines. Keep nodes and pipes apart.").format(table=sheet.name))
    return layer


def _geometry(text: str, table: str) -> QgsGeometry:
    geometry = QgsGeometry.fromWkt(" ".join(text.split()))
    if geometry.isNull():
        complaint = tr("{table}: '{text}' in the column WKT is no geometry. Correct the cell, or delete its row.")
        raise InputError(complaint.format(table=table, text=text[:60]))
    return geometry
