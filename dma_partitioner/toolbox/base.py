"""What all steps have in common."""

from __future__ import annotations

from enum import Enum
from functools import cached_property
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
)
from qgis.PyQt.QtGui import QIcon

from ..epanet.installer import missing_packages
from ..errors import DmaError, EngineError
from ..icon_files import icon_path
from ..layers.compat import ADVANCED, SOURCE_TYPES, tr
from ..layers.crs import DEGREES, TOWN_CRS, crs_named
from ..layers.runs import EVENTS
from .job import Job, with_text_tables
from .manual import manual_url
from .record import arrival_of, conclusion_of, log_inputs
from .suggestions import suggestions


class Group(Enum):
    """The folders of the toolbox."""

    START = "start"
    NETWORK = "network"
    DESIGN = "design"

    @property
    def title(self) -> str:
        return {
            Group.START: tr("1 Get started"),
            Group.NETWORK: tr("2 Prepare a network"),
            Group.DESIGN: tr("3 Design DMAs"),
        }[self]


class Step(QgsProcessingAlgorithm):
    """A step defines `displayName`, `shortHelpString`, `initAlgorithm` and `execute`.

    Its module must import without scipy, shapely and EPANET, so that the plugin loads before they are installed.
    """

    step_id: ClassVar[str]
    step_group: ClassVar[Group] = Group.DESIGN
    needs_engine: ClassVar[bool] = True
    run_role: ClassVar[str] = "network"
    """What its layers are in the project, unless they are a design: 'network', 'zones' or 'check'."""

    @property
    def resumes(self) -> bool:
        """Whether it works on a network that is there, so that its dialog opens with the current run."""
        return self.step_group is Group.DESIGN or self.run_role == "check"

    def run_noun(self) -> str:
        """What its group of layers is called, after the network's name."""
        return tr("design")

    def execute(self, job: Job) -> None:
        """Do the work and put the outputs. A DmaError reaches the user as a plain message."""
        raise NotImplementedError

    def add(self, parameter: QgsProcessingParameterDefinition, help_text: str, advanced: bool = False) -> None:
        parameter.setHelp(help_text)
        if advanced:
            parameter.setFlags(parameter.flags() | ADVANCED)
        if parameter.name() in self._suggestions and not parameter.isDestination():
            parameter.setGuiDefaultValueOverride(self._suggestions[parameter.name()])
        self.addParameter(parameter)

    def add_advanced(self, parameter: QgsProcessingParameterDefinition, help_text: str) -> None:
        self.add(parameter, help_text, advanced=True)

    def add_layer_output(self, name: str, label: str, geometry: str, help_text: str, by_default: bool = True) -> None:
        """Add an output of 'point', 'line' or 'polygon' features, or a 'table'. The label names the loaded layer."""
        kind = SOURCE_TYPES[geometry]
        self.add(
            QgsProcessingParameterFeatureSink(name, label, kind, optional=True, createByDefault=by_default), help_text
        )

    def add_file_output(self, name: str, label: str, file_filter: str, help_text: str, by_default: bool = True) -> None:
        self.add(
            QgsProcessingParameterFileDestination(name, label, file_filter, optional=True, createByDefault=by_default),
            help_text,
        )

    def add_number_output(self, name: str, label: str) -> None:
        self.addOutput(QgsProcessingOutputNumber(name, label))

    @cached_property
    def _suggestions(self) -> dict[str, Any]:
        return suggestions() if self.resumes else {}

    def helpUrl(self) -> str:
        return manual_url("steps", self.step_id)

    def name(self) -> str:
        return self.step_id

    def group(self) -> str:
        return self.step_group.title

    def groupId(self) -> str:
        return self.step_group.value

    def tags(self) -> list[str]:
        return tr("water,network,district,metered,area,dma,sector,leakage,epanet").split(",")

    def svgIconPath(self) -> str:
        return str(icon_path(f"{self.step_id}.svg"))

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def createInstance(self) -> Step:
        return type(self)()

    def canExecute(self) -> tuple[bool, str]:
        try:
            self._check_engine()
        except EngineError as error:
            return False, str(error)
        return True, ""

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        try:
            return super().checkParameterValues(with_text_tables(self, parameters, context), context)
        except DmaError as error:
            return False, str(error)

    def prepareAlgorithm(self, parameters: dict[str, Any], *_: Any) -> bool:
        """The main thread asks for each CRS first, or the layers would lose it with the step's thread."""
        for text in (TOWN_CRS, DEGREES, parameters.get("CRS")):
            if isinstance(text, str):
                crs_named(text)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        try:
            self._check_engine()
            job = Job(self, parameters, context, feedback or QgsProcessingFeedback())
            if self.resumes:
                log_inputs(job)
            self.execute(job)
            results = job.outputs.write(job.progress, arrival_of(job) if job.outputs.loaded_kinds else None)
        except DmaError as error:
            raise QgsProcessingException(str(error)) from None
        job.feedback.setProgress(100)
        if (conclusion := conclusion_of(job)) is not None:
            EVENTS.concluded.emit(conclusion._replace(report=results.get("REPORT", "")))
        return results

    def _check_engine(self) -> None:
        if not self.needs_engine:
            return
        if missing := missing_packages():
            raise EngineError(
                tr("The engine is not installed (missing: {packages}). Run the step 'Install the engine' once.").format(
                    packages=", ".join(missing)
                )
            )
