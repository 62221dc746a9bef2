"""Every setting of a design, under the name and in the unit that the steps give it, with elements named by ID.

It loads nothing heavy, so that the toolbox can show the defaults before the engine is installed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from enum import Enum
from typing import Any, NamedTuple, Union

from ..errors import InputError, listing
from ..hydraulics.rule import FireFlow, ServiceRule
from ..inputs.tables import cells
from ..network.constraints import Constraints
from ..network.limits import SizeLimits
from ..search.pressure.settings import Regulation
from ..search.settings import Metering, SearchSettings

PERCENT = 100


class Asset(NamedTuple):
    """A real valve or meter on a link: its ID in the utility's register and its place, as far as they are known."""

    link: str
    asset: str | None = None
    x: float | None = None
    y: float | None = None


class Regulator(NamedTuple):
    """A pressure-reducing valve by IDs. Without a node, it is at the end that the link's water flows to."""

    link: str
    node: str | None
    setting: float


class UnitSystem(Enum):
    """Of the report and the field sheets."""

    MODEL = "As the model"
    METRIC = "Metric (m, L/s, mm)"
    US = "US (psi, gpm, inches, feet)"


Ids = tuple[str, ...]
Assets = tuple[Union[str, Asset], ...]
"""A link's ID alone stands for a device of which no more is known."""


@dataclass(frozen=True)
class Settings(SearchSettings, Metering, SizeLimits, Regulation):
    """Make one with `of`, and have a Request check it. Where the default is None, 0 means the same."""

    zones: Mapping[str, str] | None = None
    boundary: Ids | None = None
    """The links that screening has found to need a meter."""
    closed: Assets = ()
    metered: Assets = ()
    regulated: tuple[Regulator, ...] = ()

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
    existing_valves: Assets = ()
    model_valves: bool = False
    only_existing_valves: bool = False
    existing_meters: Assets = ()
    meter_cost: float = Constraints.meter_cost
    valve_cost: float = Constraints.valve_cost
    prices: tuple[tuple[float, float, float], ...] = ()
    """Rows of a diameter, and the prices of a meter and a valve."""
    reuse_cost: float = Constraints.reuse_share * PERCENT
    min_feeds: int = Constraints.min_feeds
    max_feeds: int | None = None
    max_elevation_range: float | None = None

    units: UnitSystem = UnitSystem.MODEL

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
    if isinstance(value, (Asset, Regulator)):
        return value._asdict()
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    return value.name.lower() if isinstance(value, Enum) else value


def _tidied(name: str, kind: str, value: Any) -> Any:
    default = DEFAULTS[name]
    if isinstance(default, Enum):
        options = {plain(option): option for option in type(default)}
        if plain(value) not in options:
            raise InputError(f"{value!r} is no {name}. Choose one of {listing(map(repr, options))}.")
        return options[plain(value)]
    if name == "regulated":
        is_list = isinstance(value, Iterable) and not isinstance(value, (str, Mapping))
        return tuple(map(_regulator, value if is_list else [value]))
    try:
        if kind.startswith("Ids"):
            return _ids(name, value)
        if kind == "Assets":
            return _assets(name, value)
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
        form = "a list of IDs" if kind.startswith(("Ids", "Assets")) else forms.get(kind[:3], "a number")
        raise InputError(f"{name} must be {form}, not {repr(value)[:60]}.") from None


def _assets(name: str, devices: Iterable[Any]) -> Assets:
    if isinstance(devices, str):
        return _ids(name, devices)
    found = (_asset(name, plain(each)) if isinstance(each, (Asset, Mapping)) else cells.text(each) for each in devices)
    return tuple(each for each in found if each is not None)


def _asset(name: str, row: Mapping[str, Any]) -> str | Asset:
    """From a row such as those of a design's own valves. Its other keys do not matter."""
    link, asset = (cells.text(row.get(key)) for key in ("link", "asset"))
    place = [float(row[key]) for key in "xy" if row.get(key) is not None]
    if link is None or len(place) == 1 or not math.isfinite(sum(place)):
        raise InputError(f"{name} has the row {repr(row)[:80]}. Give 'link', and for a place both 'x' and 'y'.")
    return Asset(link, asset, *place) if asset or place else link


def _regulator(row: Any) -> Regulator:
    """From a row such as those of a design's own `prvs`, or from its link, node and setting in this order."""
    try:
        link, node, setting = (row["link"], row.get("node"), row["setting"]) if isinstance(row, Mapping) else row
        if not isinstance(row, str) and (name := cells.text(link)):
            return Regulator(name, cells.text(node), float(setting))
    except (TypeError, ValueError, KeyError):
        pass
    raise InputError(f"regulated has the row {repr(row)[:80]}. Give 'link', 'node' and 'setting', a number of metres.")


def _ids(name: str, ids: Iterable[Any]) -> Ids:
    if isinstance(ids, str):
        raise InputError(f"{name} must be a list of IDs, such as [{ids!r}].")
    return tuple(text for text in map(cells.text, ids) if text is not None)
