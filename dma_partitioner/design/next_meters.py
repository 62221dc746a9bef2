"""What a few more meters would buy: the valves whose reopening raises resilience most, one after another."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ..hydraulics.indices import node_power, performance
from ..hydraulics.linear import Linearised, Resistances
from ..hydraulics.simulation import Simulation
from ..hydraulics.simulator import Instant
from ..hydraulics.verdict import ROUNDING
from ..inputs.inp.divided import divided_model
from ..network.layout import Layout
from ..progress import SILENT, Progress
from .final_check import final_check
from .value import Design

_SHORTLIST = 6
_SHORTLIST_WORK = 80_000
"""Nodes times solves for one shortlist, which so is shorter in a city."""
_WHOLE_RUNS = 2
_CHECK_WORK = 400_000
"""The most nodes times solves of a final check that is still made for each meter."""
_FIRE_SOLVE = 0.1
"""What a hydrant adds to it, in solves."""


class _Peak(NamedTuple):
    instant: Instant
    head: np.ndarray
    flow: np.ndarray


class NextMeter(NamedTuple):
    """The figures with this valve and those before it reopened."""

    link: int
    min_pressure: float
    """Over the whole period. NaN where that was not run."""
    mean_pressure: float
    resilience: float
    """Both at the peak hour."""


def next_meters(
    design: Design, count: int = 3, progress: Progress = SILENT, is_late: Callable[[], bool] = bool
) -> list[NextMeter]:
    """Fewer than `count` when no further valve gains pressure and leaves the design sound, or when time is up."""
    service, layout, found = design.service, design.layout, []
    model = divided_model(design.network, design.zones, frozenset(), layout.prvs).engine_model if layout.prvs else None
    simulation, is_whole = service.simulation(model, progress), runs_whole(design)
    peak = _Peak(design.after.peak_instant, design.after.peak_head, design.after.peak_flow)
    for number in range(count):
        progress.reach(number / count)
        useful = {} if is_late() else _most_useful(design, simulation, layout, peak, is_late)
        for link in list(useful)[:_WHOLE_RUNS]:
            if not is_whole:
                peak, lowest = useful[link], np.nan
                if (peak.head - design.network.elevation >= service.required - ROUNDING)[service.covered].all():
                    break
            elif not is_late():
                standing = progress.part(number / count, number / count)
                verdict = final_check(service, design.zones, layout.opening([link]), design.constraints, standing)
                run = verdict.run
                peak, lowest = _Peak(run.peak_instant, run.peak_head, run.peak_flow), service.lowest_pressure(run)
                if not verdict.faults:
                    break
        else:
            break
        layout, figures = layout.opening([link]), performance(service, peak.head, peak.flow)
        found.append(NextMeter(link, lowest, figures.mean_pressure, figures.resilience))
    return found


def runs_whole(design: Design) -> bool:
    """Whether each further meter can be given a final check. Otherwise it is solved at the peak hour alone."""
    fires = len(design.service.hydrants) * _FIRE_SOLVE if design.service.rule.fire else 0
    return design.after.work + fires * design.network.node_count <= _CHECK_WORK


def _most_useful(
    design: Design, simulation: Simulation, layout: Layout, peak: _Peak, is_late: Callable[[], bool]
) -> dict[int, _Peak]:
    """Valves by the node power that reopening gains: shortlisted on the linearised network, then solved."""
    service, network = design.service, design.network
    shortlist = min(max(_SHORTLIST_WORK // network.node_count, 1), _SHORTLIST)
    valves = np.setdiff1d(np.array(list(layout.valves), np.int64), design.constraints.must_close)
    model = Linearised(Resistances(network), np.nan_to_num(peak.head), np.nan_to_num(peak.flow), layout.valves)
    per_litre = -model.across(model.rise(service.peak_demand), valves)
    rough = np.argsort(-per_litre * model.rough_flow(valves))[: 10 * shortlist]
    valves, per_litre = valves[rough], per_litre[rough]
    if not len(valves):
        return {}
    detour = np.diagonal(model.across(model.rise_across(valves), valves))
    solved = {}
    with simulation.instant_simulators.borrow() as simulator:
        for link in valves[np.argsort(-per_litre * model.opened_flow(valves, detour))[:shortlist]].tolist():
            simulation.progress.check()
            simulator.go_to(peak.instant, layout.valves - {link})
            if not is_late() and simulator.solve()[1]:
                solved[link] = _Peak(peak.instant, simulator.head(), simulator.flow())
    gains = {link: node_power(service.peak_demand, each.head - peak.head) for link, each in solved.items()}
    return {link: solved[link] for link in sorted(gains, key=gains.__getitem__, reverse=True) if gains[link] > 0}
