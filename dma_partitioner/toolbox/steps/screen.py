"""The step that finds the boundary pipes which cannot be closed."""

from __future__ import annotations

from typing import Any

from ...layers.compat import tr
from ...layers.loading import Conclusion
from ..base import Step
from ..job import Job
from ..parameters.constraints import (
    add_closure_constraints,
    add_feed_constraints,
    add_zone_constraints,
)
from ..parameters.network import add_network_parameters, add_zones_parameter
from ..parameters.service import add_service_settings


class Screen(Step):
    step_id = "screen"
    run_role = "zones"

    def displayName(self) -> str:
        return tr("Stage 2: Screen boundary pipes")

    def run_noun(self) -> str:
        return tr("screening")

    def shortHelpString(self) -> str:
        return tr(
            "Closes each boundary pipe alone and simulates the network. Where service fails, the pipe must be "
            "metered, and the output says why: supply is cut off, pressure falls, a tank runs down, or the pipe "
            "cannot be closed.\n"
            "The zones come from stage 1, or are polygons that you drew. Pass the output on to stage 3. "
            "To demand a meter on another pipe, set its field 'must_meter' to 1."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_network_parameters(self)
        add_zones_parameter(self)
        add_service_settings(self)
        add_closure_constraints(self, draws_zones=False)
        add_zone_constraints(self)
        add_feed_constraints(self)
        self.add_layer_output(
            "BOUNDARY",
            tr("Screened boundary pipes"),
            "line",
            tr("Every boundary pipe, with whether it must be metered and why."),
        )
        self.add_number_output("BOUNDARY_COUNT", tr("Number of boundary pipes"))
        self.add_number_output("MUST_METER_COUNT", tr("Number of pipes that must be metered"))

    def execute(self, job: Job) -> None:
        from ...design.steps import screen
        from ...results.outputs import boundary_table
        from ..parameters.request import read_request

        request, crs = read_request(job)
        screened, service = screen(request, job.progress)
        job.warn(*service.warnings)
        job.put_layer("BOUNDARY", lambda: boundary_table(request.network, request.given_zones(), screened), crs)
        numbers = {"BOUNDARY_COUNT": len(screened), "MUST_METER_COUNT": sum(bool(p.must_meter) for p in screened)}
        job.put_numbers(numbers)
        job.say(text := tr("Boundary pipes: {BOUNDARY_COUNT}. Must be metered: {MUST_METER_COUNT}.").format(**numbers))
        job.conclusion = Conclusion(tr("The boundary is screened"), text, True)
