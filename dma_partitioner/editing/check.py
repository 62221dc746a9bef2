"""The verdict on a scheme, and the few figures by which designs are compared."""

from __future__ import annotations

from typing import Any

from ..design.assessment import assessed
from ..design.request import Request
from ..design.value import Design
from ..hydraulics.service import Service
from ..progress import SILENT, Progress
from ..results.outputs import Results
from .scheme import Scheme


def check(scheme: Scheme, progress: Progress = SILENT, earlier: Service | None = None) -> Results:
    """As `assess`, but without the reasons for the meters."""
    request = scheme.request()
    service = Service(request.network, request.rule, progress, earlier)
    return Results(assessed(request, service, progress, explain=False), progress)


def figures(results: Results) -> dict[str, Any]:
    """The number outputs and the verdict in words, as JSON holds them."""
    design = results.design
    return {**results.numbers, "PRV_COUNT": len(design.layout.prvs), "VERDICT": design.headline}


def with_savings(results: Results) -> dict[str, Any]:
    """The figures, and what pressure-reducing valves save. That takes more runs, if there are any."""
    return {**figures(results), **results.savings}


def request_of(design: Design) -> Request:
    """The design's own request, with the zones and the devices that were found for it."""
    network, request = design.network, design.request
    given = {getattr(each, "link", each): each for each in request.settings.closed}
    closed = [network.link_ids[link] for link in sorted({*design.layout.valves, *request.closed})]
    prvs = [(network.link_ids[prv.link], network.node_ids[prv.node], prv.setting) for prv in design.layout.prvs]
    return request.changed(
        zones=design.zones.by_node(network), closed=[given.get(link, link) for link in closed], regulated=prvs
    )
