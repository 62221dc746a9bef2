"""A large network without its branches and chains, which solves in a fraction of the time. It only guides a search.

A branch's demand moves to the node that it hangs on. A chain of pipes becomes one pipe of the same resistance, and
its demand moves to its two ends. The heads and flows that were left out follow from the rest, with a correction for
each instant that makes them exact in the undivided network.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..epanet.project import Project
from ..inputs.inp.document import Document, Line
from ..inputs.inp.engine_input import engine_model
from ..inputs.inp.options import is_multiplier
from ..network.model import LEFT_OUT, LinkKind, NodeKind
from .linear import Resistances
from .simulation import Pool, Simulation
from .simulator import Instant, InstantSimulator

_LEAST_NODES = 3000
"""In a smaller network, most of a search's time is spent outside EPANET."""


def instant_simulators(simulation: Simulation, may_close: Iterable[int]) -> Pool[InstantSimulator]:
    """For a search that closes no other links, and cuts no node off. They are the skeleton's where that is worth it."""
    if simulation.network.node_count <= _LEAST_NODES or b"PDA" in simulation.model.content.upper():
        return simulation.instant_simulators
    skeleton = Skeleton(simulation, set(may_close))
    return Pool(lambda: SkeletonSimulator(skeleton))


class Skeleton:
    """The smaller model, and how the whole network's results follow from its own."""

    def __init__(self, simulation: Simulation, may_close: set[int]) -> None:
        self.simulation, self.network, whole = simulation, simulation.network, simulation.model
        network, document = self.network, Document.parse(whole.content.decode("ascii"), self.network.name)
        with Project(whole.content) as project:
            node_ids, link_ids = _ids(project.node_ids(), whole.nodes), _ids(project.link_ids(), whole.links)
            junctions = np.flatnonzero((network.node_kind == NodeKind.JUNCTION) & (whole.nodes != LEFT_OUT)).tolist()
            demands = [(node, *demand) for node in junctions for demand in project.demands(int(whole.nodes[node]))]
            patterns = {
                number: project.name("EN_getpatternid", number - 1).decode() if number else ""
                for number in {row[2] for row in demands}
            }
        named = {token for line in document.lines("CONTROLS", "EMITTERS", "STATUS") for token in line.tokens}
        self._is_plain = network.closable & (network.link_kind == LinkKind.PIPE) & (whole.links != LEFT_OUT)
        self._is_plain &= [name not in named for name in link_ids]
        self._around: dict[int, set[int]] = {node: set() for node in junctions if node_ids[node] not in named}
        for link, ends in enumerate(network.ends.tolist()):
            for node in ends:
                self._around.get(node, set()).add(link)

        self.near, self.far = np.tile(np.arange(network.node_count), (2, 1))
        self.share = np.zeros(network.node_count)
        """Each node's head moves with those of two nodes of the skeleton: by this share with the far one."""
        self.carrier, self.sign = np.arange(network.link_count), np.ones(network.link_count)
        """Each link's flow moves with that of a link of the skeleton, in this direction."""
        branches = self._remove_branches()
        merged = self._merge_chains(may_close)
        for node, stem in reversed(branches):
            self.near[node], self.far[node], self.share[node] = self.near[stem], self.far[stem], self.share[stem]
        self._write(
            document, node_ids, link_ids, merged, [(node, base, patterns[number]) for node, base, number in demands]
        )
        self.model = engine_model(document, node_ids, link_ids)
        self.corrections: dict[Instant, tuple[np.ndarray, np.ndarray]] = {}

    def _other_end(self, link: int, node: int) -> int:
        return int(self.network.ends[link].sum()) - node

    def _has_plain_pipes(self, node: int, count: int) -> bool:
        return len(self._around.get(node, ())) == count and all(self._is_plain[link] for link in self._around[node])

    def _remove_branches(self) -> list[tuple[int, int]]:
        """Each node that goes, with the node that it hangs on, from the tips inwards."""
        tips, removed = list(self._around), []
        for node in tips:
            if self._has_plain_pipes(node, 1):
                (link,) = self._around[node]
                stem = self._other_end(link, node)
                if len(self._around.get(stem, ())) > 1:
                    del self._around[node]
                    self._around[stem].remove(link)
                    self.sign[link] = 0.0
                    removed.append((node, stem))
                    tips.append(stem)
        return removed

    def _merge_chains(self, may_close: set[int]) -> dict[int, tuple[int, int, float]]:
        """The first pipe of each chain, with the chain's ends and how many times its own resistance that has."""
        resistance, merged = Resistances(self.network).r, {}
        inner = {
            node
            for node, links in self._around.items()
            if self._has_plain_pipes(node, 2) and may_close.isdisjoint(links)
        }
        starts = [(self._other_end(link, node), link) for node in sorted(inner) for link in sorted(self._around[node])]
        for start, first in starts:
            if start in inner or self.carrier[first] != first:
                continue
            nodes, links = [start, self._other_end(first, start)], [first]
            while nodes[-1] in inner:
                links += self._around[nodes[-1]] - {links[-1]}
                nodes.append(self._other_end(links[-1], nodes[-1]))
            if nodes[-1] != start and start in self._around and nodes[-1] in self._around:
                passed = resistance[links].cumsum()
                self.near[nodes[1:-1]], self.far[nodes[1:-1]], self.share[nodes[1:-1]] = (
                    start,
                    nodes[-1],
                    passed[:-1] / passed[-1],
                )
                self.carrier[links], self.sign[links] = (
                    first,
                    np.where(self.network.ends[links, 0] == nodes[:-1], 1.0, -1.0),
                )
                merged[first] = start, nodes[-1], passed[-1] / passed[0]
        return merged

    def _write(
        self,
        document: Document,
        node_ids: list[str],
        link_ids: list[str],
        merged: dict[int, tuple[int, int, float]],
        demands: list[tuple[int, float, str]],
    ) -> None:
        gone_nodes = {node_ids[node] for node in np.flatnonzero(self.near != np.arange(len(node_ids)))}
        gone_links = {
            link_ids[link] for link in np.flatnonzero((self.sign == 0) | (self.carrier != np.arange(len(link_ids))))
        }
        pipes = {line.tokens[0]: line for line in document.lines("PIPES")}
        for link, (start, end, factor) in merged.items():
            name, _, _, length, *rest = pipes[link_ids[link]].tokens
            pipes[name].rewrite([name, node_ids[start], node_ids[end], f"{float(length) * factor:.8g}", *rest])
        moved: dict[tuple[int, str], float] = defaultdict(float)
        for node, base, pattern in demands:
            moved[self.near[node], pattern] += base * (1 - self.share[node])
            moved[self.far[node], pattern] += base * self.share[node]
        for line in document.lines("JUNCTIONS"):
            line.rewrite(line.tokens[:2])
        gone = [line for line in document.lines("JUNCTIONS") if line.tokens[0] in gone_nodes]
        gone += [line for line in document.lines("DEMANDS") if not is_multiplier(line)]
        document.remove([*gone, *map(pipes.__getitem__, gone_links), *document.lines("RULES")])
        rows = ([node_ids[node], f"{base:.10g}", *pattern.split()] for (node, pattern), base in moved.items() if base)
        document.add("DEMANDS", list(map(Line.of, rows)))


class SkeletonSimulator(InstantSimulator):
    """Solves the skeleton, and answers for the whole network."""

    def __init__(self, skeleton: Skeleton) -> None:
        super().__init__(skeleton.network, skeleton.model)
        self._skeleton = skeleton
        self._corrections = np.zeros(skeleton.network.node_count), np.zeros(skeleton.network.link_count)

    def go_to(self, instant: Instant, closed: Iterable[int], warm: bool = False) -> None:
        known = self._skeleton.corrections
        if instant not in known:
            with self._skeleton.simulation.instant_simulators.borrow() as whole:
                small = SkeletonSimulator(self._skeleton)
                for simulator in (whole, small):
                    InstantSimulator.go_to(simulator, instant, ())
                    simulator.solve()
                known[instant] = whole.head() - small.head(), whole.flow() - small.flow()
        self._corrections = known[instant]
        super().go_to(instant, closed, warm)

    def head(self) -> np.ndarray:
        skeleton, head = self._skeleton, super().head()
        near = head[skeleton.near]
        return np.asarray(near + skeleton.share * (head[skeleton.far] - near) + self._corrections[0])

    def flow(self) -> np.ndarray:
        flow = super().flow()[self._skeleton.carrier] * self._skeleton.sign + self._corrections[1]
        flow[list(self._closed)] = 0.0
        return np.asarray(flow)


def _ids(in_project: list[bytes], places: np.ndarray) -> list[str]:
    return ["" if place == LEFT_OUT else in_project[place].decode() for place in places.tolist()]
