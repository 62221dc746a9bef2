"""Each zone's water balance as a formula of its meters, and which zones feed which."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...design.value import Design
from .devices import Devices
from .instruments import Instruments


@dataclass(frozen=True)
class Balance:
    """Demand = meters in + sources - meters out - flow into tanks. Meters are rows of the design's Devices."""

    meters_in: list[int] = field(default_factory=list)
    meters_out: list[int] = field(default_factory=list)
    sources: list[int] = field(default_factory=list)
    tanks: list[int] = field(default_factory=list)

    def formula(self, meters: Devices, node_ids: list[str]) -> str:
        """The zone's demand, such as 'M1 + source(R1) - M4 - tank(T2)'."""
        gains = [meters.tags[row] for row in self.meters_in] + [f"source({node_ids[node]})" for node in self.sources]
        losses = [meters.tags[row] for row in self.meters_out] + [f"tank({node_ids[node]})" for node in self.tanks]
        return " - ".join([" + ".join(gains) or "0", *losses])

    def net_inflow(self, meter_flow: np.ndarray, node_demand: np.ndarray) -> float:
        """What the meters and sources leave in the zone, for its customers and its tanks."""
        metered = meter_flow[self.meters_in].sum() - meter_flow[self.meters_out].sum()
        return float(metered - node_demand[self.sources].sum())


def balances(design: Design, meters: Devices) -> list[Balance]:
    label, instruments = design.zones.label, Instruments(design)
    found = [Balance() for _ in design.zones.names]
    for row, (upstream, downstream) in enumerate(zip(meters.upstream, meters.downstream)):
        found[downstream].meters_in.append(row)
        found[upstream].meters_out.append(row)
    for node in instruments.source_meters.tolist():
        found[label[node]].sources.append(node)
    for node in instruments.gauges.tolist():
        found[label[node]].tanks.append(node)
    return found


def feeds(meters: Devices) -> dict[tuple[int, int], float]:
    """The flow from one zone into another at the peak hour, for each pair that has any."""
    flows: dict[tuple[int, int], float] = defaultdict(float)
    for row in np.flatnonzero(meters.is_flowing):
        flows[int(meters.upstream[row]), int(meters.downstream[row])] += float(meters.peak_flow[row])
    return dict(flows)
