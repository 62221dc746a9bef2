"""Settle which program made the layers, and in which units and head-loss formula they are."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...epanet.codes import METRES_PER_FOOT
from ...network.model import DAY
from ..inp.units import MILLIMETRES_PER_INCH, US_FLOW_UNITS, Units
from ..tables.rows import FORMULAS
from .quantities import LITRES_PER_GALLON
from .schemas import COMMON, GUSNET, GUSNET_FLOW_UNIT, GUSNET_FORMULA, INFOWORKS, WNTR, Schema, find_field, recognise
from .settings import BuildSettings, DiameterUnit, FlowUnit, Formula, LengthUnit
from .survey import Layer, Survey

MOST_INCHES = 24
"""In a field of mixed units, a size up to this is in inches."""
_MONTH = 365.25 * DAY / 12
_CCF = 100_000 * METRES_PER_FOOT**3
_LITRES_PER_SECOND = {
    FlowUnit.LPS: 1.0,
    FlowUnit.LPD: 1 / DAY,
    FlowUnit.CMS: 1000.0,
    FlowUnit.CMY: 1000 / (12 * _MONTH),
    FlowUnit.CMM: 1000 / _MONTH,
    FlowUnit.CMQ: 1000 / (3 * _MONTH),
    FlowUnit.LPMONTH: 1 / _MONTH,
    FlowUnit.GALD: LITRES_PER_GALLON / DAY,
    FlowUnit.GALM: LITRES_PER_GALLON / _MONTH,
    FlowUnit.GALQ: LITRES_PER_GALLON / (3 * _MONTH),
    FlowUnit.KGALM: 1000 * LITRES_PER_GALLON / _MONTH,
    FlowUnit.KGALQ: 1000 * LITRES_PER_GALLON / (3 * _MONTH),
    FlowUnit.CCFM: _CCF / _MONTH,
    FlowUnit.CCFQ: _CCF / (3 * _MONTH),
}
_MILLIMETRES = {DiameterUnit.INCHES: MILLIMETRES_PER_INCH, DiameterUnit.METRES: 1000.0}
_METRES = {LengthUnit.METRES: 1.0, LengthUnit.FEET: METRES_PER_FOOT}


@dataclass(frozen=True)
class Conventions:
    schema: Schema
    formula: str
    units: Units
    customer_flow: float
    """What to multiply a customer's demand by."""
    has_mixed_sizes: bool
    note: str
    """All this in words, for the log."""
    warnings: tuple[str, ...]


def conventions_of(survey: Survey, settings: BuildSettings) -> Conventions:
    """The user's choice counts first, then what the program is known to use, then L/s, metres and millimetres."""
    schema = recognise(survey.pipes, survey.variables)
    variables = survey.variables if schema is GUSNET else {}
    formula = _formula(settings.formula, variables)
    if settings.formula is Formula.AUTO and schema is INFOWORKS and _has_roughness_heights(survey.pipes):
        formula = "D-W"
    flow = _flow_unit(settings.flow_unit, schema, variables)
    warnings = []
    if flow is FlowUnit.AUTO:
        flow = FlowUnit.LPS
        if schema is not COMMON:
            warnings.append(f"{schema.name}'s layers do not say their units. Choose the flow unit if it is not L/s.")

    is_us = flow.name in US_FLOW_UNITS
    diameter, length = settings.diameter_unit, settings.length_unit
    if diameter is DiameterUnit.AUTO:
        diameter = DiameterUnit.METRES if schema is WNTR else DiameterUnit.INCHES if is_us else DiameterUnit.MILLIMETRES
    if length is LengthUnit.AUTO:
        length = LengthUnit.FEET if is_us else LengthUnit.METRES
        if diameter is DiameterUnit.INCHES and not is_us:
            warnings.append("Diameters are in inches, but lengths and levels were read as metres. Choose their unit.")

    units = Units.of(flow.name if is_us else "LPS", formula)
    units = replace(units, flow=flow_factor(flow), diameter=_MILLIMETRES.get(diameter, 1.0), length=_METRES[length])
    if schema is WNTR:
        units = replace(units, power=0.001, roughness=1000.0 if formula == "D-W" else 1.0)
    customer_flow = units.flow if settings.customer_unit is FlowUnit.AUTO else flow_factor(settings.customer_unit)
    note = (
        f"The layers are of {schema.name}. Flow unit: {flow.value.split(' (')[0]}. Head-loss formula: {formula}. "
        f"Diameters are in {diameter.value.lower()}, lengths and levels in {length.value.lower()}."
    )
    return Conventions(schema, formula, units, customer_flow, diameter is DiameterUnit.MIXED, note, tuple(warnings))


def _has_roughness_heights(pipes: Layer) -> bool:
    """InfoWorks has a field for each formula, and may say in a third which of them counts."""
    height, kind = find_field(pipes, "k"), find_field(pipes, "roughness_type")
    if height is None or "roughness" in pipes.chosen:
        return False
    rows = [feature.cells for feature in pipes.features]
    count = sum(bool(row[height]) and (kind is None or not str(row[kind]).upper().startswith("H")) for row in rows)
    return count > len(rows) / 2


def _formula(chosen: Formula, variables: Mapping[str, str]) -> str:
    if chosen is not Formula.AUTO:
        return chosen.name.replace("_", "-")
    return variables[GUSNET_FORMULA] if variables.get(GUSNET_FORMULA) in FORMULAS else FORMULAS[0]


def _flow_unit(chosen: FlowUnit, schema: Schema, variables: Mapping[str, str]) -> FlowUnit:
    """AUTO if nothing says."""
    if chosen is not FlowUnit.AUTO:
        return chosen
    return FlowUnit.CMS if schema is WNTR else FlowUnit.__members__.get(variables.get(GUSNET_FLOW_UNIT, ""), chosen)


def flow_factor(unit: FlowUnit) -> float:
    return _LITRES_PER_SECOND.get(unit) or Units.of(unit.name).flow
