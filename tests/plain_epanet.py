"""The service rule by EPANET alone, from two .inp files. It takes nothing from the plugin but the library's place."""

from __future__ import annotations

import ctypes
import os
import re
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import networkx as nx
import numpy as np

from dma_partitioner.epanet.library import find

DAY = 86_400
CUT_OFF = -1000
LITRES = {0: 28.317, 1: 28.317 / 448.831, 5: 1.0, 6: 1 / 60, 8: 1 / 3.6}
"""Per unit of flow: CFS, GPM, LPS, LPM and CMH."""
JUNCTION, RESERVOIR, TANK = range(3)


class Unreadable(Exception):
    """EPANET gave an error."""


class Toolkit:
    """`model.getcount(0)` calls EN_getcount. An argument that is a ctypes type receives an answer."""

    def __init__(self, path):
        self.library, self.project = ctypes.CDLL(str(find())), ctypes.c_void_p()
        self.library.EN_createproject(ctypes.byref(self.project))
        self.open(os.fsencode(path), os.fsencode(os.devnull), b"")
        self.setreport(b"MESSAGES NO")
        self.setstatusreport(0)
        self.setoption(14, 10.0)
        self.period = max(self.gettimeparam(0, ctypes.c_long), DAY)
        self.settimeparam(0, ctypes.c_long(self.period))
        unit = self.getflowunits(ctypes.c_int)
        self.metres, self.litres = 0.3048 if unit < 5 else 1.0, LITRES[unit]
        self.nodes, self.links = self._names(0, self.getnodeid), self._names(2, self.getlinkid)
        self.kind = {name: self.getnodetype(index, ctypes.c_int) for name, index in self.nodes.items()}
        self.elevation = {name: self.node(name, 0) * self.metres for name in self.nodes}
        self.openH()

    def __getattr__(self, name):
        def call(*arguments):
            given = [ctypes.c_double(each) if isinstance(each, float) else each for each in arguments]
            answers = {place: each() for place, each in enumerate(given) if isinstance(each, type)}
            given = [ctypes.byref(answers[place]) if place in answers else each for place, each in enumerate(given)]
            self.code = getattr(self.library, f"EN_{name}")(self.project, *given)
            if self.code > 100:
                raise Unreadable(f"EN_{name}: error {self.code}")
            values = [answer.value for answer in answers.values()]
            return values[0] if len(values) == 1 else values

        setattr(self, name, call)
        return call

    def _names(self, what, getter):
        text, names = ctypes.create_string_buffer(64), {}
        for index in range(1, self.getcount(what, ctypes.c_int) + 1):
            getter(index, text)
            names[text.value.decode()] = index
        return names

    def node(self, name, code):
        value = ctypes.c_double()
        self.library.EN_getnodevalue(self.project, self.nodes[name], code, ctypes.byref(value))
        return value.value

    def pressure(self, name):
        return self.node(name, 10) * self.metres - self.elevation[name]

    def steps(self):
        self.initH(10)
        while True:
            time = self.runH(ctypes.c_long)
            yield time, self.code != 1
            if not self.nextH(ctypes.c_long):
                return

    def graph(self):
        """The links that are open at the start, or that something operates."""
        whole, real = ctypes.c_int, ctypes.c_double
        controls, rules = (range(1, self.getcount(what, whole) + 1) for what in (5, 6))
        operated = {self.getcontrol(number, whole, whole, real, whole, real)[1] for number in controls}
        for rule in rules:
            _, thens, elses, _ = self.getrule(rule, whole, whole, whole, real)
            for getter, count in ((self.getthenaction, thens), (self.getelseaction, elses)):
                operated |= {getter(rule, action, whole, whole, real)[0] for action in range(1, count + 1)}
        graph, names = nx.MultiGraph(), [None, *self.nodes]
        graph.add_nodes_from(self.nodes)
        for name, index in self.links.items():
            has_pattern = self.getlinktype(index, whole) == 2 and self.getlinkvalue(index, 15, real) > 0
            if self.getlinkvalue(index, 4, real) or index in operated or has_pattern:
                graph.add_edge(*(names[end] for end in self.getlinknodes(index, whole, whole)), key=name)
        return graph


@contextmanager
def opened(content: bytes):
    """In a folder of its own, where EPANET may drop its scratch files."""
    home = os.getcwd()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.inp").write_bytes(content)
        os.chdir(folder)
        try:
            model = Toolkit("model.inp")
            try:
                yield model
            finally:
                model.closeH()
                model.deleteproject()
        finally:
            os.chdir(home)


@dataclass
class Day:
    """What one model did. Each list has a value for each of `times`."""

    graph: nx.MultiGraph
    kind: dict
    period: int
    times: list = field(default_factory=list)
    unbalanced: int = 0
    pressure: dict = field(default_factory=dict)
    demand: dict = field(default_factory=dict)
    tank_range: dict = field(default_factory=dict)

    @classmethod
    def of(cls, content: bytes) -> Day:
        with opened(content) as model:
            day = cls(model.graph(), model.kind, model.period)
            tanks = [name for name in model.nodes if model.kind[name] == TANK]
            day.tank_range = {name: (model.node(name, 21) - model.node(name, 20)) * model.metres for name in tanks}
            for time, balanced in model.steps():
                day.times.append(time)
                day.unbalanced += not balanced
                for name in model.nodes:
                    day.pressure.setdefault(name, []).append(model.pressure(name))
                    day.demand.setdefault(name, []).append(model.node(name, 9) * model.litres)
        return day

    def reached(self, sources):
        return set().union(*(nx.node_connected_component(self.graph, source) for source in sources))

    def mean_level(self, tank):
        return np.interp(np.linspace(self.period - DAY, self.period, 97), self.times, self.pressure[tank]).mean()


def fire_pressures(content: bytes, time: int, hydrants: list, flow: float) -> dict[str, float]:
    """Each hydrant gets a run of its own up to that time, which is then solved until nothing moves."""
    found = {}
    with opened(content) as model:
        demand_model = model.getdemandmodel(ctypes.c_int, *[ctypes.c_double] * 3)
        base = flow / model.litres / model.getoption(4, ctypes.c_double)
        for name in hydrants:
            next(now for now, _ in model.steps() if now == time)
            model.setdemandmodel(0, 0.0, 1.0, 0.5)
            model.adddemand(model.nodes[name], base, b"", b"")
            try:
                for _ in range(6):
                    model.runH(ctypes.c_long)
                found[name] = model.pressure(name)
            except Unreadable:  # No solution: the hydrant cannot give that flow.
                found[name] = -1e6
            model.deletedemand(model.nodes[name], model.getnumdemands(model.nodes[name], ctypes.c_int))
            model.setdemandmodel(*demand_model)
    return found


class Rule:
    """The undivided model, and what it takes to keep its service."""

    def __init__(self, undivided: bytes, min_pressure: float, fire_flow: float | None = None):
        self.min_pressure, self.fire_flow = min_pressure, fire_flow
        self.before = before = Day.of(undivided)
        reservoirs = [name for name, kind in before.kind.items() if kind == RESERVOIR]
        self.sources = reservoirs + sorted(set(before.tank_range) - before.reached(reservoirs))
        self.supplied = before.reached(self.sources)
        junctions = sorted(name for name in self.supplied if before.kind[name] == JUNCTION)
        self.customers = [name for name in junctions if max(before.demand[name]) > 0]
        total = sum(np.maximum(before.demand[name], 0) for name in self.customers)
        self.peak_step = 0
        for step in range(len(before.times)) if self.customers else ():
            self.peak_step = step if total[step] > total[self.peak_step] * (1 + 1e-6) else self.peak_step
        self.peak_time = before.times[self.peak_step]
        if fire_flow:
            self.fire_before = fire_pressures(undivided, self.peak_time, self.customers, fire_flow)

    def peak_demand(self, name: str) -> float:
        return max(self.before.demand[name][self.peak_step], 0) if name in self.customers else 0.0

    def misses(self, divided: bytes) -> dict[str, float]:
        """For each clause of the rule, by how many metres it is missed. It is kept at 0 and below."""
        before, after = self.before, Day.of(divided)
        self.after = after

        def worst(values):
            return max(values, default=-np.inf)

        def required(name):
            lowest = min(before.pressure[name])
            return self.min_pressure if lowest >= self.min_pressure else lowest - 0.5

        found = {
            "supply": np.inf if self.supplied - after.reached(self.sources) else -np.inf,
            "pressure": worst(required(name) - min(after.pressure[name]) for name in self.customers),
            "rise": worst(max(after.pressure[name]) - max(before.pressure[name]) - 10 for name in self.customers),
            "tanks": worst(
                before.mean_level(tank) - 0.2 * span - after.mean_level(tank)
                for tank, span in before.tank_range.items()
            ),
            "balance": np.inf if after.unbalanced > before.unbalanced else -np.inf,
        }
        if self.fire_flow and max(found.values()) < np.inf:
            then = max(time for time in after.times if time <= self.peak_time)
            left = fire_pressures(divided, then, self.customers, self.fire_flow)
            found["fire"] = worst(min(self.fire_before[name] - 14, 14 - left[name]) for name in self.customers)
        return found

    def lowest_pressure(self) -> float | None:
        """After `misses`, among the customers who always had water. None if one of them has lost it."""
        covered = [name for name in self.customers if CUT_OFF < min(self.before.pressure[name]) < 5000]
        lowest = min((min(self.after.pressure[name]) for name in covered), default=CUT_OFF)
        return lowest if lowest > CUT_OFF and set(covered) <= self.after.reached(self.sources) else None


@dataclass
class Judgement:
    faults: dict
    """The metres by which each broken clause is missed. `pieces` counts the DMAs that do not hang together."""
    meters: int
    valves: int
    fewest_meters: int
    """That keep every zone joined to a source, if every boundary link could close."""
    lowest_pressure: float | None
    power_loss: float
    zone_demand: dict
    """At the peak hour."""

    @property
    def holds(self) -> bool:
        return not self.faults


class Judge:
    """Closes a design's valves in the undivided model's text, and applies the rule to the result."""

    ROUNDING = 0.005

    def __init__(self, undivided: bytes, min_pressure: float):
        self.rule, self._text = Rule(undivided, min_pressure), re.split(rb"(?i)\[END\]", undivided)[0]
        with opened(undivided) as model:
            self._elevation = model.elevation

    def boundary(self, zones: dict) -> list[str]:
        links = self.rule.before.graph.edges(keys=True)
        return sorted(link for start, end, link in links if zones.get(start) != zones.get(end))

    def judge(self, zones: dict, closed) -> Judgement:
        rule, closed, boundary = self.rule, set(closed), set(self.boundary(zones))
        status = "".join(f"{link} Closed\n" for link in sorted(closed))
        misses = rule.misses(self._text + f"\n[STATUS]\n{status}[END]\n".encode())
        members = {zone: [node for node in zones if zones[node] == zone] for zone in set(zones.values())}
        misses["pieces"] = sum(not nx.is_connected(rule.after.graph.subgraph(nodes)) for nodes in members.values())
        misses["valves off the boundary"] = len(closed - boundary)
        return Judgement(
            {clause: miss for clause, miss in misses.items() if miss > self.ROUNDING},
            len(boundary - closed),
            len(closed),
            len(members.keys() - {zones[source] for source in rule.sources}),
            rule.lowest_pressure(),
            1 - self._power(rule.after) / self._power(rule.before),
            {zone: sum(map(rule.peak_demand, nodes)) for zone, nodes in members.items()},
        )

    def _power(self, day: Day) -> float:
        """Demand times head at the peak hour."""
        step = max(step for step, time in enumerate(day.times) if time <= self.rule.peak_time)
        heads = {name: day.pressure[name][step] + self._elevation[name] for name in self.rule.customers}
        return sum(self.rule.peak_demand(name) * head for name, head in heads.items())
