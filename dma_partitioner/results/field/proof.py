"""The zero-pressure test that proves a DMA's boundary tight, as EPANET solves it at the hour of least demand.

Every way in is shut: the outlets too, which would feed it backwards, and the pipes of its own tanks and sources.
The pressure must then fall inside. A closed valve is proved only if there is still pressure on its far side.
"""

from __future__ import annotations

from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from ...hydraulics.rule import has_water
from ...hydraulics.simulator import Instant, InstantSimulator
from ...network import topology
from ...network.constraints import link_mask
from ...network.model import NodeKind
from ...progress import Progress
from ..figures.findings import Findings
from ..figures.shutting import shut
from .loggers import INLET, Logger

HOLDS = 5.0
"""Metres. With less on its far side, a valve that lets by would not show."""


class Gauge(NamedTuple):
    """A node just outside a closed valve or a shut meter, where the pressure must hold."""

    node: int
    link: int
    pressure: float


class Proof(NamedTuple):
    meters: list[int]
    """The metered links to shut."""
    works: dict[int, list[int]]
    """The DMA's own tanks, reservoirs and inflows, each with the links to shut."""
    falls: list[Logger]
    """Empty if EPANET does not confirm the test."""
    holds: list[Gauge]
    """One in each neighbouring zone that keeps its pressure."""
    unproved: list[int]
    """The closed valves that have no pressure on their far side either."""
    dry: np.ndarray
    """The connections of each zone that have no water meanwhile."""


def proofs_of(findings: Findings, loggers: list[Logger], night: Instant, progress: Progress) -> dict[int, Proof]:
    simulation = findings.service.simulation(findings.design.verdict.model.engine_model)
    found = {}
    with simulation.instant_simulators.borrow() as simulator:
        for dma in findings.zoning.dmas.tolist():
            progress.check()
            own = [logger for logger in loggers if logger.dma == dma and logger.role != INLET]
            found[dma] = _proof(findings, simulator, night, dma, own)
    return found


def _proof(findings: Findings, simulator: InstantSimulator, night: Instant, dma: int, loggers: list[Logger]) -> Proof:
    design, network, sources = findings.design, findings.network, findings.service.undivided.works
    label, is_open = design.zones.label, network.in_service & ~design.closed
    sides = label[network.ends] == dma
    around = sides[:, 0] != sides[:, 1]
    meters = np.flatnonzero(around & design.metered).tolist()
    works = {
        node: links
        for node in sources[label[sources] == dma].tolist()
        if (links := np.flatnonzero(is_open & ~around & (network.ends == node).any(axis=1)).tolist())
    }
    links = sorted({*meters, *(link for each in works.values() for link in each)})
    with shut(simulator, night, links), simulator.emergency(), ExitStack() as stopped:
        simulator.solve()
        # EPANET forces an inflow through closed links, so each is drawn off where it enters.
        for node in (node for node in works if network.node_kind[node] == NodeKind.JUNCTION):
            stopped.enter_context(simulator.emergency([node], -simulator.demand()[node]))
            simulator.solve()
        pressure = np.where(simulator.error, np.nan, simulator.head() - network.elevation)
    # Without demand, EPANET leaves pressure in a part that is cut off.
    part = topology.parts(network, is_open & ~link_mask(network, links))
    is_wet = np.isin(part, part[sources]) & has_water(pressure) & (pressure > 0)
    draws = findings.service.undivided.night_demand[label == dma].any()
    falls = [each for each in loggers if not is_wet[each.node] and (pressure[each.node] <= 0 or not draws)]
    gauges: dict[int, Gauge] = {}
    unproved = []
    valves = sorted(np.flatnonzero(around & design.closed).tolist(), key=lambda link: -network.diameter[link])
    for link in (*valves, *meters):
        node = int(network.ends[link, int(sides[link, 0])])
        if is_wet[node] and pressure[node] >= HOLDS:
            gauges.setdefault(int(label[node]), Gauge(node, link, float(pressure[node])))
        elif design.closed[link]:
            unproved.append(link)
    dry = design.zones.total(design.connections * (findings.service.covered & ~is_wet))
    return Proof(meters, works, falls, list(gauges.values()), unproved, dry)
