"""The problems that only a run of the undivided network shows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import EngineError, InputError
from ..inputs.checks import Problem, ProblemKind, Severity
from ..network.model import Network
from ..progress import SILENT, Progress
from .rule import NO_SUPPLY, ServiceRule, clock, real
from .service import Service
from .stall import StallError


def diagnose(network: Network, rule: ServiceRule, progress: Progress = SILENT) -> list[Problem]:
    """Run the network. If the whole period stalls, the pressures are those of the peak hour."""
    try:
        service = Service(network, rule, progress)
    except StallError as stall:
        at_peak = [] if rule.peak_only else diagnose(network, replace(rule, peak_only=True), progress.part(1, 1))
        return [*_stall(network, stall), *at_peak]
    except (EngineError, InputError) as error:
        return [unsolved(error)]
    return [*_unbalanced(service), *_empty_tanks(service), *_low_pressures(service)]


def unsolved(error: Exception) -> Problem:
    """A problem for an error whose last sentence is its remedy."""
    cause, _, remedy = str(error).rpartition(". ")
    return Problem(Severity.ERROR, ProblemKind.UNSOLVED, f"{cause}." if cause else remedy, remedy if cause else "")


def _stall(network: Network, stall: StallError) -> list[Problem]:
    whole = replace(unsolved(stall), kind=ProblemKind.STALL, value=stall.time / 3600)
    predicate = f"opens and shuts at every step from hour {clock(stall.time)}, and the run stalls"
    return [_at(network, tank, whole, "Tank", predicate) for tank in stall.tanks] or [whole]


def _unbalanced(service: Service) -> Iterator[Problem]:
    if steps := service.before.unbalanced:
        text = f"Time steps that do not balance, so that their pressures are unsure: {steps}."
        remedy = "Look for control valves that work against each other, and for pumps off their curves."
        yield Problem(Severity.WARNING, ProblemKind.UNSOLVED, text, remedy, value=steps)


def _empty_tanks(service: Service) -> Iterator[Problem]:
    remedy = "Check its size, its levels and what fills it."
    for tank, time in sorted(service.undivided.empties_at.items()):
        problem = Problem(Severity.WARNING, ProblemKind.TANK, "", remedy, value=time / 3600)
        yield _at(service.network, tank, problem, "Tank", f"runs empty at hour {clock(time)}")


def _low_pressures(service: Service) -> Iterator[Problem]:
    run = service.before
    short = np.flatnonzero(service.already_short)
    for node in short[np.argsort(run.lowest[short])].tolist():
        pressure, hour = float(run.lowest[node]), clock(int(run.lowest_time[node]))
        predicate = f"has {pressure:.1f} m at hour {hour}, and needs {service.wanted[node]:g} m"
        remedy = "Check its elevation and the least pressure. A design keeps it near what it has now."
        if pressure < NO_SUPPLY:
            predicate, remedy = f"gets no water at hour {hour}", "Check the pumps, valves and tanks that feed it."
        elif pressure < 0:
            remedy = "Check the elevations, the diameters, the unit of demand and the head of the sources."
        problem = Problem(Severity.WARNING, ProblemKind.LOW_PRESSURE, "", remedy, value=float(real(pressure)))
        yield _at(service.network, node, problem, "Junction", predicate)


def _at(network: Network, node: int, problem: Problem, noun: str, predicate: str) -> Problem:
    name, (x, y) = network.node_ids[node], network.xy[node].tolist()
    return replace(problem, text=f"{noun} {name} {predicate}.", element=name, xy=(x, y))
