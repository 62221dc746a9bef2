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
    CMM = "Cubic metres per month"
    CMQ = "Cubic metres per quarter"
    LPMONTH = "Litres per month"
    GALD = "US gallons per day"
    GALM = "US gallons per month"
    GALQ = "US gallons per quarter"
    KGALM = "Thousand US gallons per month"
    KGALQ = "Thousand US gallons per quarter"
    CCFM = "Hundred cubic feet per month"
    CCFQ = "Hundred cubic feet per quarter"


class DiameterUnit(Enum):
    AUTO = "As goes with the flow unit"
    MILLIMETRES = "Millimetres"
    INCHES = "Inches"
    METRES = "Metres"
    MIXED = "Inches up to 24, millimetres above"


class LengthUnit(Enum):
    AUTO = "As goes with the flow unit"
    METRES = "Metres"
    FEET = "Feet"


class Crossings(Enum):
    NONE = "None"
    AT_VERTEX = "Those that share a vertex"
    ALL = "All"


def setting_text(parameter: str, option: Enum) -> str:
    """A choice as we advise it, for users of the dialog and of the command line."""
    return f"{parameter}={list(type(option)).index(option)} ({option.value.lower()})"


@dataclass(frozen=True)
class BuildSettings:
    """In metres, millimetres and litres per second, whatever the units of the layers."""

    tolerance: float = 0.3
    """Ends and points within this distance of each other, or of a pipe, are joined."""
    valve_reach: float = 5.0
    """How far from its pipe the point of a valve, hydrant, pump or source may lie."""
    crossings: Crossings = Crossings.NONE
    """Which of the lines that cross are joined."""
    rename_duplicates: bool = False
    formula: Formula = Formula.AUTO
    flow_unit: FlowUnit = FlowUnit.AUTO
    customer_unit: FlowUnit = FlowUnit.AUTO
    """Of the customers' demand. AUTO is the unit of the other layers."""
    diameter_unit: DiameterUnit = DiameterUnit.AUTO
    length_unit: LengthUnit = LengthUnit.AUTO
    default_diameter: float | None = None
    default_roughness: float | None = None
    default_elevation: float | None = None
    elevation_from_z: bool = False
    source_head: float | None = None
    demand_per_connection: float = 0.015
    """The mean over the day. It serves where customers are counted and no layer holds a demand."""
    total_demand: float | None = None
    pattern: str | None = None
    """Multipliers spread evenly over one day, for the junctions that have none of their own."""
    customer_reach: float = 250.0
    widest_service: float | None = None
    """Wider pipes have no customers."""
