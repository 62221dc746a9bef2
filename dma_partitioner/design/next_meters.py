"""What a few more meters would buy: the valves whose reopening raises resilience most, one after another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..dividing.boundary import Boundary
from ..dividing.judge import layout_of
from ..hydraulics.indices import node_power, performance
from ..hydraulics.linear import Linearised, Resistances
from ..hydraulics.rule import Run
from ..hydraulics.verdict import faults
from ..progress import SILENT, Progress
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
    service, closed, run, found = design.service, design.closed.copy(), design.after, []
    boundary = Boundary(design.network, design.zones, design.constraints)
    for number in range(count):
        progress.reach(number / count)
        for link in _most_useful(design, closed, run)[:_WHOLE_RUNS]:
            closed[link] = False
            trial = service.run(closed)
            layout = layout_of(closed)
            if not design.holds or not (
                faults(service, closed, trial) or boundary.overfed(layout, trial.peak_flow).any()
            ):
                break
            closed[link] = True
        else:
            break
        run, figures = trial, performance(service, trial.peak_head, trial.peak_flow)
        found.append(
            NextMeter(link, float(run.lowest[service.served].min()), figures.mean_pressure, figures.resilience)
        )
    return found


def _most_useful(design: Design, closed: np.ndarray, run: Run) -> list[int]:
    """Valves by the node power that reopening gains: shortlisted on the linearised network, then solved."""
    service, network = design.service, design.network
    valves, layout = np.flatnonzero(closed & ~design.constraints.forced(network)), layout_of(closed)
    model = Linearised(Resistances(network), np.nan_to_num(run.peak_head), np.nan_to_num(run.peak_flow), layout)
    per_litre = -model.across(model.rise(service.peak_demand), valves)
    rough = np.argsort(-per_litre * model.rough_flow(valves))[: 10 * _SHORTLIST]
    valves, per_litre = valves[rough], per_litre[rough]
    if not len(valves):
        return []
    detour = np.diagonal(model.across(model.rise_across(valves), valves))
    power = {}
    with service.instant_simulators.borrow() as simulator:
        for link in valves[np.argsort(-per_litre * model.opened_flow(valves, detour))[:_SHORTLIST]].tolist():
            service.progress.check()
            simulator.solve_at(run.peak_instant, layout - {link})
            power[link] = node_power(service.peak_demand, simulator.head())
    present = node_power(service.peak_demand, run.peak_head)
    return sorted((link for link in power if power[link] > present), key=power.__getitem__, reverse=True)
