"""A quick look at a layout: the peak hour, and the moments at which other layouts have failed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..hydraulics.rule import GREATEST_MISS, Fault, FaultKind
from ..hydraulics.simulator import Instant, InstantSimulator
from .judge import Judge, Layout

_MOST_MOMENTS = 8
_MARGIN = 0.002
_TANK_WEIGHT = 5.0
"""Metres of pressure that count the same as a tank's whole inflow."""


@dataclass(frozen=True, eq=False)
class Moment:
    """One steady solve, and the limits on its results."""

    instant: Instant
    floor: np.ndarray
    ceiling: np.ndarray
    """Heads."""
    least_inflow: np.ndarray
    """For each tank, in L/s."""
    hydrant: tuple[int, float] | None = None
    shut: int | None = None


class Picture(NamedTuple):
    """The solution of one moment."""

    moment: Moment
    closed: Layout
    head: np.ndarray
    flow: np.ndarray
    tank_inflow: np.ndarray
    violation: float
    """The greatest miss of a limit, in metres; 0 if there is none."""
    work: float

    def misses(self) -> np.ndarray:
        """For each node, how far it is outside its limits: negative within them."""
        return np.asarray(np.maximum(self.moment.floor - self.head, self.head - self.moment.ceiling))

    def worst_of_each_zone(self, label: np.ndarray) -> np.ndarray:
        """The node of each zone that is nearest to its limits, or furthest beyond. Worst first."""
        order = np.argsort(-self.misses(), kind="stable")
        return np.asarray(order[np.sort(np.unique(label[order], return_index=True)[1])])


class Look(NamedTuple):
    peak: Picture
    worst: Picture
    """The first moment that fails, or else the peak."""
    work: float

    @property
    def violation(self) -> float:
        return self.worst.violation


@dataclass(frozen=True, eq=False)
class Preview:
    """It rejects most unsound layouts for a solve or two. What it passes still goes before the judge."""

    judge: Judge
    moments: tuple[Moment, ...]

    @classmethod
    def of(cls, judge: Judge, sound: Layout) -> Preview:
        service = judge.service
        peak = _plain_moment(judge, service.peak_time)
        if (before := service.fire_before) is not None:
            # A hydrant can lose no more of its pressure without a fire than it has to spare during one.
            spare = np.where(before.is_exact & judge.protected, before.pressure - service.fire_floor, np.inf)
            peak = replace(peak, floor=np.maximum(peak.floor, service.before.peak_head - spare))
        return cls(judge, (peak,)).admitting(sound)

    def look(self, closed: Layout, warm: InstantSimulator | None = None) -> Look:
        """With a simulator of the caller's own, each solve starts from that simulator's last flows."""
        peak = self._picture(self.moments[0], closed, warm)
        work = peak.work
        for moment in () if peak.violation else self.moments[1:]:
            picture = self._picture(moment, closed, warm)
            work += picture.work
            if picture.violation:
                return Look(peak, picture, work)
        return Look(peak, peak, work)

    def loses_hydrant(self, closed: Layout, hydrants: list[int], warm: InstantSimulator) -> tuple[bool, float]:
        """Whether one of these hydrants fails, and the work that it took to find out."""
        service, fire = self.judge.service, self.judge.service.rule.fire
        warm.go_to(self.moments[0].instant, closed, warm=True)
        for node in hydrants if fire else ():
            with warm.emergency([node], fire.flow if fire else 0.0):
                warm.solve()
            if not warm.head()[node] - service.network.elevation[node] >= service.fire_floor[node]:
                return True, warm.work
        return False, warm.work

    def admitting(self, sound: Layout) -> Preview:
        """The same, with limits eased where they would reject this layout, which the judge has passed."""
        return replace(self, moments=tuple(_eased(self._picture(moment, sound)) for moment in self.moments))

    def having_missed(self, closed: Layout, fault: Fault, sound: Layout) -> Preview:
        """The same, but as far as can be told apart from `sound`, rejecting a layout that the judge has failed."""
        if fault.node is None or fault.time is None:
            return self
        if fault.kind is FaultKind.TANK:
            moment = self._tank_moment(closed, fault.node, sound)
        else:
            moment = self._pressure_moment(closed, fault, fault.node, fault.time)
        moment = _eased(self._picture(moment, sound))
        if not self._picture(moment, closed).violation:
            return self
        moments = [moment if _same(moment, known) else known for known in self.moments]
        if moment not in moments:
            moments = [moments[0], moment, *moments[1 : _MOST_MOMENTS - 1]]
        return replace(self, moments=tuple(moments))

    def _pressure_moment(self, closed: Layout, fault: Fault, node: int, time: int) -> Moment:
        service = self.judge.service
        moment = _plain_moment(self.judge, time)
        if fault.kind in (FaultKind.FIRE, FaultKind.FEEDS):
            unlimited = np.full(service.network.node_count, np.inf)
            moment = replace(moment, floor=-unlimited, ceiling=unlimited)
            if fault.link is not None:
                floor = self.judge.outages.floor(fault.link) + service.network.elevation
                moment = replace(moment, floor=floor, shut=fault.link)
            elif service.rule.fire is not None:
                moment = replace(moment, hydrant=(node, service.rule.fire.flow))
        moment = self._known(moment)
        picture = self._picture(moment, closed)
        if picture.violation:
            return moment
        # The tanks stood otherwise in that run than in this moment: move the node's limit by what that cost.
        floor, ceiling = moment.floor.copy(), moment.ceiling.copy()
        if fault.kind is FaultKind.PRESSURE_RISE:
            ceiling[node] = picture.head[node] - min(fault.size, 0.5) - _MARGIN
        else:
            most = GREATEST_MISS if fault.kind is FaultKind.FIRE else 0.5
            floor[node] = picture.head[node] + min(fault.size, most) + _MARGIN
        return replace(moment, floor=floor, ceiling=ceiling)

    def _tank_moment(self, closed: Layout, tank: int, sound: Layout) -> Moment:
        """Ask for more inflow than the failed layout gives: at the peak, or when the tank filled fastest."""
        service = self.judge.service
        place = int(np.searchsorted(service.network.tanks, tank))
        rate = np.diff(service.before.tank_head[:, place]) / np.maximum(np.diff(service.before.times), 1)
        options = []
        for time in (service.peak_time, int(service.before.times[np.argmax(rate)])):
            moment = self._known(_plain_moment(self.judge, time))
            failed, kept = (self._picture(moment, each).tank_inflow[place] for each in (closed, sound))
            least = moment.least_inflow.copy()
            least[place] = max(least[place], failed + 0.25 * (kept - failed))
            options.append((kept - failed, replace(moment, least_inflow=least)))
        return max(options, key=lambda option: option[0])[1]

    def _known(self, moment: Moment) -> Moment:
        return next((known for known in self.moments if _same(moment, known)), moment)

    def _picture(self, moment: Moment, closed: Layout, warm: InstantSimulator | None = None) -> Picture:
        if warm is not None:
            return _solve(warm, moment, closed, True)
        with self.judge.simulation.instant_simulators.borrow() as simulator:
            return _solve(simulator, moment, closed, False)


def _solve(simulator: InstantSimulator, moment: Moment, closed: Layout, warm: bool) -> Picture:
    if moment.shut is not None:
        closed = closed | {moment.shut}
    simulator.go_to(moment.instant, closed, warm)
    if moment.hydrant is None and moment.shut is None:
        simulator.solve()
    else:
        with simulator.emergency(*(([moment.hydrant[0]], moment.hydrant[1]) if moment.hydrant else ())):
            simulator.solve()
    head, flow, tanks, work = simulator.head(), simulator.flow(), simulator.network.tanks, simulator.work
    miss = max(float((moment.floor - head).max()), float((head - moment.ceiling).max()), 0.0)
    if simulator.error or np.isnan(miss):
        simulator.start(closed)
        head, flow = np.nan_to_num(head), np.nan_to_num(flow)
        return Picture(moment, closed, head, flow, np.zeros(len(tanks)), GREATEST_MISS, work)
    inflow = simulator.demand()[tanks] if len(tanks) else np.zeros(0)
    if (short := inflow < moment.least_inflow).any():
        least = moment.least_inflow[short]
        miss = max(miss, _TANK_WEIGHT * float(((least - inflow[short]) / (np.abs(least) + 1)).max()))
    return Picture(moment, closed, head, flow, inflow, min(miss, GREATEST_MISS), work)


def _plain_moment(judge: Judge, time: int) -> Moment:
    service, elevation = judge.service, judge.service.network.elevation
    no_limit = np.full(len(service.network.tanks), -np.inf)
    return Moment(service.undivided.instant(time), service.floor + elevation, service.ceiling + elevation, no_limit)


def _eased(picture: Picture) -> Moment:
    moment = picture.moment
    return replace(
        moment,
        floor=np.minimum(moment.floor, picture.head - _MARGIN),
        ceiling=np.maximum(moment.ceiling, picture.head + _MARGIN),
        least_inflow=np.minimum(moment.least_inflow, picture.tank_inflow - 0.01),
    )


def _same(one: Moment, other: Moment) -> bool:
    return one.instant is other.instant and (one.hydrant, one.shut) == (other.hydrant, other.shut)
