"""DMA polygons are valid, never overlap and hold their own nodes, whatever the coordinates."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from grids import network_files
from results_cases import zones_from_csv
from shapely.geometry import LineString, Point
from shapely.prepared import prep

from dma_partitioner.inputs.inp.reader import read_model, read_text
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.network.zones import NO_ZONE, Zones
from dma_partitioner.results.palette import DMA_COLOURS, colour_map
from dma_partitioner.results.polygons.outlines import dma_polygons
from dma_partitioner.results.polygons.territory import Territory
from dma_partitioner.results.positions import midpoints


@pytest.fixture(scope="module")
def town():
    return read_text(sample_town(nodes=150, seed=3), "town")


def quarters(network) -> Zones:
    east, north = (network.xy > np.median(network.xy, axis=0)).T
    return Zones(2 * east + north.astype(np.int64), list("ABCD"))


def moved(network, xy, **changes):
    return replace(network, xy=np.asarray(xy, dtype=float), vertices={}, **changes)


def sound_polygons(network, zones):
    territory = Territory(network, zones)
    polygons = dma_polygons(territory)
    for zone, polygon in enumerate(polygons):
        assert polygon.is_empty != zones.is_dma[zone]
        if zones.is_dma[zone]:
            assert polygon.is_valid
            shape = prep(polygon)
            assert all(shape.intersects(Point(xy)) for xy in network.xy[zones.label == zone])
    for one, other in combinations(np.flatnonzero(zones.is_dma), 2):
        shared = polygons[one].intersection(polygons[other])
        assert shared.area == 0
        assert shared.length == 0 or territory.colours[one] != territory.colours[other]
    return polygons


@pytest.mark.parametrize("name", ["flatland", "modena", "kl", "ctown", "balerma", "ky8v"])
def test_pipes_lie_in_the_polygon_of_their_dma(reference, tmp_path, name):
    model, table = network_files(reference, tmp_path, name)
    network = read_model(model)
    zones = zones_from_csv(network, table)
    polygons = sound_polygons(network, zones)
    start, end = zones.label[network.ends].T
    inner = [(LineString(network.path(link)), polygons[start[link]]) for link in np.flatnonzero(start == end)[::5]]
    assert sum(line.intersection(own).length for line, own in inner) > 0.97 * sum(line.length for line, _ in inner)


DISTORTIONS = {
    "huge": lambda xy: xy + np.array([3.9e7, 9.9e6]),
    "tiny": lambda xy: xy * 1e-9,
    "level line": lambda xy: xy * [1, 0],
    "slanting line": lambda xy: xy[:, [0, 0]],
    "one spot": lambda xy: np.full_like(xy, 7.0),
    "few spots": lambda xy: np.round((xy - xy.min(axis=0)) / np.ptp(xy, axis=0) * 4),
    "all but coincident": lambda xy: np.round((xy - xy.min(axis=0)) / np.ptp(xy, axis=0) * 4) + xy * 1e-11,
    "one node far away": lambda xy: np.vstack([[0, 0], xy[1:] + 5e6]),
}


@pytest.mark.parametrize("distort", DISTORTIONS.values(), ids=DISTORTIONS)
def test_awkward_coordinates(town, distort):
    sound_polygons(moved(town, distort(town.xy)), quarters(town))


def test_degrees_give_the_same_shapes_as_metres(town):
    metres = town.xy - town.xy.mean(axis=0)
    degree = 111_320 * np.array([0.5, 1])
    in_metres = sound_polygons(moved(town, metres), quarters(town))
    in_degrees = sound_polygons(moved(town, metres / degree + [24, 60], geographic=True), quarters(town))
    assert [shape.area * degree.prod() for shape in in_degrees] == pytest.approx([s.area for s in in_metres], rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_scattered_zones_on_a_grid_with_shared_spots(town, seed):
    random = np.random.default_rng(seed)
    network = moved(town, random.integers(0, 14, (town.node_count, 2)) * 100.0 + 5e5)
    sound_polygons(network, Zones(np.arange(town.node_count) % 5, list("ABCDE")))


def test_a_dma_of_one_node_surrounds_it(town):
    label = np.zeros(town.node_count, dtype=np.int64)
    label[40] = 1
    _, lone = sound_polygons(town, Zones(label, ["Rest", "Lone"]))
    assert lone.contains(Point(town.xy[40]).buffer(1))


def test_trunk_zones_and_nodes_without_a_zone_own_no_ground(town):
    label = quarters(town).label
    polygons = sound_polygons(town, Zones(np.where(label == 3, NO_ZONE, label), ["A", "Trunk 2", "C"]))
    assert [polygon.is_empty for polygon in polygons] == [False, True, False]
    assert dma_polygons(Territory(town, Zones(label * 0, ["Trunk"])))[0].is_empty


def test_polygons_follow_the_network_rather_than_its_hull(town):
    angle = np.linspace(0, 1.7 * np.pi, town.node_count)
    chain = np.column_stack([np.arange(town.link_count), np.arange(town.link_count) + 1]).clip(max=town.node_count - 1)
    horseshoe = moved(town, 1000 * np.column_stack([np.cos(angle), np.sin(angle)]), ends=chain)
    (polygon,) = sound_polygons(horseshoe, Zones(np.zeros(town.node_count, dtype=np.int64), ["A"]))
    assert polygon.area < 0.1 * polygon.convex_hull.area


def test_more_mutual_neighbours_than_colours_still_differ():
    count = len(DMA_COLOURS) + 5
    assert len(set(colour_map(count, np.array(list(combinations(range(count), 2)))))) == count


def test_a_device_stands_halfway_along_a_bent_pipe(town):
    xy = town.xy.copy()
    xy[town.ends[0]] = [(0, 0), (30, 10)]
    points, bearings = midpoints(replace(town, xy=xy, vertices={0: np.array([[0.0, 10.0]])}), np.array([0]))
    assert points.tolist() == [[10, 10]]
    assert bearings.tolist() == [90]
