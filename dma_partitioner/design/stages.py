"""The order in which to set up the DMAs, so that the service rule holds after every stage.

A DMA is set up once the valves on its boundary are closed, its meters fitted and its pressure-reducing valves set.
The search goes depth first, and tries first the DMA that measures most connections for the devices that it still
needs. Each state gets the final check. Where the search finds no way on, DMAs are joined into one stage.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import networkx as nx
import numpy as np

from ..errors import InputError
from ..hydraulics.rule import Fault, FaultKind
from ..network.layout import Layout, Prv
from ..progress import SILENT, Progress
from .final_check import final_check
from .value import Design

NODE_STEPS = 9_000_000
"""Nodes times time steps that the stages' runs share. Beyond it, a stage takes several DMAs."""
MOST_AT_ONCE = 4
LEAST_SETBACKS, MOST_SETBACKS = 6, 60
"""Failed checks and steps back after which the search joins DMAs. A small network gets the most."""
_NO_WORK = 1e-9
Dmas = frozenset[int]


class Stage(NamedTuple):
    dmas: list[int]
    valves: list[int]
    """In the order of closing: that which carried least comes first."""
    meters: list[int]
    prvs: list[Prv]
    lowest: float
    """The lowest pressure at any customer and hour, once this stage is done."""
    why_joined: str = ""
    """The fault that the first of its DMAs causes alone, if they had to be joined."""


def stages_of(design: Design, measured: np.ndarray, progress: Progress = SILENT) -> list[Stage]:
    """`measured` masks the zones whose night flow can be read. Raises InputError for a design that cannot be built."""
    if not design.holds:
        raise InputError(
            f"The design fails, so no order of closing is safe. {design.faults[0].text} "
            f"Faults in all: {len(design.faults):,}. Run 'Assess a design' to see them, and mend the design first."
        )
    if not design.zones.is_dma.any():
        raise InputError("The design has only trunk zones, and no DMA to set up. Give zones (ZONES) with DMAs.")
    return _Sequencer(design, measured, progress).stages()


class _Sequencer:
    """Searches the sets of DMAs that are set up, and remembers the check of each."""

    def __init__(self, design: Design, measured: np.ndarray, progress: Progress) -> None:
        self._design, self._measured, self._progress = design, measured, progress
        network, layout = design.network, design.layout
        self._all = frozenset(np.flatnonzero(design.zones.is_dma).tolist())
        self._connections = design.zones.total(design.connections)
        meter, valve = design.constraints.costs(network)
        self._graph = nx.MultiGraph()
        self._graph.add_nodes_from(range(design.zones.count))
        for link in sorted(layout.valves | layout.meters):
            work = (valve if link in layout.valves else meter)[link]
            self._graph.add_edge(*design.zones.label[network.ends[link]].tolist(), link, work=work)
        runs = NODE_STEPS / (network.node_count * design.after.step_count)
        self._at_once = min(math.ceil(len(self._all) / runs), MOST_AT_ONCE)
        self._setbacks = min(max(runs, LEAST_SETBACKS), MOST_SETBACKS)
        self._checked: dict[Layout, tuple[list[Fault], float]] = {
            layout: ([], design.service.lowest_pressure(design.after))
        }
        self._failed_beside: dict[int, Dmas] = {}
        """For a DMA that has failed, its neighbours that were set up then. It waits until they change."""

    def stages(self) -> list[Stage]:
        states: list[Dmas] = [frozenset()]
        reasons: dict[Dmas, str] = {}
        while True:
            states += self._descend(states[-1])
            if states[-1] == self._all:
                break
            joined, reasons[joined] = self._join(states[-1])
            states.append(joined)
        found: list[Stage] = []
        for before, after in nx.utils.pairwise(states):
            why = reasons.get(after, "")
            # A stage that closes no valve is no night's work of its own.
            if found and not (found[-1].valves and self._stage(before, after).valves):
                last = found.pop()
                before, why = before - set(last.dmas), last.why_joined or why
            found.append(self._stage(before, after, why))
        return found

    def _descend(self, start: Dmas) -> list[Dmas]:
        """The states of the order that gets furthest from this one."""
        sound = nx.DiGraph()
        sound.add_node(start)
        path, setbacks = [(start, self._options(start))], 0
        while path and self._all not in sound and setbacks < self._setbacks:
            done, options = path[-1]
            if (group := next(options, None)) is None:
                path.pop()
                setbacks += 1
            elif done | group in sound:
                continue
            elif self._faults(done | group):
                setbacks += 1
                suspect = max(sorted(group), key=partial(self._flow_shut, done))
                self._failed_beside[suspect] = done.intersection(self._graph[suspect])
            else:
                sound.add_edge(done, done | group)
                path.append((done | group, self._options(done | group)))
                self._progress.reach(max(map(len, sound)) / len(self._all))
        return list(nx.shortest_path(sound, start, max(sound, key=len))[1:])

    def _options(self, done: Dmas) -> Iterator[Dmas]:
        """On a large network, first the next few of those that have never failed. Then each DMA alone."""
        while self._at_once > 1 and self._all - done - self._failed_beside.keys():
            group: Dmas = frozenset()
            while len(group) < self._at_once and (left := self._ranked(done | group, self._failed_beside)):
                group |= {left[0]}
            yield group
            if not self._faults(done | group):
                break
        yield from (frozenset([dma]) for dma in self._ranked(done))

    def _flow_shut(self, done: Dmas, dma: int) -> float:
        """What the valves carried that the DMA would close."""
        valves = self._layout(done | {dma}).valves - self._layout(done).valves
        return float(self._design.service.greatest_flow[list(valves)].sum())

    def _ranked(self, done: Dmas, but: Iterable[int] = ()) -> list[int]:
        def rank(dma: int) -> tuple[bool, bool, float, int]:
            work = sum(work for _, other, work in self._graph.edges(dma, data="work") if other not in done)
            waits = self._failed_beside.get(dma) == done.intersection(self._graph[dma])
            return waits, not self._measured[dma], -self._connections[dma] / max(work, _NO_WORK), dma

        return sorted(self._all.difference(done, but), key=rank)

    def _join(self, done: Dmas) -> tuple[Dmas, str]:
        """The next DMA with those nearest to its faults until the rule holds, less those that it can do without."""
        first, *others = self._ranked(done)
        added: list[int] = []
        alone = self._faults(done | {first})
        while faults := self._faults(done | {first, *added}):
            zone = first if faults[0].node is None else int(self._design.zones.label[faults[0].node])
            steps = nx.shortest_path_length(self._graph, zone if zone in self._graph else first)
            others.sort(key=lambda dma: steps.get(dma, math.inf))
            count = 1 + len(added) // 2
            added, others = added + others[:count], others[count:]
        for dma in added[: int(self._setbacks)] if len(added) > 1 else ():
            if not self._faults(done | {first, *added} - {dma}):
                added.remove(dma)
        return done | {first, *added}, alone[0].text if alone else ""

    def _layout(self, done: Dmas) -> Layout:
        """The devices in place. Those that touch no DMA come last."""
        layout, label = self._design.layout, self._design.zones.label
        if done == self._all:
            return layout
        links = {link for *_, link in self._graph.edges(done, keys=True)}
        prvs = tuple(prv for prv in layout.prvs if label[prv.node] in done)
        return Layout(layout.valves & links, layout.meters & links, prvs)

    def _check(self, done: Dmas) -> tuple[list[Fault], float]:
        design = self._design
        layout = self._layout(done)._replace(meters=design.layout.meters)
        if layout not in self._checked:
            quiet = Progress(lambda *_: self._progress.check())
            verdict = final_check(design.service, design.zones, layout, design.constraints, quiet)
            self._checked[layout] = verdict.faults, design.service.lowest_pressure(verdict.run)
        return self._checked[layout]

    def _faults(self, done: Dmas) -> list[Fault]:
        """The limits on a DMA's number of feeds count only once it is set up."""
        label = self._design.zones.label
        return [
            fault
            for fault in self._check(done)[0]
            if fault.kind is not FaultKind.FEEDS or fault.link is not None or label[fault.node] in done
        ]

    def _stage(self, before: Dmas, after: Dmas, why_joined: str = "") -> Stage:
        old, new, flow = self._layout(before), self._layout(after), self._design.service.greatest_flow
        valves = sorted(new.valves - old.valves, key=lambda link: (flow[link], link))
        prvs = [prv for prv in new.prvs if prv not in old.prvs]
        meters = sorted(new.meters - old.meters)
        return Stage(sorted(after - before), valves, meters, prvs, self._check(after)[1], why_joined)
