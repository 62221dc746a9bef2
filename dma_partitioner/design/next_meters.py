"""What a few more meters would buy: the valves whose reopening raises resilience most, one after another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..hydraulics.indices import node_power, performance
from ..hydraulics.linear import Linearised, Resistances
from ..hydraulics.simulation import Run, Simulation
from ..network.layout import Layout
from ..progress import SILENT, Progress
from .final_check import final_check
from .value import Design

_SHORTLIST = 6
_WHOLE_RUNS = 2


class NextMeter(NamedTuple):
    """The figures with this valve and those before it reopened."""

    link: int
    min_pressure: float
    """Over the whole period."""
    mean_pressure: float
    resilience: float
    """Both at the peak hour."""


def next_meters(design: Design, count: int = 3, progress: Progress = SILENT) -> list[NextMeter]:
    """Fewer than `count` when no further valve gains pressure and leaves the design sound."""
    service, layout, verdict, found = design.service, design.layout, design.verdict, []
    simulation = service.simulation(progress=progress)
    for number in range(count):
        progress.reach(number / count)
        for link in _most_useful(design, simulation, layout, verdict.run)[:_WHOLE_RUNS]:
            verdict = final_check(
                service,
                design.zones,
                layout.opening([link]),
                design.constraints,
                progress.part(number / count, number / count),
            )
            if not verdict.faults:
                break
        else:
            break
        layout, figures = layout.opening([link]), performance(service, verdict.run.peak_head, verdict.run.peak_flow)
        found.append(NextMeter(link, service.lowest_pressure(verdict.run), figures.mean_pressure, figures.resilience))
    return found


def _most_useful(design: Design, simulation: Simulation, layout: Layout, run: Run) -> list[int]:
    """Valves by the node power that reopening gains: shortlisted on the linearised network, then solved."""
    service, network = design.service, design.network
    valves = np.setdiff1d(np.array(list(layout.valves), np.int64), design.constraints.must_close)
    model = Linearised(Resistances(network), np.nan_to_num(run.peak_head), np.nan_to_num(run.peak_flow), layout.valves)
    per_litre = -model.across(model.rise(service.peak_demand), valves)
    rough = np.argsort(-per_litre * model.rough_flow(valves))[: 10 * _SHORTLIST]
    valves, per_litre = valves[rough], per_litre[rough]
    if not len(valves):
        return []
    detour = np.diagonal(model.across(model.rise_across(valves), valves))
    power = {}
    with simulation.instant_simulators.borrow() as simulator:
        for link in valves[np.argsort(-per_litre * model.opened_flow(valves, detour))[:_SHORTLIST]].tolist():
            simulation.progress.check()
            simulator.go_to(run.peak_instant, layout.valves - {link})
            simulator.solve()
            power[link] = node_power(service.peak_demand, simulator.head())
    present = node_power(service.peak_demand, run.peak_head)
    return sorted((link for link in power if power[link] > present), key=power.__getitem__, reverse=True)
