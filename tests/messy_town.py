"""A sample town as a utility might keep it, in GeoJSON files, and the settings that a build's log advises."""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import networkx as nx
import numpy as np
from shapely.geometry import LineString, Point

from dma_partitioner.inputs.drawing import PLANE
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.inp.tabulate import tables_of
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.inputs.tables.rows import Tables

ORIGIN = np.array([500_000.0, 5_800_000.0])
MONTH = 365.25 * 86400 / 12
_ADVICE = re.compile(r'\b([A-Z][A-Z_]+)=(?:"([^"]*)"|([\w.]*\w))')


@dataclass
class MessyTown:
    truth: Tables
    """The clean town, with the pipes closed whose valves are shut. Its coordinates count from ORIGIN."""
    parameters: dict[str, str]
    """What a user would give `build_network` on the first try."""


def messy_town(folder: Path, nodes: int, seed: int, parts: int) -> MessyTown:
    """Mains with gaps and overshoots that leave so many parts, mixed units, no IDs, and coded valves beside them."""
    random, town = np.random.default_rng(seed), tables_of(read_text(sample_town(nodes, seed), "town"))
    loose, loops = _loose_ends(town, parts, random)
    long_loops = [link for link in loops if link.length > 40 and link.diameter <= 150]
    shut = {link.id for link in long_loops[:: len(long_loops) // 3 + 1]}
    reservoirs, tanks = ([node for node in town.nodes if node.kind == kind] for kind in ("reservoir", "tank"))
    layers = {
        "LINES": _mains(town, loose, random),
        "VALVES": _valves(town, shut, random),
        "CUSTOMERS": _customers(town, random),
        "RESERVOIRS": [([node.xy], {"head": node.elevation}) for node in reservoirs],
        "TANKS": [([node.xy], _tank(node)) for node in tanks],
    }
    parameters = {name: _write(folder / f"{name.lower()}.geojson", rows) for name, rows in layers.items() if rows}
    parameters["PATTERN"] = next(node.pattern for node in town.nodes if node.demand and node.pattern)
    links = [replace(link, status="closed") if link.id in shut else link for link in town.links]
    return MessyTown(replace(town, links=links), parameters)


def advice(log: str) -> dict[str, object]:
    """Each NAME=value of a log."""
    found = {name: quoted or bare for name, quoted, bare in _ADVICE.findall(log)}
    return {name: json.loads(text) if re.fullmatch(r"[\d.]+|true", text) else text for name, text in found.items()}


def _loose_ends(town, parts, random):
    """The (link, node) pairs that are drawn apart, and the links that close loops. Twigs of a tree are cut off."""
    graph = nx.Graph((link.from_node, link.to_node) for link in town.links)
    parent = dict(nx.bfs_predecessors(graph, next(node.id for node in town.nodes if node.kind == "reservoir")))
    tanks = {node.id for node in town.nodes if node.kind == "tank"}
    outer = [node for node in list(parent)[len(parent) // 3 :] if node not in tanks]
    heads, part = set(random.choice(outer, parts - 1, replace=False).tolist()), {}
    for node, above in parent.items():
        part[node] = node if node in heads else part.get(above)
    loose, loops = set(), []
    for link in town.links:
        start, end = link.from_node, link.to_node
        start, end = (end, start) if parent.get(start) == end else (start, end)
        is_loop = parent.get(end) != start
        if part.get(start) != part.get(end) or (is_loop and random.random() < 0.2):
            loose.add((link.id, start))
        if is_loop:
            loops.append(link)
    return loose, loops


def _mains(town, loose, random):
    """A loose end stops short or overshoots by 0.5 to 2 m. A main may run through a tee in one line."""
    ground = {node.id: node.elevation for node in town.nodes if node.kind != "reservoir"}
    paths, firm, meeting = {}, defaultdict(list), defaultdict(list)
    for link in town.links:
        meeting[link.from_node].append(link.path)
        meeting[link.to_node].append(link.path)
    for link in town.links:
        ends = [
            ground.get(link.from_node, ground.get(link.to_node)),
            ground.get(link.to_node, ground.get(link.from_node)),
        ]
        path = paths[link.id] = np.column_stack([link.path, np.linspace(*ends, len(link.path))])
        for node, at, inner in ((link.from_node, 0, 1), (link.to_node, -1, -2)):
            if (link.id, node) not in loose:
                firm[node].append(link)
                continue
            step = path[inner, :2] - path[at, :2]
            metres = min(random.uniform(0.5, 2), np.hypot(*step) / 2)
            step *= metres / np.hypot(*step)
            # An overshoot straight on into the next pipe would be joined on the first try.
            is_clear = all(LineString(each).distance(Point(path[at, :2] - step)) > 0.4 for each in meeting[node])
            path[at, :2] += -step if is_clear and random.random() < 0.5 else step
    rows, drawn = [], set()
    tees = {node for _, node in loose}
    for node in (node.id for node in town.nodes if node.id in tees and len(firm[node.id]) == 2):
        one, other = firm[node]
        if (one.diameter, one.roughness) == (other.diameter, other.roughness) and drawn.isdisjoint((one.id, other.id)):
            before, after = (paths[link.id][:: 1 if link.from_node == node else -1] for link in (one, other))
            rows.append((np.vstack([before[::-1], after[1:]]), one))
            drawn |= {one.id, other.id}
    rows += [(paths[link.id], link) for link in town.links if link.id not in drawn]
    return [
        (path[:: random.choice([1, -1])], {"id": 0, "size": _size(link.diameter, random), "hw_c": link.roughness})
        for path, link in (rows[at] for at in random.permutation(len(rows)))
    ]


def _size(diameter, random):
    spellings = [
        f"{diameter:g}",
        f"DN{diameter:g}",
        f"{diameter:g} mm",
        f'{diameter / 25.4:.2f}"',
        f"{diameter / 1000:g} m",
    ]
    return spellings[random.integers(len(spellings))]


def _valves(town, shut, random):
    rows = []
    for link in town.links:
        if link.id in shut or (link.length > 40 and random.random() < 0.2):
            share, aside = (0.5, 3) if link.id in shut else (random.uniform(0.2, 0.8), 7)
            cells = {"FACILITYID": f"GV-{len(rows) + 1}", "VALVETYPE": "Gate", "position": 2 if link.id in shut else 1}
            rows.append(([_beside(link.path, share, random.uniform(-aside, aside))], cells))
    return rows


def _customers(town, random):
    paths, rows = {}, []
    for link in town.links:
        paths[link.from_node], paths[link.to_node] = link.path, link.path[::-1]
    for node in town.nodes:
        count = math.ceil((node.demand or 0) / 0.01)
        for share, aside in random.uniform((0, -6), (0.4, 6), (count, 2)):
            rows.append(([_beside(paths[node.id], share, aside)], {"consumption": node.demand / count * MONTH / 1000}))
    return rows


def _beside(path, share, metres):
    segment, xy = PLANE.locate(path, share * PLANE.plane_length(path))
    east, north = PLANE.step(*path[segment : segment + 2])
    return xy + np.array([-north, east]) / math.hypot(east, north) * metres


def _tank(node):
    levels = {name: getattr(node, name) for name in ("elevation", "init_level", "min_level", "max_level")}
    return {**levels, "capacity": math.pi * node.diameter**2 / 4 * node.max_level}


def _write(path, rows):
    features = []
    for points, cells in rows:
        moved = np.array(points, dtype=float)
        moved[:, :2] += ORIGIN
        kind, coordinates = ("LineString", moved) if len(moved) > 1 else ("Point", moved[0])
        features.append(
            {"type": "Feature", "properties": cells, "geometry": {"type": kind, "coordinates": coordinates.tolist()}}
        )
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}), encoding="utf-8")
    return str(path)
