"""The step that draws the DMAs' boundaries."""

from __future__ import annotations

from typing import Any

from ...layers.compat import tr
from ...layers.loading import Conclusion
from ...results.numbers import NUMBERS
from ..base import Step
from ..job import Job
from ..parameters.constraints import (
    add_closure_constraints,
    add_feed_constraints,
    add_zone_constraints,
)
from ..parameters.design_outputs import add_dmas_output, add_zones_output
from ..parameters.network import add_network_parameters
from ..parameters.service import add_size_settings


class Cluster(Step):
    step_id = "cluster"
    run_role = "zones"

    def displayName(self) -> str:
        return tr("Stage 1: Cluster nodes into DMAs")

    def run_noun(self) -> str:
        return tr("zones")

    def shortHelpString(self) -> str:
        return tr(
            "Groups the nodes into connected DMAs of the size you ask for, with few pipes between them "
            "(Fast-Newman clustering). It places no meters or valves.\n"
            "Give an EPANET model, or layers of nodes and pipes, or both. Pass the zones on to stage 2 or 3. "
            "To move a boundary first, edit their field 'dma'.\n"
            "'Design DMAs' does all three stages at once, and usually needs fewer meters."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_network_parameters(self)
        add_size_settings(self, draws_zones=True)
        add_closure_constraints(self, draws_zones=True)
        add_zone_constraints(self)
        add_feed_constraints(self, knows_flows=False)
        add_zones_output(self)
        add_dmas_output(self)
        self.add_layer_output("BOUNDARY", tr("Boundary pipes"), "line", tr("The pipes that join two DMAs."))
        self.add_number_output("DMA_COUNT", tr(NUMBERS["DMA_COUNT"]))
        self.add_number_output("BOUNDARY_COUNT", tr("Number of boundary pipes"))
        self.add_number_output("MODULARITY", tr(NUMBERS["MODULARITY"]))

    def execute(self, job: Job) -> None:
        from ...clustering.fast_newman import modularity
        from ...design.steps import draw_zones
        from ...results.outputs import boundary_table, dma_table, zone_table
        from ..parameters.request import read_request

        request, crs = read_request(job)
        network, limits, (zones, demand) = (
            request.network,
            request.settings,
            draw_zones(request, job.progress.part(0, 0.7)),
        )
        job.warn(*zones.warnings)

        job.put_layer("ZONES", lambda: zone_table(network, zones), crs)
        job.put_layer("DMAS", lambda: dma_table(network, zones, demand, limits, job.progress.part(0.7, 1)), crs)
        job.put_layer("BOUNDARY", lambda: boundary_table(network, zones), crs)
        numbers = {
            "DMA_COUNT": int(zones.is_dma.sum()),
            "BOUNDARY_COUNT": int(zones.boundary(network).sum()),
            "MODULARITY": modularity(network, zones),
        }
        job.put_numbers(numbers)
        job.say(
            text := tr("DMAs: {DMA_COUNT}. Boundary pipes: {BOUNDARY_COUNT}. Q: {MODULARITY:.3f}.").format(**numbers)
        )
        job.conclusion = Conclusion(tr("The zones are drawn"), text, True)
