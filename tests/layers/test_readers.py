"""From layers to a design with no Processing job, as a panel would do it."""

import pytest
from grids import ask, grid, ids, quarters
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext, QgsExpressionContext, QgsVectorLayer
from utility_layers import UTM, vector

from dma_partitioner.design.steps import assess
from dma_partitioner.errors import InputError
from dma_partitioner.layers.elements import ElementReader
from dma_partitioner.layers.given import GivenLayer, GivenNetwork, text_file_of


@pytest.fixture
def given(qgis_app):
    return GivenNetwork.of_model(grid(), QgsCoordinateReferenceSystem(UTM))


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def reader(given, warnings):
    return ElementReader(given, QgsCoordinateTransformContext(), 10, lambda *texts: warnings.extend(texts))


def points(*places):
    return GivenLayer(vector("Point", [(f"POINT ({x} {y})", cells) for x, y, cells in places], UTM), "My points")


def test_polygons_points_and_an_expression_make_a_request(given, reader):
    def half(west, east):
        return f"POLYGON (({west} -200, {east} -200, {east} 1400, {west} 1400, {west} -200))"

    drawn = vector("Polygon", [(half(-200, 600), {"dma": "West"}), (half(600, 1400), {"dma": "East"})], UTM)
    zones = reader.zones(GivenLayer(drawn, "Drawn"))
    closed = reader.devices(points(*((625, 250 * y + 2, {}) for y in range(2, 6))))
    trunk = given.links_where("diameter >= 400", QgsExpressionContext(), "Trunk")
    design = assess(ask(given.network, zones, closed=closed, trunk_expression=trunk))
    assert (design.holds, trunk, ids(given.network, design.metered)) == (True, ["main"], ["h2_0", "h2_1"])


def test_a_text_file_is_read_as_text(given, reader, tmp_path):
    named = {node: {"SW": "01", "SE": "1"}.get(dma, "001") for node, dma in quarters(grid()).by_node(grid()).items()}
    path = tmp_path / "zones.csv"
    path.write_text("id,dma\n" + "".join(f"{node},{dma}\n" for node, dma in named.items()))
    layer = QgsVectorLayer(f"{path.as_uri()}?type=csv&detectTypes=yes&geomType=none", "zones", "delimitedtext")
    assert reader.zones(GivenLayer(layer, "Zones", text_file_of(layer))).by_node(given.network) == named


def test_points_give_nodes_and_the_greater_of_two_values(reader):
    layer = points((251, 0, {"needs": 30.0}), (249, 1, {"needs": 25.0}), (0, 500, {"needs": None}))
    assert reader.nodes(layer) == ["1_0", "1_0", "0_2"]
    assert reader.node_values(layer, "needs") == {"1_0": 30}


def test_a_stray_point_is_an_error_or_a_warning_that_names_its_layer(reader, warnings):
    layer = points((125, 1, {"id": "a"}), (125, 125, {"id": "b"}))
    with pytest.raises(InputError, match="My points lie far from every pipe"):
        reader.devices(layer)
    assert [device.link for device in reader.devices(layer, existing=True)] == ["h0_0"]
    assert ["My points" in text and "left out" in text for text in warnings] == [True]
