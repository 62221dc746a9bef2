"""The units in which the report and the field sheets are read. Everything else stays metric."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..design.settings import UnitSystem
from ..epanet.codes import FLOW_UNITS, LITRES_PER_CUBIC_FOOT, METRES_PER_FOOT
from ..inputs.inp.units import MILLIMETRES_PER_INCH, PSI_PER_FOOT, US_FLOW_UNITS
from ..network.model import Network
from .report.markup import amount, figure

_FLOW_UNIT = re.compile(rf"^[ \t]*UNIT\S*[ \t]+({'|'.join(FLOW_UNITS)}|SI)".encode(), re.IGNORECASE | re.MULTILINE)
_QUANTITY = r"(?<![\w.,])(?P<number>\d+(?:,\d{3})*(?:\.(?P<decimals>\d+))?) (?P<unit>L/s|m/s|mm|km|m³|m)(?![\w/])"
_OF_PRESSURE = re.compile(r"pressure|needs|leaves|remain|PRV", re.IGNORECASE)
_OF_HEIGHT = re.compile(r"\b(level|elevation|of head)\b", re.IGNORECASE)
_NOMINAL_INCH = 25.2
"""Millimetres. Both a nominal and a true bore round to their size in inches by this."""


class Unit(NamedTuple):
    """Its methods take metric values."""

    name: str
    factor: float = 1.0
    more_digits: int = 0
    """Decimals beyond those of the metric figure."""

    def __str__(self) -> str:
        return self.name

    def of(self, values: Any) -> Any:
        return values * self.factor

    def figure(self, value: float, digits: int = 1) -> str:
        text = figure(self.of(value), max(digits + self.more_digits, 0))
        return text.removesuffix(".0") if not digits else text

    def text(self, value: float, digits: int = 1) -> str:
        return f"{self.figure(value, digits)} {self}"

    def setting(self, value: float) -> str:
        """With only the decimals that it needs."""
        shown = self.of(value)
        if self not in METRIC:
            shown = round(shown, 1) if abs(shown) >= 1 else float(f"{shown:.2g}")
        return f"{amount(shown)} {self}"


class ShownUnits(NamedTuple):
    pressure: Unit = Unit("m")
    length: Unit = Unit("m")
    distance: Unit = Unit("km", 1e-3)
    """Takes metres."""
    bore: Unit = Unit("mm")
    flow: Unit = Unit("L/s")
    speed: Unit = Unit("m/s")
    volume: Unit = Unit("m³")

    def meter_size(self, bore: float) -> str:
        """As meters are sold: one of 250 mm is one of 10 inches."""
        if self == METRIC:
            return figure(bore, 0)
        inches = bore / _NOMINAL_INCH
        return figure(inches, 0) if not inches < 3 else amount(round(2 * inches) / 2)

    def translator(self, names: Iterable[str]) -> Callable[[str], str]:
        """For the checks' and searches' sentences, which are metric. A name such as '300 mm main' stays as it is."""
        if self == METRIC:
            return str
        kept = sorted({name for name in names if re.search(_QUANTITY, name)}, key=len, reverse=True)
        pattern = re.compile("|".join([*map(re.escape, kept), _QUANTITY]))
        units = {"L/s": self.flow, "m/s": self.speed, "mm": self.bore, "km": self.distance, "m³": self.volume}

        def converted(found: re.Match[str]) -> str:
            if not found["unit"]:
                return found[0]
            is_pressure = _OF_PRESSURE.search(found.string) and not _OF_HEIGHT.search(found.string)
            unit = units.get(found["unit"], self.pressure if is_pressure else self.length)
            value = float(found["number"].replace(",", "")) * (1000 if unit is self.distance else 1)
            return unit.text(value, len(found["decimals"] or ""))

        return lambda text: pattern.sub(converted, text)


METRIC = ShownUnits()
US = ShownUnits(
    pressure=Unit("psi", PSI_PER_FOOT / METRES_PER_FOOT),
    length=Unit("ft", 1 / METRES_PER_FOOT),
    distance=Unit("mi", 1 / (5280 * METRES_PER_FOOT)),
    bore=Unit("in", 1 / MILLIMETRES_PER_INCH, 1),
    flow=Unit("gpm", FLOW_UNITS["GPM"] / LITRES_PER_CUBIC_FOOT, -1),
    speed=Unit("ft/s", 1 / METRES_PER_FOOT),
    volume=Unit("gal", 264.172),
)


def shown_units(network: Network, system: UnitSystem) -> ShownUnits:
    """A model that names no unit of flow is in gallons a minute, as EPANET reads it."""
    if system is not UnitSystem.MODEL:
        return US if system is UnitSystem.US else METRIC
    named = [b"GPM", *_FLOW_UNIT.findall(network.source.engine_input)]
    return US if named[-1].decode().upper() in US_FLOW_UNITS else METRIC
