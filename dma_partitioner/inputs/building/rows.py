"""From the columns of each kind of layer to rows in our units. Their IDs and geometry come later."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, Callable, TypeVar

from ...errors import listing
from ..tables import cells
from ..tables.rows import LinkRow, NodeRow
from ..tables.series import curve_text
from .codes import CHECK_VALVE, OUT, census, decode, usual_roughness
from .columns import Columns
from .conventions import MOST_INCHES, Conventions
from .hints import suggestion
from .quantities import CUBIC_METRES, METRES, METRES_OF_WATER, MILLIMETRES
from .schemas import COMMON, INFOWORKS
from .states import shut_by_opening, statuses, valve_types

Row = TypeVar("Row", NodeRow, LinkRow)

_REGULATORS = ("PRV", "PSV", "PBV")
_USUAL_SETTING = (8, 160)
"""Metres. A pressure under that is likely to be in bar, and one above it in kPa or a head."""
_PUMP_PROPERTY = re.compile(r"\b(POWER|SPEED)\s+(\d+\.?\d*)", re.IGNORECASE)


def junction_rows(columns: Columns, conventions: Conventions) -> list[NodeRow]:
    units = conventions.units
    return _rows(
        NodeRow,
        columns,
        elevation=columns.numbers("elevation", units.length, METRES),
        demand=columns.numbers("demand", units.flow),
        customers=columns.numbers("connections"),
        emitter=columns.numbers("emitter", units.flow / units.pressure**0.5),
        pattern=_patterns(columns),
    )


def reservoir_rows(columns: Columns, conventions: Conventions) -> list[NodeRow]:
    head = columns.numbers("head", conventions.units.length, METRES)
    return _rows(NodeRow, columns, elevation=head, pattern=_patterns(columns))


def tank_rows(columns: Columns, conventions: Conventions) -> list[NodeRow]:
    """A tank's capacity gives its diameter from its depth, or its depth from its diameter."""
    units = conventions.units
    sizes = ("elevation", "init_level", "min_level", "max_level", "diameter")
    rows = _rows(
        NodeRow,
        columns,
        **{name: columns.numbers(name, units.length, METRES) for name in sizes},
        curve=columns.curves("curve", units.length, units.volume),
        overflow=["yes" if overflows else None for overflows in columns.flags("overflow")],
    )
    sized = {at for at, row in enumerate(rows) if row.curve or (row.diameter and row.max_level)}
    unit = "m3" if units.length == 1 else "gal"
    capacities = columns.numbers("capacity", CUBIC_METRES[unit], CUBIC_METRES, sized) if len(sized) < len(rows) else []
    for at, (row, volume) in enumerate(zip(rows, capacities)):
        if not volume or volume < 0:
            continue
        if row.max_level and row.max_level > 0:
            row.diameter = math.sqrt(4 * volume / math.pi / row.max_level)
        elif row.diameter:
            row.max_level = 4 * volume / math.pi / row.diameter**2
        else:
            continue
        columns.notes.append(
            f"In '{columns.layer.name}', {columns.name(at)} holds {volume:,.0f} m³: "
            f"it is {row.diameter:.2f} m wide and {row.max_level:.2f} m deep."
        )
    return rows


def hydrant_rows(columns: Columns, conventions: Conventions) -> list[NodeRow]:
    return _rows(NodeRow, columns, elevation=columns.numbers("elevation", conventions.units.length, METRES))


def customer_rows(columns: Columns, conventions: Conventions) -> list[NodeRow]:
    demand = columns.numbers("demand", conventions.customer_flow)
    return _rows(NodeRow, columns, demand=demand, customers=columns.numbers("connections"))


def pipe_rows(columns: Columns, conventions: Conventions) -> list[LinkRow]:
    units = conventions.units
    is_height = conventions.formula == "D-W" and "roughness" not in columns.layer.chosen
    roughness = "roughness_height" if is_height and columns.positions("roughness_height") else "roughness"
    rows = _link_rows(
        columns,
        length=columns.numbers("length", units.length, METRES),
        diameter=_diameters(columns, conventions),
        roughness=columns.numbers(roughness, units.roughness),
        minor_loss=columns.numbers("minor_loss"),
    )
    for row, has_check_valve in zip(rows, columns.flags("check_valve")):
        if row.status not in ("closed", "cv", OUT):
            row.status = "cv" if has_check_valve else "open"
    if "material" in columns.layer.chosen or "material" in columns.layer.codes:
        _roughen(columns, [row if (row.roughness or 0) <= 0 else None for row in rows], conventions.formula)
    return rows


def _roughen(columns: Columns, rows: Sequence[LinkRow | None], formula: str) -> None:
    """Give pipes the roughness of their material: the user's figure for it, or else a usual one."""
    own = columns.codes("material", _positive, "where a meaning is a roughness above 0")
    materials = [text if row else None for row, text in zip(rows, columns.texts("material"))]
    given = {}
    for row, material, value in zip(rows, materials, decode(materials, own, usual_roughness(formula))):
        if row and value:
            row.roughness = given[material] = value
    if given:
        columns.notes.append(f"Roughness by material: {listing((f'{a} {b:g}' for a, b in given.items()), 30)}.")
    if unknown := [material for material in materials if material and material not in given]:
        columns.warnings.append(
            f"These materials have no roughness: {census(unknown)}. Add them to MATERIAL_ROUGHNESS."
        )


def _positive(text: str) -> float | None:
    try:
        value = cells.number(text, "," in text)
    except ValueError:
        return None
    return value if value and value > 0 else None


def _diameters(columns: Columns, conventions: Conventions) -> list[float | None]:
    def millimetres(size: float) -> float:
        is_inches = conventions.has_mixed_sizes and size <= MOST_INCHES
        return size * (MILLIMETRES["in"] if is_inches else conventions.units.diameter)

    return columns.numbers("diameter", millimetres, MILLIMETRES)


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
        row.status = row.status if row.status in ("closed", OUT) else "open"
    return rows


def valve_rows(columns: Columns, conventions: Conventions) -> list[LinkRow]:
    """An isolation valve becomes a throttle valve with no loss, and a check valve a pipe that lets no water back."""
    units = conventions.units
    types = valve_types(columns)
    rows = _link_rows(
        columns,
        valve_type=types,
        diameter=_diameters(columns, conventions),
        minor_loss=columns.numbers("minor_loss"),
        curve=columns.curves("curve", units.flow, units.length),
        setting=_valve_settings(columns, types, conventions),
    )
    for at in shut_by_opening(columns, types):
        rows[at].status = OUT if rows[at].status == OUT else "closed"
    unset = []
    for at, (row, feature) in enumerate(zip(rows, columns.layer.features)):
        if row.valve_type == OUT:
            # An air valve or a washout is beside the main. Drawn as a line, it is a link all the same.
            is_line = any(len(part) > 1 for part in feature.parts)
            row.valve_type, row.status = "TCV", row.status if is_line else OUT
        if row.status == OUT:
            continue
        if row.valve_type == CHECK_VALVE or row.status == "cv":
            row.kind, row.valve_type, row.setting = "pipe", None, None
            row.status = "closed" if row.status == "closed" else "cv"
            continue
        # In a model an open valve ignores its setting. In an asset register 'open' only means 'not shut'.
        if row.status == "open" and conventions.schema in (COMMON, INFOWORKS):
            if row.setting is not None:
                row.status = "active"
            elif row.valve_type != "TCV" and not row.curve:
                unset.append(columns.name(at))
        if row.setting is None and row.valve_type == "TCV":
            row.setting = 0.0
        row.status = row.status or "active"
    if unset:
        text = f"These control valves have no setting, and are taken as fully open: {listing(unset)}."
        columns.warnings.append(f"{text} {suggestion(columns, 'setting')}".strip())
    return rows


def _valve_settings(columns: Columns, types: Sequence[str], conventions: Conventions) -> list[float | None]:
    """The settings in our units, from one field for all valves or from one for each type."""
    settings: list[float | None] = [None] * len(types)
    for kinds, own_field in (
        (_REGULATORS, "pressure_setting"),
        (("FCV",), "flow_setting"),
        (("TCV",), "throttle_setting"),
    ):
        others = {at for at, kind in enumerate(types) if kind not in kinds}
        factor, units = conventions.units.setting(kinds[0]), METRES_OF_WATER if kinds is _REGULATORS else None
        for attribute in ("setting", own_field):
            values = columns.numbers(attribute, factor, units, others)
            settings = [later if value is None else value for value, later in zip(settings, values)]
    low, high = _USUAL_SETTING
    odd = [at for at, value in enumerate(settings) if types[at] == "PRV" and value and not low <= value <= high]
    if odd and conventions.schema is COMMON and "setting" not in columns.layer.chosen:
        columns.warnings.append(
            f"These PRVs of '{columns.layer.name}' have an unusual setting: "
            f"{listing(f'{columns.name(at)} ({settings[at]:.4g} m)' for at in odd)}. "
            "If it is in another unit, write that in the cell: '3 bar'."
        )
    return settings


def _patterns(columns: Columns) -> list[str | None]:
    if any(columns.texts("pattern_name")):
        columns.warnings.append(
            f"The layer '{columns.layer.name}' names patterns that it does not hold. "
            "Give a daily pattern here, or else demands and heads are constant."
        )
    return columns.hourly_patterns("hourly_pattern")


def _link_rows(columns: Columns, **values: Sequence[Any]) -> list[LinkRow]:
    ends = {name: columns.names(name) for name in ("from_node", "to_node")}
    return _rows(LinkRow, columns, status=statuses(columns), **ends, **values)


def _rows(make: Callable[..., Row], columns: Columns, **values: Sequence[Any]) -> list[Row]:
    kind = columns.layer.role.value
    return [make(name or "", kind, **dict(zip(values, row))) for name, *row in zip(columns.ids, *values.values())]
