"""The parameters of the service rule, of a DMA's size, and of its night flow's measurement."""

from __future__ import annotations

from ...design.settings import PERCENT
from ...layers.compat import tr
from ..base import Step
from .kinds import field, flag, number, optional, source, whole


def add_service_settings(step: Step) -> None:
    step.add(
        number("MIN_PRESSURE", tr("Least pressure at customers (m)")),
        tr("Every node with demand keeps it at every hour. One that is below it already loses little more."),
    )
    step.add_advanced(
        flag("PEAK_ONLY", tr("Pressure: check the peak hour alone")),
        tr("Faster, but blind to tanks that run down. Otherwise the model's whole period, at least a day, is checked."),
    )
    step.add_advanced(
        source("PRESSURE_NODES", tr("Pressure: places with their own")),
        tr("Points, or a table with the nodes' IDs in 'id'. It may be the layer of nodes itself."),
    )
    step.add_advanced(
        field("PRESSURE_FIELD", tr("Pressure: field of those places (m)"), "PRESSURE_NODES"),
        tr("It replaces the least pressure at these nodes. An empty cell keeps the least pressure."),
    )
    _add_margins(step)
    _add_fire_settings(step)


def _add_fire_settings(step: Step) -> None:
    step.add(
        number("FIRE_FLOW", tr("Fire flow (L/s)")),
        tr("Drawn at one hydrant at a time, at the peak hour. A hydrant that passed before must pass after."),
    )
    step.add_advanced(
        number("FIRE_PRESSURE", tr("Fire flow: residual pressure (m)")),
        tr("The pressure that must remain at the hydrant."),
    )
    step.add_advanced(
        source("HYDRANTS", tr("Fire flow: hydrants")),
        tr("Points, or a table with the nodes' IDs in 'id'. Without it, every node with demand is a hydrant."),
    )
    step.add_advanced(
        whole("WEAKEST_NODES", tr("Fire flow: hydrants of each DMA to watch"), least=1),
        tr("The search begins with the weakest. The result is always checked at every hydrant."),
    )


def _add_margins(step: Step) -> None:
    step.add_advanced(
        number("DEFICIT_MARGIN", tr("Pressure: loss allowed where it is low already (m)")),
        tr("What a node may lose that is below its pressure before the division."),
    )
    step.add_advanced(
        number("RISE_MARGIN", tr("Pressure: rise allowed in the highest (m)")),
        tr("Higher pressure means more leaks and bursts."),
    )
    step.add_advanced(
        number("TANK_MARGIN", tr("Tanks: fall allowed in the mean level (%)"), most=PERCENT),
        tr("Over the last 24 hours, as a share of the range between the tank's lowest and highest level."),
    )


def add_size_settings(step: Step, draws_zones: bool) -> None:
    """A step that is given its zones only reports on their sizes, so there the limits are advanced."""
    step.add(
        whole("MIN_CONNECTIONS", tr("Fewest connections in a DMA")),
        tr("A DMA with fewer customer connections is reported as too small."),
        advanced=not draws_zones,
    )
    step.add(
        whole("MAX_CONNECTIONS", tr("Most connections in a DMA"), least=1),
        tr("A DMA with more customer connections is reported as too large."),
        advanced=not draws_zones,
    )
    if draws_zones:
        step.add(
            whole("DMA_COUNT", tr("Number of DMAs")),
            tr("Leave it unset to have the number chosen within the limits on connections."),
        )
    step.add_advanced(
        number("DEMAND_PER_CONNECTION", tr("Size: peak demand of one connection (L/s)")),
        tr("Turns demand at the peak hour into connections, unless the nodes' field 'customers' counts them."),
    )


def add_metering_settings(step: Step, draws_zones: bool) -> None:
    step.add_advanced(
        optional(number("METER_ERROR", tr("Measurement: error of a meter (%)"), most=PERCENT)),
        tr("As a share of its reading. The errors of a DMA's meters add up in its water balance."),
    )
    step.add_advanced(
        optional(number("MAX_BALANCE_ERROR", tr("Measurement: greatest error of a DMA's night balance (%)"))),
        tr("A DMA within it is measured. With 0, measurement is left out of the search and the warnings."),
    )
    if draws_zones:
        step.add_advanced(
            optional(number("UNMEASURED_COST", tr("Measurement: price of an unmeasured DMA (meters)"))),
            tr("What it is worth to measure the night flow of a DMA of mean size. Only 'Best' uses it."),
        )
