"""Why each meter is not a valve, found by closing it in the divided model; and why a setting is not lower."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..hydraulics.rule import clock
from ..hydraulics.service import Service
from ..hydraulics.simulation import Run
from ..hydraulics.verdict import low_pressure
from ..network.layout import Layout
from ..progress import Progress
from ..search.boundary import Boundary
from ..search.budget import Budget
from ..search.fixed.screening import outcome
from ..search.full_check import FullCheck
from ..search.pressure.trials import Limit, LimitKind
from .final_check import Verdict

_WHOLE_RUNS_WORK = 2e7
"""What whole runs may take. Beyond that, the peak hour is asked first, and then the meters of least flow get them."""
_PEAK_ONLY = "The customers would keep their pressure at the peak hour with this pipe closed. No other hour was tried."


def meter_reasons(
    service: Service, boundary: Boundary, layout: Layout, verdict: Verdict, budget: Budget, progress: Progress
) -> dict[int, str]:
    meters, deadline = sorted(layout.meters), budget.deadline
    reasons = {
        link: why for link in meters if (why := boundary.why_open(link) or boundary.why_starved(layout.closing([link])))
    }
    simulation = service.simulation(verdict.model.engine_model, progress)
    full = FullCheck(service, boundary.zones, boundary.constraints, simulation)
    spare = [link for link in meters if link not in reasons]
    if service.before.work * len(spare) > _WHOLE_RUNS_WORK:
        with simulation.paused(verdict.run) as paused:
            for link in (link for link in spare if time.monotonic() <= deadline):
                pressure = paused.without(link)
                if (miss := service.required - pressure).max() > 0:
                    node = int(np.argmax(miss))
                    fault = low_pressure(service, node, service.peak_time, float(pressure[node]))
                    reasons[link] = f"If it is shut at the peak hour: {fault.text}"
        spare = sorted((link for link in spare if link not in reasons), key=service.greatest_flow.__getitem__)
        most = int(_WHOLE_RUNS_WORK / service.before.work)
        if time.monotonic() <= deadline:
            spare, reasons = spare[:most], {**reasons, **dict.fromkeys(spare[most:], _PEAK_ONLY)}

    def explain(link: int) -> str:
        if time.monotonic() > deadline:
            return "The time limit came before this pipe was tried."
        progress.reach(spare.index(link) / len(spare))
        fault = full.run(Layout(meters=layout.meters).closing([link])).fault
        if not fault and boundary.saving[link] < 0:
            return "A meter costs less here than a valve."
        return outcome(service, fault, "Service would also hold with this pipe closed")

    with ThreadPoolExecutor(budget.threads, "dma") as pool:
        return {**reasons, **dict(zip(spare, pool.map(explain, spare)))}


def limit_text(service: Service, run: Run, limit: Limit | None) -> str:
    """What keeps a pressure-reducing valve from a lower setting, with the figures of this run."""
    if limit is None:
        return "A lower setting would take no head that matters."
    if (node := limit.node) is None:
        return "EPANET cannot balance the network at a lower setting."
    name = service.network.node_ids[node]
    if limit.kind is LimitKind.CUSTOMER and service.is_checked[node]:
        hour = "" if service.is_steady else f" at hour {clock(int(run.lowest_time[node]))}"
        return f"Customer {name} has {run.lowest[node]:.1f} m{hour}, and needs {service.required[node]:.1f} m."
    emergency = "give its fire flow" if np.isfinite(service.fire_floor[node]) else "have water when an inlet is shut"
    return {
        LimitKind.CUSTOMER: f"The main at node {name} must stay under pressure.",
        LimitKind.RISE: f"The pressure at node {name} may rise no further.",
        LimitKind.EMERGENCY: f"Node {name} must still {emergency}.",
        LimitKind.TANK: f"Tank {name} must still fill.",
        LimitKind.SHUT: f"The inlet at node {name} would be shut by the others.",
    }[limit.kind]
