"""The step that goes from a network to a whole design."""

from __future__ import annotations

from typing import Any

from ...layers.compat import tr
from ..base import Step
from ..job import Job
from ..parameters.constraints import (
    add_design_settings,
)
from ..parameters.design_outputs import SEARCH_END, add_design_outputs, add_zones_output, put_design
from ..parameters.network import add_network_parameters
from ..parameters.search import add_search_settings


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
            "Trunk mains, existing DMAs, prices, feeds and the search are under the advanced parameters.\n"
            "To try a change of your own, open the panel with the toolbar's button 'Edit DMAs'."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_network_parameters(self)
        add_design_settings(self, draws_zones=True)
        add_search_settings(self, draws_zones=True)
        add_zones_output(self)
        add_design_outputs(self)

    def execute(self, job: Job) -> None:
        from ...design.steps import design
        from ..parameters.request import read_request

        request, crs = read_request(job)
        results = put_design(job, design(request, job.progress.part(0, SEARCH_END)), crs)
        job.put_layer("ZONES", lambda: results.zones, crs)
