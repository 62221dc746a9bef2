"""The settings of a build. The order of each list of choices is public."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Formula(Enum):
    AUTO = "As the layers' program has it, or else Hazen-Williams"
    H_W = "Hazen-Williams (C)"
    D_W = "Darcy-Weisbach (roughness height)"
    C_M = "Chezy-Manning (n)"


class FlowUnit(Enum):
    AUTO = "As the layers' program has it, or else L/s"
    LPS = "Litres per second"
    LPM = "Litres per minute"
    LPD = "Litres per day"
    MLD = "Megalitres per day"
    CMS = "Cubic metres per second"
    CMH = "Cubic metres per hour"
    CMD = "Cubic metres per day"
    CMY = "Cubic metres per year"
    CFS = "Cubic feet per second (with feet and inches)"
    GPM = "US gallons per minute (with feet and inches)"
    MGD = "Million US gallons per day (with feet and inches)"
    IMGD = "Million imperial gallons per day (with feet and inches)"
    AFD = "Acre-feet per day (with feet and inches)"


class DiameterUnit(Enum):
    AUTO = "As goes with the flow unit"
    MILLIMETRES = "Millimetres"
    INCHES = "Inches"
    METRES = "Metres"


class LengthUnit(Enum):
    AUTO = "As goes with the flow unit"
    METRES = "Metres"
    FEET = "Feet"


@dataclass(frozen=True)
class BuildSettings:
    """In metres, millimetres and litres per second, whatever the units of the layers."""

    tolerance: float = 0.3
    """Ends and points within this distance of each other, or of a pipe, are joined."""
    formula: Formula = Formula.AUTO
    flow_unit: FlowUnit = FlowUnit.AUTO
    customer_unit: FlowUnit = FlowUnit.AUTO
    """Of the customers' demand. AUTO is the unit of the other layers."""
    diameter_unit: DiameterUnit = DiameterUnit.AUTO
    length_unit: LengthUnit = LengthUnit.AUTO
    default_diameter: float | None = None
    default_roughness: float | None = None
    default_elevation: float | None = None
    demand_per_connection: float = 0.015
    """The mean over the day. It serves where customers are counted and no layer holds a demand."""
    total_demand: float | None = None
    pattern: str | None = None
    """Multipliers spread evenly over one day, for the junctions that have none of their own."""
    customer_reach: float = 250.0
    widest_service: float | None = None
    """Wider pipes have no customers."""
