"""QGIS layers as a utility keeps them, for the tests of building and checking."""

from __future__ import annotations

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from scipy.interpolate import griddata

from dma_partitioner.inputs.drawing import PLANE
from dma_partitioner.layers.compat import new_field, plain

UTM = "EPSG:32633"
UTM_ORIGIN = np.array([500_000.0, 5_800_000.0])
"""On the central meridian, where a metre of the grid is 1/0.9996 m of ground."""


def vector(kind, features, crs="", name="layer"):
    """A temporary layer from (WKT, cells) pairs. Without a CRS its unit is the metre."""
    layer = QgsVectorLayer(kind, name, "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    types = {key: type(value) for _, cells in features for key, value in cells.items() if value is not None}
    layer.dataProvider().addAttributes([new_field(key, kind) for key, kind in types.items()])
    layer.updateFields()
    made = []
    for wkt, cells in features:
        made.append(QgsFeature(layer.fields()))
        made[-1].setGeometry(QgsGeometry.fromWkt(wkt))
        made[-1].setAttributes([cells.get(key) for key in types])
    assert layer.dataProvider().addFeatures(made)[0]
    return layer


def records(layer):
    names = layer.fields().names()
    return [dict(zip(names, map(plain, feature.attributes()))) for feature in layer.getFeatures()]


def by_id(layer):
    return {record["id"]: record for record in records(layer)}


def wkt_in(crs):
    """A function from points in metres east and north of UTM_ORIGIN to the WKT of their point or line in this CRS."""
    transform = QgsCoordinateTransform(*map(QgsCoordinateReferenceSystem, (UTM, crs)), QgsProject.instance())

    def wkt(*points):
        moved = [transform.transform(QgsPointXY(*(UTM_ORIGIN + xy).tolist())) for xy in points]
        return f"{'LINESTRING' if len(moved) > 1 else 'POINT'} ({', '.join(f'{p.x()!r} {p.y()!r}' for p in moved)})"

    return wkt


def raster(path, heights, corner, cell, no_data=None):
    """A GeoTIFF in UTM. `corner` is its lower left from UTM_ORIGIN, and the first row of heights the southern one."""
    file = gdal.GetDriverByName("GTiff").Create(str(path), heights.shape[1], heights.shape[0], 1, gdal.GDT_Float32)
    west, south = (UTM_ORIGIN + corner).tolist()
    file.SetGeoTransform((west, cell, 0, south + cell * len(heights), 0, -cell))
    file.SetProjection(QgsCoordinateReferenceSystem(UTM).toWkt())
    if no_data is not None:
        file.GetRasterBand(1).SetNoDataValue(no_data)
    file.WriteRaster(0, 0, heights.shape[1], heights.shape[0], heights[::-1].astype(np.float32).tobytes())
    file.FlushCache()
    return str(path)


def bare_town(tables, folder, jitter=0.08, cell=4.0):
    """The parameters that build a town again from lines in degrees with no IDs, billed customers and a raster."""
    random, degrees, mercator = np.random.default_rng(1), wkt_in("EPSG:4326"), wkt_in("EPSG:3857")
    lines, beside = [], {}
    for link in tables.links:
        path = np.array(link.path)
        path[[0, -1]] += random.uniform(-jitter, jitter, (2, 2))
        lines.append((degrees(*path[:: random.choice([1, -1])]), {"DN": f"DN{link.diameter:g}", "C": link.roughness}))
        beside[link.from_node], beside[link.to_node] = link.path, link.path[::-1]
    junctions, reservoirs, tanks = ([n for n in tables.nodes if n.kind == k] for k in ("junction", "reservoir", "tank"))
    customers = []
    for node in junctions:
        count, path = int(np.ceil((node.demand or 0) / 0.02)), beside[node.id]
        for share in random.uniform(0, 0.45, count):
            xy = PLANE.locate(path, share * PLANE.plane_length(path))[1] + random.uniform(-6, 6, 2)
            customers.append((mercator(xy), {"billed": node.demand / count * 86.4 * 365.25}))

    places = np.array([node.xy for node in junctions])
    low, high = places.min(axis=0) - 5 * cell, places.max(axis=0) + 5 * cell
    grid = tuple(np.meshgrid(*(np.arange(low[axis], high[axis], cell) + cell / 2 for axis in (0, 1))))
    inside, around = (griddata(places, [n.elevation for n in junctions], grid, how) for how in ("linear", "nearest"))
    sizes = ("elevation", "init_level", "min_level", "max_level", "diameter")
    return {
        "LINES": vector("LineString", lines, "EPSG:4326", "mains"),
        "PIPE_ROUGHNESS": "C",
        "RESERVOIRS": vector("Point", [(degrees(n.xy), {"head": n.elevation}) for n in reservoirs], "EPSG:4326"),
        "TANKS": vector("Point", [(wkt_in(UTM)(n.xy), {k: getattr(n, k) for k in sizes}) for n in tanks], UTM),
        "CUSTOMERS": vector("Point", customers, "EPSG:3857"),
        "CUSTOMER_DEMAND": "billed",
        "CUSTOMER_UNIT": 8,
        "RASTER": raster(folder / "ground.tif", np.where(np.isnan(inside), around, inside), low, cell),
        "PATTERN": next(node.pattern for node in junctions if node.pattern),
    }
