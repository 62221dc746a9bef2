"""Every setting of a design, under the name and in the unit that the steps give it, with elements named by ID.

It loads nothing heavy, so that the toolbox can show the defaults before the engine is installed.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from enum import Enum
from typing import Any

from ..errors import InputError, listing
from ..hydraulics.rule import FireFlow, ServiceRule
from ..inputs.tables import cells
from ..network.constraints import Constraints
from ..network.limits import SizeLimits
from ..search.settings import SearchSettings

PERCENT = 100
Ids = tuple[str, ...]


@dataclass(frozen=True)
class Settings(SearchSettings, SizeLimits):
    """Make one with `of`, and have a Request check it. Where the default is None, 0 means the same."""

    zones: Mapping[str, str] | None = None
    boundary: Ids | None = None
    """The links that screening has found to need a meter."""
    closed: Ids = ()
    metered: Ids = ()

    min_pressure: float = ServiceRule.min_pressure
    peak_only: bool = ServiceRule.peak_only
    deficit_margin: float = ServiceRule.deficit_margin
    rise_margin: float = ServiceRule.rise_margin
    tank_margin: float = ServiceRule.tank_margin * PERCENT
    pressure_nodes: Mapping[str, float] | None = None
    fire_flow: float | None = None
    fire_pressure: float = FireFlow.residual
    hydrants: Ids = ()
    weakest_nodes: int = FireFlow.weakest

    trunk_diameter: float | None = None
    trunk_expression: Ids = ()
    trunk_outside: bool = False
    keep_open: Ids = ()
    must_close: Ids = ()
    no_boundary: Ids = ()
    existing_dmas: Mapping[str, str] | None = None
    existing_valves: Ids = ()
    model_valves: bool = False
    only_existing_valves: bool = False
    existing_meters: Ids = ()
    meter_cost: float = Constraints.meter_cost
    valve_cost: float = Constraints.valve_cost
    prices: tuple[tuple[float, float, float], ...] = ()
    """Rows of a diameter, and the prices of a meter and a valve."""
    reuse_cost: float = Constraints.reuse_share * PERCENT
    min_feeds: int = Constraints.min_feeds
    max_feeds: int | None = None
    max_elevation_range: float | None = None

    @classmethod
    def of(cls, **values: Any) -> Settings:
        """From values as people write them: a choice by its name, IDs in any list, a number for an ID."""
        kinds = {field.name: str(field.type) for field in fields(cls)}
        return cls(**{name: _tidied(name, kinds[name], value) for name, value in values.items() if value is not None})

    def changed(self) -> dict[str, Any]:
        """The settings that are not at their defaults, as `of` takes them and JSON holds them."""
        return {name: plain(value) for name, value in vars(self).items() if value != DEFAULTS[name]}


DEFAULTS = vars(Settings())


def plain(value: Any) -> Any:
    return value.name.lower() if isinstance(value, Enum) else value


def _tidied(name: str, kind: str, value: Any) -> Any:
    default = DEFAULTS[name]
    if isinstance(default, Enum):
        options = {plain(option): option for option in type(default)}
        if plain(value) not in options:
            raise InputError(f"{value!r} is no {name}. Choose one of {listing(map(repr, options))}.")
        return options[plain(value)]
    try:
        if kind.startswith("Ids"):
            return _ids(name, value)
        if kind.startswith("Mapping"):
            convert = float if kind.startswith("Mapping[str, float]") else cells.text
            return {cells.text(key) or "": convert(each) for key, each in value.items()}
        if name == "prices":
            return tuple((float(diameter), float(meter), float(valve)) for diameter, meter, valve in value)
        if kind == "bool":
            return bool(value)
        number = float(value)
        if kind.startswith("int") and not number.is_integer():
            raise ValueError
        return None if default is None and not number else int(value) if kind.startswith("int") else number
    except (TypeError, ValueError, AttributeError):
        forms = {"Map": "a dict by node ID", "tup": "rows of diameter, meter and valve", "int": "a whole number"}
        form = "a list of IDs" if kind.startswith("Ids") else forms.get(kind[:3], "a number")
        raise InputError(f"{name} must be {form}, not {repr(value)[:60]}.") from None


def _ids(name: str, ids: Iterable[Any]) -> Ids:
    if isinstance(ids, str):
        raise InputError(f"{name} must be a list of IDs, such as [{ids!r}].")
    return tuple(text for text in map(cells.text, ids) if text is not None)
