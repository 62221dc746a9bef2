"""The step that judges a design which the user made or edited."""

from __future__ import annotations

from typing import Any

from ...layers.compat import tr
from ..base import Step
from ..job import Job
from ..parameters.constraints import (
    add_closure_constraints,
    add_feed_constraints,
    add_prices,
    add_zone_constraints,
    read_constraints,
)
from ..parameters.design_outputs import SEARCH_END, add_design_outputs, put_design
from ..parameters.kinds import source
from ..parameters.network import add_network_parameters
from ..parameters.service import SERVICE_END, add_service_settings, start_service
from ..parameters.size import add_size_settings, read_size_limits
from ..parameters.zones import add_zones_parameter


class Assess(Step):
    step_id = "assess"

    def displayName(self) -> str:
        return tr("Assess a design")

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
        self.suggest("ZONES", "zones")
        self.suggest("CLOSED", "valves")
        add_service_settings(self)
        add_closure_constraints(self, draws_zones=False)
        add_zone_constraints(self)
        add_feed_constraints(self)
        add_prices(self)
        add_size_settings(self, draws_zones=False)
        self.add_layer_output(
            "FAULTS", tr("Faults"), "point", tr("Where the design fails, with the hour and the closures to blame.")
        )
        add_design_outputs(self, suffix=tr(" (assessed)"))
        self.add_layer_output(
            "TRACED_ZONES", tr("Traced zones"), "point", tr("Each node with its DMA, as assessed."), by_default=False
        )

    def execute(self, job: Job) -> None:
        from ...design.assessment import assess
        from ..elements import Elements

        limits = read_size_limits(job)
        elements = Elements(job)
        zones = elements.zones() if job.given("ZONES") else None
        closed, meters = elements.links_at("CLOSED"), elements.links_at("METERED")
        constraints = read_constraints(job, elements)
        service = start_service(job, elements)
        progress = job.progress.part(SERVICE_END, SEARCH_END)
        results = put_design(job, assess(service, zones, closed, meters, constraints, limits, progress), elements.crs)
        job.put_layer("FAULTS", lambda: results.faults, elements.crs)
        job.put_layer("TRACED_ZONES", lambda: results.zones, elements.crs, style="zones")
