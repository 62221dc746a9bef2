"""Names the closed and the pressure-reducing valves most likely to have caused each fault."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..hydraulics.linear import Linearised, Resistances
from ..hydraulics.rule import GREATEST_MISS, Fault, FaultKind
from ..hydraulics.service import Service
from ..hydraulics.simulation import Run
from ..network import topology
from ..network.constraints import link_mask
from ..network.layout import Layout
from ..network.zones import Zones
from ..progress import Progress

_MOST = 3


def with_blame(
    service: Service, zones: Zones, layout: Layout, run: Run, faults: list[Fault], progress: Progress
) -> list[Fault]:
    """Faults of one kind in one DMA share the blame that is worked out for the gravest of them."""
    if not faults:
        return []
    blamer, known = _Blamer(service, layout, run), {}
    blamed = []
    for fault in faults:
        if fault.node is None:
            blamed.append(fault)
            continue
        key = fault.kind, blamer.part[fault.node], zones.label[fault.node], fault.kind is FaultKind.TANK and fault.node
        if key not in known:
            progress.check()
            known[key] = blamer.blame(fault, fault.node)
        blamed.append(replace(fault, blame=known[key]))
    return blamed


class _Blamer:
    def __init__(self, service: Service, layout: Layout, run: Run) -> None:
        self.service, self.network, self.run = service, service.network, run
        self.valves = np.array(sorted(layout.valves.union(prv.link for prv in layout.prvs)), np.int64)
        is_open = self.network.in_service & ~link_mask(self.network, sorted(layout.valves))
        self.part = topology.parts(self.network, is_open)
        self.undivided = Linearised(Resistances(self.network), service.before.peak_head, service.before.peak_flow, ())

    def blame(self, fault: Fault, node: int) -> tuple[int, ...]:
        if fault.kind is FaultKind.CUT_OFF:
            around = (self.part[self.network.ends[self.valves]] == self.part[node]).sum(axis=1) == 1
            return self._top(around * (self.service.greatest_flow[self.valves] + 1e-6))
        if fault.kind is FaultKind.TANK:
            return self._top(np.abs(self._effect(node)) * self.service.greatest_flow[self.valves])
        # Closing a link leaves its flow at its start, and takes it from its end.
        change = self._effect(node) * self.service.before.peak_flow[self.valves]
        held_back = np.minimum(np.abs(np.diff(self.run.peak_head[self.network.ends[self.valves]])[:, 0]), GREATEST_MISS)
        harm = (change if fault.kind is FaultKind.PRESSURE_RISE else -change) * (0.1 + np.nan_to_num(held_back))
        return self._top(harm) or self._top(np.abs(harm))

    def _effect(self, node: int) -> np.ndarray:
        return self.undivided.across(self.undivided.rise_around(node), self.valves)

    def _top(self, harm: np.ndarray) -> tuple[int, ...]:
        order = np.argsort(-harm, kind="stable")[:_MOST]
        return tuple(self.valves[order[harm[order] > max(0.1 * harm.max(initial=0), 0)]].tolist())
