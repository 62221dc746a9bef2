"""The service rule itself: the faults of a run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..network import topology
from .rule import GREATEST_MISS, Ending, Fault, FaultKind, Run, clock
from .service import Service

ROUNDING = 0.01
"""Metres that a design may miss a limit by when it is assessed. Our searches take no such liberty."""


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


def first_fault(service: Service, run: Run) -> Fault | None:
    """The gravest fault of a trial in which no node is cut off."""
    return next(_run_faults(service, run, service.floor, 0.0), None)


def low_pressure(service: Service, node: int, time: int, pressure: float) -> Fault:
    name, limit = service.network.node_ids[node], float(service.required[node])
    digits = 2 if limit - pressure >= 0.01 else 4
    has = "no water" if pressure < -GREATEST_MISS else f"{pressure:.{digits}f} m of pressure"
    text = f"Node {name} has {has} at hour {clock(time)}, and needs {limit:.{digits}f} m."
    return Fault(FaultKind.LOW_PRESSURE, text, node, time, pressure, limit)


def _is_tank(fault: Fault) -> bool:
    return fault.kind is FaultKind.TANK


def _run_faults(service: Service, run: Run, floor: np.ndarray, rounding: float) -> Iterator[Fault]:
    network, before = service.network, service.before
    for node in _worst_first(floor - run.lowest):
        yield low_pressure(service, node, int(run.lowest_time[node]), float(run.lowest[node]))
    for node in _worst_first(run.highest - service.ceiling - rounding):
        time, rise = int(run.highest_time[node]), run.highest[node] - before.highest[node]
        text = (
            f"The highest pressure at node {network.node_ids[node]} rises by {rise:.2f} m, at hour {clock(time)}; "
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
