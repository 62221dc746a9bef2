"""The outputs of one run: where they go, checked before the work, and written together after it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)

from ..errors import InputError
from ..layers import places, sinks
from ..layers.compat import plain, tr
from ..layers.crs import restored
from ..layers.loading import Arrival, dress_on_load
from ..layers.places import Place
from ..layers.scratch import aliases_of
from ..layers.staging import Staging
from ..progress import Progress

if TYPE_CHECKING:
    from ..results.tables.table import Table


@dataclass(frozen=True)
class LayerContent:
    table: Table
    crs: QgsCoordinateReferenceSystem
    style: str


class Outputs:
    """Collects what a step makes in `layers`, `files` and `numbers`."""

    def __init__(self, step: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self._step = step
        self._parameters = parameters
        self._context = context
        self.layers: dict[str, LayerContent] = {}
        self.files: dict[str, bytes] = {}
        self.numbers: dict[str, Any] = {}
        destinations = {item.name(): self._text(item.name()) for item in step.destinationParameterDefinitions()}
        self.wanted = {name for name, destination in destinations.items() if destination}
        found = {name: self._place(name, destination) for name, destination in destinations.items() if destination}
        self._places = places.share_geopackages({name: place for name, place in found.items() if place})
        places.check_outputs(self._places, list(self._input_places()))

    @property
    def loaded_kinds(self) -> set[str]:
        """Of the layers that QGIS is to load."""
        return {layer.style for name, layer in self.layers.items() if self._is_loaded(name)}

    def write(self, progress: Progress, arrival: Arrival | None) -> dict[str, Any]:
        """Write everything or nothing, and return the step's results. The layers that load join the arrival."""
        try:
            with Staging() as staging:
                self._write_drafts(staging, progress)
                results = {name: self._write_sink(name, progress) for name in self.layers if name not in self._places}
                progress.check()
                staging.commit()
        except OSError as error:
            raise InputError(
                tr(
                    "The outputs cannot be written: {cause}. Close programs that use them, or choose other files."
                ).format(cause=error)
            ) from error
        results |= {name: self._places[name].uri for name in (*self.layers, *self.files) if name in self._places}
        for name in self.layers:
            if arrival is not None and self._is_loaded(name):
                self._load(name, results[name], arrival)
        return {**results, **self.numbers}

    def _write_drafts(self, staging: Staging, progress: Progress) -> None:
        for name, place in self._places.items():
            if name in self.files:
                staging.draft(place).write_bytes(self.files[name])
            elif layer := self.layers.get(name):
                sinks.write_file(layer.table, layer.crs, staging.draft(place), place.layer, progress)

    def _write_sink(self, name: str, progress: Progress) -> str:
        """Write a temporary layer or a database table. As bare text, its destination loads nothing yet."""
        table, crs = self.layers[name].table, restored(self.layers[name].crs)
        sink, identifier = self._step.parameterAsSink(
            {name: self._text(name)}, name, self._context, sinks.fields_of(table), sinks.WKB_TYPES[table.geometry], crs
        )
        sinks.fill(sink, table, progress)
        return str(identifier)

    def _is_loaded(self, name: str) -> bool:
        """Whether the dialog or the model asked for that."""
        request = self._parameters[name]
        return isinstance(request, QgsProcessingOutputLayerDefinition) and request.destinationProject is not None

    def _load(self, name: str, identifier: str, arrival: Arrival) -> None:
        request = self._parameters[name]
        title = request.destinationName or self._step.parameterDefinition(name).description()
        self._context.addLayerToLoadOnCompletion(
            identifier, QgsProcessingContext.LayerDetails(title, request.destinationProject, name)
        )
        layer = self.layers[name]
        details = self._context.layerToLoadOnCompletionDetails(identifier)
        dress_on_load(details, layer.style, aliases_of(layer.table), arrival)

    def _place(self, name: str, destination: str) -> Place | None:
        if self._step.parameterDefinition(name).type() == "sink":
            return places.sink_place(destination)
        return places.file_place(self._step.parameterAsFileOutput(self._parameters, name, self._context))

    def _input_places(self) -> Iterator[tuple[str, Place]]:
        for definition in self._step.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            value = self._unwrapped(name)
            if value is None or value == "":
                continue
            if kind == "file":
                yield name, places.file_place(str(value))
            elif kind in ("source", "vector", "raster", "multilayer"):
                for layer in self._step.parameterAsLayerList({name: value}, name, self._context):
                    if place := places.layer_place(layer):
                        yield name, place

    def _text(self, name: str) -> str:
        return str(self._unwrapped(name) or "")

    def _unwrapped(self, name: str) -> Any:
        value = self._parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        elif isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        if isinstance(value, QgsProperty):
            value = value.value(self._context.expressionContext())[0]
        return plain(value)
