"""The step that turns a design into stages, loggers and sheets for the crews."""

from __future__ import annotations

from enum import Enum
from typing import TYPE_CHECKING, Any, Callable

from qgis import utils
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingContext, QgsProcessingFeedback, QgsProject

from ...layers.compat import tr
from ...layers.loading import Conclusion
from ..job import Job
from ..main_thread import on_main_thread
from ..parameters.design_outputs import add_units_parameter
from ..parameters.kinds import choice
from .assess import Assess

if TYPE_CHECKING:
    from ...results.field.plan import FieldPlan

_A4, _LETTER = (210.0, 297.0), (215.9, 279.4)


class Paper(Enum):
    BY_UNITS = "Letter with US units, otherwise A4"
    A4 = "A4"
    LETTER = "Letter"


class FieldSheets(Assess):
    step_id = "field_sheets"
    run_role = "check"
    _add_layout: Callable[[QgsProject], None] | None = None

    def displayName(self) -> str:
        return tr("Make field sheets")

    def run_noun(self) -> str:
        return tr("field work")

    def shortHelpString(self) -> str:
        return tr(
            "Takes a design that holds, and finds an order in which to set up its DMAs. EPANET confirms the service "
            "rule after every stage: give the settings that the design was made with.\n"
            "Each DMA's sheet has a map with every device tagged, a list to tick, the night flow, the test of its "
            "boundary, the loggers, the pipes to flush and the valves to open in an emergency.\n"
            "The layers that are visible in the project are the base map. The layout is added to the project too, "
            "where you can restyle it."
        )

    def add_own_outputs(self) -> None:
        add_units_parameter(self)
        self.add(choice("PAPER", tr("Paper"), Paper), tr("The pages are the same on both, but for their margins."))
        self.add_file_output(
            "SHEETS", tr("Field sheets"), tr("PDF files (*.pdf)"), tr("An overview, then a sheet for each DMA.")
        )
        self.add_layer_output(
            "STAGES", tr("Stages"), "point", tr("Each valve with its stage, in the order of closing.")
        )
        self.add_layer_output(
            "LOGGERS", tr("Loggers"), "point", tr("Where to log each DMA's pressure, and what to expect there.")
        )
        self.add_number_output("STAGE_COUNT", tr("Number of stages"))

    def execute(self, job: Job) -> None:
        from ...design.assessment import assessed
        from ...hydraulics.service import Service
        from ...results.outputs import Results
        from ..parameters.request import read_request

        request, crs = read_request(job)
        service = Service(request.network, request.rule, job.progress.part(0, 0.05))
        design = assessed(request, service, job.progress.part(0.05, 0.1), explain=False)
        job.warn(*design.warnings)
        job.say(tr("Looking for an order of closing."))
        results = Results(design, job.progress.part(0.7, 0.8), staging=job.progress.part(0.1, 0.7))
        plan = results.field_plan
        job.warn(*plan.remarks)
        job.put_layer("STAGES", lambda: results.stages, crs)
        job.put_layer("LOGGERS", lambda: results.loggers, crs)
        job.put_file("SHEETS", lambda: self._print(job, plan, crs))
        job.put_numbers({"STAGE_COUNT": len(plan.stages)})
        job.say("\n- ".join([tr("What the verdict does not cover:"), *design.not_covered]))
        verdict = tr("{0} after every stage").format(design.headline)
        detail = tr("Stages: {0}. Valves to close: {1}.").format(len(plan.stages), len(design.layout.valves))
        job.say(f"{verdict}. {detail}")
        job.conclusion = Conclusion(verdict, detail, True, tuple(job.doubts))

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        add_layout, self._add_layout = self._add_layout, None
        if add_layout and utils.iface is not None and context.project() is not None:
            add_layout(context.project())
        return {}

    def _print(self, job: Job, plan: FieldPlan, crs: QgsCoordinateReferenceSystem) -> bytes:
        from ...layers.sheet_layers import base_map
        from ...layers.sheet_layout import SheetLayout, pdf_of, typeface
        from ...results.field.book import Book
        from ...results.field.sheets import SheetWriter
        from ...results.units import US

        job.say(tr("Drawing the sheets."))
        book = Book(plan, SheetWriter(plan).sheets(), typeface(), crs.isValid())
        usual = _LETTER if book.units == US else _A4
        paper = {Paper.A4: _A4, Paper.LETTER: _LETTER}.get(job.choice("PAPER", Paper), usual)
        given = (job.whole_layer(each.name()) for each in self.parameterDefinitions() if each.type() == "source")
        inputs, project = {layer.id() for layer in given if layer is not None}, job.context.project()
        self._add_layout = lambda project: SheetLayout(project, book, crs, paper, base_map(project, crs, inputs)).keep()
        return on_main_thread(
            lambda: pdf_of(book, crs, paper, base_map(project, crs, inputs), job.progress.part(0.75, 1)),
            job.feedback.isCanceled,
        )
