"""A link's simple controls, between a model's lines and the text of the field `controls`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from ..tables import cells
from ..tables.rows import TEXT_WIDTH
from ..tables.series import spell
from .document import Line
from .options import Options
from .removal import is_timed
from .units import Units

_LEVEL = re.compile(r"(\S+)\s+IF\s+NODE\s+(.+?)\s+(ABOVE|BELOW)\s+(\S+)", re.IGNORECASE)
_TIMED = re.compile(r"(\S+)\s+(AT\s+(?:CLOCK)?TIME\s+[\d.:]+(?:\s+[A-Z]+)?)", re.IGNORECASE)
_STATUSES = ("OPEN", "CLOSED")


def controls_text(
    lines: Sequence[Line], valve_type: str | None, node_kinds: Mapping[str, str | None], options: Options
) -> str | None:
    """None where the field cannot hold them: they are too many, or go by a clock that does not start at midnight."""
    clauses = []
    for line in lines:
        status = next((word for word in _STATUSES if line.word(2).startswith(word)), None)
        setting = status or spell(float(line.tokens[2]) * options.units.setting(valve_type), 8)
        if not is_timed(line):
            node = line.tokens[5]
            level = float(line.tokens[7]) * _level_unit(node_kinds[node], options.units)
            clauses.append(f"{setting} IF NODE {node} {line.word(6)[:5]} {spell(level, 8)}")
        elif line.word(4).startswith("TIME") or not options.start_clock:
            clock = "TIME" if line.word(4).startswith("TIME") else "CLOCKTIME"
            clauses.append(f"{setting} AT {clock} {line.word(5)} {line.word(6)}".strip())
        else:
            return None
    text = "; ".join(clauses)
    return text if 0 < len(text) <= TEXT_WIDTH and text.count(";") < len(clauses) else None


def control_lines(
    link: str, text: str, valve_type: str | None, node_kinds: Mapping[str, str | None], units: Units
) -> list[Line]:
    """Raises ValueError for a clause that is no control."""
    lines = []
    for clause in filter(None, map(str.strip, text.split(";"))):
        if timed := _TIMED.fullmatch(clause):
            setting, condition = timed[1], timed[2].upper().split()
        elif watching := _LEVEL.fullmatch(clause):
            setting, node, side, level = watching.groups()
            if node not in node_kinds:
                raise ValueError(f"there is no node {node}")
            condition = ["IF", "NODE", node, side.upper(), _in_units(level, _level_unit(node_kinds[node], units))]
        else:
            raise ValueError(f"'{clause}' is not like 'OPEN IF NODE T1 BELOW 2' or 'CLOSED AT TIME 6'")
        action = setting.upper() if setting.upper() in _STATUSES else _in_units(setting, units.setting(valve_type))
        lines.append(Line.of(["LINK", link, action, *condition]))
    return lines


def _level_unit(node_kind: str | None, units: Units) -> float:
    """A control watches a junction's pressure, but a tank's level."""
    return units.pressure if node_kind == "junction" else units.length


def _in_units(spelling: str, unit: float) -> str:
    value = cells.number(spelling)
    if value is None:
        raise ValueError(f"'{spelling}' is not a number")
    return spell(value / unit)
