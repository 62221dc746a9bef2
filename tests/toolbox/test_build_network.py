import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsExpressionContextUtils,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)
from scipy.spatial import cKDTree
from utility_layers import UTM, bare_town, by_id, raster, records, vector, wkt_in

from dma_partitioner.hydraulics.service import Service
from dma_partitioner.inputs.inp.compose import network_from
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.inp.tabulate import tables_of
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.layers.network_layers import LayerReader

OUTPUTS = {"NODES": "memory:", "PIPES": "memory:", "REPAIRS": "memory:"}
DEFAULTS = {"DEFAULT_DIAMETER": 100, "DEFAULT_ROUGHNESS": 120, "DEFAULT_ELEVATION": 5}
TWO_PIPES = [("LINESTRING (0 0, 100 0)", {"id": "a"}), ("LINESTRING (100 0, 200 0)", {"id": "b"})]


@pytest.fixture
def build(run_step):
    return lambda lines, **more: run_step("build_network", LINES=lines, **{**OUTPUTS, **DEFAULTS, **more})


@pytest.mark.parametrize(
    ("kind", "wkt", "length"),
    [
        ("LineStringZ", "LINESTRING Z (0 0 7, 30 40 9)", 50),
        ("LineStringM", "LINESTRING M (0 0 0, 30 40 1)", 50),
        ("MultiLineStringZM", "MULTILINESTRING ZM ((0 0 1 2, 30 40 3 4))", 50),
        ("MultiLineString", "MULTILINESTRING ((0 0, 30 40), (30 40, 30 50))", 60),
        ("CompoundCurve", "COMPOUNDCURVE (CIRCULARSTRING (0 0, 10 10, 20 0))", 10 * np.pi),
    ],
)
def test_every_kind_of_line_is_read(build, kind, wkt, length):
    pipes = records(build(vector(kind, [(wkt, {})]))["PIPES"])
    assert sum(pipe["length"] for pipe in pipes) == pytest.approx(length, rel=1e-3)


FEET = "PROJ:+proj=utm +zone=33 +datum=WGS84 +units=ft"


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", UTM, FEET], ids=["degrees", "Mercator", "UTM", "feet"])
def test_lengths_and_the_tolerance_are_true_metres_in_any_crs(build, crs):
    wkt = wkt_in(crs)
    gaps = [((0, 0), (300, 400)), ((300.28, 400), (900, 400)), ((900, 400.32), (900, 900))]
    source = vector("Point", [(wkt_in("EPSG:25832")((0, 0)), {"head": 50})], "EPSG:25832")
    result = build(vector("LineString", [(wkt(*ends), {}) for ends in gaps], crs), RESERVOIRS=source)
    first, second, third = records(result["PIPES"])
    assert first["length"] == pytest.approx(500 / 0.9996, abs=0.01)
    assert (first["from_node"], first["to_node"]) == ("R1", second["from_node"])
    assert second["to_node"] != third["from_node"]
    assert result["PIPES"].crs() == QgsCoordinateReferenceSystem(crs)


def test_a_raster_is_interpolated_and_its_gaps_are_named(build, tmp_path):
    heights = np.tile(np.arange(10.0), (3, 1)) * 10
    heights[:, -1] = -32768
    ground, wkt = raster(tmp_path / "slope.tif", heights, (0, -15), 10, no_data=-32768), wkt_in("EPSG:4326")
    lines = vector("LineString", [(wkt((17, 0), (62, 3)), {})], "EPSG:4326")
    for in_feet, metres in ((False, 1), (True, 0.3048)):
        nodes = records(build(lines, RASTER=ground, RASTER_IN_FEET=in_feet)["NODES"])
        assert [node["elevation"] for node in nodes] == pytest.approx([12 * metres, 57 * metres], abs=0.01)
    lines = vector("LineString", [(wkt((17, 0), (95, 0)), {}), (wkt((17, 0), (17, 99)), {})], "EPSG:4326")
    with pytest.raises(QgsProcessingException, match=r"2 of 3 nodes have no elevation.*raster has no value"):
        build(lines, RASTER=ground, DEFAULT_ELEVATION=None)


def test_buildings_count_as_customers_and_points_as_valves(build):
    buildings = vector("Polygon", [("POLYGON ((90 5, 95 5, 95 9, 90 9, 90 5))", {"flats": "12"})])
    valves = vector("MultiPoint", [("MULTIPOINT ((150 0))", {"stand": "shut"})])
    lines = vector("LineString", TWO_PIPES)
    result = build(lines, CUSTOMERS=buildings, CUSTOMER_CONNECTIONS="flats", VALVES=valves, VALVE_STATUS="stand")
    pipes = by_id(result["PIPES"])
    assert by_id(result["NODES"])[pipes["a"]["to_node"]]["customers"] == 12
    assert (pipes["V1"]["kind"], pipes["V1"]["status"]) == ("valve", "closed")


def test_a_selection_a_filter_and_unsaved_edits_count(build, qgis_project):
    lines = vector("LineString", TWO_PIPES)
    qgis_project.addMapLayer(lines)
    lines.selectByIds([2])
    assert list(by_id(build(QgsProcessingFeatureSourceDefinition(lines.id(), True))["PIPES"])) == ["b"]
    lines.setSubsetString("id = 'a'")
    assert list(by_id(build(lines)["PIPES"])) == ["a"]
    lines.setSubsetString("")
    lines.startEditing()
    lines.changeAttributeValue(1, 0, "renamed")
    lines.deleteFeature(2)
    assert list(by_id(build(lines)["PIPES"])) == ["renamed"]
    lines.rollBack()
    assert list(by_id(lines)) == ["a", "b"]


def test_gusnet_units_come_from_the_project(build, qgis_project, feedback):
    QgsExpressionContextUtils.setProjectVariable(qgis_project, "gusnet_flow_unit", "GPM")
    lines = vector("LineString", [("LINESTRING (0 0, 9 0)", {"name": "a", "diameter": 10, "roughness": 99})])
    assert by_id(build(lines)["PIPES"])["a"]["diameter"] == 254
    assert "The layers are of Gusnet. Flow unit: US gallons per minute" in feedback.textLog()


def test_another_program_s_layers_point_the_other_steps_to_this_one(run_step):
    lines, points = vector("LineString", [("LINESTRING (0 0, 9 0)", {"DC_ID": "a"})]), [("POINT (0 0)", {"DC_ID": "j"})]
    with pytest.raises(QgsProcessingException, match="build_network"):
        run_step("check_network", NODES=vector("Point", points), PIPES=lines)


def test_own_fields_follow_each_piece_of_a_pipe(build):
    lines = vector("LineString", [("LINESTRING (0 0, 99 0)", {"material": "PE", "kind": "main", "construction": 1987})])
    junctions = vector("Point", [("POINT (50 0)", {})])
    pipes = records(build(lines, JUNCTIONS=junctions, KEEP_FIELDS=["material", "kind", "construction"])["PIPES"])
    kept = [(pipe["material"], pipe["kind"], pipe["kind_2"], pipe["constructi"]) for pipe in pipes]
    assert kept == [("PE", "pipe", "main", 1987)] * 2


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "csv"])
def test_each_format_is_written_and_can_be_checked(build, run_step, tmp_path, extension):
    wkt, paths = wkt_in(UTM), {name: str(tmp_path / f"{name}.{extension}") for name in (*OUTPUTS, "PROBLEMS")}
    problems = paths.pop("PROBLEMS")
    build(
        vector(
            "LineString", [(wkt((0, 0), (100, 0)), {"id": "007"}), (wkt((100, 0.1), (200, 0)), {"id": "Żuraw 2"})], UTM
        ),
        RESERVOIRS=vector("Point", [(wkt((0, 0)), {"head": 50})], UTM),
        VALVES=vector("Point", [(wkt((150, 0)), {"type": "PRV", "setting": 12})], UTM),
        CUSTOMERS=vector("Point", [(wkt((195, 9)), {})], UTM),
        PATTERN="0.5 1.5",
        **paths,
    )
    assert list(by_id(QgsVectorLayer(paths["PIPES"]))) == ["007", "Żuraw 2", "Żuraw 2_2", "V1"]
    assert [row["kind"] for row in records(QgsVectorLayer(paths["REPAIRS"]))][:3] == ["joined", "split", "device"]
    run_step("check_network", NODES=paths["NODES"], PIPES=paths["PIPES"], PROBLEMS=problems)
    (problem,) = records(QgsVectorLayer(problems))
    assert (problem["kind"], float(problem["value"])) == ("low pressure", pytest.approx(12, abs=0.01))


@pytest.mark.parametrize(
    ("kind", "features", "words"),
    [
        ("LineString", [], "has no lines. Check its selection"),
        ("Point", [("POINT (0 0)", {})], "has no lines"),
        ("LineString", [("LINESTRING (0 0, 9 0)", {"diameter": "wide"})], "'wide' is not a number"),
    ],
)
def test_a_bad_layer_is_named_and_nothing_is_written(build, tmp_path, kind, features, words):
    with pytest.raises(QgsProcessingException, match=words):
        build(vector(kind, features), PIPES=tmp_path / "pipes.gpkg")
    assert list(tmp_path.iterdir()) == []


def test_a_town_of_bare_lines_gets_its_pressures_back_and_then_a_design(run_step, tmp_path):
    town = read_text(sample_town(300), "town")
    inputs = bare_town(tables_of(town), tmp_path)
    result = run_step("build_network", **inputs, **OUTPUTS)
    assert (result["NODE_COUNT"], result["LINK_COUNT"]) == (town.node_count, town.link_count)
    assert sum(node["customers"] or 0 for node in records(result["NODES"])) == inputs["CUSTOMERS"].featureCount()

    assert {repair["kind"] for repair in records(result["REPAIRS"])} == {"joined"}

    reader = LayerReader(result["NODES"], result["PIPES"], result["NODES"].crs(), QgsCoordinateTransformContext())
    rebuilt, degrees = network_from(reader.tables), wkt_in("EPSG:4326")
    twin = cKDTree(rebuilt.xy).query([tuple(QgsGeometry.fromWkt(degrees(xy)).asPoint()) for xy in town.xy])[1]
    original, again = Service(town).before, Service(rebuilt).before
    assert again.lowest[twin] == pytest.approx(original.lowest, abs=0.25)
    assert again.highest[twin] == pytest.approx(original.highest, abs=0.25)

    design = run_step("design", NODES=result["NODES"], PIPES=result["PIPES"], DMA_COUNT=3, METHOD=3, BOUNDARIES=1)
    assert (design["HOLDS"], design["DMA_COUNT"]) == (1, 3)
    assert design["VALVE_COUNT"] > 0
