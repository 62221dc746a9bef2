"""From the columns of each kind of layer to rows in our units. Their IDs and geometry come later."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Callable, TypeVar

from ..tables.rows import VALVE_TYPES, LinkRow, NodeRow
from ..tables.series import curve_text
from .columns import Columns
from .conventions import Conventions
from .schemas import COMMON

Row = TypeVar("Row", NodeRow, LinkRow)

CHECK_VALVE = "CV"
_STATUSES = {
    **dict.fromkeys(("open", "opened", "on", "in service", "normally open"), "open"),
    **dict.fromkeys(("closed", "close", "shut", "off", "normally closed"), "closed"),
    **dict.fromkeys(("cv", "check"), "cv"),
    "active": "active",
}
_VALVE_TYPES = {
    **{name.casefold(): name for name in VALVE_TYPES},
    **dict.fromkeys(("gate", "sluice", "butterfly", "ball", "isolation", "isolating", "shutoff", "throttle"), "TCV"),
    **dict.fromkeys(("cv", "check", "nrv", "non return"), CHECK_VALVE),
    "pressure reducing": "PRV",
    "pressure sustaining": "PSV",
    "flow control": "FCV",
}
_YES_OR_NO = {
    **dict.fromkeys(("1", "true", "t", "yes", "y"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n"), False),
}
_PUMP_PROPERTY = re.compile(r"\b(POWER|SPEED)\s+(\d+\.?\d*)", re.IGNORECASE)


def junction_rows(columns: Columns, conventions: Conventions) -> list[NodeRow]:
    units = conventions.units
    return _rows(
        NodeRow,
        columns,
        elevation=columns.numbers("elevation", units.length),
        demand=columns.numbers("demand", units.flow),
        customers=columns.numbers("connections"),
        emitter=columns.numbers("emitter", units.flow / units.pressure**0.5),
        pattern=_patterns(columns),
    )


def reservoir_rows(columns: Columns, conventions: Conventions) -> list[NodeRow]:
    head = columns.numbers("head", conventions.units.length)
    return _rows(NodeRow, columns, elevation=head, pattern=_patterns(columns))


def tank_rows(columns: Columns, conventions: Conventions) -> list[NodeRow]:
    units = conventions.units
    sizes = ("elevation", "init_level", "min_level", "max_level", "diameter")
    return _rows(
        NodeRow,
        columns,
        **{name: columns.numbers(name, units.length) for name in sizes},
        curve=columns.curves("curve", units.length, units.volume),
        overflow=["yes" if overflows else None for overflows in _flags(columns, "overflow")],
    )


def customer_rows(columns: Columns, conventions: Conventions) -> list[NodeRow]:
    """A customer is one connection, unless a field counts more."""
    connections = [1.0 if count is None else count for count in columns.numbers("connections")]
    return _rows(NodeRow, columns, demand=columns.numbers("demand", conventions.customer_flow), customers=connections)


def pipe_rows(columns: Columns, conventions: Conventions) -> list[LinkRow]:
    units = conventions.units
    rows = _link_rows(
        columns,
        length=columns.numbers("length", units.length),
        diameter=columns.numbers("diameter", units.diameter),
        roughness=columns.numbers("roughness", units.roughness),
        minor_loss=columns.numbers("minor_loss"),
    )
    for row, has_check_valve in zip(rows, _flags(columns, "check_valve")):
        if row.status not in ("closed", "cv"):
            row.status = "cv" if has_check_valve else "open"
    return rows


def pump_rows(columns: Columns, conventions: Conventions) -> list[LinkRow]:
    """A pump is given by its curve, by its duty point, from which EPANET draws a curve, or by its power."""
    units = conventions.units
    rows = _link_rows(
        columns,
        power=columns.numbers("power", units.power),
        curve=columns.curves("curve", units.flow, units.length),
        setting=columns.numbers("speed"),
        pattern=columns.hourly_patterns("hourly_pattern"),
    )
    duties = zip(columns.numbers("duty_flow", units.flow), columns.numbers("duty_head", units.length))
    for row, (flow, head), kind, text in zip(rows, duties, columns.texts("pump_type"), columns.texts("properties")):
        properties = {key.upper(): float(value) for key, value in _PUMP_PROPERTY.findall(text or "")}
        row.setting = properties.get("SPEED", row.setting)
        row.power = row.power or properties.get("POWER", 0.0) * units.power or None
        row.curve = row.curve or (curve_text([(flow, head)])[0] if flow and head else None)
        if (kind or "").upper() == "POWER":
            row.curve = None
        elif row.curve or (kind or "").upper() == "HEAD":
            row.power = None
        row.status = "closed" if row.status == "closed" else "open"
    return rows


def valve_rows(columns: Columns, conventions: Conventions) -> list[LinkRow]:
    """An isolation valve becomes a throttle valve with no loss, and a check valve a pipe that lets no water back."""
    units = conventions.units
    types = [
        kind or "TCV" for kind in columns.words("valve_type", _VALVE_TYPES, "These are taken as isolation valves.")
    ]
    rows = _link_rows(
        columns,
        valve_type=types,
        diameter=columns.numbers("diameter", units.diameter),
        minor_loss=columns.numbers("minor_loss"),
        curve=columns.curves("curve", units.flow, units.length),
        setting=_valve_settings(columns, types),
    )
    for row in rows:
        if row.valve_type == CHECK_VALVE or row.status == "cv":
            row.kind, row.valve_type, row.setting = "pipe", None, None
            row.status = "closed" if row.status == "closed" else "cv"
            continue
        if row.setting is not None:
            row.setting *= units.setting(row.valve_type)
            # In a model an open valve ignores its setting. In an asset register 'open' only means 'not shut'.
            if row.status == "open" and conventions.schema is COMMON:
                row.status = "active"
        elif row.valve_type == "TCV":
            row.setting = 0.0
        row.status = row.status or "active"
    return rows


def _valve_settings(columns: Columns, types: Sequence[str]) -> list[float | None]:
    """The settings in the layer's units, from one field for all valves or from one for each type."""
    by_type = {
        **dict.fromkeys(("PRV", "PSV", "PBV"), columns.numbers("pressure_setting")),
        "FCV": columns.numbers("flow_setting"),
        "TCV": columns.numbers("throttle_setting"),
    }
    settings = columns.numbers("setting", skip={index for index, kind in enumerate(types) if kind not in by_type})
    return [
        by_type[kind][index] if setting is None and kind in by_type else setting
        for index, (kind, setting) in enumerate(zip(types, settings))
    ]


def _patterns(columns: Columns) -> list[str | None]:
    if any(columns.texts("pattern_name")):
        columns.warnings.append(
            f"The layer '{columns.layer.name}' names patterns that it does not hold. "
            "Give a daily pattern here, or else demands and heads are constant."
        )
    return columns.hourly_patterns("hourly_pattern")


def _flags(columns: Columns, attribute: str) -> list[bool | None]:
    return columns.words(attribute, _YES_OR_NO, "That is taken as 'no'.")


def _link_rows(columns: Columns, **values: Sequence[Any]) -> list[LinkRow]:
    advice = "That is taken as open. Write 'closed' for what is shut, and filter out what is not in service."
    status = columns.words("status", _STATUSES, advice)
    ends = {name: columns.texts(name) for name in ("from_node", "to_node")}
    return _rows(LinkRow, columns, status=status, **ends, **values)


def _rows(make: Callable[..., Row], columns: Columns, **values: Sequence[Any]) -> list[Row]:
    kind = columns.layer.role.value
    return [make(name or "", kind, **dict(zip(values, row))) for name, *row in zip(columns.ids, *values.values())]
