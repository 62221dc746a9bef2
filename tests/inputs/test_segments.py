import numpy as np
import pytest
from shapely.geometry import LineString, Point

from dma_partitioner.inputs.line_index import LineIndex, close_pairs


@pytest.mark.parametrize("seed", range(5))
def test_hits_agree_with_shapely(seed):
    random = np.random.default_rng(seed)
    steps = [random.normal(0, 10 ** random.uniform(0, 2.5), (random.integers(2, 6), 2)) for _ in range(40)]
    paths = [random.uniform(0, 500, 2) + step.cumsum(axis=0) for step in steps]
    points, scale = random.uniform(-100, 600, (60, 2)), (0.7, 1.3)
    lines, places = [LineString(path * scale) for path in paths], [Point(xy) for xy in points * scale]
    distance = np.array([[line.distance(place) for line in lines] for place in places])

    index = LineIndex([path.tolist() for path in paths], scale)
    within, nearest = index.within(points.tolist(), 30), index.nearest(points.tolist(), 1e6)

    assert sorted((hit.point, hit.line) for hit in within) == [tuple(pair) for pair in np.argwhere(distance <= 30)]
    assert [nearest[point].distance for point in range(60)] == pytest.approx(distance.min(axis=1))
    for hit in within:
        assert hit.share == pytest.approx(lines[hit.line].project(places[hit.point], normalized=True))


def test_no_lines_and_no_points():
    assert LineIndex([], (1, 1)).within([(0, 0)], 1) == []
    assert LineIndex([[(0, 0), (1, 0)]], (1, 1)).nearest([], 1) == {}


def test_close_pairs_come_closest_first():
    assert close_pairs([(0, 0), (0, 2), (0, 2.5), (9, 9)], (1, 2), 4) == [(1, 1, 2), (4, 0, 1)]
