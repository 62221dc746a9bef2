"""Faults in what is joined to what."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ...network.topology import components
from ..drawing import Ground
from ..line_index import LineIndex, close_pairs
from ..tables.rows import LinkRow, NodeRow, Point, Tables
from .problems import Problem, ProblemKind, Row, Severity

NEAR_MISS = 1.0
"""A dead end within this many metres of another pipe was probably meant to join it."""
SAME_PLACE = 0.01

_SOURCES = ("reservoir", "tank")
_REGULATORS = ("PRV", "PSV", "FCV")


def check_connections(tables: Tables) -> Iterator[Problem]:
    """What EPANET would refuse."""
    yield from duplicate_ids(tables.nodes)
    yield from duplicate_ids(tables.links)
    kinds = {node.id: node.kind for node in tables.nodes}
    for link in tables.links:
        yield from _check_ends(link, kinds)
    if not tables.links:
        yield Problem(Severity.ERROR, ProblemKind.MISSING, "There are no pipes.", "Check the selection and the filter.")
    if not any(node.kind in _SOURCES for node in tables.nodes):
        yield Problem(Severity.ERROR, ProblemKind.NO_SOURCE, "There is no source.", "Add a reservoir or a tank.")


def duplicate_ids(rows: Sequence[Row]) -> Iterator[Problem]:
    """A problem at each row whose ID an earlier row has."""
    counts, seen = Counter(row.id for row in rows), set()
    for row in rows:
        if row.id in seen:
            predicate = f"is one of {counts[row.id]} with that ID"
            yield Problem.at(row, Severity.ERROR, ProblemKind.DUPLICATE, predicate, "Delete or rename all but one.")
        seen.add(row.id)


def _check_ends(link: LinkRow, kinds: dict[str, str | None]) -> Iterator[Problem]:
    def fault(predicate: str, remedy: str) -> Problem:
        return Problem.at(link, Severity.ERROR, ProblemKind.CONNECTION, predicate, remedy)

    for verb, name in (("starts", link.from_node), ("ends", link.to_node)):
        if not name:
            yield fault(f"{verb} at no node", "Snap it to a node, or join the lines with 'Build network'.")
        elif name not in kinds:
            yield fault(f"{verb} at the unknown node {name}", "Add the node, or correct 'from_node' and 'to_node'.")
        elif link.kind == "valve" and link.valve_type in _REGULATORS and kinds[name] in _SOURCES:
            yield fault(f"is a {link.valve_type} right at {kinds[name]} {name}", "Put a short pipe between the two.")
    if link.from_node and link.from_node == link.to_node:
        yield fault(f"starts and ends at node {link.from_node}", "Split it at a new junction, or delete it.")


def check_supply(tables: Tables) -> Iterator[Problem]:
    """One problem for each part that no source reaches, where it comes nearest to a part that one does."""
    nodes, _, ends = _graph(tables)
    if not any(_has_demand(node) for node in nodes):
        remedy = "Fill in 'demand', or give 'Build network' a customer layer or a total demand."
        yield Problem(Severity.ERROR, ProblemKind.NO_DEMAND, "No junction has a demand.", remedy)
    is_source = np.array([node.kind in _SOURCES for node in nodes], dtype=bool)
    if not is_source.any():
        return
    part = components(len(nodes), np.array([pair for link, pair in ends if _is_in_service(link)], int).reshape(-1, 2))
    drawn = components(len(nodes), np.array([pair for _, pair in ends], int).reshape(-1, 2))
    is_supplied, is_joined = np.isin(part, part[is_source]), np.isin(drawn, drawn[is_source])
    gap = _gaps(nodes, is_supplied, ground_of(tables).scale)
    members: dict[int, list[int]] = defaultdict(list)
    for index in np.flatnonzero(~is_supplied).tolist():
        members[part[index]].append(index)
    for indices in members.values():
        nearest = min(indices, key=lambda index: gap[index])
        yield _unsupplied(nodes[nearest], [nodes[index] for index in indices], is_joined[nearest], gap[nearest])


def _unsupplied(node: NodeRow, part: list[NodeRow], is_shut_off: bool, gap: float) -> Problem:
    demand = sum(member.demand or 0.0 for member in part if _has_demand(member))
    predicate = f"is in a part of {len(part):,} nodes that has no source" if len(part) > 1 else "has no source"
    predicate += f", with a demand of {demand:.3g} L/s" if demand else ""
    if is_shut_off:
        remedy = "Closed links shut it off. Open one, or it stays out of the DMAs."
    else:
        remedy = "Draw the missing pipe or add a source, or it stays out of the DMAs."
        predicate += f". The nearest supplied node is {gap:,.1f} m away" if math.isfinite(gap) else ""
    severity = Severity.WARNING if demand else Severity.NOTE
    return Problem.at(node, severity, ProblemKind.NO_SOURCE, predicate, remedy, len(part))


def _gaps(nodes: list[NodeRow], is_target: np.ndarray, scale: Point) -> np.ndarray:
    """The metres from each other node to the nearest target; infinite where that is not known."""
    xy = np.array([node.xy or (math.nan, math.nan) for node in nodes], dtype=float) * scale
    is_placed = np.isfinite(xy).all(axis=1)
    gap = np.full(len(nodes), math.inf)
    if (is_placed & is_target).any():
        gap[is_placed & ~is_target] = cKDTree(xy[is_placed & is_target]).query(xy[is_placed & ~is_target])[0]
    return gap


def check_drawing(tables: Tables) -> Iterator[Problem]:
    """Elements that lie on or next to each other without being joined, and pipes that are drawn twice."""
    nodes, places, ends = _graph(tables)
    scale = ground_of(tables).scale
    neighbours: dict[int, set[int]] = defaultdict(set)
    for _, (start, end) in ends:
        neighbours[start].add(end)
        neighbours[end].add(start)

    def are_close_kin(one: int, other: int) -> bool:
        return not ({one} | neighbours[one]).isdisjoint({other} | neighbours[other])

    lines = [(link, pair) for link, pair in ends if len(link.path) > 1]
    loose = [index for index in places if len(neighbours[index]) <= 1]
    missed = set()
    for hit in LineIndex([link.path for link, _ in lines], scale).within([places[i] for i in loose], NEAR_MISS):
        index, (link, pair) = loose[hit.point], lines[hit.line]
        if index not in missed and not any(are_close_kin(index, end) for end in pair):
            missed.add(index)
            predicate = f"is a dead end {hit.distance:.2f} m from {link.kind} {link.id}"
            remedy = (
                "The end-node fields keep them apart. If they are joined in the ground, correct those fields, or build "
                "the network from lines that have none, with a snapping distance above the gap."
            )
            yield Problem.at(nodes[index], Severity.WARNING, ProblemKind.NEAR_MISS, predicate, remedy, hit.distance)

    others = [index for index in places if index not in missed]
    for _, first, second in close_pairs([places[index] for index in others], scale, SAME_PLACE, most=1):
        one, other = others[first], others[second]
        if not are_close_kin(one, other):
            predicate, remedy = f"lies on node {nodes[one].id}, but is not joined to it", "If they are one, merge them."
            yield Problem.at(nodes[other], Severity.WARNING, ProblemKind.DUPLICATE, predicate, remedy)
    yield from _twins([link for link, _ in lines if link.kind == "pipe"])


def _twins(pipes: list[LinkRow]) -> Iterator[Problem]:
    seen: dict[object, LinkRow] = {}
    for pipe in pipes:
        path = tuple(pipe.path)
        course = min(path, path[::-1]), frozenset((pipe.from_node, pipe.to_node))
        twin = seen.setdefault((course, pipe.diameter, pipe.length and round(pipe.length, 2)), pipe)
        if twin is not pipe and twin.id != pipe.id:
            predicate = f"has the course, length and diameter of pipe {twin.id}"
            remedy = "Delete it, unless two pipes lie side by side."
            yield Problem.at(pipe, Severity.WARNING, ProblemKind.DUPLICATE, predicate, remedy)


def ground_of(tables: Tables) -> Ground:
    """The map's scale, as the pipes' lengths tell it. It serves for maps in feet and for schematic ones too."""
    pipes = [link for link in tables.links if len(link.path) > 1 and link.length and 0 < link.length < math.inf]
    pipes = pipes[:: max(len(pipes) // 1000, 1)]
    shape = Ground((math.cos(math.radians(pipes[0].path[0][1])), 1.0)) if pipes and tables.geographic else Ground()
    ratios = [(pipe.length or 0.0) / drawn for pipe in pipes if (drawn := shape.plane_length(pipe.path)) > 0]
    metres = float(np.median(ratios)) if ratios else 1.0
    return Ground((shape.scale[0] * metres, metres))


def _graph(tables: Tables) -> tuple[list[NodeRow], dict[int, Point], list[tuple[LinkRow, tuple[int, int]]]]:
    """One node for each ID, the places of those that have one, and the links that have both their nodes."""
    nodes = list({node.id: node for node in reversed(tables.nodes)}.values())[::-1]
    position: dict[str | None, int] = {node.id: index for index, node in enumerate(nodes)}
    ends = [
        (link, (position[link.from_node], position[link.to_node]))
        for link in tables.links
        if link.from_node in position and link.to_node in position
    ]
    return nodes, {index: node.xy for index, node in enumerate(nodes) if node.xy}, ends


def _has_demand(node: NodeRow) -> bool:
    return node.kind == "junction" and ((node.demand or 0.0) > 0 or (node.emitter or 0.0) > 0)


def _is_in_service(link: LinkRow) -> bool:
    return link.status != "closed" or bool(link.controls or link.pattern or link.model_only)
