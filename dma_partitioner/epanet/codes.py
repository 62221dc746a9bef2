"""The numbers by which EPANET 2.2's toolkit knows its properties, and its units."""

from __future__ import annotations

from enum import IntEnum

METRES_PER_FOOT = 0.3048
LITRES_PER_CUBIC_FOOT = 28.317
"""As EPANET rounds it."""

FLOW_UNITS = {
    "CFS": 1.0,
    "GPM": 448.831,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
}
"""How many of each make a cubic foot per second, in the toolkit's order. The first five go with feet and inches."""

HEADLOSS_FORMULAS = ("H-W", "D-W", "C-M")


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CURVES = 4
    CONTROLS = 5
    RULES = 6


class NodeValue(IntEnum):
    ELEVATION = 0
    PATTERN = 2
    EMITTER = 3
    INITIAL_QUALITY = 4
    TANK_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    QUALITY = 12
    TANK_DIAMETER = 17
    MIN_LEVEL = 20
    MAX_LEVEL = 21


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    HEAD_LOSS = 10
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16


class LinkState(IntEnum):
    """What the solver has made of a link. Those below CLOSED are shut for the moment, as at a full tank."""

    CLOSED = 2
    OPEN = 3
    ACTIVE = 4


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    QUALITY_STEP = 2
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    RULE_STEP = 7
    START_CLOCK = 10


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    QUALITY_TOLERANCE = 2
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEADLOSS_FORMULA = 7
    SPECIFIC_GRAVITY = 12
    VISCOSITY = 13
    UNBALANCED = 14


EXTRA_TRIALS = 10
"""The service rule runs every model with UNBALANCED CONTINUE 10."""

DEMAND_DRIVEN = 0
UNBALANCED_WARNING = 1
FIRST_ERROR = 101
KEEP_FLOWS, RESET_FLOWS = 0, 10
WATER_AGE = 2
TIMER = 2
ITERATIONS = 0
