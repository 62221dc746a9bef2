"""A network as a model, as layers or as both, in real QGIS."""

import csv
import locale
import shutil
import subprocess

import numpy as np
import pytest
from grids import network_files
from model_cases import changed, head_gap, village
from outcomes import read_zones
from plain_epanet import Judge
from qgis.core import (
    QgsExpressionContext,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)

from dma_partitioner.errors import InputError
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.search.settings import Method
from dma_partitioner.toolbox.job import Job
from dma_partitioner.toolbox.parameters.network import read_network

UTM = "EPSG:32633"
ITERATIVE = list(Method).index(Method.ITERATIVE)


@pytest.fixture
def read(qgis_app, qgis_project, feedback):
    """Read a network as a step does."""
    context = QgsProcessingContext()
    context.setProject(qgis_project)
    step = qgis_app.processingRegistry().createAlgorithmById("dma:cluster")

    def read_given(**parameters):
        return read_network(Job(step, parameters, context, feedback))

    return read_given


@pytest.fixture
def model(tmp_path):
    (tmp_path / "village.inp").write_text(village("GPM"))
    return str(tmp_path / "village.inp")


@pytest.fixture
def layers(run_step, model):
    outputs = run_step("import_model", MODEL=model, CRS=UTM, NODES="memory:", PIPES="memory:")
    return {name: outputs[name] for name in ("NODES", "PIPES")}


def edit(layer, name, **values):
    """Change a feature and leave the change unsaved."""
    layer.startEditing()
    feature = next(feature for feature in layer.getFeatures() if feature["id"] == name)
    for field, value in values.items():
        layer.changeAttributeValue(feature.id(), layer.fields().indexOf(field), value)


def imported(run_step, model, folder, suffix, **parameters):
    files = {name: str(folder / f"{name.lower()}.{suffix}") for name in ("NODES", "PIPES")}
    run_step("import_model", MODEL=model, **files, **parameters)
    return files


def test_the_layers_of_an_import(layers):
    pipes = {feature["id"]: feature for feature in layers["PIPES"].getFeatures()}
    assert [feature["kind"] for feature in layers["NODES"].getFeatures()] == ["junction"] * 7 + ["reservoir", "tank"]
    assert [pipes[name]["kind"] for name in ("P8", "U1", "V1")] == ["pipe", "pump", "valve"]
    assert pipes["P8"].geometry().length() == 480
    assert (pipes["P2"]["length"], pipes["P2"]["diameter"]) == (300, 150)
    assert layers["PIPES"].crs().authid() == UTM
    assert max(len(name) for layer in layers.values() for name in layer.fields().names()) <= 10


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "csv"])
def test_every_format_keeps_the_hydraulics_and_the_ids(run_step, read, tmp_path, suffix):
    text = village("GPM")
    for old, new in (("J2", "007"), ("J3", "Müller"), ("J4", "=1+1"), ("J5", '"Main Street 12"'), ("P3", "1.50")):
        text = changed(old, new, text)
    (tmp_path / "odd.inp").write_text(text, encoding="utf-8")
    files = imported(run_step, tmp_path / "odd.inp", tmp_path, suffix)
    original, alone = read_text(text), read(**files).network
    assert (alone.node_ids, alone.link_ids) == (original.node_ids, original.link_ids)
    assert not alone.geographic
    assert head_gap(original, alone) < 0.005
    assert read(MODEL=str(tmp_path / "odd.inp"), **files).network.source == original.source


@pytest.mark.parametrize(("encoding", "delimiter"), [("cp1252", ";"), ("utf-16", "\t")])
def test_tables_that_have_been_through_a_spreadsheet(run_step, read, tmp_path, encoding, delimiter):
    text = changed("J3", "Müller")
    (tmp_path / "village.inp").write_text(text, encoding="utf-8")
    files = imported(run_step, tmp_path / "village.inp", tmp_path, "csv")
    for path in files.values():
        with open(path, encoding="utf-8-sig", newline="") as file:
            rows = [[cell.replace(".", ",") for cell in row] for row in csv.reader(file)]
        with open(path, "w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows([["The village"], *rows, [""] * len(rows[0])])
    network = read(**files).network
    assert head_gap(text, network) < 0.005
    assert network.xy.tolist() == read_text(text).xy.tolist()


@pytest.mark.parametrize("with_model", [True, False])
def test_an_unsaved_edit_counts(read, layers, model, with_model):
    edit(layers["PIPES"], "P2", diameter=90)
    network = read(MODEL=model if with_model else None, **layers).network
    assert head_gap(changed("P2 J2 J3 300 150", "P2 J2 J3 300 90"), network) < 0.01


def test_a_filter_and_a_selection_count(read, layers, model, qgis_project):
    pipes = qgis_project.addMapLayer(layers["PIPES"])
    pipes.setSubsetString("id <> 'P4'")
    pipes.selectByExpression("id <> 'P7'")
    selected = QgsProcessingFeatureSourceDefinition(pipes.id(), selectedFeaturesOnly=True)
    network = read(MODEL=model, NODES=layers["NODES"], PIPES=selected).network
    assert set(read_text(village()).link_ids) - set(network.link_ids) == {"P4", "P7"}


def test_layers_in_two_crss_and_a_drawn_pipe_without_length(run_step, read, layers):
    pipes = layers["PIPES"]
    drawn = QgsFeature(pipes.fields())
    drawn.setGeometry(QgsGeometry.fromWkt("LineString (500200 4000300, 500450 4000000)"))
    drawn["diameter"], drawn["roughness"] = 100, 120
    pipes.dataProvider().addFeature(drawn)
    degrees = run_step("native:reprojectlayer", INPUT=layers["NODES"], TARGET_CRS="EPSG:4326", OUTPUT="memory:")
    given = read(NODES=degrees["OUTPUT"], PIPES=pipes)
    link = given.network.link_index["L1"]
    assert given.network.geographic
    assert given.crs.authid() == "EPSG:4326"
    assert [given.network.node_ids[node] for node in given.network.ends[link]] == ["J3", "J4"]
    assert given.network.length[link] == pytest.approx(np.hypot(250, 300) / 0.9996, abs=0.01)


def test_numbers_as_text_ids_as_numbers_and_any_letter_case(read):
    def table(fields, rows):
        layer = QgsVectorLayer("None?" + "&".join(f"field={field}" for field in fields), "table", "memory")
        for row in rows:
            feature = QgsFeature(layer.fields())
            feature.setAttributes(row)
            layer.dataProvider().addFeature(feature)
        return layer

    nodes = [[1.0, "Reservoir", "50", None], [2.0, "JUNCTION", "10,5", "1,25"]]
    pipe_fields = ["ID:integer", "Kind", "From_Node:integer", "To_Node:integer", "Length", "Diameter", "Roughness"]
    network = read(
        NODES=table(["ID:double", "KIND", "Elevation", "Demand"], nodes),
        PIPES=table(pipe_fields, [[9, "Pipe", 1, 2, "1 200,5", "DN150", "130"]]),
    ).network
    assert (network.node_ids, network.link_ids) == (["2", "1"], ["9"])
    assert (network.elevation[0], network.length[0], network.diameter[0]) == (10.5, 1200.5, 150)


@pytest.mark.parametrize("from_layers", [True, False])
def test_features_come_with_their_positions(read, layers, model, from_layers):
    given = read(**layers) if from_layers else read(MODEL=model)
    assert given.links_where("diameter = 200", QgsExpressionContext(), "Mains") == ["P1"]


def test_no_network_means_the_sample_town(read, feedback):
    assert read().network.node_count >= 100
    assert "sample town" in feedback.textLog()


def test_wrong_layers_are_named(read, layers, run_step, model):
    with pytest.raises(InputError, match=r"\(PIPES\) is missing"):
        read(NODES=layers["NODES"])
    with pytest.raises(InputError, match=r"PIPES .* is no line layer"):
        read(NODES=layers["NODES"], PIPES=layers["NODES"])
    with pytest.raises(QgsProcessingException, match="no degrees"):
        run_step("import_model", MODEL=model, CRS="EPSG:4326", NODES="memory:")
    bare = run_step("native:deletecolumn", INPUT=layers["PIPES"], COLUMN=["kind"], OUTPUT="memory:")["OUTPUT"]
    with pytest.raises(InputError, match="dma:build_network"):
        read(NODES=layers["NODES"], PIPES=bare)
    edit(layers["PIPES"], "P2", status="ajar")
    with pytest.raises(InputError, match="PIPES, P2: the status 'ajar' is none of open, closed"):
        read(**layers)


def test_no_demand_is_named(run_step, tmp_path, feedback):
    (tmp_path / "dry.inp").write_text("[JUNCTIONS]\nA 1\nB 1\n[RESERVOIRS]\nR 99\n[PIPES]\n1 R A 9 9 99\n2 A B 9 9 99")
    run_step("import_model", MODEL=tmp_path / "dry.inp", NODES="memory:")
    assert "no demand" in feedback.textLog()
    with pytest.raises(QgsProcessingException, match=r"has a demand|no demand"):
        run_step("design", MODEL=tmp_path / "dry.inp", VALVES="memory:")


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
@pytest.mark.parametrize(("name", "pressure"), [("flatland", 14), ("kl", 24)])
def test_plain_epanet_accepts_a_division_from_layers_alone(reference, run_step, tmp_path, name, pressure, suffix):
    model, zones = network_files(reference, tmp_path, name)
    files = imported(run_step, model, tmp_path, suffix)
    valves = run_step("divide", **files, ZONES=zones, MIN_PRESSURE=pressure, METHOD=ITERATIVE, VALVES="memory:")
    closed = [feature["link"] for feature in valves["VALVES"].getFeatures()]
    verdict = Judge(model.read_bytes(), pressure).judge(read_zones(zones), closed)
    assert verdict.holds
    assert verdict.valves > 0


@pytest.fixture
def decimal_comma(tmp_path, monkeypatch):
    """German numbers, compiled on the spot because few machines have that locale."""
    if shutil.which("localedef"):
        subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", str(tmp_path / "de_DE.UTF-8")], check=False)
        monkeypatch.setenv("LOCPATH", str(tmp_path))
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
    except locale.Error:
        pytest.skip("This machine cannot make a locale with a decimal comma. Install the package 'locales'.")
    yield
    locale.setlocale(locale.LC_NUMERIC, before)


def test_a_design_under_a_decimal_comma_from_a_read_only_folder(run_step, tmp_path, monkeypatch, decimal_comma):
    folder = tmp_path / "сеть 水 net"
    folder.mkdir()
    (folder / "село.inp").write_text(village())
    folder.chmod(0o555)
    monkeypatch.chdir(folder)
    outputs = run_step(
        "design",
        MODEL=folder / "село.inp",
        DMA_COUNT=2,
        MIN_CONNECTIONS=1,
        EFFORT=0,
        DIVIDED_MODEL=tmp_path / "divided.inp",
    )
    assert locale.localeconv()["decimal_point"] == ","
    assert [path.name for path in folder.iterdir()] == ["село.inp"]
    assert read_text((tmp_path / "divided.inp").read_text()).elevation[1] == 12.5
    assert outputs["DMA_COUNT"] == 2
