"""The parameters of the engineer's constraints, in groups. A step adds the groups that have a meaning for it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...layers.compat import tr
from ...network.constraints import UNCONSTRAINED, Constraints
from ...network.model import LinkKind
from ..base import Step
from ..job import Job
from .kinds import expression, flag, number, source, whole
from .service import PERCENT

if TYPE_CHECKING:
    from ..elements import Elements

DIAMETER_ROUNDING = 0.5
"""Millimetres. A pipe of 12 inches, 304.8 mm, counts as one of 305 mm."""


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
            tr("Each off-take from a trunk main is then a boundary pipe, metered or closed."),
        )
    step.add_advanced(
        expression("KEEP_OPEN", tr("Keep open: pipes where"), "PIPES"),
        tr("These pipes are never closed. On a boundary they get a meter."),
    )
    step.add_advanced(
        expression("MUST_CLOSE", tr("Must close: pipes where"), "PIPES"),
        tr("These pipes are closed in every design."),
    )
    step.add_advanced(
        source("EXISTING_VALVES", tr("Existing valves")),
        tr("Points on the pipes, or a table with the pipes' IDs in 'link'. They are cheap to reuse."),
    )
    step.add_advanced(
        flag("MODEL_VALVES", tr("Existing valves: the network's valve links too")),
        tr("Counts the throttle valves (TCV) of the network as existing valves."),
    )
    step.add_advanced(
        flag("ONLY_EXISTING_VALVES", tr("Close existing valves only")),
        tr("No new valve is planned. A boundary pipe without an existing valve gets a meter."),
    )
    step.add_advanced(
        number("SNAP_DISTANCE", tr("Greatest distance from a point to its pipe (m)"), 10.0),
        tr("For valves, meters, hydrants and places with a pressure of their own."),
    )


def add_zone_constraints(step: Step) -> None:
    """Where boundaries may run. A step that is given its zones checks them against these."""
    step.add_advanced(
        source("EXISTING_DMAS", tr("Existing DMAs")),
        tr("They stay as they are. Polygons with a name in 'dma', or a table with 'id' and 'dma'."),
    )
    step.add_advanced(
        expression("NO_BOUNDARY", tr("No boundary: pipes where"), "PIPES"),
        tr("Both ends of these pipes stay in one DMA, for instance where nobody can dig."),
    )
    step.add_advanced(
        number("MAX_ELEVATION_RANGE", tr("Greatest range of elevation in a DMA (m)")),
        tr("From its lowest to its highest customer. One valve can manage the pressure of a flat DMA."),
    )


def add_feed_constraints(step: Step, knows_flows: bool = True) -> None:
    """The greatest number counts the meters through which water enters, so it needs a simulation."""
    step.add_advanced(
        whole("MIN_FEEDS", tr("Fewest feeds of a DMA"), UNCONSTRAINED.min_feeds, least=1),
        tr("With 2, a DMA keeps its supply when either inlet is shut."),
    )
    if knows_flows:
        step.add_advanced(
            whole("MAX_FEEDS", tr("Most feeds of a DMA")),
            tr("Each further inlet adds a meter's error to the water balance. Unset or 0 is no limit."),
        )


def add_prices(step: Step) -> None:
    step.add_advanced(
        source("EXISTING_METERS", tr("Existing meters")),
        tr("Points on the pipes, or a table with the pipes' IDs in 'link'. They are cheap to reuse."),
    )
    step.add_advanced(
        number("METER_COST", tr("Price of a meter"), UNCONSTRAINED.meter_cost),
        tr("In any currency. Used without a price table."),
    )
    step.add_advanced(
        number("VALVE_COST", tr("Price of a valve"), UNCONSTRAINED.valve_cost),
        tr("In the same currency. Used without a price table."),
    )
    step.add_advanced(
        source("PRICES", tr("Price table")),
        tr("A table with 'diameter' (mm), 'meter' and 'valve'. A pipe takes the first row that is at least as wide."),
    )
    step.add_advanced(
        number("REUSE_COST", tr("Price of reusing a device (%)"), UNCONSTRAINED.reuse_share * PERCENT, most=PERCENT),
        tr("As a share of the price of a new one."),
    )


def read_constraints(job: Job, elements: Elements) -> Constraints:
    """The constraints of whichever groups the step has."""
    reuse = job.number("REUSE_COST")
    numbers = {
        "meter_cost": job.number("METER_COST"),
        "valve_cost": job.number("VALVE_COST"),
        "reuse_share": None if reuse is None else reuse / PERCENT,
        "min_feeds": job.whole("MIN_FEEDS"),
    }
    constraints = Constraints(
        trunk=_trunk_mains(job, elements),
        trunk_outside=job.flag("TRUNK_OUTSIDE"),
        keep_open=elements.links_where("KEEP_OPEN"),
        must_close=elements.links_where("MUST_CLOSE"),
        no_boundary=elements.links_where("NO_BOUNDARY"),
        fixed_dmas=elements.named_areas("EXISTING_DMAS"),
        existing_valves=_existing_valves(job, elements),
        existing_meters=elements.links_at("EXISTING_METERS", skip_strays=True),
        only_existing_valves=job.flag("ONLY_EXISTING_VALVES"),
        prices=elements.prices("PRICES"),
        max_feeds=job.whole("MAX_FEEDS") or None,
        max_elevation_range=job.number("MAX_ELEVATION_RANGE") or None,
        **{name: value for name, value in numbers.items() if value is not None},
    )
    constraints.check(elements.network)
    return constraints


def _trunk_mains(job: Job, elements: Elements) -> list[int]:
    trunk = set(elements.links_where("TRUNK_EXPRESSION"))
    if diameter := job.number("TRUNK_DIAMETER"):
        wide = np.flatnonzero(elements.network.diameter >= diameter - DIAMETER_ROUNDING).tolist()
        if not wide:
            job.warn(tr("No pipe has the trunk mains' diameter of {mm:g} mm or more.").format(mm=diameter))
        trunk.update(wide)
    if job.flag("TRUNK_OUTSIDE") and not trunk:
        raise InputError(
            tr("Trunk mains are to stay outside the DMAs, but there are none. Set {diameter} or {expression}.").format(
                diameter=job.label("TRUNK_DIAMETER"), expression=job.label("TRUNK_EXPRESSION")
            )
        )
    return sorted(trunk)


def _existing_valves(job: Job, elements: Elements) -> list[int]:
    valves = set(elements.links_at("EXISTING_VALVES", skip_strays=True))
    if job.flag("MODEL_VALVES"):
        valves.update(np.flatnonzero(elements.network.link_kind == LinkKind.TCV).tolist())
    return sorted(valves)
