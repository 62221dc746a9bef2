"""The Network value: arrays in metres, millimetres (diameters) and litres per second."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..errors import InputError

MAX_LINKS = 1_000_000
HOUR = 3600
DAY = 24 * HOUR


class NodeKind(IntEnum):
    """EPANET's node types."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """EPANET's link types."""

    CHECK_VALVE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8


LEFT_OUT = -1


@dataclass(frozen=True, eq=False)
class EngineModel:
    """A model as EPANET is given it to solve."""

    content: bytes
    nodes: np.ndarray
    links: np.ndarray
    """Where each of the network's nodes and links stands in EPANET's project, or LEFT_OUT."""
    prvs: tuple[int, ...] = ()
    """Where each pressure-reducing valve of a design stands in it."""


@dataclass(frozen=True)
class ModelText:
    """The .inp file behind a network."""

    text: str
    """The user's own text, or the text that we composed from layers."""
    encoding: str
    engine_input: bytes
    """What EPANET reads the values from. It has the order of the network's arrays, but may have other IDs."""
    undivided: EngineModel = field(compare=False)
    """What EPANET solves: the same, without the parts that no link joins to a source."""
    original_ids: Mapping[str, str] = field(default_factory=dict)
    """The user's ID for each stand-in that the text has, where EPANET could not take the ID itself."""


@dataclass(frozen=True, eq=False)
class Network:
    """A water network. Nodes and links are known by their position in these arrays."""

    name: str
    source: ModelText
    headloss: str
    """H-W, D-W (roughness in millimetres) or C-M."""

    node_ids: list[str]
    node_kind: np.ndarray
    xy: np.ndarray
    """One finite (x, y) row for each node."""
    elevation: np.ndarray
    """The ground of a junction, the floor of a tank, the head of a reservoir."""
    min_level: np.ndarray
    max_level: np.ndarray
    """A tank's levels above its floor; 0 for other nodes."""

    link_ids: list[str]
    link_kind: np.ndarray
    ends: np.ndarray
    """One (start, end) row of node positions for each link."""
    vertices: dict[int, np.ndarray]
    """The bends of the links that have any, without the two ends."""
    length: np.ndarray
    diameter: np.ndarray
    roughness: np.ndarray
    starts_open: np.ndarray
    operated: np.ndarray
    """Links that a control, a rule or a pump's pattern opens and closes."""

    connections: np.ndarray | None = None
    """Customers counted at each node, where the user has them. Otherwise they are estimated from demand."""
    geographic: bool = False
    """Whether xy holds degrees of longitude and latitude."""
    warnings: tuple[str, ...] = ()
    losses: str = ""
    """The one of the warnings that says what layers lack of the model that they came from."""

    @property
    def node_count(self) -> int:
        return len(self.node_ids)

    @property
    def link_count(self) -> int:
        return len(self.link_ids)

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.node_ids)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.link_ids)}

    @cached_property
    def tanks(self) -> np.ndarray:
        return np.flatnonzero(self.node_kind == NodeKind.TANK)

    @cached_property
    def is_pipe(self) -> np.ndarray:
        return np.isin(self.link_kind, (LinkKind.CHECK_VALVE, LinkKind.PIPE))

    @cached_property
    def in_service(self) -> np.ndarray:
        """Links that can carry water. The others stay closed and are no boundary."""
        return np.asarray(self.starts_open | self.operated)

    @cached_property
    def closable(self) -> np.ndarray:
        """Pipes and throttle valves that nothing in the model operates."""
        return np.asarray(self.in_service & ~self.operated & np.isin(self.link_kind, (LinkKind.PIPE, LinkKind.TCV)))

    @cached_property
    def area(self) -> np.ndarray:
        """Cross-sections in square metres; 0 for pumps."""
        return np.asarray(np.pi * (self.diameter / 2000) ** 2)

    def path(self, link: int) -> np.ndarray:
        """The points of a link from its start to its end."""
        start, end = self.ends[link]
        return np.vstack([self.xy[start], *self.vertices.get(link, ()), self.xy[end]])


def check_size(link_count: int, name: str) -> None:
    if link_count > MAX_LINKS:
        raise InputError(
            f"{name} has {link_count:,} links, and the limit is {MAX_LINKS:,}. Divide one supply zone at a time."
        )


def tidy(values: np.ndarray) -> np.ndarray:
    """Round away what a change of units leaves behind, so that 300 mm is not 299.99999999999994."""
    return np.round(values, 10) + 0.0
