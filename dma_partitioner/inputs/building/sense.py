"""Question the values that cannot be right in the unit in which they were read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from ...errors import listing
from ..checks.values import odd_diameters, odd_roughness
from ..tables.rows import LinkRow
from .columns import Columns
from .conventions import MOST_INCHES, Conventions, flow_factor
from .draft import Draft, Origin
from .schemas import plain_name
from .settings import BuildSettings, DiameterUnit, FlowUnit, Formula, setting_text

MOST_PER_CONNECTION = 0.2
"""L/s on the mean: that of a dozen households."""
FASTEST = 5.0
"""Metres a second in the pipes that leave the sources."""
HIGHEST_PRESSURE = 250.0
_BILLING = (FlowUnit.CMM, FlowUnit.CMQ, FlowUnit.CMY, FlowUnit.CMD, FlowUnit.LPD, FlowUnit.GALM, FlowUnit.CCFM)


def question_pipes(draft: Draft, links: Sequence[LinkRow], settings: BuildSettings) -> list[str]:
    """Errors where a unit that the user did not choose gives values that cannot be right."""
    pipes, errors = [link for link in links if link.kind == "pipe"], []
    mixed = setting_text("DIAMETER_UNIT", DiameterUnit.MIXED)
    if settings.diameter_unit is DiameterUnit.AUTO:
        small = [pipe.id for pipe in pipes if 1 <= (pipe.diameter or 0) <= MOST_INCHES]
        is_mixed = bool(small) and any((pipe.diameter or 0) > 3 * MOST_INCHES for pipe in pipes)
        for problem in odd_diameters(pipes):
            if problem.element is None:
                unit = DiameterUnit.METRES if (problem.value or 0) < 1.5 else DiameterUnit.INCHES
                advice = mixed if is_mixed else setting_text("DIAMETER_UNIT", unit)
                is_low = (problem.value or 0) <= MOST_INCHES
                errors.append(f"{problem.text} Choose the unit of diameters{f', such as {advice}' * is_low}.")
        if is_mixed and not errors:
            text = (
                f"These pipes are at most {MOST_INCHES} mm wide: {listing(small)}. If that is in inches, set {mixed}."
            )
            draft.warnings.append(text)
    if settings.formula is Formula.AUTO:
        stated = [replace(pipe, roughness=pipe.roughness or settings.default_roughness) for pipe in pipes]
        for problem in odd_roughness(stated):
            if problem.element is None:
                value = problem.value or 0.0
                likely = Formula.H_W if value > 20 else Formula.C_M if 0.008 <= value <= 0.02 else Formula.D_W
                errors.append(
                    f"{problem.text} That does not fit {pipes[0].headloss}. "
                    f"Choose the head-loss formula, such as {setting_text('HEADLOSS', likely)}."
                )
    return errors


def question_billing(draft: Draft, columns: Columns, conventions: Conventions, settings: BuildSettings) -> list[str]:
    """Billed volumes are no flows. That is an error where we chose both the field and its unit, or else a warning."""
    each = [one.demand / one.connections for one in draft.customers if one.demand and one.connections]
    if not each or "demand" not in columns.used or median(each) <= MOST_PER_CONNECTION or settings.total_demand:
        return []
    field, cell = columns.used["demand"][0], median(each) / conventions.customer_flow
    usual = BuildSettings.demand_per_connection / 2
    units = sorted(_BILLING, key=lambda unit: abs(math.log(cell * flow_factor(unit) / usual)))[:2]
    text = (
        f"The field '{field}' of '{columns.layer.name}' gives the median connection {median(each):.3g} L/s, and a "
        f"household draws about 0.01. Is it a billed volume? Choose its unit: "
        f"{setting_text('CUSTOMER_UNIT', units[0])} fits best, then choice {list(FlowUnit).index(units[1])} "
        f"({units[1].value.lower()})."
    )
    is_chosen = settings.customer_unit is not FlowUnit.AUTO or settings.flow_unit is not FlowUnit.AUTO
    if is_chosen or "demand" in columns.layer.chosen or "demand" in plain_name(field):
        draft.warnings.append(text)
        return []
    return [text]


def question_supply(draft: Draft) -> None:
    """Warn where the heads, the ground and the demand do not fit each other."""
    sources = [node for node in draft.nodes if node.origin is Origin.SOURCE and node.row.elevation is not None]
    ground = [node.row.elevation for node in draft.nodes if node.row.kind == "junction"]
    if not sources or not ground or None in ground:
        return
    middle = median(each or 0.0 for each in ground)
    head, name = max(((node.row.elevation or 0.0) + (node.row.max_level or 0.0), node.title) for node in sources)
    is_pumped = any(line.row.kind == "pump" for line in draft.lines)
    if (head - middle < 5 and not is_pumped) or head - middle > HIGHEST_PRESSURE:
        draft.warnings.append(
            f"The highest source, {name}, has a head of {head:,.1f} m, and the median ground is at {middle:,.1f} m. "
            "A head is the water's level above the same datum, not a pressure: check both, and their unit."
        )
    demand, fed = sum(node.row.demand or 0.0 for node in draft.nodes), set(sources)
    bores = [line.row.diameter for line in draft.lines if line.start in fed or line.end in fed]
    area = sum(math.pi * (bore / 2000) ** 2 for bore in bores if bore)
    if area and all(bores) and demand / 1000 / area > FASTEST:
        draft.warnings.append(
            f"The demand of {demand:,.1f} L/s would leave the sources at {demand / 1000 / area:,.0f} m/s. "
            "Check the unit of flows and that of diameters."
        )
