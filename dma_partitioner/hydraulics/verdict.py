"""The service rule itself: the faults of a run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..network import topology
from .rule import GREATEST_MISS, Fault, FaultKind, clock, has_water
from .service import Service
from .simulation import Ending, Run, Simulation

ROUNDING = 0.01
"""Metres that a design may miss a limit by when it is assessed. Our searches take no such liberty."""
_MOST_SLIPS = 3
"""More of them in one run are no mischance."""


def faults(service: Service, closed: np.ndarray, run: Run) -> list[Fault]:
    """Every way in which a whole run breaks the rule, the gravest first."""
    network = service.network
    cut_off = service.supplied & ~topology.supplied(network, closed)
    found = [
        Fault(FaultKind.CUT_OFF, f"Node {network.node_ids[node]} is cut off from its source of supply.", node)
        for node in np.flatnonzero(cut_off).tolist()
    ]
    later = _run_faults(service, run, service.required - ROUNDING, ROUNDING)
    return found + [fault for fault in later if fault.node is None or not cut_off[fault.node] or _is_tank(fault)]


class TrialRun(NamedTuple):
    """A search's run of a layout. It fails if either fault is there."""

    run: Run
    fault: Fault | None
    slip: Fault | None
    """Pressure lost at a step that ran out of trials. The run has gone on as if that had not happened."""


def trial(service: Service, simulation: Simulation, closed: Iterable[int], read_at: Sequence[int] = ()) -> TrialRun:
    """Run a layout that cuts no node off, up to its first fault or until it takes far more steps than it should."""
    slips: list[Fault] = []

    def breaks_limits(pressure: np.ndarray, unbalanced: int) -> bool:
        outside = (pressure < service.floor).any() or (pressure > service.ceiling).any()
        return bool(outside) or unbalanced > service.before.unbalanced

    def is_slip(pressure: np.ndarray, time: int) -> bool:
        failing = _worst_first(service.floor - pressure)[:1] if len(slips) < _MOST_SLIPS else []
        slips.extend(low_pressure(service, node, time, float(pressure[node])) for node in failing)
        return bool(failing)

    run = simulation.run(closed, 2 * service.before.step_count + 100, breaks_limits, read_at=read_at, excuse=is_slip)
    return TrialRun(run, next(_run_faults(service, run, service.floor, 0.0), None), next(iter(slips), None))


def low_pressure(service: Service, node: int, time: int, pressure: float) -> Fault:
    name, limit = service.network.node_ids[node], float(service.required[node])
    digits = 2 if limit - pressure >= 0.01 else 4
    has = "no water" if pressure < -GREATEST_MISS else f"{pressure:.{digits}f} m of pressure"
    needs = f"needs {limit:.{digits}f} m" if has_water(limit) else "is even further from it than before the division"
    text = f"Node {name} has {has} at hour {clock(time)}, and {needs}."
    return Fault(FaultKind.LOW_PRESSURE, text, node, time, pressure, limit)


def _is_tank(fault: Fault) -> bool:
    return fault.kind is FaultKind.TANK


def _run_faults(service: Service, run: Run, floor: np.ndarray, rounding: float) -> Iterator[Fault]:
    network, before = service.network, service.before
    for node in _worst_first(floor - run.lowest):
        yield low_pressure(service, node, int(run.lowest_time[node]), float(run.lowest[node]))
    for node in _worst_first(run.highest - service.ceiling - rounding):
        time, rise = int(run.highest_time[node]), run.highest[node] - before.highest[node]
        amount = f"by {rise:.2f} m" if has_water(rise) else "beyond all measure"
        text = (
            f"The highest pressure at node {network.node_ids[node]} rises {amount}, at hour {clock(time)}; "
            f"{service.rule.rise_margin:g} m are allowed."
        )
        yield Fault(FaultKind.PRESSURE_RISE, text, node, time, float(run.highest[node]), float(service.ceiling[node]))
    if run.unbalanced > before.unbalanced:
        text = f"More time steps fail to balance than the {before.unbalanced} of the undivided network."
        yield Fault(FaultKind.UNSOLVED, text)
    if not run.finished:
        how = "stalls in tiny time steps" if run.ending is Ending.STALLED else "cannot be solved"
        yield Fault(FaultKind.UNSOLVED, f"The run {how} at hour {clock(int(run.times[-1]))}.", time=int(run.times[-1]))
        return
    means = service.tank_means(run)
    for place in _worst_first(service.tank_floor - rounding - means):
        tank = int(network.tanks[place])
        level, limit = (float(head[place] - network.elevation[tank]) for head in (means, service.tank_floor))
        text = (
            f"Tank {network.node_ids[tank]} runs down: its mean level over the last 24 hours is {level:.2f} m, "
            f"and must stay above {limit:.2f} m."
        )
        yield Fault(FaultKind.TANK, text, tank, int(run.lowest_time[tank]), level, limit)


def _worst_first(miss: np.ndarray) -> list[int]:
    missing = np.flatnonzero(miss > 0)
    return list(missing[np.argsort(-miss[missing], kind="stable")].tolist())
