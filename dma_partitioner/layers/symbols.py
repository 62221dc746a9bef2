"""The parts that styles are made of. None of them refers to a file, so a saved project needs no plugin."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from typing import Any

from qgis.core import (
    Qgis,
    QgsFillSymbol,
    QgsLinePatternFillSymbolLayer,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSvgMarkerSymbolLayer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..icon_files import icon_path
from ..results.palette import INK

OTHERWISE = "ELSE"
_DEVICE_LABEL_SCALE = 8000
Rule = tuple[str, str, QgsSymbol]
"""A legend entry, the expression that picks its features, and their symbol."""

if Qgis.QGIS_VERSION_INT >= 32600:
    PLACEMENT: Any = Qgis.LabelPlacement
else:
    PLACEMENT = QgsPalLayerSettings.Placement


def picture(name: str, size: float, angle_field: str | None = None) -> QgsMarkerSymbol:
    """One of our SVG symbols, embedded, and turned clockwise by a field's degrees."""
    content = base64.b64encode(icon_path(f"{name}.svg").read_bytes()).decode("ascii")
    symbol = QgsMarkerSymbol()
    symbol.changeSymbolLayer(0, QgsSvgMarkerSymbolLayer(f"base64:{content}", size))
    if angle_field:
        symbol.setDataDefinedAngle(QgsProperty.fromField(angle_field))
    return symbol


def dot(colour: str, size: float, shape: str = "circle", outline: str = "#ffffff") -> QgsMarkerSymbol:
    return QgsMarkerSymbol.createSimple(
        {"name": shape, "color": colour, "size": str(size), "outline_color": outline, "outline_width": "0.2"}
    )


def stroke(colour: str, width: float, dashes: str = "solid", middle: QgsMarkerSymbol | None = None) -> QgsLineSymbol:
    """A line, with a marker at its middle on request."""
    symbol = QgsLineSymbol.createSimple(
        {"color": colour, "width": str(width), "line_style": dashes, "capstyle": "round", "joinstyle": "round"}
    )
    if middle is not None:
        marker = QgsMarkerLineSymbolLayer.create({"placement": "centralpoint", "rotate": "1"})
        marker.setSubSymbol(middle)
        symbol.appendSymbolLayer(marker)
    return symbol


def tint(colour: str) -> QgsFillSymbol:
    """A light fill that lets a base map through, with a darker edge."""
    red, green, blue, _ = QColor(colour).getRgb()
    edge = QColor(colour).darker(135).name()
    return QgsFillSymbol.createSimple(
        {"color": f"{red},{green},{blue},125", "outline_color": edge, "outline_width": "0.35", "joinstyle": "round"}
    )


def hatched(symbol: QgsFillSymbol) -> QgsFillSymbol:
    """The same fill under white stripes, which no one takes for pipes."""
    lines = QgsLinePatternFillSymbolLayer()
    lines.setLineAngle(45)
    lines.setDistance(2.6)
    lines.setSubSymbol(stroke("#ffffff", 0.9))
    symbol.appendSymbolLayer(lines)
    return symbol


def by_rules(rules: Iterable[Rule]) -> QgsRuleBasedRenderer:
    """Draw features by rules, the later ones on top."""
    root = QgsRuleBasedRenderer.Rule(None)
    for level, (label, expression, symbol) in enumerate(rules):
        for position in range(symbol.symbolLayerCount()):
            symbol.symbolLayer(position).setRenderingPass(level)
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, expression, label, "", expression == OTHERWISE))
    return QgsRuleBasedRenderer(root)


def label_areas(layer: QgsVectorLayer, field: str) -> None:
    """Write a field in bold with a white halo, once in each polygon."""
    settings = _labels(field, 11, INK)
    settings.placement = PLACEMENT.Horizontal
    _set_labels(layer, settings)


def label_points(layer: QgsVectorLayer, field: str) -> None:
    """Write a field beside each point, at any scale."""
    settings = _labels(field, 8, INK)
    settings.dist = 2
    _set_labels(layer, settings)


def label_devices(layer: QgsVectorLayer, colour: str) -> None:
    """Write each device's tag and pipe when the map is zoomed in. At any scale, other labels keep off the symbols."""
    settings = _labels("""trim(concat("tag", ' ', "link"))""", 8, colour)
    settings.isExpression, settings.dist = True, 2.5
    # A map without a CRS has no true scale. There it must show less than half of the devices' spread.
    is_near = (
        "coalesce(@map_crs, '') = '' AND @map_extent_height <= bounds_height(layer_property(@layer_id, 'extent')) / 2"
    )
    shown = QgsProperty.fromExpression(f"@map_scale <= {_DEVICE_LABEL_SCALE} OR ({is_near})")
    settings.dataDefinedProperties().setProperty(QgsPalLayerSettings.Property.Show, shown)
    settings.obstacleSettings().setFactor(0.9)
    _set_labels(layer, settings)


def label_settings(layer: QgsVectorLayer, colour: str, distance: float) -> None:
    """Write each pressure-reducing valve's tag and setting, at any scale."""
    settings = _labels("""concat("tag", ': ', round("setting", 1), ' m')""", 8, colour)
    settings.isExpression, settings.dist = True, 1.3 * distance
    _set_labels(layer, settings)


def _labels(field: str, size: float, colour: str) -> QgsPalLayerSettings:
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.9)
    text = QgsTextFormat()
    font = text.font()
    font.setBold(True)
    text.setFont(font)
    text.setSize(size)
    text.setColor(QColor(colour))
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName = field
    settings.setFormat(text)
    return settings


def _set_labels(layer: QgsVectorLayer, settings: QgsPalLayerSettings) -> None:
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)
