"""The differences between QGIS 3.22 and QGIS 4, and the translation of texts."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsEditFormConfig,
    QgsField,
    QgsProcessing,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsTolerance,
    QgsWkbTypes,
)
from qgis.PyQt import QtGui, QtWidgets
from qgis.PyQt.QtCore import QCoreApplication, QMetaType, QVariant

if Qgis.QGIS_VERSION_INT >= 33600:
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    OPTIONAL = Qgis.ProcessingParameterFlag.Optional
    NUMBER_TYPE = Qgis.ProcessingNumberParameterType
    FIELD_TYPE = Qgis.ProcessingFieldParameterDataType
    SOURCE_TYPES = {
        "point": Qgis.ProcessingSourceType.VectorPoint,
        "line": Qgis.ProcessingSourceType.VectorLine,
        "polygon": Qgis.ProcessingSourceType.VectorPolygon,
        "table": Qgis.ProcessingSourceType.Vector,
    }
else:
    ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional
    NUMBER_TYPE = QgsProcessingParameterNumber.Type
    FIELD_TYPE = QgsProcessingParameterField.DataType
    SOURCE_TYPES = {
        "point": QgsProcessing.SourceType.TypeVectorPoint,
        "line": QgsProcessing.SourceType.TypeVectorLine,
        "polygon": QgsProcessing.SourceType.TypeVectorPolygon,
        "table": QgsProcessing.SourceType.TypeVector,
    }

if Qgis.QGIS_VERSION_INT >= 33200:
    NO_FORM, PIXELS = Qgis.AttributeFormSuppression.On, Qgis.MapToolUnit.Pixels
else:
    NO_FORM, PIXELS = QgsEditFormConfig.FeatureFormSuppress.SuppressOn, QgsTolerance.UnitType.Pixels

POINTS, LINES, POLYGONS = map(
    QgsWkbTypes.geometryType, (QgsWkbTypes.Type.Point, QgsWkbTypes.Type.LineString, QgsWkbTypes.Type.Polygon)
)
UndoCommand: Any = getattr(QtGui, "QUndoCommand", None) or QtWidgets.QUndoCommand
Action: Any = getattr(QtGui, "QAction", None) or QtWidgets.QAction
"""Qt 6 has moved both."""

if Qgis.QGIS_VERSION_INT >= 33800:
    _VALUE_TYPES = {
        str: QMetaType.Type.QString,
        int: QMetaType.Type.Int,
        float: QMetaType.Type.Double,
        bool: QMetaType.Type.Bool,
    }
else:
    _VALUE_TYPES = {str: QVariant.String, int: QVariant.Int, float: QVariant.Double, bool: QVariant.Bool}


def tr(text: str) -> str:
    """Translate a text, in the context under which `pylupdate` files a bare `tr` call."""
    return str(QCoreApplication.translate("@default", text))


def new_field(name: str, value_type: type) -> QgsField:
    """A field for values of `str`, `int`, `float` or `bool`."""
    return QgsField(name, _VALUE_TYPES[value_type])


def plain(value: Any) -> Any:
    """An attribute with None for NULL, which Qt 5 hands over as an empty QVariant."""
    return None if isinstance(value, QVariant) and value.isNull() else value
