"""The limits that the service rule derives from the undivided network."""

from __future__ import annotations

import numpy as np

from ..errors import listing
from ..network.model import DAY, EngineModel, Network, NodeKind
from ..progress import SILENT, Progress
from .emergencies import FireTest, sweep
from .rule import FireFlow, ServiceRule, has_water
from .simulation import CONVERGED, Run, Simulation
from .undivided import Undivided

_DEFAULT_RULE = ServiceRule()
_NOISE = 0.005
"""Metres by which two solves of the same network can differ."""


class Service:
    """What customers have before the division, and what they must keep. It holds no project, and never changes."""

    def __init__(
        self,
        network: Network,
        rule: ServiceRule = _DEFAULT_RULE,
        progress: Progress = SILENT,
        earlier: Service | None = None,
    ) -> None:
        """What an `earlier` service of the same model and hours has run is not run again."""
        self.network, self.rule = network, rule
        if earlier and (earlier.network.source, earlier.rule.peak_only) != (network.source, rule.peak_only):
            earlier = None
        running = progress.part(0, 0.5 if rule.fire else 1)
        self.undivided: Undivided = earlier.undivided if earlier else Undivided(network, rule.peak_only, running)
        undivided = self.undivided
        self.before, self.served = undivided.run, undivided.served
        self.sources, self.supplied = undivided.sources, undivided.supplied
        self.peak_demand, self.greatest_flow = undivided.peak_demand, undivided.greatest_flow
        self.customer_demand = undivided.profile.peak_demand * self.supplied
        """The peak demand without what emitters let out."""
        self.peak_time, self.is_steady = self.before.peak_instant.time, undivided.profile.is_steady
        self.period = 0 if rule.peak_only else undivided.schedule.end
        """How long the check lasts: 0 for the peak hour alone."""
        self.covered = self.served & has_water(self.before.lowest)
        """Masks the customers who have water at every hour before the division."""
        self.unsupplied = ~self.covered & (self.served | (undivided.profile.peak_demand > 0))
        self.unsupplied |= undivided.profile.has_demand & ~self.supplied
        """Masks the other customers."""
        self._set_limits()
        given = np.array(rule.fire.hydrants if rule.fire else (), np.int64)
        self.hydrants = given[self.supplied[given]] if len(given) else np.flatnonzero(self.served)
        self.fire_before: FireTest | None = None
        self.fire_floor = np.full(network.node_count, -np.inf)
        """The pressure that each hydrant must keep during its fire."""
        if fire := rule.fire:
            known = earlier.fire_before if earlier and earlier.rule.fire == fire else None
            self.fire_before = known or self._sweep(fire, progress.part(0.5, 1))
            passes = self.fire_before.pressure >= fire.residual
            self.fire_floor[passes] = np.minimum(fire.residual, self.fire_before.pressure[passes] - CONVERGED)

    def simulation(self, model: EngineModel | None = None, progress: Progress = SILENT) -> Simulation:
        """New projects of a model, or of the undivided one, that run the hours of the rule."""
        return Simulation(self.network, model or self.network.source.undivided, self.undivided.schedule, progress)

    def tank_means(self, run: Run) -> np.ndarray:
        """Each tank's mean head over the last 24 hours."""
        last_day = np.linspace(self.period - DAY, self.period, 97)
        return np.array([np.interp(last_day, run.times, heads).mean() for heads in run.tank_head.T])

    def lowest_pressure(self, run: Run) -> float:
        """At any covered customer and hour. NaN if one of them is without water, or there is none."""
        lowest = run.lowest[self.covered]
        return float(lowest.min()) if len(lowest) and has_water(lowest).all() else np.nan

    def lost_hydrants(self, after: FireTest, rounding: float = 0.0) -> list[int]:
        """Those that gave the fire flow before the division and no longer do, the worst first."""
        lost = np.flatnonzero(after.pressure < self.fire_floor - rounding)
        return list(lost[np.argsort(after.pressure[lost], kind="stable")].tolist())

    def _set_limits(self) -> None:
        network, rule, before = self.network, self.rule, self.before
        self.wanted = np.full(network.node_count, float(rule.min_pressure))
        self.wanted[list(rule.node_pressure)] = list(rule.node_pressure.values())
        self.is_checked = self.served.copy()
        """Nodes with demand, and those that were given a pressure of their own."""
        self.is_checked[list(rule.node_pressure)] = True
        self.is_checked &= self.supplied & (network.node_kind == NodeKind.JUNCTION)
        self.already_short = self.is_checked & (before.lowest < self.wanted)
        required = np.where(self.already_short, before.lowest - rule.deficit_margin, self.wanted)
        self.required = np.where(self.is_checked, required, -np.inf)
        self.ceiling = np.where(self.is_checked, before.highest + rule.rise_margin, np.inf)
        self.floor = np.minimum(self.required, before.lowest - _NOISE)
        """What a search keeps: `required`, but for nodes that had no more to spare than the solver's noise."""
        span = (network.max_level - network.min_level)[network.tanks]
        self.tank_floor = self.tank_means(before) - (np.inf if rule.peak_only else rule.tank_margin * span)

    def _sweep(self, fire: FireFlow, progress: Progress) -> FireTest:
        with self.simulation(progress=progress).paused(self.before) as paused:
            return sweep(paused, self.hydrants, fire, self.peak_demand, progress)

    @property
    def warnings(self) -> tuple[str, ...]:
        network, found = self.network, []
        if self.already_short.any():
            nodes = np.flatnonzero(self.already_short)
            names = listing(network.node_ids[node] for node in nodes[np.argsort(self.before.lowest[nodes])])
            found.append(
                f"Nodes short of pressure before any division: {len(nodes):,} ({names}). "
                f"Each may lose {self.rule.deficit_margin:g} m more."
            )
        if self.before.unbalanced:
            found.append(f"Time steps of the undivided network that do not balance: {self.before.unbalanced}.")
        return tuple(found)
