"""The step that judges a design which the user made or edited."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from ...layers.compat import tr
from ...progress import Progress
from ..base import Step
from ..job import Job
from ..parameters.constraints import (
    add_design_settings,
)
from ..parameters.design_outputs import SEARCH_END, add_design_outputs, put_design
from ..parameters.kinds import source
from ..parameters.network import add_network_parameters, add_zones_parameter
from ..parameters.savings import add_saving_outputs, add_saving_settings, put_savings

if TYPE_CHECKING:
    from ...design.request import Request
    from ...design.value import Design


class Assess(Step):
    step_id = "assess"
    writes_prvs: ClassVar[bool] = False
    """Whether the dialog asks for the layer of pressure-reducing valves by default."""

    def displayName(self) -> str:
        return tr("Assess a design")

    def run_noun(self) -> str:
        return tr("assessment")

    def shortHelpString(self) -> str:
        return tr(
            "Simulates your own design, or one of ours that you edited, and says whether it holds. Every boundary "
            "pipe that is not closed counts as metered.\n"
            "A design that fails is a result, not an error. The faults show who is cut off or short of pressure, "
            "at what hour, and which closures are most likely to blame.\n"
            "Without zones, give the meters too. The step then traces the DMAs that valves and meters enclose, "
            "and shows where one leaks into another."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_network_parameters(self)
        add_zones_parameter(self, optional=True)
        self.add(
            source("CLOSED", tr("Valves to close")),
            tr("Any table with the pipes' IDs in 'link', such as our closed valves, or points on the pipes."),
        )
        self.add(
            source("METERED", tr("Meters, to trace the DMAs without zones")),
            tr("Any table with the pipes' IDs in 'link', such as our meters, or points on the pipes."),
        )
        self.add(
            source("REGULATED", tr("Pressure-reducing valves")),
            tr("Any table with 'link', 'node' and 'setting' (m), such as ours, or points on the pipes with a setting."),
        )
        self.add_own_settings()
        add_design_settings(self, draws_zones=False)
        self.add_own_outputs()

    def add_own_outputs(self) -> None:
        self.add_layer_output(
            "FAULTS", tr("Faults"), "point", tr("Where the design fails, with the hour and the closures to blame.")
        )
        add_design_outputs(self)
        add_saving_outputs(self, self.writes_prvs)
        self.add_layer_output(
            "TRACED_ZONES", tr("Traced zones"), "point", tr("Each node with its DMA, as assessed."), by_default=False
        )

    def add_own_settings(self) -> None:
        add_saving_settings(self, advanced=True)

    def judge(self, request: Request, progress: Progress) -> Design:
        from ...design.steps import assess

        return assess(request, progress)

    def execute(self, job: Job) -> None:
        from ..parameters.request import read_request

        request, crs = read_request(job)
        results = put_design(job, self.judge(request, job.progress.part(0, SEARCH_END)), crs)
        put_savings(job, results, crs)
        job.put_layer("FAULTS", lambda: results.faults, crs)
        job.put_layer("TRACED_ZONES", lambda: results.zones, crs, style="zones")
