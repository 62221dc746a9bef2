"""Reading zones from polygons."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeatureSource,
    QgsGeometry,
    QgsPoint,
    QgsWkbTypes,
)

from ..errors import listing
from ..inputs.tables import cells
from ..network.model import Network
from .compat import tr
from .crs import features_in
from .network_layers import cell


def has_polygons(source: QgsFeatureSource) -> bool:
    kind = source.wkbType()
    if kind == QgsWkbTypes.Type.Unknown:
        shapes = (feature.geometry() for feature in source.getFeatures() if feature.hasGeometry())
        kind = next((shape.wkbType() for shape in shapes), kind)
    return bool(QgsWkbTypes.geometryType(kind) == QgsWkbTypes.geometryType(QgsWkbTypes.Type.Polygon))


def polygon_of_each_node(
    source: QgsFeatureSource,
    name_fields: Sequence[str],
    network: Network,
    crs: QgsCoordinateReferenceSystem,
    transforms: QgsCoordinateTransformContext,
) -> tuple[list[str | None], list[str]]:
    """The name of the polygon that each node lies in, and the warnings. Of two that overlap, the smaller counts."""
    dmas: list[str | None] = [None] * network.node_count
    in_two = {}
    by_x = np.argsort(network.xy[:, 0])
    xs = network.xy[by_x, 0]
    for name, polygon in sorted(_polygons(source, name_fields, crs, transforms), key=lambda pair: pair[1].area()):
        box = polygon.boundingBox()
        near = by_x[np.searchsorted(xs, box.xMinimum()) : np.searchsorted(xs, box.xMaximum(), side="right")]
        near = near[(network.xy[near, 1] >= box.yMinimum()) & (network.xy[near, 1] <= box.yMaximum())]
        engine = QgsGeometry.createGeometryEngine(polygon.constGet())
        engine.prepareGeometry()
        for node in near.tolist():
            if not engine.intersects(QgsPoint(*network.xy[node].tolist())):
                continue
            if dmas[node] is None:
                dmas[node] = name
            elif dmas[node] != name:
                in_two[node] = f"{network.node_ids[node]} ({dmas[node]}, not {name})"
    text = tr("These nodes lie in two polygons, and were put in the smaller: {nodes}.")
    return dmas, [text.format(nodes=listing(in_two.values()))] if in_two else []


def _polygons(
    source: QgsFeatureSource,
    name_fields: Sequence[str],
    crs: QgsCoordinateReferenceSystem,
    transforms: QgsCoordinateTransformContext,
) -> list[tuple[str, QgsGeometry]]:
    """Valid polygons in the network's CRS. Those without a name are numbered."""
    titles = [title.lower() for title in source.fields().names()]
    position = next((titles.index(name.lower()) for name in name_fields if name.lower() in titles), None)
    features = [feature for feature in features_in(crs, source, transforms) if feature.hasGeometry()]
    names = [None if position is None else cells.text(cell(feature.attribute(position))) for feature in features]
    taken = set(names)
    numbers = (str(number) for number in range(1, 2 * len(names) + 1) if str(number) not in taken)
    shapes = [feature.geometry().makeValid() for feature in features]
    return [(name or next(numbers), shape) for name, shape in zip(names, shapes) if not shape.isEmpty()]
