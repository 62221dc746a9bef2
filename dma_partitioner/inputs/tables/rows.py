"""What the NODES and PIPES layers hold, as plain rows in metres, millimetres and litres per second."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

Point = tuple[float, float]

NODE_KINDS = ("junction", "reservoir", "tank")
LINK_KINDS = ("pipe", "pump", "valve")
VALVE_TYPES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV")
STATUSES = ("open", "closed", "cv", "active")
FORMULAS = ("H-W", "D-W", "C-M")
TEXT_WIDTH = 254
"""The longest text that a shapefile holds."""


@dataclass(frozen=True)
class Field:
    name: str
    """The name in the layer, and of the row's attribute."""
    type: type
    alias: str
    choices: tuple[str, ...] = ()


NODE_FIELDS = (
    Field("id", str, "ID"),
    Field("kind", str, "Kind", NODE_KINDS),
    Field("elevation", float, "Elevation, or a reservoir's head (m)"),
    Field("demand", float, "Base demand (L/s)"),
    Field("pattern", str, "Multipliers over one day"),
    Field("customers", float, "Counted connections"),
    Field("emitter", float, "Emitter flow at 1 m (L/s)"),
    Field("init_level", float, "Initial level (m)"),
    Field("min_level", float, "Lowest level (m)"),
    Field("max_level", float, "Highest level (m)"),
    Field("diameter", float, "Tank diameter (m)"),
    Field("curve", str, "Volume curve (m, m³)"),
    Field("overflow", str, "Tank may overflow", ("yes", "no")),
    Field("model_only", str, "Held only by the model"),
)

LINK_FIELDS = (
    Field("id", str, "ID"),
    Field("kind", str, "Kind", LINK_KINDS),
    Field("from_node", str, "Start node"),
    Field("to_node", str, "End node"),
    Field("length", float, "Length (m)"),
    Field("diameter", float, "Diameter (mm)"),
    Field("roughness", float, "Roughness"),
    Field("headloss", str, "Head-loss formula", FORMULAS),
    Field("minor_loss", float, "Minor loss coefficient"),
    Field("status", str, "Initial status", STATUSES),
    Field("valve_type", str, "Valve type", VALVE_TYPES),
    Field("setting", float, "Valve setting or pump speed"),
    Field("power", float, "Pump power (kW)"),
    Field("curve", str, "Head curve (L/s, m)"),
    Field("pattern", str, "Pump speeds over one day"),
    Field("controls", str, "Controls"),
    Field("model_only", str, "Held only by the model"),
)


@dataclass
class NodeRow:
    """A junction, reservoir or tank. None is an empty cell."""

    id: str
    kind: str | None = "junction"
    xy: Point | None = None
    elevation: float | None = None
    """The ground of a junction, the floor of a tank, the head of a reservoir."""
    demand: float | None = None
    pattern: str | None = None
    """Multipliers of the demand, or of a reservoir's head, spread evenly over one day: '0.6 1.4 1.1 0.9'."""
    customers: float | None = None
    emitter: float | None = None
    init_level: float | None = None
    min_level: float | None = None
    max_level: float | None = None
    diameter: float | None = None
    curve: str | None = None
    """Levels and volumes of a tank that is no cylinder: '0 0; 2 150; 5 600'."""
    overflow: str | None = None
    model_only: str | None = None
    """What the imported model says about this node and the row cannot."""


@dataclass
class LinkRow:
    """A pipe, pump or valve. None is an empty cell."""

    id: str
    kind: str | None = "pipe"
    from_node: str | None = None
    to_node: str | None = None
    path: Sequence[Point] = ()
    """The line as it is drawn, with both its ends."""
    length: float | None = None
    diameter: float | None = None
    roughness: float | None = None
    """A Hazen-Williams C, a Darcy-Weisbach height in millimetres or a Manning n."""
    headloss: str | None = None
    minor_loss: float | None = None
    status: str | None = None
    """Empty means open for a pipe or pump, and active for a valve. 'cv' makes a pipe a check valve."""
    valve_type: str | None = None
    setting: float | None = None
    """Metres for a PRV, PSV or PBV, L/s for an FCV, a loss coefficient for a TCV, a pump's relative speed."""
    power: float | None = None
    curve: str | None = None
    """Flows and heads of a pump, or head losses of a GPV: '0 60; 40 50; 80 20'."""
    pattern: str | None = None
    controls: str | None = None
    """EPANET's simple controls in metres, without their first two words: 'OPEN IF NODE T1 BELOW 2; CLOSED ...'."""
    model_only: str | None = None


@dataclass(frozen=True, eq=False)
class Tables:
    nodes: Sequence[NodeRow]
    links: Sequence[LinkRow]
    name: str = "network"
    geographic: bool = False
    """Whether the points are degrees of longitude and latitude."""
    absent_node_fields: frozenset[str] = frozenset()
    absent_link_fields: frozenset[str] = frozenset()
    """Fields that the layers lack altogether. A model supplies them."""
    warnings: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    """One message for each cell that could not be read. Such a number is NaN in its row."""
