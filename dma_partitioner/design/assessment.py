"""Judges a design that the user made or edited, and finds the DMAs that its valves and meters enclose."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import networkx as nx
import numpy as np

from ..clustering.shortfalls import too_steep
from ..errors import listing
from ..hydraulics.rule import Fault, FaultKind
from ..hydraulics.service import Service
from ..network import topology
from ..network.constraints import link_mask
from ..network.layout import Layout, Prv
from ..network.model import Network
from ..network.zones import NO_ZONE, Zones
from ..progress import Progress
from ..search.boundary import Boundary
from ..search.budget import Budget
from .blame import with_blame
from .final_check import final_check
from .reasons import meter_reasons
from .request import DOWNSTREAM, Request, check_prvs
from .value import Design

_MOST_LEAKS, _MOST_BYPASSES, _MOST_SUSPECTS = 50, 40, 20
"""Leaks that are named; and for each, the bypasses that are traced and the links of them that are tried."""


def assessed(request: Request, service: Service, progress: Progress, explain: bool = True) -> Design:
    """Without `explain`, no meter is tried closed to learn why it is needed. That takes most of the time."""
    network, constraints, zones, leaking = request.network, request.constraints, request.zones, []
    regulated = [prv.link for prv in request.prvs]
    listed = link_mask(network, request.closed)
    if zones is None:
        devices = listed | link_mask(network, [*request.metered, *regulated])
        zones, leaking = _trace(network, devices), _leaks(network, devices & ~constraints.forced(network), progress)
    boundary, closed = Boundary(network, zones, constraints), listed & network.closable
    valves, meters = (frozenset(np.flatnonzero(mask).tolist()) for mask in (closed, zones.boundary(network) & ~closed))
    layout = Layout(valves, meters).regulating(_placed(request, service, valves, progress))
    verdict = final_check(service, zones, layout, constraints, progress.part(0, 0.6))
    found = with_blame(service, zones, layout, verdict.run, verdict.faults, progress)
    found += (_at(network, link, "is open and has no meter, so one DMA leaks into another") for link in leaking)
    found += _device_faults(boundary, listed & network.in_service)
    astray = (link for link in regulated if link not in meters)
    found += (_at(network, link, "has a pressure-reducing valve, but is no inlet of a DMA") for link in astray)
    steep = too_steep(network, zones, request.settings.connections(network, service.customer_demand), constraints)
    found += (Fault(FaultKind.CONSTRAINT, text) for text in (*boundary.conflicts(), *steep))
    if found or not explain:
        reasons = {link: boundary.why_open(link) or "Left open by the design." for link in layout.meters}
    else:
        budget = Budget(request.settings, progress)
        reasons = meter_reasons(service, boundary, layout, verdict, budget, progress.part(0.6, 1))
    names = [network.link_ids[link] for link in np.flatnonzero(listed & ~network.in_service)]
    notes = [f"These links are closed in the model already, and need no valve: {listing(names)}."] if names else []
    bound = boundary.fewest_meters()
    return Design(request, service, zones, layout, verdict, found, bound, reasons, notes, leaks=leaking)


def _placed(request: Request, service: Service, valves: frozenset[int], progress: Progress) -> list[Prv]:
    """The request's pressure-reducing valves. One without a node goes where the water flows at the peak hour."""
    if all(prv.node != DOWNSTREAM for prv in request.prvs):
        return request.prvs
    flow, ends = service.simulation(progress=progress).run(valves).peak_flow, request.network.ends
    prvs = [
        prv._replace(node=int(ends[prv.link, int(flow[prv.link] >= 0)])) if prv.node == DOWNSTREAM else prv
        for prv in request.prvs
    ]
    check_prvs(request.network, prvs, request.closed)
    return prvs


def _at(network: Network, link: int, what: str) -> Fault:
    return Fault(FaultKind.CONSTRAINT, f"Link {network.link_ids[link]} {what}.", int(network.ends[link, 0]), link=link)


def _device_faults(boundary: Boundary, listed: np.ndarray) -> Iterator[Fault]:
    network, on_boundary = boundary.network, boundary.zones.boundary(boundary.network)
    for link in np.flatnonzero(listed).tolist():
        if why := boundary.why_open(link):
            taken = "" if network.closable[link] else " It was simulated as the model has it."
            yield _at(network, link, f"is listed as closed. {why}{taken}".rstrip("."))
        elif not on_boundary[link] and link not in boundary.forced:
            yield _at(network, link, "is closed, but has the same DMA on both sides")
    for link in sorted(boundary.forced):
        if not listed[link]:
            yield _at(network, link, "is locked closed, but the design leaves it open")


def _trace(network: Network, devices: np.ndarray) -> Zones:
    """A DMA for each part that the masked links fence in, numbered by falling size."""
    supplied = topology.supplied(network)
    _, part, sizes = np.unique(
        topology.parts(network, network.in_service & ~devices)[supplied], return_inverse=True, return_counts=True
    )
    label = np.full(network.node_count, NO_ZONE)
    label[supplied] = np.argsort(np.argsort(-sizes, kind="stable"))[part]
    return Zones(label, [str(number + 1) for number in range(len(sizes))])


def _leaks(network: Network, devices: np.ndarray, progress: Progress) -> list[int]:
    """Open links by which water gets round a device: those on the most bypasses, until no bypass is left.

    Where several pipes in a row would stop the same bypasses, the one in the middle is named.
    """
    is_open, graph = network.in_service & ~devices, nx.MultiGraph()
    found: list[int] = []

    def bypassed(without: int = -1) -> np.ndarray:
        part = topology.parts(network, is_open & (np.arange(network.link_count) != without))[network.ends]
        return np.flatnonzero(devices & network.in_service & (part[:, 0] == part[:, 1]))

    while len(found) < _MOST_LEAKS and len(around := bypassed()):
        progress.check()
        if not found:
            graph.add_edges_from(np.column_stack([network.ends, np.arange(network.link_count)])[is_open].tolist())
        votes: Counter[int] = Counter()
        for start, end in network.ends[around[:_MOST_BYPASSES]].tolist():
            path = [max(graph[one][other]) for one, other in nx.utils.pairwise(nx.shortest_path(graph, start, end))]
            for place, link in enumerate(path):
                votes[link] += 1000 + 100 * min(place, len(path) - 1 - place) // len(path)
        found.append(min((link for link, _ in votes.most_common(_MOST_SUSPECTS)), key=lambda link: len(bypassed(link))))
        is_open[found[-1]] = False
        graph.remove_edge(*network.ends[found[-1]].tolist(), found[-1])
    return found
