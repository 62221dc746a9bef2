"""Everything that the layers and the report say about a design. Each figure is computed when first asked for."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...design.savings import Savings
from ...design.value import Design
from ...hydraulics.indices import Performance, performance
from ...hydraulics.rule import NO_SUPPLY, has_water
from ...hydraulics.simulation import Run
from ...network.constraints import link_mask
from ...network.topology import supplied
from ...progress import SILENT, Progress
from ..units import ShownUnits, shown_units
from .age import WaterAge, water_ages
from .balance import Balance, balances
from .bursts import Burst, Dependence, bursts
from .devices import Devices, MeterDuty, meters_of, valves_of
from .flows import FlowRecord
from .flushing import Flushing, flushing
from .instruments import Instruments, proposed_bores
from .measurement import Measurement
from .prvs import PrvSites
from .zoning import Zoning


class Pressures(NamedTuple):
    """Metres at each zone's nodes with demand."""

    lowest: np.ndarray
    mean: np.ndarray
    """At the peak hour. The other two are over the period."""
    highest: np.ndarray


class Findings:
    """Only `flows`, `ages`, `bursts` and `savings`, and what builds on them, run the model."""

    def __init__(self, design: Design, progress: Progress = SILENT) -> None:
        self.design, self.progress = design, progress
        self.network, self.service = design.network, design.service
        self._flows: FlowRecord | None = None
        self.bursts_were_late = self.ages_were_late = False
        """Whether the step's time limit cut these short."""

    def is_late(self) -> bool:
        """Whether the step's time limit has come, so that what is optional must end."""
        started, limit = self.progress.started, self.design.request.settings.time_limit
        return started is not None and limit is not None and time.monotonic() > started + limit

    @cached_property
    def units(self) -> ShownUnits:
        return shown_units(self.network, self.design.request.settings.units)

    @cached_property
    def translated(self) -> Callable[[str], str]:
        """Puts a metric sentence into `units`."""
        network = self.network
        assets = filter(None, (*self.meters.sites.asset, *self.valves.sites.asset))
        return self.units.translator(
            [network.name, *network.node_ids, *network.link_ids, *self.design.zones.names, *assets]
        )

    @cached_property
    def zoning(self) -> Zoning:
        design, shares = self.design, np.full(self.network.link_count, 0.5)
        for devices in (self.meters, self.valves):
            shares[devices.links] = devices.sites.share
        limits, demand = design.request.settings, self.service.peak_demand
        return Zoning(
            self.network, design.zones, demand, design.connections, limits, self.progress.part(0, 0.1), shares
        )

    @cached_property
    def wet(self) -> np.ndarray:
        """Mask the nodes that have a path to a source."""
        return supplied(self.network, self.design.closed)

    @cached_property
    def dry(self) -> np.ndarray:
        """Mask the customers who lose their supply, for good or at some hour."""
        return np.asarray(self.service.covered & (~self.wet | ~(self.design.after.lowest > NO_SUPPLY)))

    @cached_property
    def lowest_pressure(self) -> float:
        """NaN where the design leaves a customer without water."""
        return np.nan if self.dry.any() else self.service.lowest_pressure(self.design.after)

    @cached_property
    def is_main(self) -> np.ndarray:
        """Mask the trunk mains: those of the constraints, or without any, the links inside trunk zones."""
        zones, trunk = self.design.zones, self.design.constraints.trunk
        if len(trunk):
            return link_mask(self.network, trunk)
        start, end = zones.label[self.network.ends].T
        return np.asarray((start == end) & np.append(~zones.is_dma, False)[start])

    @cached_property
    def meters(self) -> Devices:
        return meters_of(self.design)

    @cached_property
    def valves(self) -> Devices:
        return valves_of(self.design)

    @cached_property
    def prvs(self) -> PrvSites:
        return PrvSites(self.design)

    @cached_property
    def savings(self) -> Savings:
        return Savings(self.design, self.progress)

    @cached_property
    def inlets(self) -> np.ndarray:
        """The meters through which water enters each zone at the peak hour."""
        return np.bincount(self.meters.downstream[self.meters.is_flowing], minlength=self.design.zones.count)

    @cached_property
    def measurement(self) -> Measurement:
        return Measurement(self.design, self.meters, self.wet)

    @cached_property
    def instruments(self) -> Instruments:
        return Instruments(self.design)

    @cached_property
    def dependence(self) -> Dependence:
        return Dependence(self.design, self.meters)

    @cached_property
    def bursts(self) -> list[Burst]:
        found = bursts(self.design, self.meters, self.dependence, self.progress.part(0.1, 0.25), self.is_late)
        self.bursts_were_late = self.is_late()
        return found

    @cached_property
    def balances(self) -> list[Balance]:
        return balances(self.design, self.meters)

    @cached_property
    def formulas(self) -> list[str]:
        return [balance.formula(self.meters, self.network.node_ids) for balance in self.balances]

    @cached_property
    def pressures_before(self) -> Pressures:
        return self._pressures(self.service.before, self.service.served)

    @cached_property
    def pressures_after(self) -> Pressures:
        return self._pressures(self.design.after, self.service.served & self.wet)

    @cached_property
    def indices_before(self) -> Performance:
        return performance(self.service, self.service.before.peak_head, self.service.before.peak_flow)

    @cached_property
    def indices_after(self) -> Performance:
        """NaN where customers are without supply at the peak hour: EPANET's heads then mean nothing."""
        after = self.design.after
        indices = performance(self.service, after.peak_head, after.peak_flow)
        is_void = (self.service.served & ~self.wet).any() or not indices.min_pressure > NO_SUPPLY
        return Performance(*[np.nan] * len(indices)) if is_void else indices

    @property
    def flows(self) -> FlowRecord:
        """One run of the divided network, unless `ages` has made it already."""
        if self._flows is None:
            record = FlowRecord(self.design)
            for state in self.service.simulation(self.design.verdict.model.engine_model, self.progress).states():
                record.add(state)
            self._flows = record
        return self._flows

    @cached_property
    def duty(self) -> MeterDuty:
        return MeterDuty(self.network, self.meters, self.flows)

    @cached_property
    def bores(self) -> np.ndarray:
        """The bore proposed for each meter."""
        links = self.meters.links
        return proposed_bores(self.design, self.flows.slowest[links], self.duty.greatest, self.network.diameter[links])

    @cached_property
    def flushing(self) -> Flushing:
        return flushing(self.design, self.flows, self.wet)

    @cached_property
    def ages(self) -> tuple[WaterAge, WaterAge] | None:
        """Water age before and after, over the same days. None without a period, a sound run or time."""
        if not self.service.period or self.dry.any() or not self.design.after.finished:
            return None
        if self.is_late():
            self.ages_were_late = True
            return None
        self.progress.say("Tracing the water's age before and after.")
        flows = FlowRecord(self.design)
        ages = water_ages(self.design, flows.add, self.progress.part(0.25, 0.8), self.is_late)
        self.ages_were_late = self.is_late()
        if flows.time >= self.service.period:
            self._flows = self._flows or flows
        return ages

    def devices_around(self, devices: Devices) -> np.ndarray:
        """How many of the devices stand on each zone's boundary."""
        sides = np.concatenate([devices.upstream, devices.downstream])[
            np.tile(devices.upstream != devices.downstream, 2)
        ]
        return np.bincount(sides[sides >= 0], minlength=self.design.zones.count)

    def _pressures(self, run: Run, nodes: np.ndarray) -> Pressures:
        zoning, at_peak = self.zoning, run.peak_head - self.network.elevation
        return Pressures(
            zoning.extremes(run.lowest, nodes & has_water(run.lowest))[0],
            zoning.mean(at_peak, nodes & has_water(at_peak)),
            zoning.extremes(run.highest, nodes & has_water(run.highest))[1],
        )
