"""Why each meter of a sound design is not a valve, found by closing it in the divided model."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..hydraulics.service import Service
from ..hydraulics.verdict import low_pressure
from ..network.layout import Layout
from ..progress import Progress
from ..search.boundary import Boundary
from ..search.budget import Budget
from ..search.fixed.screening import outcome
from ..search.full_check import FullCheck
from .final_check import Verdict

_WHOLE_RUNS_WORK = 2e7
"""What whole runs may take. Beyond that, the peak hour is asked first."""


def meter_reasons(
    service: Service, boundary: Boundary, layout: Layout, verdict: Verdict, budget: Budget, progress: Progress
) -> dict[int, str]:
    meters = sorted(layout.meters)
    reasons = {
        link: why for link in meters if (why := boundary.why_open(link) or boundary.why_starved(layout.closing([link])))
    }
    simulation = service.simulation(verdict.model.engine_model, progress)
    full = FullCheck(service, boundary.zones, boundary.constraints, simulation)
    spare = [link for link in meters if link not in reasons]
    if service.before.work * len(spare) > _WHOLE_RUNS_WORK:
        with simulation.paused(verdict.run) as paused:
            for link in (link for link in spare if not budget.is_past(1)):
                pressure = paused.without(link)
                if (miss := service.required - pressure).max() > 0:
                    node = int(np.argmax(miss))
                    fault = low_pressure(service, node, service.peak_time, float(pressure[node]))
                    reasons[link] = f"If it is shut at the peak hour: {fault.text}"
        spare = [link for link in spare if link not in reasons]

    def explain(link: int) -> str:
        if budget.is_past(1):
            return "The time limit came before this pipe was tried."
        progress.reach(spare.index(link) / len(spare))
        fault = full.run(Layout(meters=layout.meters).closing([link])).fault
        if not fault and boundary.saving[link] < 0:
            return "A meter costs less here than a valve."
        return outcome(service, fault, "Service would also hold with this pipe closed")

    with ThreadPoolExecutor(budget.threads, "dma") as pool:
        return {**reasons, **dict(zip(spare, pool.map(explain, spare)))}
