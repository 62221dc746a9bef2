"""The network while it is being built: nodes and lines that refer to each other, and the repairs so far."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from ...network.topology import components
from ..drawing import Ground
from ..tables.rows import LinkRow, NodeRow, Point
from .repairs import Repair, RepairKind


class Origin(IntEnum):
    """Where a node comes from. Of two nodes that merge, the higher one stays."""

    LINE = 0
    DEVICE = 1
    JUNCTION = 2
    SOURCE = 3


@dataclass(eq=False)
class Node:
    row: NodeRow
    """Its ID is empty until the draft is finished, if the node is of our making."""
    xy: Point
    origin: Origin = Origin.LINE
    pinned: bool = False
    """Whether a line's end-node field names it. The fields then say what it is joined to."""
    inline: bool = False
    """Whether we put it along the run of a pipe, so that its neighbours tell its elevation."""

    @classmethod
    def at(cls, xy: Point, inline: bool = False) -> Node:
        return cls(NodeRow(""), xy, inline=inline)

    @property
    def title(self) -> str:
        return f"{self.row.kind} {self.row.id}" if self.origin >= Origin.JUNCTION else f"the point {self.row.id}"


@dataclass(eq=False)
class Link:
    row: LinkRow
    start: Node
    end: Node
    bends: list[Point]

    @property
    def path(self) -> list[Point]:
        return [self.start.xy, *self.bends, self.end.xy]

    @property
    def is_pipe(self) -> bool:
        return self.row.kind == "pipe"

    def path_from(self, node: Node) -> list[Point]:
        return self.path if node is self.start else self.path[::-1]

    def other(self, node: Node) -> Node:
        return self.end if node is self.start else self.start


@dataclass(eq=False)
class Device:
    """A pump or valve that is drawn as a point."""

    row: LinkRow
    node: Node
    """Its own point, and once it is seated the node of the network at which it stands."""
    outlet: str | None = None
    """The ID of the pipe that it feeds, where the layer says so."""
    host: str | None = None
    """The ID of the pipe that it is drawn on, where no other is as near."""


@dataclass(frozen=True)
class Customer:
    id: str
    xy: Point
    demand: float | None
    connections: float | None
    pattern: str | None = None
    outlines: Sequence[Sequence[Sequence[Point]]] = ()


class Names:
    """Hands out IDs that no element has, whatever the letter case."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {name.casefold() for name in taken}
        self._last: dict[str, int] = {}

    def copy(self) -> Names:
        return Names(self._taken)

    def numbered(self, prefix: str, first: int = 1) -> str:
        number = self._last.get(prefix, first)
        while f"{prefix}{number}".casefold() in self._taken:
            number += 1
        self._last[prefix] = number
        self._taken.add(f"{prefix}{number}".casefold())
        return f"{prefix}{number}"

    def like(self, name: str) -> str:
        """The name itself if it is free, or else 'name_2', 'name_3' and so on."""
        if name.casefold() in self._taken:
            return self.numbered(f"{name}_", first=2)
        self._taken.add(name.casefold())
        return name


@dataclass(eq=False)
class Draft:
    ground: Ground
    nodes: list[Node] = field(default_factory=list)
    lines: list[Link] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    hydrants: list[Node] = field(default_factory=list)
    customers: list[Customer] = field(default_factory=list)
    node_names: Names = field(default_factory=Names)
    link_names: Names = field(default_factory=Names)
    parents: dict[str, str] = field(default_factory=dict)
    """For each later piece of a split line, the ID of the line."""
    repairs: list[Repair] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Lines for the log."""
    warnings: list[str] = field(default_factory=list)

    def record(
        self,
        kind: RepairKind,
        element: str,
        text: str,
        xy: Point | None,
        distance: float | None = None,
        review: bool = False,
    ) -> None:
        self.repairs.append(Repair(kind, element, text[0].upper() + text[1:], xy, distance, review))

    def whole(self, link: str) -> str:
        """The ID of the user's line that a link is a piece of."""
        return self.parents.get(link, link)

    def add(self, node: Node) -> Node:
        self.nodes.append(node)
        return node

    def lines_at(self) -> defaultdict[Node, list[Link]]:
        lines: defaultdict[Node, list[Link]] = defaultdict(list)
        for line in self.lines:
            lines[line.start].append(line)
            lines[line.end].append(line)
        return lines

    def parts(self, only_open: bool = False) -> dict[Node, int]:
        """Label each node by the part that the lines join it to."""
        position = {node: index for index, node in enumerate(self.nodes)}
        lines = [line for line in self.lines if not only_open or line.row.status != "closed"]
        ends = np.array([(position[line.start], position[line.end]) for line in lines], np.int64).reshape(-1, 2)
        return dict(zip(self.nodes, components(len(position), ends).tolist()))

    def copy(self) -> Draft:
        """The nodes and names of a draft that has no lines yet, on which to try a join."""
        nodes = [replace(node, row=copy(node.row)) for node in self.nodes]
        return Draft(self.ground, nodes, node_names=self.node_names.copy(), link_names=self.link_names.copy())

    def merge(self, heirs: Mapping[Node, Node]) -> None:
        """Remove nodes, and give each one's lines and demand to its heir."""
        for line in self.lines:
            line.start, line.end = heirs.get(line.start, line.start), heirs.get(line.end, line.end)
        for node, heir in heirs.items():
            heir.pinned |= node.pinned
            if heir.row.kind != "junction":
                self.keep_demand(node)
                continue
            add_demand(heir.row, node.row.demand, node.row.customers, node.row.pattern)
            if heir.row.elevation is None:
                heir.row.elevation = node.row.elevation
        self.nodes = [node for node in self.nodes if node not in heirs]

    def keep_demand(self, node: Node) -> None:
        """Make a customer of a junction that is about to go."""
        row = node.row
        if row.demand or row.customers:
            self.customers.append(Customer(row.id, node.xy, row.demand, row.customers, row.pattern))


def add_demand(row: NodeRow, demand: float | None, connections: float | None, pattern: str | None) -> None:
    if demand is not None:
        row.pattern = row.pattern if row.demand else pattern or row.pattern
        row.demand = (row.demand or 0.0) + demand
    if connections is not None:
        row.customers = (row.customers or 0.0) + connections
