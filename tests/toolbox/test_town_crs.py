"""The sample town's layers outlast the thread of their step, as they must in the desktop."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingContext,
    QgsProcessingFeedback,
)


def test_qgis_can_still_draw_them_over_another_map(qgis_plugin, qgis_project):
    step = QgsApplication.processingRegistry().createAlgorithmById("dma:sample_town")
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    arguments = {"SIZE": 120, "PIPES": "memory:"}, context, feedback
    assert step.prepare(*arguments)
    with ThreadPoolExecutor(1) as pool:
        results, thread = pool.submit(lambda: (step.runPrepared(*arguments), threading.get_native_id())).result()
        step.postProcess(context, feedback)
        crs = context.getMapLayer(results["PIPES"]).crs()
        crs.bounds()  # The map uses it while the thread idles.
    while os.path.exists(f"/proc/self/task/{thread}"):
        time.sleep(0.001)
    transform = QgsCoordinateTransform(crs, QgsCoordinateReferenceSystem("EPSG:4326"), qgis_project)
    assert transform.transform(111_319.49, 0).x() == pytest.approx(1)
