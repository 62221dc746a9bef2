"""The parameters of the engineer's constraints, in groups. A step adds the groups that have a meaning for it."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterString

from ...design.settings import PERCENT
from ...layers.compat import tr
from ..base import Step
from .kinds import expression, flag, number, source, whole
from .service import add_metering_settings, add_service_settings, add_size_settings


def add_design_settings(step: Step, draws_zones: bool) -> None:
    """All that a whole design is held to."""
    add_size_settings(step, draws_zones)
    add_service_settings(step)
    add_closure_constraints(step, draws_zones)
    _add_prices(step)
    add_zone_constraints(step)
    add_feed_constraints(step)
    add_metering_settings(step, draws_zones)


def add_closure_constraints(step: Step, draws_zones: bool) -> None:
    """What may close, and what must."""
    step.add_advanced(
        number("TRUNK_DIAMETER", tr("Trunk mains: from this diameter (mm)")),
        tr("Pipes at least this wide are trunk mains, which are never closed."),
    )
    step.add_advanced(
        expression("TRUNK_EXPRESSION", tr("Trunk mains: pipes where"), "PIPES"),
        tr("More trunk mains, such as \"id\" IN ('P1', 'P2'). A model has the fields that 'Import model' gives it."),
    )
    if draws_zones:
        step.add_advanced(
            flag("TRUNK_OUTSIDE", tr("Trunk mains: keep them outside the DMAs")),
            tr(
                "Each off-take from a trunk main is then a boundary pipe, metered or closed. "
                "Without a diameter or an expression, the trunk mains are found for you."
            ),
        )
    step.add_advanced(
        expression("KEEP_OPEN", tr("Locks: keep open the pipes where"), "PIPES"),
        tr("These pipes are never closed. On a boundary they get a meter."),
    )
    step.add_advanced(
        expression("MUST_CLOSE", tr("Locks: close the pipes where"), "PIPES"),
        tr("These pipes are closed in every design."),
    )
    step.add(
        source("EXISTING_VALVES", tr("Existing valves")),
        tr("Points on the pipes, or a table with the pipes' IDs in 'link'. They are cheap to reuse."),
    )
    step.add_advanced(
        QgsProcessingParameterString(
            "ASSET_FIELD", tr("Existing valves and meters: field of their IDs"), optional=True
        ),
        tr("Leave it empty if the field has a usual name, such as 'asset_id', 'FACILITYID' or 'id'."),
    )
    step.add_advanced(
        flag("MODEL_VALVES", tr("Existing valves: the network's valve links too")),
        tr("Counts the throttle valves (TCV) of the network as existing valves."),
    )
    step.add_advanced(
        flag("ONLY_EXISTING_VALVES", tr("Existing valves: close only these")),
        tr("No new valve is planned. A boundary pipe without an existing valve gets a meter."),
    )
    step.add_advanced(
        number("SNAP_DISTANCE", tr("Existing devices: greatest distance to their pipe (m)"), 10.0),
        tr("For valves, meters, hydrants and places with a pressure of their own."),
    )


def add_zone_constraints(step: Step) -> None:
    """Where boundaries may run. A step that is given its zones checks them against these."""
    step.add_advanced(
        source("EXISTING_DMAS", tr("Boundaries: existing DMAs")),
        tr("They stay as they are. Polygons with a name in 'dma', or a table with 'id' and 'dma'."),
    )
    step.add_advanced(
        expression("NO_BOUNDARY", tr("Boundaries: none on the pipes where"), "PIPES"),
        tr("Both ends of these pipes stay in one DMA, for instance where nobody can dig."),
    )
    step.add_advanced(
        number("MAX_ELEVATION_RANGE", tr("Boundaries: greatest range of elevation in a DMA (m)")),
        tr("From its lowest to its highest customer. One valve can manage the pressure of a flat DMA."),
    )


def add_feed_constraints(step: Step, knows_flows: bool = True) -> None:
    """The greatest number counts the meters through which water enters, so it needs a simulation."""
    step.add_advanced(
        whole("MIN_FEEDS", tr("Feeds: fewest of a DMA"), least=1),
        tr("With 2, a DMA keeps its supply when either inlet is shut."),
    )
    if knows_flows:
        step.add_advanced(
            whole("MAX_FEEDS", tr("Feeds: most of a DMA")),
            tr("Each further inlet adds a meter's error to the water balance. Unset or 0 is no limit."),
        )


def _add_prices(step: Step) -> None:
    step.add_advanced(
        source("EXISTING_METERS", tr("Existing meters")),
        tr("Points on the pipes, or a table with the pipes' IDs in 'link'. They are cheap to reuse."),
    )
    step.add_advanced(
        number("METER_COST", tr("Prices: a meter")),
        tr("In any currency. Used without a price table."),
    )
    step.add_advanced(
        number("VALVE_COST", tr("Prices: a valve")),
        tr("In the same currency. Used without a price table."),
    )
    step.add_advanced(
        source("PRICES", tr("Prices: table by diameter")),
        tr("A table with 'diameter' (mm), 'meter' and 'valve'. A pipe takes the first row that is at least as wide."),
    )
    step.add_advanced(
        number("REUSE_COST", tr("Prices: reusing a device (%)"), most=PERCENT),
        tr("As a share of the price of a new one."),
    )
