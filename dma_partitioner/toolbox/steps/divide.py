"""The step that places meters and valves between given DMAs."""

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
from ..parameters.search import add_search_settings, read_search_settings
from ..parameters.service import SERVICE_END, add_service_settings, start_service
from ..parameters.size import add_size_settings, read_size_limits
from ..parameters.zones import add_zones_parameter, read_links


class Divide(Step):
    step_id = "divide"

    def displayName(self) -> str:
        return tr("Stage 3: Divide with meters and valves")

    def shortHelpString(self) -> str:
        return tr(
            "Gives each boundary pipe a meter or a closed valve, as cheaply as it can while customers keep their "
            "pressure and tanks their water. The boundaries stay where they are. EPANET confirms the result.\n"
            "The zones come from stage 1, or are polygons that you drew. Stage 2 may be skipped.\n"
            "Trunk mains, existing valves, prices, feeds and fire flow are under the advanced parameters."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_network_parameters(self)
        add_zones_parameter(self)
        self.suggest("ZONES", "zones")
        self.add(
            source("BOUNDARY", tr("Screened boundary pipes")),
            tr("The output of stage 2. Pipes whose field 'must_meter' is 1 are not closed."),
        )
        add_service_settings(self)
        add_closure_constraints(self, draws_zones=False)
        add_zone_constraints(self)
        add_feed_constraints(self)
        add_prices(self)
        add_size_settings(self, draws_zones=False)
        add_search_settings(self, draws_zones=False)
        add_design_outputs(self)

    def execute(self, job: Job) -> None:
        from ...design.steps import divide
        from ..elements import Elements

        limits, settings = read_size_limits(job), read_search_settings(job)
        elements = Elements(job)
        zones = elements.zones()
        constraints = read_constraints(job, elements)
        must_meter = read_links(job, "BOUNDARY", elements.network, flag="must_meter")
        service = start_service(job, elements)
        progress = job.progress.part(SERVICE_END, SEARCH_END)
        put_design(job, divide(service, zones, settings, constraints, limits, must_meter, progress), elements.crs)
