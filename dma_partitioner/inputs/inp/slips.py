"""Slips of typing and of other programs that can mean only one thing. They are mended, most with a warning."""

from __future__ import annotations

import re
from difflib import get_close_matches

from ...errors import listing
from .document import DEFINING_SECTIONS, DEPENDENT_SECTIONS, KNOWN_SECTIONS, Document
from .numbers import LARGEST

_OTHER_NAMES = {"COORDS": "COORDINATES", "XY": "COORDINATES", "VERTEX": "VERTICES", "VERTEXES": "VERTICES"}
_NO_PLACE = re.compile(r"[-+]?(?:nan.*|inf(?:inity)?|1[.,]#.*|none|null|)", re.IGNORECASE)
_CLOCK = re.compile(r"(\d{1,2})([:.][\d:]+)? ?([AP]M)", re.IGNORECASE)
_TANK_CURVE = 7


def mend_section_names(document: Document) -> list[str]:
    """A name that is misspelt, or spaced out, and resembles only one of EPANET's."""
    warnings = []
    for section in document.sections:
        header = section.header
        if header is None or section.name in (*KNOWN_SECTIONS, "LEAKAGE"):
            continue
        name = "".join(header.tokens).upper().partition("]")[0].strip("[")
        meant = [_OTHER_NAMES[name]] if name in _OTHER_NAMES else get_close_matches(name, KNOWN_SECTIONS, 2, 0.85)
        if len(meant) == 1 and meant != ["END"]:
            warnings.append(f"{document.place(header)}: EPANET knows no such section. It was read as [{meant[0]}].")
            section.name, header.text, header.tokens = meant[0], f"[{meant[0]}]", [f"[{meant[0]}]"]
    return warnings


def mend_lines(document: Document) -> list[str]:
    warnings = [*_mute_no_places(document), *_mend_clock_times(document)]
    _drop_empty_names(document)
    return warnings


def _drop_empty_names(document: Document) -> None:
    """Some programs write "" for 'no pattern' and 'no curve'."""
    for line in document.lines("TANKS"):
        if line.tokens[_TANK_CURVE : _TANK_CURVE + 1] == [""] and any(line.tokens[_TANK_CURVE:]):
            line.rewrite([*line.tokens[:_TANK_CURVE], "*", *line.tokens[_TANK_CURVE + 1 :]])
    for line in document.lines("PUMPS"):
        while "" in line.tokens[4::2]:
            at = 4 + 2 * line.tokens[4::2].index("")
            line.rewrite([*line.tokens[: at - 1], *line.tokens[at + 1 :]])
    for line in document.lines(*DEFINING_SECTIONS, *DEPENDENT_SECTIONS, "OPTIONS"):
        while len(line.tokens) > 1 and not line.tokens[-1]:
            line.rewrite(line.tokens[:-1])


def _mute_no_places(document: Document) -> list[str]:
    lines = [line for line in document.lines("COORDINATES", "VERTICES") if any(map(_is_no_place, line.tokens[1:3]))]
    for line in lines:
        line.mute()
    numbers = listing(line.number for line in lines)
    return [f"{document.name} has points that are nowhere, which were skipped: line {numbers}."] if lines else []


def _is_no_place(token: str) -> bool:
    try:
        return not abs(float(token)) <= LARGEST
    except ValueError:
        return bool(_NO_PLACE.fullmatch(token))


def _mend_clock_times(document: Document) -> list[str]:
    """EPANET refuses '14:00 PM' and '8PM'."""
    warnings = []
    for line in document.lines("CONTROLS", "RULES", "TIMES"):
        count = 2 if line.word(-1) in ("AM", "PM") else 1
        written = " ".join(line.tokens[-count:])
        found = _CLOCK.fullmatch(written)
        if not found or not any(token.upper().startswith(("CLOCKT", "TIME")) for token in line.tokens[:-count]):
            continue
        hour, time, half = int(found[1]), found[1] + (found[2] or ""), found[3].upper()
        if hour > 12 and (half == "AM" or hour > 23):
            raise document.fault(line, f"'{written}' is no time of day. Write it as 14:00, or as 2:00 PM.")
        if hour > 12 or count == 1:
            meant = [time] if hour > 12 else [time, half]
            warnings.append(f"{document.place(line)}: '{written}' was read as {' '.join(meant)}.")
            line.rewrite([*line.tokens[:-count], *meant])
    return warnings[:5]
