"""The style of each kind of output layer. Users' names are category values here, never part of an expression."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Callable

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFeatureRenderer,
    QgsFeatureRequest,
    QgsProperty,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QPointF
from qgis.PyQt.QtGui import QColor

from ..results.palette import ALARM, CAUTION, FLUSH, INK, MUTED, PIPE, REGULATED, TRUNK, WATER
from .compat import plain, tr
from .symbols import (
    OTHERWISE,
    by_rules,
    dot,
    hatched,
    label_areas,
    label_devices,
    label_points,
    label_settings,
    picture,
    stroke,
    tint,
)

CROWD = 30
"""Beyond this many devices their symbols shrink, so that a city's map stays readable."""


def apply_style(layer: QgsVectorLayer, kind: str) -> None:
    """Style a layer as one of the kinds in STYLES. A table without geometry stays as it is."""
    if layer.isSpatial():
        layer.setRenderer(STYLES[kind](layer))
        layer.triggerRepaint()


def colour_zones(layer: QgsVectorLayer, colours: Mapping[str, str]) -> None:
    """Style a layer of zones in these colours, whatever its own field says."""
    if layer.isSpatial():
        layer.setRenderer(_zones(layer, colours))
        layer.triggerRepaint()


def _dmas(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    label_areas(layer, "dma")
    renderer = _by_dma(_own_colours(layer), tint)
    if "measured" in layer.fields().names():
        unmeasured = {str(feature["dma"]) for feature in layer.getFeatures() if plain(feature["measured"]) == 0}
        for place, category in enumerate(renderer.categories()):
            if category.value() in unmeasured:
                renderer.updateCategorySymbol(place, hatched(category.symbol().clone()))
                renderer.updateCategoryLabel(place, tr("{dma} (not measured)").format(dma=category.value()))
    return renderer


def _zones(layer: QgsVectorLayer, colours: Mapping[str, str] | None = None) -> QgsFeatureRenderer:
    size = 1.1 * _shrinkage(layer, 1000)
    return _by_dma(
        colours or _own_colours(layer),
        lambda colour: dot(QColor(colour).darker(140).name(), size, outline="transparent"),
    )


def _boundary(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    if "must_meter" not in layer.fields().names():
        return QgsSingleSymbolRenderer(stroke(INK, 0.9))
    return by_rules(
        [
            (tr("May be closed"), OTHERWISE, stroke(CAUTION, 0.9)),
            (tr("Must be metered"), '"must_meter" = 1', stroke(WATER, 1.2)),
        ]
    )


def _meters(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    label_devices(layer, WATER)
    size = 5.0 * _shrinkage(layer, CROWD)
    return by_rules(
        [
            (tr("Meter, flow one way"), OTHERWISE, picture("meter", size, "angle")),
            (tr("Meter, flow reverses"), '"reverses" = 1', picture("meter_reversing", size, "angle")),
        ]
    )


def _valves(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    label_devices(layer, ALARM)
    return QgsSingleSymbolRenderer(picture("valve", 3.6 * _shrinkage(layer, CROWD), "angle"))


def _prvs(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    size = 5.0 * _shrinkage(layer, CROWD)
    label_settings(layer, REGULATED, size)
    symbol = picture("prv", size, "angle")
    symbol.symbolLayer(0).setOffset(QPointF(0, -0.8 * size))  # Downstream of its place, so that its meter shows.
    return QgsSingleSymbolRenderer(symbol)


def _faults(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    size = 2.2 * _shrinkage(layer, 300)
    return by_rules(
        [
            (tr("Short of pressure"), "\"kind\" = 'low pressure'", dot(CAUTION, size)),
            (tr("Cut off"), "\"kind\" = 'cut off'", dot(ALARM, size)),
            (tr("Unmetered way between DMAs"), "\"kind\" = 'leak'", dot(FLUSH, 4, "diamond")),
            (tr("Other fault"), OTHERWISE, dot(INK, 3.4, "triangle")),
        ]
    )


def _flush(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    return by_rules(
        [
            (tr("Newly slow"), OTHERWISE, stroke(FLUSH, 0.6, "dot")),
            (tr("New dead end"), "\"kind\" = 'dead end'", stroke(FLUSH, 0.8)),
        ]
    )


def _stages(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    label_points(layer, "stage")
    return QgsSingleSymbolRenderer(dot(INK, 2.4, "square"))


def _loggers(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    shapes = {"inlet": (tr("Inlet"), "square"), "critical": (tr("Critical point"), "triangle")}
    shapes["average"] = tr("Average pressure"), "circle"
    label_points(layer, "tag")
    return by_rules((label, f"\"role\" = '{role}'", dot(CAUTION, 3, shape)) for role, (label, shape) in shapes.items())


def _mains(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    return QgsSingleSymbolRenderer(stroke(TRUNK, 1.1))


def _nodes(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    return by_rules(
        [
            (tr("Junction"), OTHERWISE, dot(PIPE, 0.8 * _shrinkage(layer, 500), outline="transparent")),
            (tr("Tank"), "\"kind\" = 'tank'", picture("tank", 5)),
            (tr("Reservoir"), "\"kind\" = 'reservoir'", picture("reservoir", 6)),
        ]
    )


def _pipes(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    scale = _shrinkage(layer, 2000)
    pipe = stroke(PIPE, 0.3 * scale)
    width = f'{scale:.2f} * clamp(0.15, coalesce("diameter", 0) / 750, 0.9)'
    pipe.setDataDefinedWidth(QgsProperty.fromExpression(width))
    return by_rules(
        [
            (tr("Pipe, by diameter"), OTHERWISE, pipe),
            (tr("Closed pipe"), "\"kind\" = 'pipe' AND \"status\" = 'closed'", stroke(MUTED, 0.3, "dash")),
            (tr("Valve"), "\"kind\" = 'valve'", stroke(PIPE, 0.3, middle=picture("control_valve", 2.4 * scale))),
            (tr("Pump"), "\"kind\" = 'pump'", stroke(PIPE, 0.3, middle=picture("pump", 3.2))),
        ]
    )


def _problems(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    return by_rules(
        [
            (tr("Note"), OTHERWISE, dot(WATER, 2.2)),
            (tr("Short of pressure"), "\"kind\" = 'low pressure'", dot(CAUTION, 2.2)),
            (tr("Warning"), "\"severity\" = 'warning' AND \"kind\" <> 'low pressure'", dot(CAUTION, 3.6, "triangle")),
            (tr("Error"), "\"severity\" = 'error'", dot(ALARM, 4, "diamond")),
        ]
    )


def _repairs(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    return by_rules(
        [
            (tr("Repaired"), OTHERWISE, dot(WATER, 1.8 * _shrinkage(layer, 300), "square")),
            (tr("Needs a look"), '"review" = 1', dot(CAUTION, 3.6, "triangle")),
        ]
    )


def _gaps(layer: QgsVectorLayer) -> QgsFeatureRenderer:
    cuts_off, size = '"length" > 0', _shrinkage(layer, 300)
    return by_rules(
        [
            (tr("Crossing"), f"\"kind\" = 'crossing' AND NOT {cuts_off}", dot(MUTED, 2.2 * size, "diamond")),
            (tr("Gap in a loop"), f"\"kind\" <> 'crossing' AND NOT {cuts_off}", dot(CAUTION, 2.2 * size, "square")),
            (tr("Cuts pipes off"), f'{cuts_off} AND "rank" > 10', dot(ALARM, 2.6 * size, "circle")),
            (tr("Cuts off the most"), f'{cuts_off} AND "rank" <= 10', dot(ALARM, 5.0, "triangle")),
        ]
    )


def _own_colours(layer: QgsVectorLayer) -> dict[str, str]:
    """That of each DMA's first feature."""
    request = QgsFeatureRequest().setSubsetOfAttributes(["dma", "colour"], layer.fields())
    colours: dict[str, str] = {}
    for feature in layer.getFeatures(request):
        if plain(feature["dma"]):
            colours.setdefault(str(feature["dma"]), plain(feature["colour"]) or MUTED)
    return colours


def _by_dma(colours: Mapping[str, str], symbol: Callable[[str], QgsSymbol]) -> QgsCategorizedSymbolRenderer:
    """One category for each DMA, and one for names that the user adds later."""
    names = sorted(colours, key=lambda name: (len(name), name))
    categories = [QgsRendererCategory(name, symbol(colours[name]), name) for name in names]
    return QgsCategorizedSymbolRenderer("dma", [*categories, QgsRendererCategory("", symbol(MUTED), tr("Other"))])


def _shrinkage(layer: QgsVectorLayer, crowd: int) -> float:
    """A factor on symbol sizes: 1 up to `crowd` features, and down to a half beyond."""
    return float(max(0.5, (crowd / max(layer.featureCount(), crowd)) ** 0.25))


STYLES: dict[str, Callable[[QgsVectorLayer], QgsFeatureRenderer]] = {
    "dmas": _dmas,
    "zones": _zones,
    "boundary": _boundary,
    "meters": _meters,
    "valves": _valves,
    "prvs": _prvs,
    "faults": _faults,
    "flush": _flush,
    "mains": _mains,
    "stages": _stages,
    "loggers": _loggers,
    "nodes": _nodes,
    "pipes": _pipes,
    "problems": _problems,
    "repairs": _repairs,
    "gaps": _gaps,
}
