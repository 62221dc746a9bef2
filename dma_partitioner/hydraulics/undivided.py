"""The run of the undivided network, against which every design is held."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..epanet.codes import LinkValue
from ..errors import EngineError, InputError, listing
from ..network import topology
from ..network.model import DAY, Network, NodeKind
from ..progress import SILENT, Progress
from .demand import demand_profile
from .night import NightFlows, last_day, quietest
from .rule import NO_SUPPLY, STILL, clock
from .simulation import Ending, Run, Simulation
from .simulator import Instant, PeriodSimulator, Schedule, TimeStep
from .stall import StallError

EMPTY = 0.01
"""A tank within this many metres of its lowest level gives no more water."""


class Undivided:
    """Who has demand, when it peaks, and what each node and link sees. It holds no project, and never changes."""

    def __init__(self, network: Network, peak_only: bool = False, progress: Progress = SILENT) -> None:
        self.network, self.profile = network, (profile := demand_profile(network))
        self.sources, self.supplied = topology.sources(network), topology.supplied(network)
        peak = profile.peak_time
        if peak_only:
            self.schedule = Schedule(peak, peak, peak_only=True, start=0 if profile.has_memory else peak)
        else:
            self.schedule = Schedule(profile.period, peak, is_steady=profile.is_steady)
        self.run = self._survey(progress)
        if self.run.ending is Ending.STALLED and peak_only and len(network.tanks):
            self.schedule = self.schedule._replace(holds_tanks=True)
            self.run = self._survey(progress)
        self._check()
        self._find_night()
        progress.reach(1.0)

    def instant(self, time: int) -> Instant:
        """The step that is in force at this time."""
        return self._instants[max(int(np.searchsorted(self.run.times, time, "right")) - 1, 0)]

    def _survey(self, progress: Progress) -> Run:
        network, schedule = self.network, self.schedule
        is_customer = (network.node_kind == NodeKind.JUNCTION) & self.supplied
        bottom = (network.elevation + network.min_level)[network.tanks] + EMPTY
        self.served = np.zeros(network.node_count, bool)
        """Masks the nodes that a source reaches and that draw water at some hour."""
        self.peak_demand = np.zeros(network.node_count)
        self.greatest_flow = np.zeros(network.link_count)
        self.empties_at: dict[int, int] = {}
        """The time at which each tank first runs empty."""
        self.dry_at = np.full(network.node_count, np.inf)
        """The time at which each node is first without water."""
        self._instants: list[Instant] = []
        self._is_ever_wet, self._gives = False, network.node_kind != NodeKind.JUNCTION
        had_water = np.zeros(len(bottom), bool)
        peak: dict[str, Any] = {}

        def watch(simulator: PeriodSimulator, step: TimeStep) -> None:
            progress.reach(step.time / max(schedule.end, 1))
            is_empty = step.head[network.tanks] < bottom
            for tank in network.tanks[is_empty & had_water].tolist():
                self.empties_at.setdefault(tank, step.time)
            had_water[~is_empty] = True
            if simulator.error or (schedule.peak_only and step.time < schedule.peak_time):
                return
            taken, flow = simulator.demand() * is_customer, simulator.flow()
            demand = np.maximum(taken, 0)
            self._gives |= taken < -STILL
            self.served |= demand > 0
            np.maximum(self.greatest_flow, np.abs(flow), out=self.greatest_flow)
            self._instants.append(simulator.instant(step))
            if demand.sum() > self.peak_demand.sum() * (1 + 1e-6):
                self.peak_demand = demand
                peak.update(peak_head=step.head, peak_flow=flow, peak_instant=self._instants[-1])
            is_dry = step.head - network.elevation < NO_SUPPLY
            self._is_ever_wet |= bool(demand[~is_dry].any())
            self.dry_at[is_dry] = np.minimum(self.dry_at[is_dry], step.time)
            if demand[is_dry].any():
                _check_pipes(simulator, step, is_dry & (demand > 0))

        # Where all hours are alike, or only one is run, a single reading stands for the night.
        self.day_times: list[int] = (
            [schedule.end + DAY] if schedule.peak_only or schedule.is_steady else last_day(schedule.end).tolist()
        )
        simulation = Simulation(network, network.source.undivided, schedule, progress)
        run = simulation.run(watch=watch, read_at=self.day_times)
        if not run.finished or schedule.peak_only:
            return run
        # Emitters and pressure-driven demand can move the peak away from that of the patterns.
        run = replace(run, **peak)
        self.schedule = schedule._replace(peak_time=run.peak_instant.time)
        return run

    def _find_night(self) -> None:
        day = self.run.readings
        night = quietest([float(np.maximum(state.demand[self.served], 0).sum()) for state in day]).tolist()
        self.night_times = [self.day_times[place] for place in night]
        self.works = np.flatnonzero(self._gives)
        """The reservoirs, the tanks, and the junctions at which the model puts water in."""
        self.night_demand = np.column_stack([np.maximum(day[place].demand, 0) * self.served for place in night])
        self.night = NightFlows.of([day[place] for place in night], self.works)
        self.run = replace(self.run, readings=[])

    def _check(self) -> None:
        network, run = self.network, self.run
        if run.ending is Ending.STALLED:
            raise StallError(network, int(run.times[-1]), run.tank_head[-1])
        if not run.finished:
            raise EngineError(
                f"EPANET cannot solve the undivided network at hour {clock(int(run.times[-1]))}. Look for valves "
                "or pumps that shut a part off from every source, and run 'Check network'."
            )
        if not self.served.any():
            raise InputError(f"No junction that a source reaches in {network.name} has a demand. Add the demands.")
        if not self._is_ever_wet:
            raise InputError(
                f"No customer of {network.name} gets water at any hour that is checked. "
                "Look for empty tanks, and for pumps and valves that are shut or face the wrong way."
            )


def _check_pipes(simulator: PeriodSimulator, step: TimeStep, dry: np.ndarray) -> None:
    """Refuse a model whose customers get no water although open pipes join them to nodes that have it."""
    network, head = simulator.network, step.head
    loss = np.abs(np.diff(head[network.ends])[:, 0])
    pipes = np.flatnonzero(network.is_pipe & (simulator.flow() != 0))
    pipes = pipes[simulator.link_values(LinkValue.STATUS, pipes) > 0]
    part = topology.components(network.node_count, np.vstack([network.ends[pipes], network.ends[loss < 1]]))
    starved = dry & np.isin(part, part[head - network.elevation >= 0])
    if starved.any():
        pipes = pipes[np.isin(part[network.ends[pipes, 0]], part[starved])]
        pipes = pipes[np.argsort(-loss[pipes], kind="stable")]
        named = pipes[loss[pipes] >= min(-NO_SUPPLY, 0.2 * loss[pipes[0]])]
        raise InputError(
            f"{network.name} has no physical solution: at hour {clock(step.time)}, its pipes would lose over "
            f"{-NO_SUPPLY:,.0f} m of head on the way to node {network.node_ids[int(np.argmax(starved))]}. Most is lost "
            f"in {listing(f'{network.link_ids[link]} ({network.diameter[link]:g} mm)' for link in named)}. "
            "Correct their diameters, lengths or roughness, or the unit of demand."
        )
