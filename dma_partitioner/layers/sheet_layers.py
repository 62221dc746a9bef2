"""The layers behind the field sheets, styled in black and greys. Each shows what belongs to the atlas's page."""

from __future__ import annotations

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsEllipseSymbolLayer,
    QgsFillSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsMemoryProviderUtils,
    QgsNullSymbolRenderer,
    QgsPalLayerSettings,
    QgsProject,
    QgsProperty,
    QgsTextBackgroundSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import QSizeF
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF

from ..results.tables.table import Table
from . import sinks
from .compat import tr
from .kinds import KIND_PROPERTY, kind_of
from .symbols import OTHERWISE, PLACEMENT, by_rules, dot, stroke

MAP_LAYERS = ("tags", "marks", "lines", "pipes", "areas", "pages")
"""From the top down."""
ON_PAGE = "\"page\" = attribute(@atlas_feature, 'page')"
_ZONE = "attribute(@atlas_feature, 'zone')"
_BLACK, _WHITE = "#000000", "#ffffff"
_FAMILY, _PROBE_PIXELS, _POINT = "Arial", 1000, 25.4 / 72


def font(bold: bool) -> QFont:
    face = QFont(_FAMILY)
    face.setBold(bold)
    return face


def metrics(bold: bool) -> tuple[QFontMetricsF, float]:
    """The font's measures, and the factor that makes them millimetres for each point of its size."""
    face = font(bold)
    face.setPixelSize(_PROBE_PIXELS)
    return QFontMetricsF(face), _POINT / _PROBE_PIXELS


def text_format(size: float, bold: bool = False) -> QgsTextFormat:
    """Plain text: markup in a name is printed as it is."""
    text = QgsTextFormat()
    text.setFont(font(bold))
    text.setSize(size)
    text.setColor(QColor(_BLACK))
    return text


def base_map(project: QgsProject | None, crs: QgsCoordinateReferenceSystem, inputs: set[str]) -> list[QgsMapLayer]:
    """The project's visible layers, but for ours and the step's inputs. A network without a CRS has none."""
    if project is None or not crs.isValid():
        return []
    root = project.layerTreeRoot()
    visible = {layer.id() for layer in root.checkedLayers()} - inputs
    return [each for each in root.layerOrder() if each.id() in visible and each.crs().isValid() and not kind_of(each)]


def sheet_layers(tables: dict[str, Table], crs: QgsCoordinateReferenceSystem) -> dict[str, QgsVectorLayer]:
    layers = {}
    for name, table in tables.items():
        fields, shape = sinks.fields_of(table), sinks.WKB_TYPES[table.geometry]
        layers[name] = layer = QgsMemoryProviderUtils.createMemoryLayer(
            tr("Sheet {0}").format(name), fields, shape, crs
        )
        layer.setCrs(crs)
        layer.setCustomProperty(KIND_PROPERTY, "sheet")
        sinks.fill(layer.dataProvider(), table)
        layer.updateExtents()
    layers["pipes"].dataProvider().createSpatialIndex()
    _style(layers)
    _label(layers["tags"])
    return layers


def _style(layers: dict[str, QgsVectorLayer]) -> None:
    def kind(name: str) -> str:
        return f"{ON_PAGE} AND \"kind\" = '{name}'"

    marks = [
        (tr("Tank or reservoir"), kind("store"), _marker("square", 3.0, _WHITE)),
        (tr("Pressure-reducing valve"), kind("prv"), _marker("diamond", 5.6, _WHITE)),
        (tr("Logger"), kind("logger"), _marker("circle", 3.4, _WHITE)),
        (tr("Gauge"), kind("gauge"), _marker("star", 4.6, _WHITE)),
        (tr("Valve"), kind("valve"), dot(_BLACK, 2.2, "square")),
        (tr("Meter"), kind("meter"), _pointer(4.2)),
        (tr("Valve, on the overview"), kind("valve_small"), dot(_BLACK, 1.3, "square")),
        (tr("Meter, on the overview"), kind("meter_small"), _pointer(2.6)),
    ]
    rules = {
        "marks": marks,
        "lines": [
            (tr("To flush"), kind("flush"), stroke(_BLACK, 0.75, "dot")),
            (tr("Line to a tag"), kind("leader"), stroke(_BLACK, 0.13)),
        ],
        "pipes": [
            (tr("Other pipes"), OTHERWISE, stroke("#999999", 0.15)),
            (tr("The DMA's pipes"), f'{_ZONE} IN ("zone", "zone_to")', stroke("#505050", 0.3)),
        ],
        "areas": [
            (tr("Other DMAs"), f"{_ZONE} >= 0", _area("0,0,0,0", "#808080", 0.2, "dash")),
            (tr("The DMA"), f'{_ZONE} IN ("zone", -1)', _area("0,0,0,20", "#404040", 0.35, "dash")),
        ],
        "pages": [(tr("Veil over the base map"), ON_PAGE, _area("255,255,255,120", _WHITE, 0, "no"))],
    }
    for name, each in rules.items():
        layers[name].setRenderer(by_rules(each))


def _marker(shape: str, size: float, colour: str) -> QgsMarkerSymbol:
    symbol = dot(colour, size, shape, _BLACK)
    symbol.symbolLayer(0).setStrokeWidth(0.3)
    return symbol


def _pointer(length: float) -> QgsMarkerSymbol:
    """A triangle so slim that its direction is plain."""
    shape, symbol = QgsEllipseSymbolLayer(), QgsMarkerSymbol()
    shape.setShape(QgsEllipseSymbolLayer.Shape.Triangle)
    shape.setSymbolWidth(0.6 * length)
    shape.setSymbolHeight(length)
    shape.setFillColor(QColor(_BLACK))
    shape.setStrokeColor(QColor(_WHITE))
    symbol.changeSymbolLayer(0, shape)
    symbol.setDataDefinedAngle(QgsProperty.fromField("angle"))
    return symbol


def _area(fill: str, edge: str, width: float, dashes: str) -> QgsFillSymbol:
    return QgsFillSymbol.createSimple(
        {"color": fill, "outline_color": edge, "outline_width": str(width), "outline_style": dashes}
    )


def _label(layer: QgsVectorLayer) -> None:
    """Each tag stands on its point, which has been chosen to keep it clear of the others."""
    plate = QgsTextBackgroundSettings()
    plate.setEnabled(True)
    plate.setFillColor(QColor(_WHITE))
    plate.setSize(QSizeF(0.2, 0))
    text = text_format(8, bold=True)
    text.setBackground(plate)
    settings = QgsPalLayerSettings()
    settings.setFormat(text)
    settings.fieldName, settings.placement, settings.displayAll = "tag", PLACEMENT.OverPoint, True
    properties, keys = settings.dataDefinedProperties(), QgsPalLayerSettings.Property
    properties.setProperty(keys.Show, QgsProperty.fromExpression(f"coalesce({ON_PAGE}, false)"))
    properties.setProperty(keys.Size, QgsProperty.fromField("size"))
    properties.setProperty(keys.Bold, QgsProperty.fromExpression("\"kind\" <> 'name'"))
    layer.setRenderer(QgsNullSymbolRenderer())
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)
