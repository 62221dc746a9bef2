"""Design, edit by hand and assess again, through the dialogs as they open."""

from __future__ import annotations

import shutil
import zipfile

import pytest
from desktop import Browser, wait
from qgis.core import (
    QgsApplication,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize

from dma_partitioner.inputs.sample_town import sample_town

QUICKLY = {"DMA_COUNT": 4, "MIN_CONNECTIONS": 50, "METHOD": 3, "THREADS": 1}


@pytest.fixture
def model(tmp_path):
    """A town whose duration of three days is in the model alone."""
    (tmp_path / "work").mkdir()
    path = tmp_path / "work" / "Upton.inp"
    path.write_text(sample_town(150).replace("[END]", "[TIMES]\n Duration 72:00\n[END]"), encoding="utf-8")
    return path


def opening_values(step):
    created = QgsApplication.processingRegistry().createAlgorithmById(f"dma:{step}")
    return {each.name(): each.defaultValueForGui() for each in created.parameterDefinitions()}


def only_inlet(run):
    """The meter of a DMA that has no other."""
    dma = next(each["dma"] for each in run.layer("dmas").getFeatures() if each["meters"] == each["inlets"] == 1)
    return next(each for each in run.layer("meters").getFeatures() if each["dma_to"] == dma)


def add_valve(layer, point):
    feature = QgsFeature(layer.fields())
    feature.setGeometry(point)
    layer.startEditing()
    layer.beginEditCommand("add")
    layer.addFeature(feature)
    layer.endEditCommand()
    QgsApplication.processEvents()


def test_a_second_assessment_judges_the_layer_that_was_just_edited(desktop, model):
    desktop.dialog("design", MODEL=model, **QUICKLY)
    design, inlet = desktop.run, only_inlet(desktop.run)
    assert desktop.dialog("assess")[1]["HOLDS"] == 1
    for run in (desktop.run, design):
        add_valve(run.layer("valves"), inlet.geometry())
        assert desktop.message == ""
        given, results, _ = desktop.dialog("assess")
        assert (given["CLOSED"], results["HOLDS"]) == (run.layer("valves").id(), 0)


def test_the_dialogs_open_with_the_latest_design_or_import(desktop, model):
    desktop.dialog("sample_town", SIZE=100)
    for count in (2, 3):
        desktop.dialog("design", **{**QUICKLY, "DMA_COUNT": count})
    assert desktop.dialog("assess")[1]["DMA_COUNT"] == 3
    assert opening_values("design")["DMA_COUNT"] == opening_values("three_stages")["DMA_COUNT"] == 3
    desktop.dialog("import_model", MODEL=model)
    values = opening_values("assess")
    assert (values["PIPES"], values["MODEL"]) == (desktop.run.layer("pipes").id(), str(model))
    assert (values["ZONES"], values["CLOSED"], values["MIN_CONNECTIONS"]) == (None, None, 500)
    assert opening_values("import_model")["MODEL"] is None


def test_a_valve_dragged_onto_an_inlet_counts_there_and_is_named(desktop, model):
    desktop.dialog("design", MODEL=model, **QUICKLY)
    valves, inlet = desktop.run.layer("valves"), only_inlet(desktop.run)
    valve = next(valves.getFeatures())
    valves.dataProvider().changeGeometryValues({valve.id(): inlet.geometry()})
    _, results, log = desktop.dialog("assess")
    story = f"names {valve['link']} and lies on {inlet['link']}. Their place counts."
    assert results["HOLDS"] == 0
    assert story in log
    assert story in desktop.message


def test_a_valve_dragged_off_the_network_keeps_its_pipe_and_is_named(desktop, model):
    desktop.dialog("design", MODEL=model, **QUICKLY)
    valves = desktop.run.layer("valves")
    valve = next(valves.getFeatures())
    valves.dataProvider().changeGeometryValues({valve.id(): QgsGeometry.fromPointXY(QgsPointXY(9e4, 9e4))})
    panel = desktop.open_panel()
    assert desktop.live.figures["HOLDS"] == 1
    assert f"names {valve['link']} and lies on no pipe. The field counts." in panel.basis.text()


@pytest.mark.parametrize("imported", [False, True])
def test_later_steps_keep_the_model_and_the_pressure(desktop, model, imported, run_step):
    if imported:
        desktop.dialog("import_model", MODEL=model)
    designed = desktop.dialog("design", **QUICKLY, MIN_PRESSURE=15, **({} if imported else {"MODEL": model}))[1]
    given, results, log = desktop.dialog("assess")
    assert (given["MODEL"], given["MIN_PRESSURE"]) == (str(model), 15)
    assert results["LOWEST_PRESSURE"] == designed["LOWEST_PRESSURE"]
    for line in ("(MIN_PRESSURE): 15", "Upton.inp", "(CLOSED): Closed valves of 'Upton: design 1'"):
        assert line in log
    assert desktop.open_panel().basis.text() == "Checked for 15 m over 72 hours."
    assert run_step("cluster")["DMA_COUNT"] != 4  # A script is given nothing of the project.


def test_six_checks_leave_one_design_on_the_map_and_the_pipes_once(desktop, model):
    desktop.dialog("design", MODEL=model, **QUICKLY)
    add_valve(desktop.run.layer("valves"), only_inlet(desktop.run).geometry())
    for _ in range(5):
        desktop.dialog("assess")
    desktop.dialog("design", NODES=None, PIPES=None)
    assert [name for name, is_shown in desktop.groups().items() if is_shown] == ["Upton: design 7", "Upton"]
    assert len(desktop.groups()) == len(desktop.project.layerTreeRoot().children()) == 8
    shown = [layer.name() for layer in desktop.project.layerTreeRoot().checkedLayers()]
    assert shown == ["Meters", "Closed valves", "Zones", "DMAs", "Nodes", "Pipes"]


def test_a_failure_is_in_the_message_bar_and_ends_the_log(desktop, model):
    desktop.dialog("design", MODEL=model, **QUICKLY)
    assert desktop.message.startswith("The design holds: DMAs: 4.")
    add_valve(desktop.run.layer("valves"), only_inlet(desktop.run).geometry())
    _, results, log = desktop.dialog("assess")
    assert desktop.message.startswith("The design fails: Faults:")
    assert len(desktop.bar.items()) == 1
    assert "The design fails" in "\n".join(log.strip().splitlines()[-5:])
    with Browser() as opened:
        desktop.bar_button("Report").click()
    assert opened == [results["REPORT"]]
    desktop.bar_button("Edit").click()
    desktop.settle()
    assert desktop.panel.verdict.banner.text() == "The design fails"


def test_a_design_survives_saving_moving_and_the_loss_of_its_model(desktop, model, tmp_path):
    project = desktop.project
    designed = desktop.dialog("design", MODEL=model, MIN_PRESSURE=15, **QUICKLY)[1]
    counts = {layer.name(): layer.featureCount() for layer in project.mapLayers().values()}
    assert project.write(str(model.with_name("plan.qgz")))
    project.clear()
    moved = shutil.move(model.parent, tmp_path / "moved")
    assert project.read(str(moved / "plan.qgz"))
    assert {layer.name(): layer.featureCount() for layer in project.mapLayers().values()} == counts
    assert not any(layer.crs().isValid() for layer in project.mapLayers().values())
    assert opening_values("assess")["MODEL"] == str(moved / "Upton.inp")
    (moved / "Upton.inp").unlink()
    given, results, _ = desktop.dialog("assess")
    assert (given["MIN_PRESSURE"], results["LOWEST_PRESSURE"]) == (15, designed["LOWEST_PRESSURE"])
    assert desktop.open_panel().basis.text() == "Checked for 15 m over 72 hours."


def test_the_panel_draws_anew_the_layers_that_are_lost(desktop, model):
    designed = desktop.dialog("design", MODEL=model, **QUICKLY)[1]
    for layer in desktop.project.mapLayers().values():
        layer.dataProvider().truncate()
    desktop.open_panel()
    assert desktop.live.figures["COST"] == designed["COST"]
    assert desktop.run.layer("valves").featureCount() == designed["VALVE_COUNT"]
    assert desktop.run.layer("zones").featureCount() == desktop.live.scheme.network.node_count


def test_a_model_without_a_crs_gives_none_to_its_layers_or_the_project(desktop, model):
    desktop.dialog("import_model", MODEL=model)
    desktop.dialog("design", **QUICKLY)
    assert [layer.name() for layer in desktop.project.mapLayers().values() if layer.crs().isValid()] == []
    assert not desktop.project.crs().isValid()


def test_devices_are_labelled_only_when_zoomed_in_with_or_without_a_crs(desktop, model):
    for crs in (None, "EPSG:32633"):
        desktop.dialog("design", MODEL=model, NODES=None, PIPES=None, CRS=crs, **QUICKLY, REPORT=None)
        meters = desktop.run.layer("meters")
        first, counts = next(meters.getFeatures()).geometry().boundingBox(), []
        for reach in (5000, 20):
            settings = QgsMapSettings()
            settings.setLayers([meters])
            settings.setDestinationCrs(meters.crs())
            settings.setOutputSize(QSize(400, 400))
            settings.setExtent(first.buffered(reach))
            context = QgsExpressionContext()
            context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
            settings.setExpressionContext(context)
            job = QgsMapRendererSequentialJob(settings)
            job.start()
            job.waitForFinished()
            labels = job.takeLabelingResults()
            counts.append(len(labels.labelsWithinRect(settings.extent())))
        assert counts == [0, 1]


def test_the_map_moves_to_a_network_that_is_out_of_view(desktop, model):
    desktop.canvas.setExtent(QgsRectangle(9e5, 9e5, 9.1e5, 9.1e5))
    desktop.dialog("import_model", MODEL=model)
    assert desktop.canvas.extent().contains(desktop.run.layer("pipes").extent())


def test_the_report_is_named_for_the_network_and_aliases_fit_their_columns(desktop):
    desktop.dialog("sample_town", SIZE=100)
    report = desktop.dialog("design", **QUICKLY)[1]["REPORT"]
    with open(report, encoding="utf-8") as page:
        assert "<h1>Sample town</h1>" in page.read()
    layer = desktop.run.layer("meters")
    for column in layer.attributeTableConfig().columns():
        if column.name:
            assert column.width > desktop.fontMetrics().horizontalAdvance(layer.fields().field(column.name).alias())


def test_design_shows_only_the_settings_that_engineers_set(desktop):
    from dma_partitioner.layers.compat import ADVANCED

    step = QgsApplication.processingRegistry().algorithmById("dma:design")
    shown = [
        each.name() for each in step.parameterDefinitions() if not (each.flags() & ADVANCED or each.isDestination())
    ]
    assert shown[3:] == [
        "MIN_CONNECTIONS",
        "MAX_CONNECTIONS",
        "DMA_COUNT",
        "MIN_PRESSURE",
        "FIRE_FLOW",
        "EXISTING_VALVES",
    ]
    assert step.helpUrl().endswith("steps.md#design")


def test_a_batch_lists_its_reports(desktop):
    from processing.core.ProcessingResults import resultsList
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById("dma:design"), desktop)
    (getattr(dialog, "loadHTMLResults", None) or dialog.loadHtmlResults)({"REPORT": "first.html"}, 0)
    assert resultsList.getResults()[-1].filename == "first.html"


def test_the_panel_takes_up_a_design_of_release_1_0_0(desktop, top, tmp_path, monkeypatch):
    import processing

    with zipfile.ZipFile(top / "tests/released/1.0.0.zip") as archive:
        archive.extractall(tmp_path)
    assert desktop.project.read(str(tmp_path / "town.qgz"))
    old = {layer.name(): layer.featureCount() for layer in desktop.project.mapLayers().values()}
    monkeypatch.setattr(processing, "execAlgorithmDialog", lambda step, given: desktop.dialog(step[4:], **given))
    assert desktop.open_panel().live is None
    desktop.press("take_up")
    wait(lambda: desktop.live is not None and desktop.live.figures is not None)
    assert [desktop.live.figures[name] for name in ("HOLDS", "METER_COUNT", "COST")] == [1, 2, 21]
    assert not desktop.panel.buttons["take_up"].isVisible()
    desktop.open_panel()
    desktop.stroke("Switch", desktop.middle(min(desktop.live.scheme.closed)))
    desktop.settle()
    assert desktop.live.figures["COST"] == 30
    in_files = [layer for layer in desktop.project.mapLayers().values() if layer.providerType() == "ogr"]
    assert {layer.name(): layer.featureCount() for layer in in_files} == old
    assert sorted(layer.name() for layer in in_files if layer in desktop.project.layerTreeRoot().checkedLayers()) == [
        "Nodes",
        "Pipes",
    ]
