"""The numbers of an .inp file: decimal commas become points, and what EPANET would misread is named.

EPANET takes 'nan' for a number, and any word that starts with an accented letter for 0.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..tables import cells
from .document import DEFINING_SECTIONS, Document, Line

LARGEST = 1e15
_LARGEST_SETTING = 1e100
"""Programs shut a valve by a huge loss, and open one by a huge limit."""

_COLUMNS = {
    "JUNCTIONS": {1: "elevation", 2: "demand"},
    "RESERVOIRS": {1: "head"},
    "TANKS": dict(enumerate(("elevation", "initial level", "lowest level", "highest level", "diameter", "volume"), 1)),
    "PIPES": {3: "length", 4: "diameter", 5: "roughness", 6: "minor loss"},
    "VALVES": {3: "diameter", 5: "setting", 6: "minor loss"},
    "DEMANDS": {1: "demand"},
    "EMITTERS": {1: "coefficient"},
    "CURVES": {1: "x value", 2: "y value"},
    "COORDINATES": {1: "x coordinate", 2: "y coordinate"},
    "VERTICES": {1: "x coordinate", 2: "y coordinate"},
}
_WORDY_SECTIONS = (
    *("STATUS", "CONTROLS", "RULES", "MIXING", "TIMES", "OPTIONS"),
    *("ENERGY", "QUALITY", "SOURCES", "REACTIONS"),
)
_NUMBER_LIKE = re.compile(r"[-+]?(?:[\d.]*,?\d+(?:e[-+]?\d+)?|0x.*|nan(?:\(.*)?|inf(?:inity)?)", re.IGNORECASE)
_ORDINARY = re.compile(r"-?\d{1,14}(?:\.\d{0,15})?", re.ASCII)


class _Cell(NamedTuple):
    line: Line
    position: int
    column: tuple[str, str]
    """The section, and what the number is."""

    @property
    def spelling(self) -> str:
        return self.line.tokens[self.position]


def repair_numbers(document: Document) -> list[str]:
    """Rewrite the numbers that EPANET cannot read. Returns the warnings."""
    odd = [cell for cell in _cells(document) if not _ORDINARY.fullmatch(cell.spelling)]
    with_commas = [cell for cell in odd if "," in cell.spelling]
    decimal = _columns_with_decimal_commas(document, with_commas) if with_commas else set()
    if decimal:
        odd = [cell for cell in _cells(document) if cell.column in decimal or not _ORDINARY.fullmatch(cell.spelling)]
    for cell in odd:
        value = _value(document, cell, cell.column in decimal)
        if "," in cell.spelling or len(cell.spelling) > 24 or not cell.spelling.isascii() or not _reads(cell.spelling):
            tokens = cell.line.tokens
            cell.line.rewrite([*tokens[: cell.position], repr(value), *tokens[cell.position + 1 :]])
    if not with_commas:
        return []
    first = min(cell.line.number for cell in with_commas)
    return [f"{document.name} has commas in {len(with_commas):,} numbers, from line {first}. They were read."]


def check_sizes(document: Document) -> None:
    """EPANET takes a roughness of 0 and then solves to nonsense. Only Darcy-Weisbach has smooth pipes."""
    formula = document.option("HEADL")
    may_be_smooth = formula is not None and formula.word(1).startswith("D-W")
    for section in ("PIPES", "VALVES"):
        sizes = [(at, name) for at, name in _COLUMNS[section].items() if name in ("length", "diameter", "roughness")]
        for line in document.lines(section):
            for position, name in sizes:
                value = float(line.word(position) or 1)
                if value < 0 or (value == 0 and not (name == "roughness" and may_be_smooth)):
                    raise document.fault(line, f"the {name} is {value:g}. Give a {name} above 0.")


def _reads(spelling: str) -> bool:
    try:
        float(spelling)
    except ValueError:
        return False
    return True


def _is_setting(cell: _Cell) -> bool:
    section, name = cell.column
    if section == "CONTROLS":
        return cell.position == 2 or cell.line.word(3) == "IF"
    if section == "RULES":
        return cell.line.word(1) != "SYSTEM"
    return name in ("setting", "minor loss") or section in ("STATUS", "ENERGY", "QUALITY", "SOURCES", "REACTIONS")


def _value(document: Document, cell: _Cell, decimal_comma: bool) -> float:
    try:
        value = cells.number(cell.spelling, decimal_comma)
        if value is None or abs(value) > (_LARGEST_SETTING if _is_setting(cell) else LARGEST):
            raise ValueError(f"'{cell.spelling[:40]}' is not a usable number")
    except ValueError as error:
        remedy = "Write it with a decimal point and no thousands separator."
        raise document.fault(cell.line, f"the {cell.column[1]} {error}. {remedy}") from None
    return value


def _columns_with_decimal_commas(document: Document, with_commas: Sequence[_Cell]) -> set[tuple[str, str]]:
    """Those that show one, as '12,5' does and '1,200' does not; or all, when no data column has a point."""
    shown = {cell.column for cell in with_commas if cells.shows_decimal_comma(cell.spelling)}
    data = (cell for cell in _cells(document) if cell.column[0] not in _WORDY_SECTIONS)
    if shown and not any("." in cell.spelling and "," not in cell.spelling for cell in data):
        return {cell.column for cell in with_commas}
    return shown


def _cells(document: Document) -> Iterator[_Cell]:
    for section in (*_COLUMNS, "PUMPS", "PATTERNS"):
        for line in document.lines(section):
            for position, label in _numeric_columns(section, line).items():
                if position < len(line.tokens):
                    yield _Cell(line, position, (section, label))
    ids = set(document.ids(*DEFINING_SECTIONS))
    for section in _WORDY_SECTIONS:
        for line in document.lines(section):
            for position, token in enumerate(line.tokens):
                if position and line.word(0) != "RULE" and token not in ids and _NUMBER_LIKE.fullmatch(token):
                    yield _Cell(line, position, (section, "value"))


def _numeric_columns(section: str, line: Line) -> dict[int, str]:
    count = len(line.tokens)
    if section == "PATTERNS":
        return dict.fromkeys(range(1, count), "multiplier")
    if section == "PUMPS":
        if _NUMBER_LIKE.fullmatch(line.word(3)):
            return dict.fromkeys(range(3, count), "rating")
        return {at: line.word(at - 1).lower() for at in range(4, count, 2) if line.word(at - 1)[:4] in ("POWE", "SPEE")}
    if section in ("RESERVOIRS", "TANKS"):
        return _COLUMNS["TANKS" if count > 3 else "RESERVOIRS"]
    if section == "PIPES" and count == 7 and line.word(6).startswith(("CV", "OPEN", "CLOSED")):
        return {position: label for position, label in _COLUMNS[section].items() if position != 6}
    if section == "VALVES" and line.word(4).startswith("GPV"):
        return {position: label for position, label in _COLUMNS[section].items() if position != 5}
    return _COLUMNS[section]
