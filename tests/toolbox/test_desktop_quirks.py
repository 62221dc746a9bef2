"""What desktop QGIS does and `processing.run` does not."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsVectorLayer

from dma_partitioner.layers.loading import Dresser
from dma_partitioner.toolbox.three_stages import OpenInModeler


def test_outputs_are_ordered_when_all_are_loaded_before_any_is_dressed(qgis_project: Any, feedback: Any) -> None:
    context = QgsProcessingContext()
    context.setProject(qgis_project)
    loaded = {"dmas": "Polygon", "valves": "Point", "meters": "Point"}
    layers = [QgsVectorLayer(f"{shape}?field=dma:string", kind, "memory") for kind, shape in loaded.items()]
    for layer in [*layers, QgsVectorLayer("Polygon", "the user's own", "memory")]:
        qgis_project.layerTreeRoot().addLayer(qgis_project.addMapLayer(layer, False))
    for layer in layers:
        Dresser(layer.name(), {}).postProcessLayer(layer, context, feedback)
    names = [node.name() for node in qgis_project.layerTreeRoot().children()]
    assert names == ["meters", "valves", "dmas", "the user's own"]
    assert qgis_project.count() == 4


def test_the_copy_in_the_modeler_has_the_provider_that_running_it_needs(qgis_app: Any) -> None:
    from processing.modeler.ModelerDialog import ModelerDialog

    OpenInModeler().execute()
    dialog = ModelerDialog.dlgs[-1]
    assert dialog.model().create().provider().id() == "model"
    dialog.hide()
