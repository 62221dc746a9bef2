"""The last word on a design: the whole service rule, on new EPANET projects opened from the divided model's text.

Nothing here has been touched by a search. It shares only the undivided network's figures, which never change.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np

from ..errors import EngineError, listing
from ..hydraulics.emergencies import FireTest, Outages, fire_fault, sweep
from ..hydraulics.rule import Fault, FaultKind, metres
from ..hydraulics.service import Service
from ..hydraulics.simulation import Run, Simulation, Watch
from ..hydraulics.verdict import ROUNDING, faults
from ..inputs.inp.divided import DividedModel, divided_model
from ..network.constraints import Constraints, link_mask
from ..network.layout import Layout
from ..network.zones import Zones
from ..progress import SILENT, Progress
from ..search.boundary import Boundary


@dataclass(frozen=True, eq=False)
class Verdict:
    """The divided model, its run, and the clauses that it breaks."""

    model: DividedModel
    run: Run
    faults: list[Fault]
    fire: FireTest | None = None
    """None without a fire flow, and where nodes are cut off or the run ends early."""


def final_check(
    service: Service,
    zones: Zones,
    layout: Layout,
    constraints: Constraints,
    progress: Progress = SILENT,
    watch: Watch | None = None,
) -> Verdict:
    """`watch` sees each step of the divided model's run."""
    network, fire, closed, tested = service.network, service.rule.fire, layout.valves, None
    model = divided_model(network, zones, closed, layout.prvs)
    simulation = service.simulation(model.engine_model, progress)
    run = simulation.run(watch=watch, read_at=service.undivided.night_times)
    _check_valves(simulation, closed)
    found = faults(service, link_mask(network, sorted(closed)), run)
    progress.reach(0.2)
    if not run.finished or any(fault.kind is FaultKind.CUT_OFF for fault in found):
        return Verdict(model, run, found)
    boundary, undivided = Boundary(network, zones, constraints), service.simulation(progress=progress)
    if fire is not None:
        with simulation.paused(run) as paused:
            tested = sweep(paused, service.hydrants, fire, service.peak_demand, progress.part(0.2, 0.9))
        found += _lost_hydrants(service, undivided, tested, run.peak_instant.time)
    if inlets := constraints.inlets_to_shut(network, layout):
        with simulation.paused(run) as paused:
            found += Outages(undivided, service.before, service.served).faults(paused, run.peak_instant.time, inlets)
    return Verdict(model, run, [*found, *_feed_faults(service, boundary, layout, run)], tested)


def _check_valves(simulation: Simulation, closed: frozenset[int]) -> None:
    """The text must close the very links that the design names."""
    with simulation.simulators.borrow() as simulator:
        wrong = simulator.closed_in_text ^ {link for link in closed if simulation.model.links[link] >= 0}
    if wrong:
        names = listing(simulation.network.link_ids[link] for link in sorted(wrong))
        raise EngineError(f"EPANET reads another status for {names} than the design has. Give these links plain IDs.")


def _lost_hydrants(service: Service, undivided: Simulation, after: FireTest, time: int) -> Iterator[Fault]:
    fire, lost = service.rule.fire, service.lost_hydrants(after, ROUNDING)
    if fire is not None and lost:
        with undivided.paused(service.before) as paused:
            for node in lost:
                before = metres(paused.with_fire([node], fire.flow)[0])
                yield fire_fault(service.network, fire, node, time, float(after.pressure[node]), before)


def independent_feeds(service: Service, zones: Zones, layout: Layout) -> dict[int, int]:
    """For each zone that holds no source, the paths to it from the sources that share no meter.

    None leads back through a pressure-reducing valve.
    """
    ends, outlet = service.network.ends, {prv.link: prv.node for prv in layout.prvs}
    ways = ((link, way) for link in sorted(layout.meters) for way in (ends[link], ends[link, ::-1]))
    sides = [tuple(zones.label[way].tolist()) for link, way in ways if outlet.get(link) != way[0]]
    graph = nx.DiGraph()
    graph.add_nodes_from(range(zones.count))
    for pair, count in Counter(sides).items():
        graph.add_edge(*pair, capacity=count)
    graph.add_edges_from(("sources", zone) for zone in zones.label[service.sources].tolist())
    needy = (zone for zone in range(zones.count) if not graph.has_edge("sources", zone))
    residual = nx.flow.build_residual_network(graph, "capacity")
    return {zone: nx.flow.edmonds_karp(graph, "sources", zone, residual=residual).graph["flow_value"] for zone in needy}


def _feed_faults(service: Service, boundary: Boundary, layout: Layout, run: Run) -> Iterator[Fault]:
    zones, constraints = boundary.zones, boundary.constraints

    def fault(zone: int, what: str) -> Fault:
        return Fault(FaultKind.FEEDS, f"DMA {zones.names[zone]} has {what}.", int(np.argmax(zones.label == zone)))

    for zone, paths in independent_feeds(service, zones, layout).items() if constraints.min_feeds > 1 else ():
        if zones.is_dma[zone] and paths < constraints.min_feeds:
            yield fault(zone, f"too few independent feeds: {paths} of {constraints.min_feeds}")
    for zone in np.flatnonzero(boundary.overfed(layout, run.peak_flow)).tolist():
        yield fault(zone, f"more inlets than the {constraints.max_feeds} allowed")
