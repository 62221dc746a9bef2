"""Zones and closure tables as users bring them."""

import random

import pytest
from model_cases import ODD_WORDS, ZONE_ROWS, changed, village, with_sections
from outcomes import read_rows
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)

from dma_partitioner.errors import InputError
from dma_partitioner.inputs.inp.reader import read_model, read_text
from dma_partitioner.inputs.tables.assignments import zones_from_table
from dma_partitioner.inputs.tables.sheets import Sheet
from dma_partitioner.layers.elements import ElementReader
from dma_partitioner.toolbox.job import Job
from dma_partitioner.toolbox.parameters.network import read_network
from dma_partitioner.toolbox.parameters.request import read_request

ROWS = [(node.replace("J2", "007"), dma.replace("East", "Öst 01")) for node, dma in ZONE_ROWS]
CLEAN = "id,dma\n" + "".join(f"{node},{dma}\n" for node, dma in ROWS)
WEST = "Polygon ((499900 3999900, 500300 3999900, 500300 4000400, 499900 4000400, 499900 3999900))"
EAST = "Polygon ((500300 3999900, 500700 3999900, 500700 4000400, 500300 4000400, 500300 3999900))"


@pytest.fixture
def job(qgis_app, qgis_project, feedback, tmp_path):
    """A run of dma:assess on the village, in which a node and a pipe are called 007."""
    (tmp_path / "village.inp").write_text(changed("P7", "007", changed("J2", "007")))
    context = QgsProcessingContext()
    context.setProject(qgis_project)
    step = qgis_app.processingRegistry().createAlgorithmById("dma:assess")
    network = {"MODEL": str(tmp_path / "village.inp"), "CRS": "EPSG:32633"}
    return lambda **given: Job(step, {**network, **given}, context, feedback)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="table.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return str(tmp_path / name)

    return save


def dmas(job):
    request, _ = read_request(job)
    return request.zones.by_node(request.network)


def closed(job, flag=None):
    reader, layer = ElementReader(read_network(job), job.context.transformContext(), 10, job.warn), job.layer("CLOSED")
    return layer and reader.listed_links(layer, flag)


def polygons(*shapes):
    layer = QgsVectorLayer("Polygon?crs=EPSG:32633&field=id:integer&field=Name", "drawn", "memory")
    for name, outline in shapes:
        feature = QgsFeature(layer.fields())
        feature.setAttributes([None, name])
        feature.setGeometry(QgsGeometry.fromWkt(outline))
        layer.dataProvider().addFeature(feature)
    return layer


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8", "utf-8-sig", "cp1252")),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace("\n", "\r\n"), "utf-8-sig"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "utf-8"),
        (CLEAN.replace("id,dma", " ID , DMA "), "utf-8"),
        (CLEAN.replace("id,dma", "Node ID,Zone"), "utf-8"),
        (CLEAN.replace("\n", "\n\n,\n"), "utf-8"),
        ("Zones of the village,\n\n" + CLEAN, "utf-8"),
        (CLEAN.replace("007", "7"), "utf-8"),
        (CLEAN.replace(",", ', "').replace("\n", '"\n'), "utf-8"),
    ],
)
def test_tables(job, saved, text, encoding):
    assert dmas(job(ZONES=saved(text, encoding))) == dict(ROWS)


def test_a_table_that_qgis_has_read_as_numbers_keeps_its_text(job, saved):
    path = saved(CLEAN.replace("West", "01").replace("Öst 01", "1"))
    layer = QgsVectorLayer(f"file://{path}?type=csv&detectTypes=yes&geomType=none", "zones", "delimitedtext")
    assert set(dmas(job(ZONES=layer)).values()) == {"01", "1"}


def test_a_workbook(job, saved, run_step, tmp_path):
    run_step("native:savefeatures", INPUT=saved(CLEAN), OUTPUT=tmp_path / "zones.xlsx")
    assert dmas(job(ZONES=str(tmp_path / "zones.xlsx"))) == dict(ROWS)


def test_a_field_of_the_node_layer(job, run_step):
    nodes = run_step("import_model", MODEL=job().parameters["MODEL"], NODES="memory:")["NODES"]
    sides = {"FIELD_NAME": "side", "FIELD_TYPE": 2, "FORMULA": "if($x < 500300, 'West', 'Öst 01')"}
    layer = run_step("native:fieldcalculator", INPUT=nodes, **sides, OUTPUT="memory:")["OUTPUT"]
    assert dmas(job(ZONES=layer, ZONE_FIELD="side")) == dict(ROWS)


def test_polygons_in_another_crs(job, run_step):
    drawn = polygons(("West", WEST), ("Öst 01", EAST))
    degrees = run_step("native:reprojectlayer", INPUT=drawn, TARGET_CRS="EPSG:4326", OUTPUT="memory:")["OUTPUT"]
    assert dmas(job(ZONES=degrees)) == dict(ROWS)


def test_slips_of_the_drawing_are_mended_and_named(job, feedback):
    short, wide = WEST.replace("3999900", "3999980"), EAST.replace("500300", "500190").replace("3999900", "3999990")
    found = dmas(job(ZONES=polygons((None, short), (None, wide))))
    assert found == {node: "1" if dma == "West" else "2" for node, dma in ROWS}
    assert "joined the nearest DMA along the pipes: J7" in feedback.textLog()
    assert "lie in two polygons" in feedback.textLog()


def test_polygons_that_miss_much_of_the_network_are_refused(job):
    with pytest.raises(InputError, match=r"4 of 9 nodes lie in no polygon .* J4, J5, J6, T1"):
        dmas(job(ZONES=polygons(("West", WEST))))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("J3,West\n", ""), "gives these nodes no DMA: J3"),
        (CLEAN.replace("J3,West", "J3,"), "gives these nodes no DMA: J3"),
        (CLEAN.replace("J3,", "J33,"), "does not have: J33.* no DMA: J3"),
        (CLEAN + "J3,North\n", r"two DMAs: J3 \(West and North\)"),
        (CLEAN.replace("J7,West", "J7,Öst 01"), r"in pieces .* DMA Öst 01 \(apart from the rest: J7\)"),
        (CLEAN.replace("id,dma", "a,b"), "needs a header with 'id' and 'dma', but its fields are 'a', 'b'"),
        (CLEAN.replace("J3,West", "J3,West, upper"), r"row 5 \(J3, West, upper\) does not match"),
    ],
)
def test_a_wrong_table_is_named(job, saved, text, cause):
    with pytest.raises(InputError, match=cause):
        dmas(job(ZONES=saved(text)))


def test_extra_rows_and_sources_without_a_dma_are_named_and_borne(job, saved, feedback):
    assert dmas(job(ZONES=saved(CLEAN.replace("R1,", "Gone,")))) == dict(ROWS)
    assert "does not have: Gone" in feedback.textLog()
    assert "joined the nearest: R1" in feedback.textLog()


def test_nodes_that_no_source_reaches_are_left_out():
    network = read_text(with_sections("[JUNCTIONS]\nLone 5 1"))
    zones = zones_from_table(network, [*ZONE_ROWS, ("Lone", "West")])
    assert zones.label[network.node_index["Lone"]] == -1
    assert "in no DMA: Lone" in zones.warnings[0]


def test_each_stretch_of_trunk_main_is_a_zone():
    rows = [(node, "Trunk" if node in ("R1", "T1") else dma) for node, dma in ZONE_ROWS]
    assert zones_from_table(read_text(village()), rows).names == ["East", "Trunk", "West", "Trunk 2"]


@pytest.mark.parametrize("name", ["kl", "modena", "balerma", "wolf", "exnet", "ctown", "ltown", "ky4", "ky8v"])
def test_the_public_zones(reference, name):
    path, network = reference / "zones" / f"{name}.csv", read_model(reference / "networks" / f"{name}.inp")
    zones = zones_from_table(network, Sheet.read(path, ["id"]).columns(["id"], ["dma"]))
    found = {node: zones.names[zone] for node, zone in zip(network.node_ids, zones.label) if zone >= 0}
    assert found == {row["id"]: row["dma"] for row in read_rows(path)}


@pytest.mark.parametrize("text", ["link\n007\nV2\n", "\ufeffLINK;why\r\n\r\nV2;a, b\r\n7;\r\nV2;\r\n"])
def test_closure_tables(job, saved, text):
    assert closed(job(CLOSED=saved(text))) == ["007", "V2"]


def test_no_closures(job, saved):
    assert closed(job()) is None
    assert closed(job(CLOSED=saved("link,why\n"))) == []
    nothing = saved('{"type": "FeatureCollection", "features": []}', name="none.geojson")
    assert closed(job(CLOSED=nothing)) == []
    assert closed(job(CLOSED=nothing), "must_meter") is None


def test_an_unknown_link_is_named(job, saved):
    with pytest.raises(InputError, match="does not have: P77"):
        closed(job(CLOSED=saved("link\nP77\nV2\n")))


def test_only_the_selected_rows_of_a_text_file_count(job, saved, qgis_project):
    layer = qgis_project.addMapLayer(QgsVectorLayer(saved("link,why\n007,a\nV2,b\n"), "closed"))
    layer.selectByExpression("why = 'a'")
    assert closed(job(CLOSED=QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True))) == ["007"]


def test_flags(job, saved):
    assert closed(job(CLOSED=saved("link,must_meter\nP3,TRUE\nV2,0\n007,\n")), "must_meter") == ["P3"]
    assert closed(job(CLOSED=saved("link,must_meter\nP3,\n", name="blank.csv")), "must_meter") is None


def test_mutated_tables_give_zones_or_our_own_error(tmp_path):
    network, chance, read = read_text(changed("J2", "007")), random.Random(1), 0
    for _ in range(300):
        at = chance.randrange(len(CLEAN))
        text = CLEAN[:at] + chance.choice([*ODD_WORDS, ",", "\n", "\r", ""]) + CLEAN[at + chance.randrange(3) :]
        (tmp_path / "zones.csv").write_bytes(text.encode(chance.choice(["utf-8", "utf-16", "cp1252"])))
        try:
            zones = zones_from_table(network, Sheet.read(tmp_path / "zones.csv", ["id"]).columns(["id"], ["dma"]))
            assert (zones.label >= 0).all()
            read += 1
        except InputError:
            pass
    assert 10 < read < 290
