"""What a design must also survive at the peak hour: a fire, and the loss of an inlet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..errors import InputError, listing
from ..network.model import NodeKind
from ..network.zones import Zones
from .rule import Fault, FaultKind, HydrantTest, Run
from .service import Service
from .simulator import Instant


class Emergencies:
    """Each test that the undivided network passes, a design must pass too. Threads may share this."""

    def __init__(self, service: Service, zones: Zones) -> None:
        self.service = service
        self._fire_before = {node: self._residual(service.before.peak_instant, (), node) for node in self._pick(zones)}
        self.hydrant_count = len(self._fire_before)
        self._floor_without: dict[int, np.ndarray] = {}

    def hydrant_tests(self, closed: Iterable[int], run: Run) -> list[HydrantTest]:
        return [
            HydrantTest(node, before, self._residual(run.peak_instant, closed, node))
            for node, before in self._fire_before.items()
        ]

    def faults(self, closed: frozenset[int], run: Run, inlets: Sequence[int]) -> Iterator[Fault]:
        """Draw the fire flow at each hydrant, then shut each of `inlets`, one at a time."""
        service, names, fire = self.service, self.service.network.node_ids, self.service.rule.fire
        for node, before in self._fire_before.items():
            assert fire is not None
            if before >= fire.residual and (after := self._residual(run.peak_instant, closed, node)) < fire.residual:
                text = (
                    f"A fire flow of {fire.flow:g} L/s leaves {after:.2f} m at node {names[node]}, which needs "
                    f"{fire.residual:g} m and had {before:.2f} m."
                )
                yield Fault(FaultKind.FIRE, text, node, service.peak_time, after, fire.residual)
        for link in inlets:
            if service.network.closable[link]:
                miss = self.floor_without(link) - self._pressure(run.peak_instant, closed | {link})
                node = int(np.argmax(miss))
                if miss[node] > 0:
                    text = f"With inlet {service.network.link_ids[link]} shut, no water reaches node {names[node]}."
                    yield Fault(FaultKind.FEEDS, text, node, service.peak_time, -float(miss[node]), 0.0, link=link)

    def floor_without(self, link: int) -> np.ndarray:
        """The least pressure of each node with this link shut: 0 for the customers who had water so before."""
        if link not in self._floor_without:
            pressure = self._pressure(self.service.before.peak_instant, (link,))
            self._floor_without[link] = np.packbits(self.service.served & (pressure > 0.01))
        had_water = np.unpackbits(self._floor_without[link], count=self.service.network.node_count)
        return np.where(had_water, 0.0, -np.inf)

    def _pick(self, zones: Zones) -> list[int]:
        """The hydrants given, or else the customers of each DMA with the least pressure at the peak hour."""
        service, network, fire = self.service, self.service.network, self.service.rule.fire
        if fire is None:
            return []
        if len(fire.hydrants):
            nodes = list(dict.fromkeys(map(int, fire.hydrants)))
            if wrong := [node for node in nodes if network.node_kind[node] != NodeKind.JUNCTION]:
                names = listing(network.node_ids[node] for node in wrong)
                raise InputError(f"These hydrants are on tanks or reservoirs: {names}. Move them to junctions.")
            return [node for node in nodes if service.supplied[node]]
        by_pressure = np.argsort(service.before.peak_head - network.elevation, kind="stable")
        customers = by_pressure[service.served[by_pressure]]
        weakest = (customers[zones.label[customers] == zone][: fire.weakest] for zone in np.flatnonzero(zones.is_dma))
        return [int(node) for nodes in weakest for node in nodes]

    def _residual(self, instant: Instant, closed: Iterable[int], node: int) -> float:
        assert self.service.rule.fire is not None
        return float(self._pressure(instant, closed, (node, self.service.rule.fire.flow))[node])

    def _pressure(
        self, instant: Instant, closed: Iterable[int], hydrant: tuple[int, float] | None = None
    ) -> np.ndarray:
        self.service.progress.check()
        with self.service.instant_simulators.borrow() as simulator:
            simulator.solve_at(instant, closed, hydrant)
            return np.asarray(np.nan_to_num(simulator.head(), nan=-1e6) - self.service.network.elevation)
