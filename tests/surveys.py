"""Small surveys for the tests of the network builder. A feature is (geometry, cells)."""

from __future__ import annotations

from dma_partitioner.inputs.building.build import build
from dma_partitioner.inputs.building.settings import BuildSettings
from dma_partitioner.inputs.building.survey import Feature, Layer, Role, Survey

DEFAULTS = {"default_diameter": 100, "default_roughness": 120, "default_elevation": 10}


def parts_of(geometry):
    """A point is a tuple, a line a list of points, and a multipart line a list of those."""
    if not geometry:
        return []
    if isinstance(geometry, tuple):
        return [[geometry]]
    return [geometry] if isinstance(geometry[0], tuple) else geometry


def layer(role, features, chosen=None):
    pairs = [item if isinstance(item, tuple) and isinstance(item[-1], dict) else (item, {}) for item in features]
    fields = list(dict.fromkeys(name for _, cells in pairs for name in cells))
    rows = [
        Feature(number, [cells.get(name) for name in fields], parts_of(geometry))
        for number, (geometry, cells) in enumerate(pairs, 1)
    ]
    return Layer(role, f"{role.value}s", fields, rows, chosen or {})


def survey(pipes, terrain=None, variables=None, **others):
    """The other layers go by their plural: junctions=[...], valves=[...]."""
    layers = [layer(Role(name[:-1]), features) for name, features in others.items()]
    return Survey(layer(Role.PIPE, pipes), layers, terrain=terrain, variables=variables or {})


def built(pipes, settings=None, **others):
    """Build with a default for every value, unless the settings say otherwise."""
    return build(survey(pipes, **others), BuildSettings(**{**DEFAULTS, **(settings or {})}))


def nodes(result):
    return {row.id: row for row in result.tables.nodes}


def links(result):
    return {row.id: row for row in result.tables.links}


def node_at(result, xy):
    (row,) = (row for row in result.tables.nodes if row.xy == xy)
    return row


def repairs(result, kind):
    return [repair for repair in result.repairs if repair.kind == kind]


def warnings(result):
    return "\n".join(result.tables.warnings)
