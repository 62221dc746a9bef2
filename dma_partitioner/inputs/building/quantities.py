"""Cells that hold a number with its unit: 110 mm, 1 1/2", 35 ft, 3 bar, 2 ML."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping

from ...epanet.codes import METRES_PER_FOOT
from ..inp.units import KPA_PER_PSI, MILLIMETRES_PER_INCH, PSI_PER_FOOT
from ..tables import cells

LITRES_PER_GALLON = 3.785411784
_METRES_PER_PSI = METRES_PER_FOOT / PSI_PER_FOOT


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in groups for name in names.split()}


MILLIMETRES = _units(
    ("mm dn", 1), ("cm", 10), ("m", 1000), ("\" '' ” “ in inch inches pulg pulgadas zoll po", MILLIMETRES_PER_INCH)
)
METRES = _units(("m metre metres meter meters", 1), ("km", 1000), ("cm", 0.01), ("' ft feet foot", METRES_PER_FOOT))
CUBIC_METRES = _units(
    ("m3 kl", 1),
    ("l", 0.001),
    ("ml", 1000),
    ("gal gallons", LITRES_PER_GALLON / 1000),
    ("mg mgal", LITRES_PER_GALLON * 1000),
    ("ft3 cf", METRES_PER_FOOT**3),
)
METRES_OF_WATER = {
    **METRES,
    **_units(
        ("psi", _METRES_PER_PSI), ("kpa", _METRES_PER_PSI / KPA_PER_PSI), ("bar", 100 * _METRES_PER_PSI / KPA_PER_PSI)
    ),
}

_WITH_UNIT = re.compile(r"(.*\d)[ -]?([a-z]+3?|[\"'”“]+)\.?")
_FRACTION = re.compile(r"(?:(\d+)[ -]+)?(\d+)/(2|4|8|16)")
_ONE_SIGN_FRACTION = re.compile("(?=[¼½¾⅛⅜⅝⅞])")


def quantity(cell: object, units: Mapping[str, float], decimal_comma: bool = False) -> tuple[float | None, bool]:
    """A cell's number, and whether it names one of these units and was converted. Raises ValueError."""
    if not isinstance(cell, str) or not units:
        return cells.number(cell, decimal_comma), False
    text = unicodedata.normalize("NFKC", _ONE_SIGN_FRACTION.sub(" ", cell)).casefold()
    text = " ".join(text.replace("⁄", "/").replace("′", "'").split()).lstrip("ø⌀ ")
    found = _WITH_UNIT.fullmatch(text)
    digits, unit = found.groups() if found and found[2] in units else (text, "dn" if text.startswith("dn") else "")
    fraction = _FRACTION.fullmatch(digits.removeprefix("dn").strip())
    if fraction and "in" in units:
        value = int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3])
        return value * units[unit if unit not in ("", "dn") else "in"], True
    number = cells.number(digits if unit in units else cell, decimal_comma)
    return (number * units[unit], True) if number is not None and unit in units else (number, False)


def shows_decimal_comma(cell: object) -> bool:
    found = _WITH_UNIT.fullmatch(cell.strip().casefold()) if isinstance(cell, str) else None
    return cells.shows_decimal_comma(found[1] if found else cell)
