"""What desktop QGIS does and `processing.run` does not."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsVectorLayer

from dma_partitioner.layers.loading import Arrival, Dresser
from dma_partitioner.toolbox.three_stages import OpenInModeler


def test_outputs_are_ordered_when_all_are_loaded_before_any_is_dressed(qgis_project: Any, feedback: Any) -> None:
    context = QgsProcessingContext()
    context.setProject(qgis_project)
    loaded = {"dmas": "Polygon", "valves": "Point", "meters": "Point"}
    layers = [QgsVectorLayer(f"{shape}?field=dma:string", kind, "memory") for kind, shape in loaded.items()]
    for layer in [*layers, QgsVectorLayer("Polygon", "the user's own", "memory")]:
        qgis_project.layerTreeRoot().addLayer(qgis_project.addMapLayer(layer, False))
    arrival = Arrival("network", "", "Town", layers[0].crs())
    for layer, dresser in [(layer, Dresser(layer.name(), {}, arrival)) for layer in layers]:
        dresser.postProcessLayer(layer, context, feedback)
    group, own = qgis_project.layerTreeRoot().children()
    assert (group.name(), own.name()) == ("Town", "the user's own")
    assert [node.name() for node in group.children()] == ["meters", "valves", "dmas"]
    assert qgis_project.count() == 4


def test_the_copy_in_the_modeler_has_the_provider_that_running_it_needs(qgis_app: Any) -> None:
    from processing.modeler.ModelerDialog import ModelerDialog

    OpenInModeler().execute()
    dialog = ModelerDialog.dlgs[-1]
    assert dialog.model().create().provider().id() == "model"
    dialog.hide()
