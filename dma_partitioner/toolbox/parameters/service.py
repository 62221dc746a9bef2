"""The parameters of the service rule."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...errors import InputError
from ...hydraulics.rule import FireFlow, ServiceRule
from ...layers.compat import tr
from ..base import Step
from ..job import Job
from .kinds import field, flag, number, source, whole

if TYPE_CHECKING:
    from ...hydraulics.service import Service
    from ..elements import Elements

_DEFAULT = ServiceRule()
_DEFAULT_FIRE = FireFlow(flow=0)
PERCENT = 100
SERVICE_END = 0.05
"""The share of the progress bar that the run of the undivided network fills."""


def add_service_settings(step: Step) -> None:
    step.add(
        number("MIN_PRESSURE", tr("Least pressure at customers (m)"), _DEFAULT.min_pressure),
        tr("Every node with demand keeps it at every hour. One that is below it already loses little more."),
    )
    step.add_advanced(
        flag("PEAK_ONLY", tr("Check the peak hour alone")),
        tr("Faster, but blind to tanks that run down. Otherwise the model's whole period, at least a day, is checked."),
    )
    step.add_advanced(
        source("PRESSURE_NODES", tr("Places with a pressure of their own")),
        tr("Points, or a table with the nodes' IDs in 'id'. It may be the layer of nodes itself."),
    )
    step.add_advanced(
        field("PRESSURE_FIELD", tr("Field with that pressure (m)"), "PRESSURE_NODES"),
        tr("It replaces the least pressure at these nodes. An empty cell keeps the least pressure."),
    )
    _add_fire_settings(step)
    _add_margins(step)


def start_service(job: Job, elements: Elements) -> Service:
    """Run the undivided network under the rule that the user set."""
    from ...hydraulics.service import Service

    rule = ServiceRule(
        min_pressure=job.number("MIN_PRESSURE"),
        peak_only=job.flag("PEAK_ONLY"),
        deficit_margin=job.number("DEFICIT_MARGIN"),
        rise_margin=job.number("RISE_MARGIN"),
        tank_margin=job.number("TANK_MARGIN") / PERCENT,
        node_pressure=elements.node_values("PRESSURE_NODES", "PRESSURE_FIELD"),
        fire=_read_fire_flow(job, elements),
    )
    service = Service(elements.network, rule, job.progress.part(0, SERVICE_END))
    job.warn(*service.warnings)
    return service


def _add_fire_settings(step: Step) -> None:
    step.add_advanced(
        number("FIRE_FLOW", tr("Fire flow (L/s)")),
        tr("Drawn at one hydrant at a time, at the peak hour. A hydrant that passed before must pass after."),
    )
    step.add_advanced(
        number("FIRE_PRESSURE", tr("Fire flow: residual pressure (m)"), _DEFAULT_FIRE.residual),
        tr("The pressure that must remain at the hydrant."),
    )
    step.add_advanced(
        source("HYDRANTS", tr("Fire flow: hydrants")),
        tr("Points, or a table with the nodes' IDs in 'id'. Without it, every node with demand is a hydrant."),
    )
    step.add_advanced(
        whole("WEAKEST_NODES", tr("Fire flow: hydrants of each DMA to watch"), _DEFAULT_FIRE.weakest, least=1),
        tr("The search begins with the weakest. The result is always checked at every hydrant."),
    )


def _add_margins(step: Step) -> None:
    step.add_advanced(
        number("DEFICIT_MARGIN", tr("Loss allowed where pressure is low already (m)"), _DEFAULT.deficit_margin),
        tr("What a node may lose that is below its pressure before the division."),
    )
    step.add_advanced(
        number("RISE_MARGIN", tr("Rise allowed in the highest pressure (m)"), _DEFAULT.rise_margin),
        tr("Higher pressure means more leaks and bursts."),
    )
    step.add_advanced(
        number(
            "TANK_MARGIN", tr("Fall allowed in a tank's mean level (%)"), _DEFAULT.tank_margin * PERCENT, 0, PERCENT
        ),
        tr("Over the last 24 hours, as a share of the range between the tank's lowest and highest level."),
    )


def _read_fire_flow(job: Job, elements: Elements) -> FireFlow | None:
    if flow := job.number("FIRE_FLOW"):
        return FireFlow(flow, job.number("FIRE_PRESSURE"), elements.nodes_at("HYDRANTS"), job.whole("WEAKEST_NODES"))
    if job.given("HYDRANTS"):
        raise InputError(tr("Hydrants are given, but no flow. Set {flow}.").format(flow=job.label("FIRE_FLOW")))
    return None
