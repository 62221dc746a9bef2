"""Writing a Table to a vector file or to any other feature sink."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsGeometry,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from ..errors import InputError
from ..inputs.tables.spreadsheet import guard
from ..progress import SILENT, Progress
from ..results.tables.table import Geometry, Table
from .compat import new_field, tr
from .crs import restored

WKB_TYPES = {
    Geometry.NONE: QgsWkbTypes.Type.NoGeometry,
    Geometry.POINT: QgsWkbTypes.Type.Point,
    Geometry.LINE: QgsWkbTypes.Type.LineString,
    Geometry.POLYGON: QgsWkbTypes.Type.MultiPolygon,
}
_LAYER_OPTIONS = {"CSV": ["GEOMETRY=AS_WKT", "WRITE_BOM=YES"]}
_SHAPEFILE_TEXT_WIDTHS = (80, 254)
_ROWS_BETWEEN_CHECKS = 5000


def fields_of(table: Table, text_width: int = 0) -> QgsFields:
    """A `text_width` of 0 leaves texts unlimited."""
    fields = QgsFields()
    for column in table.columns:
        field = new_field(column.name, column.type)
        field.setLength(text_width if column.type is str else 0)
        fields.append(field)
    return fields


def fill(sink: QgsFeatureSink, table: Table, progress: Progress = SILENT, guarded: bool = False) -> None:
    """Add a table's rows to a sink. `guarded` keeps its text from running in a spreadsheet."""
    for count, feature in enumerate(features_of(table, guarded)):
        if count % _ROWS_BETWEEN_CHECKS == 0:
            progress.check()
        if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
            raise OSError(sink.lastError())


def write_file(
    table: Table, crs: QgsCoordinateReferenceSystem, path: Path, layer: str | None = None, progress: Progress = SILENT
) -> None:
    """Write a table in the format of the path's extension. A named layer joins those that the file holds."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix.lower())
    options.fileEncoding = "UTF-8"
    options.layerOptions = _LAYER_OPTIONS.get(options.driverName, [])
    options.layerName = layer or path.stem
    if layer and path.exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    fields = _shapefile_fields(table) if options.driverName == "ESRI Shapefile" else fields_of(table)
    writer = QgsVectorFileWriter.create(
        str(path), fields, WKB_TYPES[table.geometry], restored(crs), QgsCoordinateTransformContext(), options
    )
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise InputError(
                tr("{file} cannot be created: {cause}. Choose another name or format.").format(
                    file=path.name, cause=writer.errorMessage()
                )
            )
        fill(writer, table, progress, guarded=options.driverName == "CSV")
    finally:
        sip.delete(writer)  # Closes the file at once, also while a traceback still refers to the writer.


def _shapefile_fields(table: Table) -> QgsFields:
    """Every text takes its field's full width on disk, so that is kept small."""
    longest = max((len(cell.encode()) for row in table.rows for cell in row if isinstance(cell, str)), default=0)
    return fields_of(table, min(max(longest, _SHAPEFILE_TEXT_WIDTHS[0]), _SHAPEFILE_TEXT_WIDTHS[1]))


def features_of(table: Table, guarded: bool = False) -> Iterator[QgsFeature]:
    fields = fields_of(table)
    for position, row in enumerate(table.rows):
        feature = QgsFeature(fields)
        feature.setAttributes([guard(cell) if guarded and isinstance(cell, str) else cell for cell in row])
        if table.geometry is not Geometry.NONE and (wkb := table.geometries[position]):
            geometry = QgsGeometry()
            geometry.fromWkb(wkb)
            if table.geometry is Geometry.POLYGON:
                geometry.convertToMultiType()
            feature.setGeometry(geometry)
        yield feature
