"""The step that places meters and valves between given DMAs."""

from __future__ import annotations

from typing import Any

from ...layers.compat import tr
from ..base import Step
from ..job import Job
from ..parameters.constraints import (
    add_design_settings,
)
from ..parameters.design_outputs import SEARCH_END, add_design_outputs, put_design
from ..parameters.kinds import source
from ..parameters.network import add_network_parameters, add_zones_parameter
from ..parameters.search import add_search_settings


class Divide(Step):
    step_id = "divide"

    def displayName(self) -> str:
        return tr("Stage 3: Divide with meters and valves")

    def shortHelpString(self) -> str:
        return tr(
            "Gives each boundary pipe a meter or a closed valve, as cheaply as it can while customers keep their "
            "pressure and tanks their water. The boundaries stay where they are. EPANET confirms the result.\n"
            "The zones come from stage 1, or are polygons that you drew. Stage 2 may be skipped.\n"
            "Trunk mains, prices and feeds are under the advanced parameters."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_network_parameters(self)
        add_zones_parameter(self)
        self.add(
            source("BOUNDARY", tr("Screened boundary pipes")),
            tr("The output of stage 2. Pipes whose field 'must_meter' is 1 are not closed."),
        )
        add_design_settings(self, draws_zones=False)
        add_search_settings(self, draws_zones=False)
        add_design_outputs(self)
        self.add_layer_output(
            "TRACED_ZONES", tr("Zones"), "point", tr("Each node with its DMA, as divided."), by_default=False
        )

    def execute(self, job: Job) -> None:
        from ...design.steps import divide
        from ..parameters.request import read_request

        request, crs = read_request(job)
        results = put_design(job, divide(request, job.progress.part(0, SEARCH_END)), crs)
        job.put_layer("TRACED_ZONES", lambda: results.zones, crs, style="zones")
