"""From a network to the rows of NODES and PIPES."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...errors import listing
from ...network.model import DAY, HOUR, LinkKind, Network, NodeKind
from ..tables.rows import NODE_KINDS, LinkRow, NodeRow, Point, Tables
from ..tables.series import curve_text, spell
from .contents import Contents, pump_properties
from .controls import controls_text
from .day import DailyPattern, Day
from .document import Line
from .removal import rules


def tables_of(network: Network) -> Tables:
    """What a row cannot hold of its element is named in its `model_only`."""
    return Tabulator(network, Contents.of(network)).tables()


def losses(tables: Tables) -> str:
    """What these tables lack of the model that they came from, as 'rules (PU1, PU2)'. Empty when nothing."""
    elements = defaultdict(list)
    rows: list[NodeRow | LinkRow] = [*tables.nodes, *tables.links]
    for row in rows:
        for loss in row.model_only.split(", ") if row.model_only else ():
            elements[loss].append(row.id)
    return "; ".join(f"{loss} ({listing(ids, 3)})" for loss, ids in elements.items())


class Tabulator:
    def __init__(self, network: Network, contents: Contents) -> None:
        self._network = network
        self._contents = contents
        self._options = contents.options
        self._units = contents.options.units
        self._kinds = {name: NODE_KINDS[kind] for name, kind in zip(network.node_ids, network.node_kind.tolist())}
        self._demands = {
            name: [(demand.pattern or self._options.default_pattern, demand.base) for demand in contents.demands(name)]
            for name, kind in self._kinds.items()
            if kind == "junction"
        }
        totals: dict[str | None, float] = defaultdict(float)
        for demands in self._demands.values():
            for pattern, base in demands:
                totals[pattern] += base
        self.day = Day(contents.patterns, self._options, totals)
        self._ruled = {line.tokens[2] for rule in rules(contents.document) for line in _actions(rule)}
        self._points: list[Point] = [(x, y) for x, y in network.xy.tolist()]

    def tables(self) -> Tables:
        network = self._network
        nodes = [self._node(node) for node in range(network.node_count)]
        return Tables(nodes, [self._link(link) for link in range(network.link_count)], network.name, network.geographic)

    def _node(self, node: int) -> NodeRow:
        network = self._network
        name = network.node_ids[node]
        row = NodeRow(name, self._kinds[name], self._points[node], float(network.elevation[node]))
        line = self._contents.nodes[name]
        if network.connections is not None:
            row.customers = float(network.connections[node])
        if network.node_kind[node] == NodeKind.JUNCTION:
            self._junction(row)
        elif len(line.tokens) > 3 and network.node_kind[node] == NodeKind.TANK:
            self._tank(row, line)
        elif len(line.tokens) > 3:  # A tank of no diameter, which EPANET takes for a reservoir.
            row.elevation = _rounded((float(line.tokens[1]) + float(line.tokens[2])) * self._units.length)
        elif len(line.tokens) == 3:
            _set_pattern(row, self.day.pattern(line.tokens[2]))
        if row.kind != "junction":
            for loss in self._lost_options():
                _note(row, loss)
        return row

    def _junction(self, row: NodeRow) -> None:
        demands = self._demands[row.id]
        row.demand = _rounded(sum(base for _, base in demands) * self._options.demand)
        _set_pattern(row, self.day.mixed(demands))
        if lines := self._contents.emitters.get(row.id):
            row.emitter = _rounded(float(lines[-1].tokens[1]) * self._options.emitter) or None
        if row.emitter and not math.isclose(self._options.emitter_exponent, 0.5):
            _note(row, "the emitter exponent")

    def _tank(self, row: NodeRow, line: Line) -> None:
        row.init_level, row.min_level, row.max_level, row.diameter = (
            _rounded(float(token) * self._units.length) for token in line.tokens[2:6]
        )
        if line.word(7) not in ("", "*"):
            _set_curve(row, self._contents.curves[line.tokens[7]], self._units.length, self._units.volume)
        row.overflow = "yes" if line.word(8).startswith("YES") else "no"

    def _lost_options(self) -> Iterator[str]:
        if self._options.pressure_driven:
            yield "pressure-driven demand"
        if self._options.duration > DAY and len(self._network.tanks):
            yield f"the duration of {self._options.duration / HOUR:g} hours"
        if self._options.headloss == "D-W" and not math.isclose(self._options.viscosity, 1, rel_tol=0.01):
            yield "the viscosity"

    def _link(self, link: int) -> LinkRow:
        network = self._network
        name, kind = network.link_ids[link], LinkKind(network.link_kind[link])
        start, end = network.ends[link].tolist()
        bends = [(x, y) for x, y in network.vertices[link].tolist()] if link in network.vertices else []
        row = LinkRow(name, "pipe", network.node_ids[start], network.node_ids[end])
        row.path = [self._points[start], *bends, self._points[end]]
        row.status = "open" if network.starts_open[link] else "closed"
        line = self._contents.links[name]
        if kind == LinkKind.PUMP:
            self._pump(row, line)
        elif kind > LinkKind.PUMP:
            self._valve(row, line, kind)
        else:
            self._pipe(row, line, kind)
        if controls := self._contents.controls.get(name):
            row.controls = controls_text(controls, row.valve_type, self._kinds, self._options)
            if row.controls is None:
                _note(row, "controls")
        if name in self._ruled:
            _note(row, "rules")
        return row

    def _pipe(self, row: LinkRow, line: Line, kind: LinkKind) -> None:
        units = self._units
        row.length, row.diameter, row.roughness = (
            _rounded(float(token) * unit)
            for token, unit in zip(line.tokens[3:], (units.length, units.diameter, units.roughness))
        )
        row.headloss = self._options.headloss
        row.minor_loss = float(line.tokens[6]) if len(line.tokens) in (7, 8) and _is_number(line.tokens[6]) else 0.0
        if kind == LinkKind.CHECK_VALVE:
            row.status = "cv"

    def _valve(self, row: LinkRow, line: Line, kind: LinkKind) -> None:
        row.kind, row.valve_type = "valve", kind.name
        row.diameter = _rounded(float(line.tokens[3]) * self._units.diameter)
        row.minor_loss = float(line.word(6) or 0)
        statuses = [status.word(1) for status in self._contents.statuses.get(row.id, ())]
        if row.status == "open" and (kind == LinkKind.GPV or not statuses or _is_number(statuses[-1])):
            row.status = "active"
        if kind == LinkKind.GPV:
            _set_curve(row, self._contents.curves[line.tokens[5]], self._units.flow, self._units.length)
        else:
            setting = [line.tokens[5], *filter(_is_number, statuses)][-1]
            row.setting = _rounded(float(setting) * self._units.setting(kind.name))

    def _pump(self, row: LinkRow, line: Line) -> None:
        row.kind = "pump"
        power, points, properties = self._pump_rating(line)
        row.setting = float(properties.get("SPEE", 1))
        for status in self._contents.statuses.get(row.id, ()):
            if not status.word(1).startswith("CLOSED"):
                row.setting = float(status.word(1)) if _is_number(status.word(1)) else 1.0
        if power:
            row.power = _rounded(power * self._units.power)
        else:
            _set_curve(row, points, self._units.flow, self._units.length)
        if "PATT" in properties:
            _set_pattern(row, self.day.pattern(properties["PATT"]))
            row.pattern = row.pattern or "1"

    def _pump_rating(self, line: Line) -> tuple[float, Sequence[Point], dict[str, str]]:
        """The power or the curve, and the keyword values. Version 1 wrote a power, one point or three as numbers."""
        if not _is_number(line.tokens[3]):
            properties = pump_properties(line)
            return (
                float(properties.get("POWE", 0)),
                self._contents.curves.get(properties.get("HEAD", ""), ()),
                properties,
            )
        numbers = [float(token) for token in line.tokens[3:]]
        if len(numbers) < 5:
            return (numbers[0], (), {}) if len(numbers) == 1 else (0.0, [(numbers[1], numbers[0])], {})
        return 0.0, [(0.0, numbers[0]), (numbers[2], numbers[1]), (numbers[4], numbers[3])], {}


def _actions(rule: Sequence[Line]) -> list[Line]:
    then = next((at for at, line in enumerate(rule) if line.word(0).startswith("THEN")), len(rule))
    return [line for line in rule[then:] if len(line.tokens) > 2]


def _set_pattern(row: NodeRow | LinkRow, pattern: DailyPattern) -> None:
    row.pattern = pattern.text
    if not pattern.exact:
        _note(row, "the full pattern")


def _set_curve(row: NodeRow | LinkRow, points: Sequence[Point], x_unit: float, y_unit: float) -> None:
    row.curve, thinned = curve_text([(x * x_unit, y * y_unit) for x, y in points])
    if thinned:
        _note(row, "the full curve")


def _note(row: NodeRow | LinkRow, loss: str) -> None:
    row.model_only = f"{row.model_only}, {loss}" if row.model_only else loss


def _rounded(value: float) -> float:
    return float(spell(value, 10))


def _is_number(token: str) -> bool:
    return token[:1] in tuple("0123456789+-.")
