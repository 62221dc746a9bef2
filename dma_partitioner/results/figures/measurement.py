"""How well each DMA's night flow can be read from its instruments, and where the error comes from."""

from __future__ import annotations

from functools import cached_property

import networkx as nx
import numpy as np

from ...design.settings import PERCENT
from ...design.value import Design
from ...hydraulics.night import NightFlows, balance_noise
from ...hydraulics.rule import STILL
from ...network.zones import NO_ZONE
from ...search.settings import Metering
from .devices import Devices

NO_FLOW = 1e-9
"""L/s. Stands in for a night demand of 0, so that any error is too great for it."""
_SOURCES = "sources"


class Measurement:
    """Arrays have one entry for each zone. Errors are NaN where a zone is cut off, or the run ends before the night."""

    def __init__(self, design: Design, meters: Devices, wet: np.ndarray) -> None:
        settings, undivided, zones = design.request.settings, design.service.undivided, design.zones
        self._design, self._meters = design, meters
        self.is_judged = settings.max_balance_error > 0
        """Whether the DMAs that are not measured are marked and warned of."""
        self.limit = settings.max_balance_error or Metering.max_balance_error
        self.meter_error = settings.meter_error
        """Both in per cent."""
        self.is_known = len(design.after.readings) == len(undivided.night_times)
        night = NightFlows.of(design.after.readings, undivided.works) if self.is_known else undivided.night
        inside = zones.label[undivided.works] != NO_ZONE
        self.works = undivided.works[inside]
        self.meter_flow, self.works_flow = night.links[meters.links] * meters.sign[:, None], night.works[inside]
        """One column for each reading of the night: along each meter's arrow, and out of each of the works."""
        self.night_flow = zones.total(undivided.night_demand.mean(axis=1))
        is_read = self.is_known & (zones.total(wet.astype(float)) > 0)
        self.error_flow = np.where(is_read, self._error_flow(np.arange(zones.count)), np.nan)
        """L/s."""
        self.error = PERCENT * self.error_flow / np.maximum(self.night_flow, NO_FLOW)
        """Per cent of the night flow."""
        self.measured = zones.is_dma & (self.error <= self.limit)

    @property
    def share(self) -> float:
        """The part of the peak demand that lies in measured DMAs."""
        demand, inside = self._design.service.peak_demand, np.append(self.measured, False)[self._design.zones.label]
        return float((demand * inside).sum() / demand.sum()) if self.is_known else np.nan

    @property
    def marked(self) -> np.ndarray:
        """Mask the DMAs that maps and warnings show as not measured."""
        return np.asarray(self._design.zones.is_dma & ~self.measured & self.is_judged & self.is_known)

    @property
    def shown_error(self) -> np.ndarray:
        """`error`, but NaN where there is no night flow for it to be a share of."""
        return np.where(self.night_flow > NO_FLOW, self.error, np.nan)

    @cached_property
    def depth(self) -> np.ndarray:
        """The fewest meters between each zone and a source, the way that water flows where it does."""
        meters, zones = self._meters, self._design.zones
        flows = np.column_stack([meters.peak_flow, self.meter_flow])
        graph = nx.MultiDiGraph()
        graph.add_node(_SOURCES)
        graph.add_weighted_edges_from((_SOURCES, zone, 0) for zone in zones.label[self._design.service.sources])
        for start, end, flow in (
            (meters.upstream, meters.downstream, flows),
            (meters.downstream, meters.upstream, -flows),
        ):
            graph.add_weighted_edges_from(zip(start, end, np.where(flow.max(axis=1) >= STILL, 1, zones.count + 1)))
        paths = nx.single_source_dijkstra_path(graph, _SOURCES)
        return np.array([len(paths[zone]) - 2 if zone in paths else np.nan for zone in range(zones.count)])

    def outflows(self, zone: int) -> np.ndarray:
        """What each meter takes out of a zone, on average over the night."""
        outward = (self._meters.upstream == zone).astype(int) - (self._meters.downstream == zone)
        return np.asarray(np.maximum(self.meter_flow * outward[:, None], 0).mean(axis=1))

    def joint_error(self, zone: int, other: int) -> float:
        """The error in per cent of one balance over two zones, in which the meters between them drop out."""
        groups = np.full(self._design.zones.count, 1)
        groups[[zone, other]] = 0
        return float(PERCENT * self._error_flow(groups)[0] / max(self.night_flow[[zone, other]].sum(), NO_FLOW))

    def _error_flow(self, groups: np.ndarray) -> np.ndarray:
        """The error in L/s of the balance of each group of zones."""
        behind, ahead = groups[self._meters.upstream], groups[self._meters.downstream]
        between = behind != ahead
        owners = np.concatenate([behind[between], ahead[between], groups[self._design.zones.label[self.works]]])
        terms = np.vstack([self.meter_flow[between], self.meter_flow[between], self.works_flow])
        return balance_noise(int(groups.max()) + 1, owners, terms) * self.meter_error / PERCENT
