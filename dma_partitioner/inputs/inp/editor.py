"""Writing the rows of NODES and PIPES into an .inp document. What a row has not changed stays as the model has it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

import numpy as np

from ...network.model import DAY
from ..tables.rows import LinkRow, NodeRow
from ..tables.series import parse_curve, parse_pattern, resample, spell
from .contents import Contents, pump_properties
from .controls import control_lines
from .document import DEFINING_SECTIONS, LINK_SECTIONS, NODE_SECTIONS, Line

_PER_LINE = 12
_SECTIONS = dict(zip(("junction", "reservoir", "tank", "pipe", "pump", "valve"), NODE_SECTIONS + LINK_SECTIONS))


class Editor:
    """The `put` methods take a row, the model's row of that ID (if any) and the fields that differ.

    They raise ValueError for a pattern, curve or control that cannot be read.
    """

    def __init__(
        self, contents: Contents, node_kinds: Mapping[str, str | None], known_patterns: Mapping[str | None, str]
    ) -> None:
        self.averaged_patterns = False
        self._contents = contents
        self._options = contents.options
        self._units = contents.options.units
        self._node_kinds = node_kinds
        self._patterns = dict(known_patterns)
        self._added: dict[str, list[Line]] = defaultdict(list)
        self._removed: list[Line] = []
        taken = {*contents.document.ids(*DEFINING_SECTIONS), *node_kinds}
        self._fresh_ids = (name for serial in count(1) if (name := f"layer{serial}") not in taken)

    def finish(self) -> None:
        document = self._contents.document
        document.remove(self._removed)
        for section in (*DEFINING_SECTIONS, "DEMANDS", "EMITTERS", "STATUS", "CONTROLS", "COORDINATES", "VERTICES"):
            document.add(section, self._added[section])
        document.put_in_order()

    def put_node(self, row: NodeRow, old: NodeRow | None, changed: set[str]) -> None:
        contents = self._contents
        if "xy" in changed and row.xy is not None:
            self._replace("COORDINATES", contents.coordinates, row.id, [[spell(value, 15) for value in row.xy]])
        if not changed - {"xy"}:
            return
        line = contents.nodes[row.id] if old and old.kind == row.kind else None
        if old and not line:
            self._removed += [contents.nodes[row.id], *contents.categories.get(row.id, ())]
            self._removed += [mixing for mixing in contents.document.lines("MIXING") if mixing.tokens[0] == row.id]
        if "emitter" in changed or not line:
            emitters = [[spell(row.emitter / self._options.emitter)]] if row.emitter and row.kind == "junction" else []
            self._replace("EMITTERS", contents.emitters, row.id, emitters)
        if row.kind == "junction":
            values = self._demand(row, old if line else None, changed)
        elif row.kind == "tank":
            values = self._tank(row, line, changed)
        elif line and "pattern" not in changed and len(line.tokens) <= 3:
            values = line.tokens[2:]
        else:
            values = [self._pattern(row.pattern)] if row.pattern else []
        self._define(row, line, [_in(row.elevation, self._units.length), *values])

    def put_link(self, row: LinkRow, old: LinkRow | None, changed: set[str]) -> None:
        contents = self._contents
        if "path" in changed:
            bends = [[spell(x, 15), spell(y, 15)] for x, y in row.path[1:-1]]
            self._replace("VERTICES", contents.vertices, row.id, bends)
        if "controls" in changed or (row.controls and "valve_type" in changed):
            self._removed += contents.controls.get(row.id, ())
            text = row.controls or ""
            self._added["CONTROLS"] += control_lines(row.id, text, row.valve_type, self._node_kinds, self._units)
        if not changed - {"path", "controls"}:
            return
        line = contents.links[row.id] if old and old.kind == row.kind else None
        if old and not line:
            self._removed.append(contents.links[row.id])
            self._removed += [energy for energy in contents.document.lines("ENERGY") if energy.tokens[1:2] == [row.id]]
        if row.kind == "pipe":
            values = self._pipe(row)
        else:
            values = self._pump(row, line, changed) if row.kind == "pump" else self._valve(row, line, changed)
        self._define(row, line, [str(row.from_node), str(row.to_node), *values])
        fixed = (row.kind != "pipe" and row.status == "closed") or (row.kind == "valve" and row.status == "open")
        self._replace("STATUS", contents.statuses, row.id, [[str(row.status).title()]] if fixed else [])

    def _define(self, row: NodeRow | LinkRow, line: Line | None, values: list[str]) -> None:
        if line:
            line.rewrite([row.id, *values])
        else:
            self._added[_SECTIONS[str(row.kind)]].append(Line.of([row.id, *values]))

    def _replace(self, section: str, lines: Mapping[str, list[Line]], name: str, rows: Sequence[list[str]]) -> None:
        self._removed += lines.get(name, ())
        self._added[section] += [Line.of([name, *values]) for values in rows]

    def _demand(self, row: NodeRow, old: NodeRow | None, changed: set[str]) -> list[str]:
        """What follows the elevation. A new total keeps the junction's demand categories in their proportions."""
        base = _in(row.demand, self._options.demand)
        if old is None:
            return [base, self._pattern(row.pattern)] if row.pattern else [base]
        own = self._contents.nodes[row.id]
        demands = self._contents.demands(row.id)
        if "pattern" not in changed and ("demand" not in changed or old.demand):
            for demand in demands if old.demand and "demand" in changed else ():
                tokens, scaled = demand.line.tokens, spell(demand.base * (row.demand or 0) / (old.demand or 1))
                demand.line.rewrite([*tokens[: demand.position], scaled, *tokens[demand.position + 1 :]])
            return own.tokens[2:]
        self._removed += self._contents.categories.get(row.id, ())
        pattern = demands[0].pattern
        if "pattern" in changed:
            pattern = self._pattern(row.pattern or "1") if row.pattern or self._options.default_pattern else None
        return [base, pattern] if pattern else [base]

    def _tank(self, row: NodeRow, line: Line | None, changed: set[str]) -> list[str]:
        length = self._units.length
        sizes = [_in(size, length) for size in (row.init_level, row.min_level, row.max_level, row.diameter or 1)]
        least_volume = line.word(6) if line and not changed & {"min_level", "diameter"} else ""
        if line and "curve" not in changed and len(line.tokens) > 7:
            curve = line.tokens[7]
        else:
            curve = self._curve(row.curve, length, self._units.volume) if row.curve else "*"
        if row.overflow == "yes":
            return [*sizes, least_volume or "0", curve, "YES"]
        return [*sizes, least_volume or "0", *([] if curve == "*" else [curve])]

    def _pipe(self, row: LinkRow) -> list[str]:
        units = self._units
        status = {"closed": "Closed", "cv": "CV"}.get(str(row.status), "Open")
        sizes = _in(row.length, units.length), _in(row.diameter, units.diameter), _in(row.roughness, units.roughness)
        return [*sizes, _in(row.minor_loss), status]

    def _valve(self, row: LinkRow, line: Line | None, changed: set[str]) -> list[str]:
        if row.valve_type != "GPV":
            setting = _in(row.setting, self._units.setting(row.valve_type))
        elif line and not changed & {"curve", "valve_type"}:
            setting = line.tokens[5]
        else:
            setting = self._curve(row.curve or "", self._units.flow, self._units.length)
        return [_in(row.diameter, self._units.diameter), str(row.valve_type), setting, _in(row.minor_loss)]

    def _pump(self, row: LinkRow, line: Line | None, changed: set[str]) -> list[str]:
        kept = pump_properties(line) if line else {}
        if row.curve and not (row.power and "power" in changed and "curve" not in changed):
            curve = kept.get("HEAD") if "curve" not in changed else None
            values = ["HEAD", curve or self._curve(row.curve, self._units.flow, self._units.length)]
        else:
            values = ["POWER", _in(row.power, self._units.power)]
        if row.setting not in (None, 1):
            values += ["SPEED", _in(row.setting)]
        if row.pattern:
            values += [
                "PATTERN",
                kept["PATT"] if "PATT" in kept and "pattern" not in changed else self._pattern(row.pattern),
            ]
        return values

    def _pattern(self, text: str) -> str:
        """The ID of a pattern with these multipliers, on the model's pattern step."""
        if text not in self._patterns:
            multipliers, step = parse_pattern(text), self._options.pattern_step
            values = np.array(multipliers)
            if len(multipliers) > 1:
                own_step = DAY // len(multipliers)
                times = np.arange(0, math.lcm(step, DAY) + 1, step) - self._options.pattern_start
                values = resample(multipliers, own_step, times)
                self.averaged_patterns |= bool(own_step % step or self._options.pattern_start % step)
            name = self._patterns[text] = next(self._fresh_ids)
            for first in range(0, len(values), _PER_LINE):
                self._added["PATTERNS"].append(Line.of([name, *map(spell, values[first : first + _PER_LINE])]))
        return self._patterns[text]

    def _curve(self, text: str, x_unit: float, y_unit: float) -> str:
        name = next(self._fresh_ids)
        self._added["CURVES"] += [Line.of([name, _in(x, x_unit), _in(y, y_unit)]) for x, y in parse_curve(text)]
        return name


def _in(value: float | None, unit: float = 1.0) -> str:
    """One of our values in the model's unit. Those that must not be empty have been checked."""
    return spell((value or 0.0) / unit)
