"""The field names of the programs whose layers are read with no mapping, and the names that people commonly use."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from ...errors import InputError, listing
from .survey import Layer, Role

SHAPEFILE_NAME = 10
GUSNET_FLOW_UNIT = "gusnet_flow_unit"
GUSNET_FORMULA = "gusnet_headloss_formula"


@dataclass(frozen=True, eq=False)
class Schema:
    name: str
    marks: tuple[str, ...]
    """Sets of fields, parted by spaces. A pipe layer that has one whole set is of this schema."""
    fields: Mapping[str, str]
    """For 'attribute' or 'role.attribute', the fields that hold it. The first cell that is not empty counts."""

    def candidates(self, role: Role, attribute: str) -> list[str]:
        return self.fields.get(f"{role.value}.{attribute}", self.fields.get(attribute, "")).split()


COMMON = Schema(
    "no known program",
    (),
    {
        "id": "id asset_id assetid facilityid",
        "pipe.id": "id pipe_id pipeid asset_id assetid facilityid",
        "junction.id": "id node_id nodeid asset_id assetid facilityid",
        "valve.id": "id asset_id assetid facilityid valve_id",
        "hydrant.id": "id asset_id assetid facilityid hydrant_id",
        "from_node": "from_node start_node",
        "to_node": "to_node end_node",
        "length": "length",
        "diameter": "diameter diam dia dn diametro diametre",
        "roughness": "roughness rough",
        "minor_loss": "minor_loss minorloss",
        "material": "material",
        "status": "status",
        "check_valve": "check_valve cv",
        "elevation": "elevation elev",
        "head": "head total_head",
        "ground": "elevation elev",
        "demand": "demand base_demand",
        "customer.demand": "demand base_demand consumption",
        "connections": "connections customers",
        "init_level": "init_level initlevel",
        "min_level": "min_level minlevel",
        "max_level": "max_level maxlevel depth",
        "capacity": "capacity volume",
        "valve_type": "valve_type valvetype type",
        "setting": "setting",
        "power": "power",
        "curve": "curve",
        "duty_flow": "flow",
        "duty_head": "head",
    },
)

_WNTR_NAMES = {
    "id": "name",
    "status": "initial_status",
    "check_valve": "check_valve cv",
    "demand": "base_demand",
    "emitter": "emitter_coefficient",
    "head": "base_head",
    "overflow": "overflow",
    "pump_type": "pump_type",
    "speed": "base_speed",
}

WNTR = Schema(
    "WNTR",
    ("start_node_name end_node_name",),
    {
        **_WNTR_NAMES,
        "from_node": "start_node_name",
        "to_node": "end_node_name",
        "setting": "initial_setting",
        "pattern_name": "demand_pattern head_pattern_name",
    },
)

GUSNET = Schema(
    "Gusnet",
    ("name roughness initial_status", "name roughness check_valve"),
    {
        **_WNTR_NAMES,
        "valve.status": "valve_status initial_status",
        "tank.diameter": "tank_diameter diameter",
        "hourly_pattern": "demand_pattern head_pattern speed_pattern",
        "curve": "pump_curve headloss_curve vol_curve",
        "setting": "initial_setting",
        "pressure_setting": "pressure_setting",
        "flow_setting": "flow_setting",
        "throttle_setting": "throttle_setting",
    },
)

QGISRED = Schema(
    "QGISRed",
    ("RoughCoeff",),
    {
        "id": "Id PipeID JunctionID TankID ReservID PumpID ValveID",
        "roughness": "RoughCoeff",
        "minor_loss": "LossCoeff",
        "status": "IniStatus",
        "demand": "BaseDem BaseDemand",
        "head": "TotalHead",
        "init_level": "IniLevel",
        "valve_type": "Type ValveType",
        "speed": "Speed",
        "pattern_name": "IdPattDem IdHeadPatt",
    },
)

GISWATER = Schema(
    "Giswater",
    ("arc_id",),
    {
        "id": "node_id arc_id",
        "pipe.id": "arc_id",
        "customer.id": "connec_id",
        "from_node": "node_1",
        "to_node": "node_2",
        "length": "custom_length gis_length",
        "diameter": "custom_dint cat_dint",
        "tank.diameter": "diameter",
        "roughness": "custom_roughness",
        "elevation": "elevation top_elev",
        "head": "head elevation top_elev",
        "valve_type": "valv_type valve_type",
        "pressure_setting": "pressure",
        "flow_setting": "flow",
        "throttle_setting": "coef_loss",
        "outlet": "to_arc",
        "speed": "speed",
        "pattern_name": "pattern_id",
    },
)

QWATER = Schema(
    "QWater",
    ("DC_ID",),
    {
        "id": "DC_ID",
        "from_node": "NODE1",
        "to_node": "NODE2",
        "init_level": "INITIALLEV",
        "min_level": "MINIMUMLEV",
        "max_level": "MAXIMUMLEV",
        "properties": "PROPERTIES",
        "pattern_name": "PATTERN",
    },
)

INFOWORKS = Schema(
    "InfoWorks",
    ("us_node_id ds_node_id",),
    {
        "id": "node_id id asset_id",
        **dict.fromkeys(("pipe.id", "valve.id", "pump.id"), "id asset_id"),
        "from_node": "us_node_id",
        "to_node": "ds_node_id",
        "roughness_height": "k",
        "roughness": "hazen_williams",
        "elevation": "z ground_level",
        "valve_type": "mode",
        "opening": "opening",
        "pressure_setting": "pressure",
        "flow_setting": "flow",
    },
)

KNOWN = (WNTR, GUSNET, QGISRED, GISWATER, QWATER, INFOWORKS)


def recognise(pipes: Layer, variables: Mapping[str, str]) -> Schema:
    """The program that made a pipe layer. Gusnet's layers may lack most fields, but its projects have a variable."""

    def has(mark: str) -> bool:
        return all(find_field(pipes, name) is not None for name in mark.split())

    for schema in KNOWN:
        if any(has(mark) for mark in schema.marks):
            return schema
    return GUSNET if GUSNET_FLOW_UNIT in variables and has("name diameter roughness") else COMMON


def schema_of(layer: Layer, schema: Schema) -> Schema:
    """The pipes' schema, unless that is none and the layer holds the valves of InfoWorks."""
    has = [find_field(layer, name) is not None for name in ("mode", "pipe_closed", "opening", "us_node_id")]
    return INFOWORKS if schema is COMMON and layer.role is Role.VALVE and has[0] and any(has[1:]) else schema


def positions(layer: Layer, schema: Schema, attribute: str) -> list[int]:
    """The fields that hold an attribute: the user's choice, the schema's, or else the first common one in use."""
    if attribute in layer.chosen:
        return [chosen_field(layer, layer.chosen[attribute])]

    def found(names: Schema) -> list[int]:
        fields = (find_field(layer, name) for name in names.candidates(layer.role, attribute))
        return [position for position in fields if position is not None]

    def is_empty(position: int) -> bool:
        return all(feature.cells[position] in (None, "") for feature in layer.features)

    return (found(schema) if schema is not COMMON else []) or sorted(found(COMMON), key=is_empty)[:1]


def chosen_field(layer: Layer, name: str) -> int:
    position = find_field(layer, name)
    if position is None:
        raise InputError(f"The layer '{layer.name}' has no field '{name}'. Choose one of {listing(layer.fields, 20)}.")
    return position


def find_field(layer: Layer, name: str) -> int | None:
    """The position of a field, in any letter case, with or without accents, or cut short as in a shapefile."""
    if name in layer.fields:
        return layer.fields.index(name)
    names = [plain_name(field) for field in layer.fields]
    for spelling in (plain_name(name), plain_name(name)[:SHAPEFILE_NAME]):
        if spelling in names:
            return names.index(spelling)
    return None


def plain_name(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.strip("\N{ZERO WIDTH NO-BREAK SPACE} ").casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
