"""A test that rejects most unsound layouts for a solve or two, so that few need a whole run.

It solves the peak hour, and the instants at which the full check has failed other layouts.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..hydraulics.rule import GREATEST_MISS, Fault, FaultKind
from ..hydraulics.simulator import Instant, InstantSimulator
from ..network.layout import Layout
from .full_check import FullCheck
from .objective import Peak

_MOST_CASES = 8
"""Each costs a solve for every layout that passes those before it."""
_MARGIN = 0.002
"""Metres between a learnt limit and the layout that it must pass or fail."""
_INFLOW_MARGIN = 0.01
"""The same for a tank, in L/s."""
_MOST_TIGHTENING = 0.5
"""Metres by which one failure may move a node's limit. More would reject sound layouts."""
_INFLOW_STEP = 0.25
"""How far a tank's least inflow moves from that of a failed layout towards that of a sound one."""
_TANK_WEIGHT = 5.0
"""Metres of pressure that count the same as a tank's whole inflow."""


@dataclass(frozen=True, eq=False)
class LoadCase:
    """One steady solve, and the limits on its results."""

    instant: Instant
    floor: np.ndarray
    ceiling: np.ndarray
    """Heads."""
    least_inflow: np.ndarray
    """For each tank, in L/s."""
    hydrant: int | None = None
    shut: int | None = None
    """A node with a fire, or an inlet that is lost."""
    flow: np.ndarray | None = None
    """That of a sound layout. A solve that starts from it is quick, and the same on every thread."""


class Solution(NamedTuple):
    """A load case, solved with some links closed."""

    case: LoadCase
    closed: frozenset[int]
    head: np.ndarray
    flow: np.ndarray
    tank_inflow: np.ndarray
    violation: float
    """The greatest miss of a limit, in metres; 0 if there is none."""
    work: float

    def misses(self) -> np.ndarray:
        """For each node, how far it is outside its limits: negative within them."""
        return np.asarray(np.maximum(self.case.floor - self.head, self.head - self.case.ceiling))

    def worst_of_each_zone(self, label: np.ndarray) -> np.ndarray:
        """The node of each zone that is nearest to its limits, or furthest beyond. Worst first."""
        order = np.argsort(-self.misses(), kind="stable")
        return np.asarray(order[np.sort(np.unique(label[order], return_index=True)[1])])


class QuickResult(NamedTuple):
    """What the quick check makes of a layout."""

    at_peak: Solution
    worst: Solution
    """The first load case that fails, or else the peak hour."""
    work: float

    @property
    def violation(self) -> float:
        return self.worst.violation

    @property
    def peak(self) -> Peak:
        return Peak(self.at_peak.head, self.at_peak.flow)


@dataclass(frozen=True, eq=False)
class QuickCheck:
    """The load cases that a search has learnt. It never changes: learning gives a new one."""

    full: FullCheck
    cases: tuple[LoadCase, ...]
    """The first is the peak hour."""

    @classmethod
    def of(cls, full: FullCheck, sound: Layout) -> QuickCheck:
        service = full.service
        peak = _plain_case(full, service.peak_time)
        if (before := service.fire_before) is not None:
            # A hydrant can lose no more of its pressure without a fire than it has to spare during one.
            spare = np.where(before.is_exact & full.protected, before.pressure - service.fire_floor, np.inf)
            peak = replace(peak, floor=np.maximum(peak.floor, service.before.peak_head - spare))
        return cls(full, (peak,)).admitting(sound)

    def run(self, layout: Layout, warm: InstantSimulator | None = None) -> QuickResult:
        """With a simulator of the caller's own, each solve starts from that simulator's last flows."""
        peak = self._solve(self.cases[0], layout, warm)
        work = peak.work
        for case in () if peak.violation else self.cases[1:]:
            solution = self._solve(case, layout, warm)
            work += solution.work
            if solution.violation:
                return QuickResult(peak, solution, work)
        return QuickResult(peak, peak, work)

    def loses_hydrant(self, layout: Layout, hydrants: list[int], warm: InstantSimulator) -> tuple[bool, float]:
        """Whether one of these hydrants fails, and the work that it took to find out."""
        service, fire = self.full.service, self.full.service.rule.fire
        warm.go_to(self.cases[0].instant, layout.valves, warm=True)
        for node in hydrants:
            with warm.emergency([node], fire.flow if fire else 0.0):
                warm.solve()
            if not warm.head()[node] - service.network.elevation[node] >= service.fire_floor[node]:
                return True, warm.work
        return False, warm.work

    def admitting(self, sound: Layout) -> QuickCheck:
        """The same, with limits eased where they would reject this layout, which the full check has passed."""
        return replace(self, cases=tuple(_eased(self._solve(case, sound)) for case in self.cases))

    def rejecting(self, failed: Layout, fault: Fault, sound: Layout) -> QuickCheck:
        """One that rejects a layout which the full check has failed. Itself, if it cannot tell that from `sound`."""
        if fault.node is None or fault.time is None:
            return self
        if fault.kind is FaultKind.TANK:
            return self._with(self._tank_case(failed, fault.node, sound), failed, sound)
        return self._with(self._pressure_case(failed, fault, fault.node, fault.time), failed, sound)

    def _with(self, case: LoadCase, failed: Layout, sound: Layout) -> QuickCheck:
        case = _eased(self._solve(case, sound))
        if not self._solve(case, failed).violation:
            return self
        cases = [case if _same(case, known) else known for known in self.cases]
        if case not in cases:
            cases = [cases[0], case, *cases[1 : _MOST_CASES - 1]]
        return replace(self, cases=tuple(cases))

    def _pressure_case(self, failed: Layout, fault: Fault, node: int, time: int) -> LoadCase:
        network, case = self.full.service.network, _plain_case(self.full, time)
        if fault.kind in (FaultKind.FIRE, FaultKind.FEEDS):
            unlimited = np.full(network.node_count, np.inf)
            floor = -unlimited if fault.link is None else self.full.outages.floor(fault.link) + network.elevation
            hydrant = node if fault.link is None else None
            case = replace(case, floor=floor, ceiling=unlimited, hydrant=hydrant, shut=fault.link)
        case = self._known(case)
        solution = self._solve(case, failed)
        if solution.violation:
            return case
        # The tanks stood otherwise in that run than in this load case: move the node's limit by what that cost.
        floor, ceiling = case.floor.copy(), case.ceiling.copy()
        shift = min(fault.size, GREATEST_MISS if fault.kind is FaultKind.FIRE else _MOST_TIGHTENING)
        if fault.kind is FaultKind.PRESSURE_RISE:
            ceiling[node] = solution.head[node] - shift - _MARGIN
        else:
            floor[node] = solution.head[node] + shift + _MARGIN
        return replace(case, floor=floor, ceiling=ceiling)

    def _tank_case(self, failed: Layout, tank: int, sound: Layout) -> LoadCase:
        """Ask for more inflow than the failed layout gives: at the peak, or when the tank filled fastest."""
        service = self.full.service
        place = int(np.searchsorted(service.network.tanks, tank))
        rate = np.diff(service.before.tank_head[:, place]) / np.maximum(np.diff(service.before.times), 1)
        options = []
        for time in (service.peak_time, int(service.before.times[np.argmax(rate)])):
            case = self._known(_plain_case(self.full, time))
            too_little, enough = (self._solve(case, layout).tank_inflow[place] for layout in (failed, sound))
            least = case.least_inflow.copy()
            least[place] = max(least[place], too_little + _INFLOW_STEP * (enough - too_little))
            options.append((enough - too_little, replace(case, least_inflow=least)))
        return max(options, key=lambda option: option[0])[1]

    def _known(self, case: LoadCase) -> LoadCase:
        return next((known for known in self.cases if _same(case, known)), case)

    def _solve(self, case: LoadCase, layout: Layout, warm: InstantSimulator | None = None) -> Solution:
        fire = self.full.service.rule.fire
        if warm is not None:
            return _solve(warm, case, layout.valves, fire.flow if fire else 0.0, True)
        with self.full.simulation.instant_simulators.borrow() as simulator:
            is_warm = case.flow is not None and simulator.guess_flow(case.flow)
            return _solve(simulator, case, layout.valves, fire.flow if fire else 0.0, is_warm)


def _solve(simulator: InstantSimulator, case: LoadCase, closed: frozenset[int], fire: float, warm: bool) -> Solution:
    closed = closed if case.shut is None else closed | {case.shut}
    simulator.go_to(case.instant, closed, warm)
    if case.hydrant is None and case.shut is None:
        simulator.solve()
    else:
        with simulator.emergency([] if case.hydrant is None else [case.hydrant], fire):
            simulator.solve()
    head, flow, tanks, work = simulator.head(), simulator.flow(), simulator.network.tanks, simulator.work
    miss = max(float((case.floor - head).max()), float((head - case.ceiling).max()), 0.0)
    if simulator.error or np.isnan(miss):
        simulator.start(closed)
        head, flow = np.nan_to_num(head), np.nan_to_num(flow)
        return Solution(case, closed, head, flow, np.zeros(len(tanks)), GREATEST_MISS, work)
    inflow = simulator.demand()[tanks] if len(tanks) else np.zeros(0)
    if (short := inflow < case.least_inflow).any():
        least = case.least_inflow[short]
        miss = max(miss, _TANK_WEIGHT * float(((least - inflow[short]) / (np.abs(least) + 1)).max()))
    return Solution(case, closed, head, flow, inflow, min(miss, GREATEST_MISS), work)


def _plain_case(full: FullCheck, time: int) -> LoadCase:
    service, elevation = full.service, full.service.network.elevation
    no_limit = np.full(len(service.network.tanks), -np.inf)
    return LoadCase(service.undivided.instant(time), service.floor + elevation, service.ceiling + elevation, no_limit)


def _eased(solution: Solution) -> LoadCase:
    case = solution.case
    return replace(
        case,
        floor=np.minimum(case.floor, solution.head - _MARGIN),
        ceiling=np.maximum(case.ceiling, solution.head + _MARGIN),
        least_inflow=np.minimum(case.least_inflow, solution.tank_inflow - _INFLOW_MARGIN),
        flow=solution.flow if solution.violation < GREATEST_MISS else None,
    )


def _same(one: LoadCase, other: LoadCase) -> bool:
    return one.instant is other.instant and (one.hydrant, one.shut) == (other.hydrant, other.shut)
