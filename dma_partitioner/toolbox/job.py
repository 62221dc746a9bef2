"""One run of a step: its parameter values, its log and progress bar, and what it makes."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Mapping
from difflib import get_close_matches
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, TypeVar

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ..errors import InputError
from ..inputs.decoding import read_file
from ..inputs.tables.sheets import DELIMITED_SUFFIXES
from ..layers.compat import plain, tr
from ..layers.given import GivenLayer, GivenNetwork, Mismatch, text_file_of
from ..layers.loading import Conclusion
from ..progress import Progress
from .outputs import LayerContent, Outputs

if TYPE_CHECKING:
    from ..results.outputs import Results
    from ..results.tables.table import Table

Option = TypeVar("Option", bound=Enum)
_FEW_BYTES = 1000


class Job:
    """What `Step.execute` works with. Nothing that is put reaches the disk before `execute` has returned."""

    def __init__(
        self,
        step: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.step = step
        self.parameters = parameters = with_text_tables(step, parameters, context)
        self.context = context
        self.feedback = feedback
        self.progress = Progress(self._report, started=time.monotonic())
        self.outputs = Outputs(step, parameters, context)
        self.results: Results | None = None
        """Those of the design that the step has made or judged."""
        self.conclusion: Conclusion | None = None
        """What a step without a design has found."""
        self.network: GivenNetwork | None = None
        self.network_name = tr("Network")
        self.doubts: list[str] = []
        """The warnings that must stand beside the verdict."""
        self._warned: set[str] = set()
        self._warn_of_unknown_parameters()

    def has(self, name: str) -> bool:
        """Whether the step has this parameter. One that it lacks reads as empty, so steps can share their readers."""
        return self.step.parameterDefinition(name) is not None

    def given(self, name: str) -> bool:
        """Whether the user gave this parameter a value."""
        value = plain(self.parameters.get(name))
        return self.has(name) and value is not None and value != ""

    def label(self, name: str) -> str:
        """A parameter as messages name it, for users of the dialog and of the command line."""
        return f"'{self.step.parameterDefinition(name).description()}' ({name})"

    def number(self, name: str) -> Any:
        """A float, or None when the parameter is empty and has no default."""
        if not self.given(name):
            return plain(self.step.parameterDefinition(name).defaultValue()) if self.has(name) else None
        value = float(self.step.parameterAsDouble(self.parameters, name, self.context))
        if not math.isfinite(value):
            raise InputError(tr("{parameter} must be a finite number.").format(parameter=self.label(name)))
        return value

    def whole(self, name: str) -> Any:
        """An int, or None when the parameter is empty and has no default."""
        value = self.number(name)
        return None if value is None else round(value)

    def flag(self, name: str) -> bool:
        return self.has(name) and bool(self.step.parameterAsBoolean(self.parameters, name, self.context))

    def text(self, name: str) -> str:
        return str(self.step.parameterAsString(self.parameters, name, self.context) or "") if self.has(name) else ""

    def choice(self, name: str, options: type[Option]) -> Option:
        return list(options)[int(self.step.parameterAsEnum(self.parameters, name, self.context))]

    def source(self, name: str) -> QgsProcessingFeatureSource | None:
        """A layer's features, including those of invalid geometry. None when no layer is given."""
        if not self.given(name):
            return None
        source = self.step.parameterAsSource(self.parameters, name, self.context)
        if source is None:
            raise InputError(
                tr("{parameter} cannot be opened as a layer: {value}. Check the path and the format.").format(
                    parameter=self.label(name), value=self.parameters[name]
                )
            )
        source.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
        return source

    def layer(self, name: str) -> GivenLayer | None:
        if (source := self.source(name)) is None:
            return None
        whole = None if self.is_part(name) else self.whole_layer(name)
        return GivenLayer(source, self.label(name), None if whole is None else text_file_of(whole))

    def is_part(self, name: str) -> bool:
        """Whether only some of a layer's features are given."""
        value = self.parameters.get(name)
        return isinstance(value, QgsProcessingFeatureSourceDefinition) and bool(
            value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", "")
        )

    def whole_layer(self, name: str) -> QgsVectorLayer | None:
        if not self.given(name) or self.step.parameterDefinition(name).isDestination():
            return None
        value = self.parameters[name]
        value = value.source if isinstance(value, QgsProcessingFeatureSourceDefinition) else value
        return self.step.parameterAsVectorLayer({name: value}, name, self.context)

    def file(self, name: str) -> Path | None:
        """An input file."""
        if not self.given(name) or self.step.parameterDefinition(name).isDestination():
            return None
        return Path(self.step.parameterAsFile(self.parameters, name, self.context)).absolute()

    def say(self, text: str) -> None:
        self.feedback.pushInfo(text)

    def warn(self, *texts: str) -> None:
        """Log warnings, each of them once."""
        for text in texts:
            if text not in self._warned:
                self._warned.add(text)
                self.feedback.pushWarning(text)
                self.doubts += [text] if isinstance(text, Mismatch) else []

    def wants(self, name: str) -> bool:
        return name in self.outputs.wanted

    def put_layer(
        self,
        name: str,
        table: Table | Callable[[], Table],
        crs: QgsCoordinateReferenceSystem,
        style: str | None = None,
    ) -> None:
        """Give a layer output its rows. A function is only called when the output is wanted."""
        if self.wants(name):
            self.outputs.layers[name] = LayerContent(table() if callable(table) else table, crs, style or name.lower())

    def put_file(self, name: str, content: bytes | Callable[[], bytes]) -> None:
        """Give a file output its bytes. A function is only called when the output is wanted."""
        if self.wants(name):
            self.outputs.files[name] = content() if callable(content) else content

    def put_numbers(self, numbers: Mapping[str, Any]) -> None:
        self.outputs.numbers.update(numbers)

    def _warn_of_unknown_parameters(self) -> None:
        """Processing passes over a misspelt name in silence, and the step would run with the default."""
        known = [definition.name() for definition in self.step.parameterDefinitions()]
        for name in (name for name in self.parameters if not self.has(name)):
            ignored = tr("This step has no parameter {name}, so it was ignored.").format(name=name)
            hints = [tr("Did you mean {name}?").format(name=near) for near in get_close_matches(name.upper(), known, 1)]
            self.warn(" ".join([ignored, *hints]))

    def _report(self, fraction: float | None, text: str) -> bool:
        if fraction is not None:
            self.feedback.setProgress(100 * fraction)
        if text:
            self.say(text)
        return bool(self.feedback.isCanceled())


def with_text_tables(
    step: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, Any]:
    """The parameters, with each text table that OGR refuses, as one of a single column, given to QGIS's reader."""
    mended = dict(parameters)
    for definition in step.parameterDefinitions():
        name = definition.name()
        value = parameters.get(name)
        if definition.type() != "source" or not isinstance(value, str) or not os.path.isfile(value):
            continue
        if os.path.getsize(value) < _FEW_BYTES and not read_file(Path(value)).text.strip():
            text = tr("The file {file} for {name} is empty. Fill it, or choose another.")
            raise InputError(text.format(file=Path(value).name, name=name))
        if value.lower().endswith(DELIMITED_SUFFIXES) and step.parameterAsSource(parameters, name, context) is None:
            uri = f"{Path(value).resolve().as_uri()}?type=csv&geomType=none&detectTypes=no"
            mended[name] = QgsProcessingUtils.encodeProviderKeyAndUri("delimitedtext", uri)
    return mended
