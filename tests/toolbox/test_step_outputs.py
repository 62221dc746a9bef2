"""How any step writes its outputs, tried with the smallest step there can be."""

import csv

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFile,
    QgsVectorLayer,
)

from dma_partitioner.errors import InputError
from dma_partitioner.results.tables.table import Column, Geometry, Table, point_wkb
from dma_partitioner.toolbox.base import Step
from dma_partitioner.toolbox.parameters.kinds import flag, source

IDS = ["007", "Straße", "=1+1"]
POINTS = Table.of(
    [(Column("link", str, "Pipe"), IDS), (Column("diameter", float, "Diameter (mm)"), [100.5, None, 300])],
    Geometry.POINT,
    [point_wkb((500_000 + step, 5_000_000)) for step in range(3)],
)


class Writer(Step):
    step_id = "writer"
    needs_engine = False

    def displayName(self):
        return "Writer"

    def initAlgorithm(self, config=None):
        self.add(QgsProcessingParameterFile("MODEL", "Model", optional=True), "")
        self.add(source("INPUT", "Input"), "")
        self.add(flag("FAIL", "Fail"), "")
        self.add(flag("CANCEL", "Cancel"), "")
        self.add_layer_output("METERS", "Meters", "point", "")
        self.add_layer_output("VALVES", "Closed valves", "point", "")
        self.add_file_output("REPORT", "Report", "HTML files (*.html)", "")

    def execute(self, job):
        for name in ("METERS", "VALVES"):
            job.put_layer(name, POINTS, QgsCoordinateReferenceSystem("EPSG:32633"))
        job.put_file("REPORT", b"new")
        if job.flag("CANCEL"):
            job.feedback.cancel()
        if job.flag("FAIL"):
            raise InputError("It failed.")


@pytest.fixture
def write(qgis_project, feedback):
    import processing

    def run(**parameters):
        values = {name: str(value) if hasattr(value, "suffix") else value for name, value in parameters.items()}
        return processing.run(Writer().create(), values, feedback=feedback)

    return run


def links(layer):
    layer = QgsVectorLayer(layer) if isinstance(layer, str) else layer
    return [feature["link"] for feature in layer.getFeatures()]


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def table_in(package, name):
    return f"ogr:dbname='{package}' table=\"{name}\" (geom)"


def test_a_misspelt_parameter_is_named(write, feedback):
    write(METER="memory:")
    assert "no parameter METER, so it was ignored. Did you mean METERS?" in feedback.textLog()


def test_every_output_may_be_left_out(write):
    assert write() == {}


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.xlsx", "ä ö.GPKG", "no_extension"])
def test_file_formats_keep_ids(write, tmp_path, name):
    assert links(write(METERS=tmp_path / name)["METERS"]) == IDS
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("destination", ["memory:", "TEMPORARY_OUTPUT"])
def test_temporary_layers(write, destination):
    layer = write(METERS=destination)["METERS"]
    assert links(layer) == IDS
    assert layer.crs().authid() == "EPSG:32633"


def test_csv_is_safe_in_a_spreadsheet_and_keeps_its_points(write, tmp_path):
    path = write(METERS=tmp_path / "a.csv")["METERS"]
    with open(path, encoding="utf-8-sig") as file:
        assert [row["link"] for row in csv.DictReader(file)] == ["007", "Straße", "'=1+1"]
    assert next(QgsVectorLayer(path).getFeatures()).geometry().asPoint().x() == 500_000


def test_outputs_share_a_geopackage(write, tmp_path):
    outputs = write(METERS=tmp_path / "a.gpkg", VALVES=tmp_path / "a.gpkg")
    assert outputs["VALVES"].endswith("a.gpkg|layername=valves")
    assert links(outputs["METERS"]) == links(outputs["VALVES"]) == IDS


def test_a_geopackage_that_is_open_keeps_its_other_layers(write, tmp_path):
    package = tmp_path / "a.gpkg"
    first = QgsVectorLayer(write(METERS=table_in(package, "first"))["METERS"])
    for _ in range(2):
        second = write(INPUT=first, METERS=table_in(package, "second"))["METERS"]
    assert links(first) == links(second) == links(f"{package}|layername=first") == IDS
    assert QgsVectorLayer(second).crs().authid() == "EPSG:32633"


def test_an_old_shapefile_leaves_no_stale_index(write, tmp_path):
    write(METERS=tmp_path / "a.shp")
    (tmp_path / "a.qix").write_text("stale")
    write(METERS=tmp_path / "a.shp")
    assert not (tmp_path / "a.qix").exists()


@pytest.mark.parametrize(("stop", "message"), [("FAIL", "It failed"), ("CANCEL", "Cancelled")])
def test_a_failure_or_cancel_leaves_the_folder_as_it_was(write, tmp_path, stop, message):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(QgsProcessingException, match=message):
        write(METERS=tmp_path / "a.csv", VALVES=tmp_path / "b.shp", REPORT=tmp_path / "r.html", **{stop: True})
    assert contents(tmp_path) == {"a.csv": b"old"}


def test_one_output_that_cannot_be_written_holds_back_the_others(write, tmp_path):
    (tmp_path / "r.html").write_text("old")
    (tmp_path / "a.gpkg").write_text("no GeoPackage")
    before = contents(tmp_path)
    with pytest.raises(QgsProcessingException, match="no GeoPackage"):
        write(METERS=tmp_path / "m.shp", VALVES=table_in(tmp_path / "a.gpkg", "v"), REPORT=tmp_path / "r.html")
    assert contents(tmp_path) == before


def test_a_failure_while_moving_files_is_undone(write, tmp_path):
    package = tmp_path / "a.gpkg"
    write(METERS=table_in(package, "first"))
    (tmp_path / "b.shp").write_text("old")
    (tmp_path / "b.shx").mkdir()
    with pytest.raises(QgsProcessingException, match="cannot be written"):
        write(METERS=table_in(package, "second"), VALVES=tmp_path / "b.shp")
    assert sorted(contents(tmp_path)) == ["a.gpkg", "b.shp", "b.shx"]
    assert (tmp_path / "b.shp").read_text() == "old"
    assert not QgsVectorLayer(f"{package}|layername=second").isValid()


def test_an_output_may_not_overwrite_an_input(write, tmp_path, qgis_project):
    package = write(METERS=tmp_path / "a.gpkg")["METERS"]
    layer = qgis_project.addMapLayer(QgsVectorLayer(package))
    (tmp_path / "m.html").write_text("model")
    (tmp_path / "link.html").symlink_to(tmp_path / "m.html")
    clashes = [
        {"MODEL": tmp_path / "m.html", "REPORT": tmp_path / "link.html"},
        {"INPUT": package, "METERS": package},
        {"INPUT": layer, "METERS": table_in(package, "A")},
        {"INPUT": QgsProcessingFeatureSourceDefinition(layer.id(), True), "METERS": package},
        {"METERS": tmp_path / "b.csv", "VALVES": tmp_path / "b.csv"},
    ]
    for clash in clashes:
        with pytest.raises(QgsProcessingException, match="would overwrite"):
            write(**clash)


@pytest.mark.parametrize(
    ("name", "message"), [("missing/a.csv", "does not exist"), ("a.doc", "cannot write"), ("folder.csv", "be a file")]
)
def test_impossible_destinations_are_refused_before_the_work(write, tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(QgsProcessingException, match=message):
        write(METERS=tmp_path / name, FAIL=True)


def test_nothing_loads_after_a_failure(qgis_project, feedback):
    context = QgsProcessingContext()
    wish = QgsProcessingOutputLayerDefinition("memory:", qgis_project)
    _, succeeded = Writer().create().run({"METERS": wish, "CANCEL": True}, context, feedback)
    assert not succeeded
    assert not context.layersToLoadOnCompletion()
