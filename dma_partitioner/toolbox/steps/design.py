"""The step that goes from a network to a whole design."""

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
from ..parameters.design_outputs import SEARCH_END, add_design_outputs, add_zones_output, put_design
from ..parameters.network import add_network_parameters
from ..parameters.search import add_search_settings, read_search_settings
from ..parameters.service import SERVICE_END, add_service_settings, start_service
from ..parameters.size import add_size_settings, read_size_limits


class DesignDmas(Step):
    step_id = "design"

    def displayName(self) -> str:
        return tr("Design DMAs")

    def shortHelpString(self) -> str:
        return tr(
            "Divides a water network into District Metered Areas and places the meters and closed valves, as "
            "cheaply as it can while customers keep their pressure and tanks their water. EPANET confirms the "
            "result.\n"
            "Give an EPANET model, or layers of nodes and pipes, or both. With neither, it runs on the sample "
            "town.\n"
            "Trunk mains, existing valves and DMAs, prices, feeds and fire flow are under the advanced parameters.\n"
            "To try a change of your own, edit the zones or the closed valves and run 'Assess a design'."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_network_parameters(self)
        add_service_settings(self)
        add_closure_constraints(self, draws_zones=True)
        add_zone_constraints(self)
        add_feed_constraints(self)
        add_prices(self)
        add_size_settings(self, draws_zones=True)
        add_search_settings(self, draws_zones=True)
        add_zones_output(self)
        add_design_outputs(self)

    def execute(self, job: Job) -> None:
        from ...design.steps import design
        from ..elements import Elements

        limits, settings = read_size_limits(job), read_search_settings(job)
        elements = Elements(job)
        constraints = read_constraints(job, elements)
        service = start_service(job, elements)
        found = design(service, limits, settings, constraints, job.progress.part(SERVICE_END, SEARCH_END))
        results = put_design(job, found, elements.crs)
        job.put_layer("ZONES", lambda: results.zones, elements.crs)
