"""The five steps and the ready model, as a user runs them on a small sample town."""

import pytest
from outcomes import BRIEF_SEARCH, METHODS, Outcome, among, read_links, read_rows, read_zones, write_rows
from plain_epanet import Judge
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)

from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.toolbox.three_stages import MODEL_FILE

SIZES = {"DMA_COUNT": 5, "MIN_CONNECTIONS": 100}
QUICKLY = {"METHOD": METHODS["iterative"]}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.inp"
    path.write_text(sample_town(300), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def designed(qgis_app, town, tmp_path_factory):
    return Outcome.of("design", tmp_path_factory.mktemp("designed"), MODEL=town, **SIZES, **QUICKLY)


def load(algorithm, parameters, project, feedback):
    """Run as the dialog does, and return the loaded layers from top to bottom."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    context = QgsProcessingContext()
    context.setProject(project)
    sinks = [item.name() for item in algorithm.destinationParameterDefinitions() if item.type() == "sink"]
    wishes = {name: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project) for name in sinks}
    assert algorithm.run({**parameters, **wishes}, context, feedback)[1], feedback.textLog()
    assert handleAlgorithmResults(algorithm, context, feedback)
    return [node.layer() for node in project.layerTreeRoot().findLayers()]


@pytest.mark.parametrize("form", ["memory:", "gpkg", "shp", "geojson", "csv"])
def test_the_three_stages_run_on_layers_alone(run_step, town, tmp_path, form):
    def output(name):
        return form if form == "memory:" else tmp_path / f"{name}.{form}"

    network = run_step("import_model", MODEL=town, CRS="EPSG:32633", NODES=output("nodes"), PIPES=output("pipes"))
    network = {name: network[name] for name in ("NODES", "PIPES")}
    clustered = run_step("cluster", **network, **SIZES, ZONES=output("zones"))
    screened = run_step("screen", **network, ZONES=clustered["ZONES"], BOUNDARY=output("boundary"))
    files = {"VALVES": tmp_path / "v.csv", "DIVIDED_MODEL": tmp_path / "divided.inp"}
    divided = run_step("divide", **network, ZONES=clustered["ZONES"], BOUNDARY=screened["BOUNDARY"], **QUICKLY, **files)

    assert divided["DMA_COUNT"] == clustered["DMA_COUNT"] == 5
    assert divided["METER_COUNT"] + divided["VALVE_COUNT"] == screened["BOUNDARY_COUNT"] == clustered["BOUNDARY_COUNT"]
    assert divided["METER_COUNT"] >= screened["MUST_METER_COUNT"]
    layer = clustered["ZONES"] if form == "memory:" else QgsVectorLayer(clustered["ZONES"])
    zones = {feature["id"]: str(feature["dma"]) for feature in layer.getFeatures()}
    assert Judge(town.read_bytes(), 20).judge(zones, read_links(files["VALVES"])).faults == {}


def test_the_model_file_runs_and_loads_styled_layers(town, qgis_project, feedback):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(MODEL_FILE))
    assert model.validate() == (True, [])
    layers = load(model, {"MODEL": str(town), **SIZES, **QUICKLY}, qgis_project, feedback)
    assert [layer.name() for layer in layers] == ["Meters", "Closed valves", "Zones", "DMAs", "Nodes", "Pipes"]
    assert layers[3].featureCount() == 5
    assert layers[3].labelsEnabled()


def test_the_model_is_in_the_toolbox(run_step, town, designed, tmp_path):
    outputs = run_step("three_stages", MODEL=town, **SIZES, **QUICKLY, **{"divide:Closed valves": tmp_path / "v.csv"})
    assert read_links(outputs["divide:Closed valves"]) == designed.valves


def test_outputs_load_in_order_with_names_and_aliases(town, qgis_project, feedback):
    step = QgsApplication.processingRegistry().createAlgorithmById("dma:design")
    layers = load(step, {"MODEL": str(town), **SIZES, **QUICKLY}, qgis_project, feedback)
    names = ["Meters", "Closed valves", "Zones", "Pipes to flush", "Trunk mains", "DMAs", "Nodes", "Pipes"]
    assert [layer.name() for layer in layers] == names
    assert all(field.alias() for layer in layers for field in layer.fields())


def test_a_dialog_opens_with_the_loaded_zones(town, qgis_project, feedback):
    registry = QgsApplication.processingRegistry()
    layers = load(registry.createAlgorithmById("dma:cluster"), {"MODEL": str(town), **SIZES}, qgis_project, feedback)
    step = registry.createAlgorithmById("dma:screen")
    assert step.parameterDefinition("ZONES").defaultValueForGui() == layers[0].id()
    assert layers[0].name() == "Zones"


def test_the_same_seed_gives_the_same_design(qgis_project, town, designed, tmp_path):
    settings = {"MODEL": town, "ZONES": designed.outputs["ZONES"], "METHOD": METHODS["original GA"], "SEED": 7}
    assert (
        Outcome.of("divide", tmp_path, **settings).valves
        == Outcome.of("divide", tmp_path, **settings, THREADS=1).valves
    )


def test_a_pipe_marked_in_the_boundary_gets_a_meter(qgis_project, town, designed, tmp_path):
    marked = min(designed.valves)
    boundary = write_rows(tmp_path / "boundary.csv", "link,must_meter", [(marked, 1)])
    assert (
        marked in Outcome.of("divide", tmp_path, MODEL=town, ZONES=designed.outputs["ZONES"], BOUNDARY=boundary).meters
    )


def test_our_polygons_serve_as_an_existing_dma(run_step, town, designed, tmp_path):
    dmas = run_step("assess", MODEL=town, ZONES=designed.outputs["ZONES"], DMAS="memory:")["DMAS"]
    dmas.setSubsetString("dma = '2'")
    run_step("cluster", MODEL=town, MIN_CONNECTIONS=100, DMA_COUNT=3, EXISTING_DMAS=dmas, ZONES=tmp_path / "z.csv")
    assert {node for node, dma in read_zones(tmp_path / "z.csv").items() if dma == "2"} == designed.dmas["2"]


def test_points_in_another_crs_find_their_pipes(run_step, town, designed, tmp_path):
    given = {"MODEL": town, "CRS": "EPSG:32633", "ZONES": designed.outputs["ZONES"]}
    valves = run_step("assess", **given, CLOSED=designed.outputs["VALVES"], VALVES="memory:")["VALVES"]
    valves = run_step("native:retainfields", INPUT=valves, FIELDS=["tag"], OUTPUT="memory:")["OUTPUT"]
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    valves = run_step("native:reprojectlayer", INPUT=valves, TARGET_CRS=degrees, OUTPUT="memory:")["OUTPUT"]
    run_step("assess", **given, CLOSED=valves, VALVES=tmp_path / "v.csv")
    assert read_links(tmp_path / "v.csv") == designed.valves


def test_expressions_and_pressures_read_the_users_own_fields(run_step, town, designed, tmp_path):
    def with_field(layer, name, formula):
        return run_step("native:fieldcalculator", INPUT=layer, FIELD_NAME=name, FORMULA=formula, OUTPUT="memory:")[
            "OUTPUT"
        ]

    network = run_step("import_model", MODEL=town, NODES="memory:", PIPES="memory:")
    valve = min(designed.valves)
    run_step(
        "assess",
        NODES=with_field(network["NODES"], "needs", "if(kind = 'junction', 200, NULL)"),
        PIPES=with_field(network["PIPES"], "railway", f"if(id = '{valve}', 1, 0)"),
        ZONES=designed.outputs["ZONES"],
        CLOSED=designed.outputs["VALVES"],
        KEEP_OPEN="railway = 1",
        PRESSURE_FIELD="needs",
        DEFICIT_MARGIN=0,
        FAULTS=tmp_path / "faults.csv",
    )
    faults = read_rows(tmp_path / "faults.csv")
    assert {fault["kind"] for fault in faults} == {"constraint", "low pressure"}
    assert any(valve in fault["message"] and "locked open" in fault["message"] for fault in faults)


@pytest.mark.parametrize("expression", ["is_selected()", "overlay_intersects('railway')"])
def test_pipes_are_locked_from_the_map(run_step, qgis_project, town, designed, tmp_path, expression):
    network = run_step("import_model", MODEL=town, CRS="EPSG:32633", NODES="memory:", PIPES="memory:")
    pipes, valve = qgis_project.addMapLayer(network["PIPES"]), read_rows(designed.outputs["VALVES"])[0]
    pipes.selectByExpression(among([valve["link"]]))
    railway = qgis_project.addMapLayer(QgsVectorLayer("Polygon?crs=EPSG:32633", "railway", "memory"))
    crossing = QgsFeature()
    crossing.setGeometry(QgsGeometry.fromWkt(valve["WKT"]).buffer(1, 4))
    railway.dataProvider().addFeature(crossing)
    given = {"NODES": network["NODES"], "PIPES": pipes, "ZONES": designed.outputs["ZONES"]}
    run_step("screen", **given, KEEP_OPEN=expression, BOUNDARY=tmp_path / "b.csv")
    assert [row["link"] for row in read_rows(tmp_path / "b.csv") if "locked open" in row["reason"]] == [valve["link"]]


@pytest.mark.parametrize("text", ["link\n", "link", "Closed in May\n\nLINK\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_list_in_one_column_is_a_table(run_step, town, designed, tmp_path, text, encoding):
    valves = sorted(designed.valves) if text.endswith("\n") else []
    (tmp_path / "closed #1.csv").write_text(text + "\n".join(valves), encoding=encoding)
    outputs = run_step("assess", MODEL=town, ZONES=designed.outputs["ZONES"], CLOSED=tmp_path / "closed #1.csv")
    assert outputs["VALVE_COUNT"] == len(valves)


def test_a_stray_existing_valve_is_named_and_left_out(run_step, town, designed, tmp_path, feedback):
    points = [(read_rows(designed.outputs["VALVES"])[0]["WKT"], "near"), ("POINT (-9000 -9000)", "far")]
    valves = write_rows(tmp_path / "valves.csv", "WKT,note", points)
    run_step("screen", MODEL=town, ZONES=designed.outputs["ZONES"], EXISTING_VALVES=valves)
    assert "feature 2 at (-9000, -9000)" in feedback.textLog()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"MODEL": "nowhere.inp"}, "nowhere.inp"),
        ({"MIN_CONNECTIONS": 900, "MAX_CONNECTIONS": 800}, r"\(900\) is above the greatest \(800\)"),
        ({"DEMAND_PER_CONNECTION": 0}, "DEMAND_PER_CONNECTION is 0. Give a number above 0"),
        ({"MIN_PRESSURE": float("nan")}, "MIN_PRESSURE"),
        ({"KEEP_OPEN": "diameter >"}, r"KEEP_OPEN\) is no valid expression"),
        ({"KEEP_OPEN": "material = 'PVC'"}, "fields that do not exist: material. There are: .*diameter"),
        ({"MUST_CLOSE": "diameter"}, "not true or false"),
        ({"NO_BOUNDARY": "to_int(kind) > 1"}, "cannot be worked out"),
        ({"ONLY_EXISTING_VALVES": True}, "none is given"),
        ({"HYDRANTS": "id\nJ1"}, "no flow.*FIRE_FLOW"),
        ({"HYDRANTS": "id\nnobody", "FIRE_FLOW": 10}, "does not have: nobody"),
        ({"HYDRANTS": "WKT,id\nPOINT (-9000 0),H1", "FIRE_FLOW": 10}, r"H1 at \(-9000, 0\).*SNAP_DISTANCE"),
        ({"PRESSURE_FIELD": "needs"}, "no layer with that field"),
        ({"PRESSURE_NODES": "id,needs\nnobody,30"}, "not its field"),
        ({"EXISTING_DMAS": "id,dma\nnobody,A"}, "does not have: nobody"),
        ({"EXISTING_METERS": "link\nnowhere"}, "does not have: nowhere"),
        ({"PRICES": "diameter,meter\n100,5"}, "needs a header with .*'valve'"),
    ],
)
def test_bad_input_is_named_and_leaves_no_output(run_step, town, tmp_path, parameters, message):
    values = {"MODEL": town, **SIZES, **parameters}
    for name, value in parameters.items():
        if isinstance(value, str) and "\n" in value:
            values[name] = tmp_path / f"{name}.csv"
            values[name].write_text(value + "\n")
    (outputs := tmp_path / "outputs").mkdir()
    with pytest.raises(QgsProcessingException, match=message) as failure:
        run_step("design", **values, DMAS=outputs / "dmas.shp", REPORT=outputs / "report.html")
    assert "Traceback" not in str(failure.value)
    assert not list(outputs.iterdir())


@pytest.mark.parametrize("percent", [1, 40, 86])
def test_cancelling_leaves_the_old_outputs(run_step, town, tmp_path, feedback, percent):
    (tmp_path / "report.html").write_text("old")
    feedback.progressChanged.connect(lambda done: done >= percent and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run_step(
            "design",
            MODEL=town,
            **SIZES,
            **BRIEF_SEARCH,
            **QUICKLY,
            REPORT=tmp_path / "report.html",
            DMAS=tmp_path / "a.gpkg",
        )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
