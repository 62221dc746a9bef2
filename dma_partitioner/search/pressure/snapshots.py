"""A stand-in for whole runs where they take too long to choose among the inlets."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from ...epanet.codes import NodeValue
from ...hydraulics.simulator import Instant, PeriodSimulator, TimeStep
from ...network.model import DAY
from .trials import Bench, LimitKind, Plan, Reading, stacked

_DAY_QUANTILES = (1 / 6, 1 / 2, 5 / 6)
"""The instants that stand for the day, by their leakage."""
_TIGHT_SHARE = 0.1
"""The share of the nodes, those with the least to spare, whose worst hour is also solved."""
_TANK_RESPONSE = 0.5
"""The share of a lost inflow that shows in a tank's level. The rest comes back, since a lower tank draws more."""


class Snapshots(Bench):
    """Solves a few instants of the first run, and adds what a plan changes in them to that run's reading."""

    def __init__(self, bench: Bench) -> None:
        vars(self).update(vars(bench))
        self._instants, self._weights = self._choose(bench)
        network = self.service.network
        with self.simulation.instant_simulators.borrow() as solver:
            places = solver.model.nodes[network.tanks]
            diameter = solver.project.node_values(NodeValue.TANK_DIAMETER, places) * solver.project.metres
        seconds = max(self.service.period - DAY / 2, 0)
        self._metres_per_inflow = _TANK_RESPONSE * seconds / 1000 / np.maximum(np.pi * diameter**2 / 4, 1.0)
        own, whole = self._solve(self.start.plan), self.start.reading
        self._offset, self._ratio = whole.values - own.values, whole.leakage / (own.leakage or 1.0)
        self._offset[self.rows[LimitKind.UNSOLVED]] = self._offset[self.rows[LimitKind.EMERGENCY]] = 0.0

    def read(self, plan: Plan) -> Reading:
        own = self._solve(plan)
        return own._replace(values=own.values + self._offset, leakage=own.leakage * self._ratio)

    def _solve(self, plan: Plan) -> Reading:
        network, states, work, is_solved = self.service.network, [], 0.0, True
        with self.simulation.instant_simulators.borrow() as solver:
            self.set_valves(solver, plan)
            for instant in self._instants:
                self.simulation.progress.check()
                solver.go_to(instant, ())
                solver.solve()
                states.append((solver.head(), solver.demand()[network.tanks], solver.flow()[self.links]))
                work, is_solved = work + solver.work, is_solved and not solver.error
        head, filling, flow = map(np.array, zip(*states))
        pressure, weights = head - network.elevation, self._weights[:, None]
        inflow = (weights * np.maximum(np.where(self.is_forward, flow, -flow), 0)).sum(axis=0)
        levels = (weights * filling).sum(axis=0) * self._metres_per_inflow
        values = stacked(pressure.min(axis=0), pressure.max(axis=0), levels, inflow, is_solved)
        return Reading(values, float((weights * self.law.at(head)).sum()), work, self._instants[0], pressure[0])

    def _choose(self, bench: Bench) -> tuple[list[Instant], np.ndarray]:
        """The peak hour first, and the share of the day that each stands for."""
        instants, leakage, run = [], [], bench.first_run

        def watch(simulator: PeriodSimulator, step: TimeStep) -> None:
            instants.append(simulator.instant(step))
            leakage.append(self.law.at(step.head).sum())

        bench.run(self.start.plan, watch)
        times = [instant.time for instant in instants]
        day = sorted(
            (bisect_right(times, mark) - 1 for mark in self.service.undivided.day_times), key=leakage.__getitem__
        )
        typical = [day[int(share * len(day))] for share in _DAY_QUANTILES]
        tight = np.argsort(self.start.margins[self.rows[LimitKind.CUSTOMER]], kind="stable")
        hours, counts = np.unique(run.lowest_time[tight[: 1 + int(_TIGHT_SHARE * len(tight))]], return_counts=True)
        worst = (bisect_right(times, time) - 1 for time in (run.peak_instant.time, hours[np.argmax(counts)]))
        chosen = list(dict.fromkeys([*worst, *typical]))
        return [instants[step] for step in chosen], np.array([typical.count(step) / len(typical) for step in chosen])
