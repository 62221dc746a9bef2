"""A CRS that a thread was the first to ask for still works after that thread has ended."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsVectorLayer,
)
from utility_layers import vector

from dma_partitioner.layers.crs import crs_named, features_in, transform_between
from dma_partitioner.layers.ruler import ruler

CONTEXT = QgsCoordinateTransformContext()
DEGREE = 111_319.49
"""Metres along the equator."""
MERCATORS = ["EPSG:3857", "PROJ:+proj=merc +ellps=WGS84 +x_0=0.001 +units=m"]


def from_an_ended_thread(text):
    with ThreadPoolExecutor(1) as pool:
        crs, thread = pool.submit(lambda: (QgsCoordinateReferenceSystem(text), threading.get_native_id())).result()
        crs.bounds()  # Used by a second thread, it stays in QGIS's cache.
    # Python lets go of a thread before QGIS has cleared up after it.
    while os.path.exists(f"/proc/self/task/{thread}"):
        time.sleep(0.001)
    return crs


@pytest.mark.parametrize("text", MERCATORS)
def test_it_transforms_also_when_qgis_has_tried_first(qgis_project, text):
    crs, degrees = from_an_ended_thread(text), crs_named("EPSG:4326")
    QgsCoordinateTransform(crs, degrees, CONTEXT)
    assert transform_between(crs, degrees, CONTEXT).transform(DEGREE, 0).x() == pytest.approx(1)
    assert transform_between(degrees, crs, CONTEXT).transform(1, 0).x() == pytest.approx(DEGREE)


@pytest.mark.parametrize("text", MERCATORS)
def test_it_measures(qgis_project, text):
    at_60_degrees = 8.38e6  # Where the map's scale is twice the equator's.
    measure = ruler(from_an_ended_thread(text), CONTEXT)
    assert measure([(0, at_60_degrees), (100, at_60_degrees)]) == pytest.approx(50, abs=0.5)


def test_a_layer_in_it_is_read_in_another(qgis_project):
    crs, layer = from_an_ended_thread("EPSG:3857"), vector("Point", [(f"POINT({DEGREE} 0)", {"id": "a"})])
    layer.setCrs(crs)
    (feature,) = features_in(crs_named("EPSG:4326"), layer, CONTEXT)
    assert feature.geometry().asPoint().x() == pytest.approx(1)


def test_a_file_is_written_with_it(run_step, tmp_path):
    from_an_ended_thread("EPSG:3857")
    written = run_step("sample_town", SIZE=120, PIPES=tmp_path / "pipes.gpkg")["PIPES"]
    QgsCoordinateReferenceSystem.invalidateCache()
    assert QgsVectorLayer(written).crs().authid() == "EPSG:3857"
