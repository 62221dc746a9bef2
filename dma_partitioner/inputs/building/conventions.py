"""Settle which program made the layers, and in which units and head-loss formula they are."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...epanet.codes import METRES_PER_FOOT
from ...network.model import DAY
from ..inp.units import MILLIMETRES_PER_INCH, US_FLOW_UNITS, Units
from ..tables.rows import FORMULAS
from .schemas import COMMON, GUSNET, GUSNET_FLOW_UNIT, GUSNET_FORMULA, WNTR, Schema, recognise
from .settings import BuildSettings, DiameterUnit, FlowUnit, Formula, LengthUnit
from .survey import Survey

_LITRES_PER_SECOND = {
    FlowUnit.LPS: 1.0,
    FlowUnit.LPD: 1 / DAY,
    FlowUnit.CMS: 1000.0,
    FlowUnit.CMY: 1000 / (365.25 * DAY),
}
_MILLIMETRES = {DiameterUnit.MILLIMETRES: 1.0, DiameterUnit.INCHES: MILLIMETRES_PER_INCH, DiameterUnit.METRES: 1000.0}
_METRES = {LengthUnit.METRES: 1.0, LengthUnit.FEET: METRES_PER_FOOT}


@dataclass(frozen=True)
class Conventions:
    schema: Schema
    formula: str
    units: Units
    customer_flow: float
    """What to multiply a customer's demand by."""
    note: str
    """All this in words, for the log."""
    warnings: tuple[str, ...]


def conventions_of(survey: Survey, settings: BuildSettings) -> Conventions:
    """The user's choice counts first, then what the program is known to use, then L/s, metres and millimetres."""
    schema = recognise(survey.pipes, survey.variables)
    variables = survey.variables if schema is GUSNET else {}
    formula = _formula(settings.formula, variables)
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
    units = replace(units, flow=_flow_factor(flow), diameter=_MILLIMETRES[diameter], length=_METRES[length])
    if schema is WNTR:
        units = replace(units, power=0.001, roughness=1000.0 if formula == "D-W" else 1.0)
    customer_flow = units.flow if settings.customer_unit is FlowUnit.AUTO else _flow_factor(settings.customer_unit)
    note = (
        f"The layers are of {schema.name}. Flow unit: {flow.value.split(' (')[0]}. Head-loss formula: {formula}. "
        f"Diameters are in {diameter.value.lower()}, lengths and levels in {length.value.lower()}."
    )
    return Conventions(schema, formula, units, customer_flow, note, tuple(warnings))


def _formula(chosen: Formula, variables: Mapping[str, str]) -> str:
    if chosen is not Formula.AUTO:
        return chosen.name.replace("_", "-")
    return variables[GUSNET_FORMULA] if variables.get(GUSNET_FORMULA) in FORMULAS else FORMULAS[0]


def _flow_unit(chosen: FlowUnit, schema: Schema, variables: Mapping[str, str]) -> FlowUnit:
    """AUTO if nothing says."""
    if chosen is not FlowUnit.AUTO:
        return chosen
    return FlowUnit.CMS if schema is WNTR else FlowUnit.__members__.get(variables.get(GUSNET_FLOW_UNIT, ""), chosen)


def _flow_factor(unit: FlowUnit) -> float:
    return _LITRES_PER_SECOND.get(unit) or Units.of(unit.name).flow
