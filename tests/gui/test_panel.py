"""The panel, driven by real mouse events on a real canvas."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pytest
from desktop import LEFT, PLAIN, Browser
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtTest import QTest

from dma_partitioner.layers.package import open_package
from dma_partitioner.results.numbers import NUMBERS

QUICKLY = {"DMA_COUNT": 5, "MIN_CONNECTIONS": 50, "METHOD": 3, "EFFORT": 0, "THREADS": 1, "MIN_PRESSURE": 18}


@pytest.fixture
def town(desktop):
    desktop.dialog("sample_town", SIZE=200)
    desktop.dialog("design", **QUICKLY, REPORT=None)
    desktop.open_panel()
    return desktop


def cells(desktop, kind, field):
    layer = desktop.run.layer(kind)
    return [] if layer is None else sorted(str(feature[field]) for feature in layer.getFeatures())


def state(desktop):
    """What the layers say."""
    zones = {feature["id"]: feature["dma"] for feature in desktop.run.layer("zones").getFeatures()}
    return zones, cells(desktop, "valves", "link"), cells(desktop, "prvs", "link"), desktop.run.facts["locks"]


def fresh(desktop, run_step):
    kinds = {"NODES": "nodes", "PIPES": "pipes", "ZONES": "zones", "CLOSED": "valves", "REGULATED": "prvs"}
    given = {name: layer.id() for name, kind in kinds.items() if (layer := desktop.run.layer(kind)) is not None}
    results = run_step("assess", **given, MIN_PRESSURE=18, MIN_CONNECTIONS=50)
    return {name: results[name] for name in NUMBERS}


def shown(desktop):
    return {name: desktop.live.figures[name] for name in NUMBERS}


def colours(desktop):
    return {each["dma"]: each["colour"] for each in desktop.run.layer("dmas").getFeatures()}


def assert_neighbours_differ(desktop):
    """And the nodes are drawn in the colours of their polygons."""
    for one, other in combinations(desktop.run.layer("dmas").getFeatures(), 2):
        assert one["colour"] != other["colour"] or one.geometry().distance(other.geometry()) > 0.01
    dots = {each.value(): each.symbol().color().name() for each in desktop.run.layer("zones").renderer().categories()}
    assert all(dots[dma] == QColor(colour).darker(140).name() for dma, colour in colours(desktop).items())


def only_inlet(desktop):
    dma = next(each["dma"] for each in desktop.run.layer("dmas").getFeatures() if each["meters"] == each["inlets"] == 1)
    link = next(each["link"] for each in desktop.run.layer("meters").getFeatures() if each["dma_to"] == dma)
    return desktop.live.scheme.network.link_index[link]


def heart(scheme, zone):
    """The node of a zone that is farthest from every device."""
    xy, ends = (
        scheme.network.xy[scheme.zones.label == zone],
        scheme.network.xy[scheme.network.ends[list(scheme.boundary)].ravel()],
    )
    return xy[np.linalg.norm(xy[:, None] - ends, axis=2).min(axis=1).argmax()]


def across(scheme, zone):
    xy = scheme.network.xy[scheme.zones.label == zone]
    centre = xy[np.linalg.norm(xy - xy.mean(axis=0), axis=1).argmin()]
    return centre + np.array([20, -150]), centre + np.array([20, 150])


def test_opening_the_panel_changes_nothing_and_gives_the_steps_figures(desktop):
    results = desktop.dialog("design", **QUICKLY, REPORT=None)[1]
    reasons = cells(desktop, "meters", "reason")
    desktop.open_panel()
    assert shown(desktop) == pytest.approx({name: results[name] for name in NUMBERS}, abs=1e-4)
    assert cells(desktop, "meters", "reason") == reasons
    assert not desktop.run.layer("zones").isEditable()


def test_a_switch_shows_no_old_verdict_then_the_faults_and_undoes(town):
    before, link, panel = state(town), only_inlet(town), town.panel
    town.stroke("Switch", town.middle(link))
    assert (panel.verdict.banner.text(), panel.verdict.cells["COST"][0].text()) == ("Checking…", "–")
    assert (panel.table.item(0, 0).text(), town.message) == ("Not checked", "")
    town.settle()
    assert panel.verdict.banner.text() == "The design fails"
    assert [panel.verdict.cells[name][1].text() for name in ("COST", "METER_COUNT")] == ["−9", "−1"]
    assert town.run.layer("faults").featureCount() == town.live.figures["FAULT_COUNT"] > 0

    row = panel.faults.topLevelItem(0)
    row.setExpanded(True)
    width = town.canvas.extent().width()
    QTest.mouseClick(panel.faults.viewport(), LEFT, PLAIN, panel.faults.visualItemRect(row.child(0)).center())
    fault = next(town.run.layer("faults").getFeatures()).geometry().asPoint()
    assert town.canvas.extent().center().distance(fault) < 1
    assert town.canvas.extent().width() < width / 4

    town.activeLayer().undoStack().undo()
    assert town.run.layer("faults").featureCount() == 0
    town.settle()
    assert (state(town), panel.verdict.banner.text(), panel.faults.topLevelItemCount()) == (
        before,
        "The design holds",
        0,
    )
    town.press("redo")
    town.settle()
    assert panel.verdict.banner.text() == "The design fails"


def test_a_click_beside_the_boundary_is_refused_and_leaves_nothing_to_undo(town):
    town.stroke("Switch", heart(town.live.scheme, 0))
    assert "No boundary pipe is there" in town.panel.note.text()
    assert not town.panel.tools.undo.isEnabled()
    assert town.live.figures is not None


@pytest.mark.parametrize("tool", ["Paint", "Lasso"])
def test_painted_nodes_change_their_dma_and_the_polygons_follow(town, tool):
    scheme = town.live.scheme
    network, (home, taken) = scheme.network, scheme.network.ends[min(scheme.closed)]
    start, end = network.xy[home], network.xy[taken]
    step = end - start
    side = 0.3 * np.array([-step[1], step[0]])
    town.stroke(tool, start, *([end] if tool == "Paint" else [end + 0.3 * step + side, end + 0.3 * step - side]))
    town.settle()
    name = scheme.zones.names[scheme.zones.label[home]]
    assert state(town)[0][network.node_ids[taken]] == name
    assert scheme.ids([min(scheme.closed)])[0] not in cells(town, "valves", "link")
    spot = QgsGeometry.fromPointXY(QgsPointXY(*end))
    assert [each["dma"] for each in town.run.layer("dmas").getFeatures() if each.geometry().intersects(spot)] == [name]
    assert cells(town, "meters", "link") == sorted(scheme.ids(town.live.scheme.meters))


@pytest.mark.parametrize("by_clicks", [False, True])
def test_a_merge_keeps_the_first_name_and_every_colour(town, by_clicks):
    scheme = town.live.scheme
    one, other = scheme.network.ends[min(scheme.closed)]
    before = colours(town)
    for places in [[one], [other]] if by_clicks else [[one, other]]:
        town.stroke("Merge", *scheme.network.xy[places])
    town.settle()
    del before[scheme.zones.names[scheme.zones.label[other]]]
    assert colours(town) == before


def test_neighbours_of_one_colour_differ_after_improve(town):
    scheme, zones = town.live.scheme, town.run.layer("zones")
    town.stroke("Split", *across(scheme, np.bincount(scheme.zones.label).argmax()))
    town.settle()
    zones.beginEditCommand("All alike")
    for node in zones.allFeatureIds():
        zones.changeAttributeValue(node, zones.fields().lookupField("colour"), "teal")
    zones.endEditCommand()
    town.settle()
    assert_neighbours_differ(town)
    before = colours(town)
    town.press("improve")
    town.settle()
    assert zones.undoStack().undoText() == "Improve"
    assert_neighbours_differ(town)
    assert "teal" in set(before.values()) & set(colours(town).values())


def test_a_geopackage_keeps_the_colours_of_the_map(town, tmp_path):
    scheme = town.live.scheme
    town.stroke("Split", *across(scheme, np.bincount(scheme.zones.label).argmax()))
    town.settle()
    before = colours(town)
    town.panel.commands.save(str(tmp_path / "plan.gpkg"))
    town.settle()
    open_package(tmp_path / "plan.gpkg", town.project)
    town.settle()
    assert colours(town) == before
    assert_neighbours_differ(town)


def test_a_split_is_mended_and_discarding_the_edits_restores_all(town):
    before, scheme = state(town), town.live.scheme
    town.stroke("Split", *across(scheme, np.bincount(scheme.zones.label).argmax()))
    town.settle()
    meters = town.live.figures["METER_COUNT"]
    assert cells(town, "dmas", "dma") == list("123456")
    assert "6" in [each.value() for each in town.run.layer("zones").renderer().categories()]
    town.press("mend")
    town.settle()
    assert town.live.figures["HOLDS"] == 1
    assert town.live.figures["METER_COUNT"] < meters
    assert town.activeLayer().undoStack().undoText() == "Mend"
    town.run.layer("zones").rollBack()
    town.settle()
    assert (state(town), town.live.figures["DMA_COUNT"], cells(town, "dmas", "dma")) == (before, 5, list("12345"))


def test_locks_show_refuse_edits_and_outlast_improve(town):
    scheme = town.live.scheme
    valve, *others = sorted(scheme.closed)
    for link in others:
        town.stroke("Switch", town.middle(link))
    town.stroke("Lock", town.middle(valve))
    town.stroke("Lock", heart(scheme, 0))
    town.settle()
    assert len(town.panel.locks.bands) == 2
    town.stroke("Switch", town.middle(valve))
    assert "is locked" in town.panel.note.text()
    cost, zones = town.live.figures["COST"], state(town)[0]
    town.press("improve")
    town.settle()
    assert town.live.figures["COST"] < cost
    assert valve in town.live.scheme.closed
    assert {node for node, dma in state(town)[0].items() if dma == "1"} == {
        node for node in zones if zones[node] == "1"
    }


def test_locks_outlast_an_assessment_with_other_settings(town):
    town.stroke("Lock", heart(town.live.scheme, 0))
    town.dialog("assess", MIN_PRESSURE=21, REPORT=None)
    town.settle()
    assert (town.live.run.title, town.live.scheme.locks.dmas) == ("Sample town: assessment 2", {"1"})
    assert town.panel.basis.text().startswith("Checked for 21 m")


def test_an_edit_stops_a_search(town):
    town.press("improve")
    town.stroke("Switch", town.middle(min(town.live.scheme.closed)))
    assert "'Improve' was stopped" in town.panel.note.text()
    town.settle()
    assert town.activeLayer().undoStack().count() == 1


def test_an_inlet_gets_a_reducing_valve_and_loses_it(town, run_step):
    link = only_inlet(town)
    town.press("Regulate")
    town.panel.tools.setting.setValue(12)
    town.stroke("Regulate", town.middle(link))
    town.settle()
    assert (cells(town, "prvs", "setting"), town.live.figures["HOLDS"]) == (["12.0"], 0)
    assert shown(town) == fresh(town, run_step)
    town.stroke("Regulate", town.middle(link))
    town.settle()
    assert (cells(town, "prvs", "link"), town.live.figures["HOLDS"]) == ([], 1)


def test_mend_raises_a_reducing_valve_that_is_too_low_and_says_so(town, run_step):
    town.press("Regulate")
    town.panel.tools.setting.setValue(12)
    town.stroke("Regulate", town.middle(only_inlet(town)))
    town.press("mend")
    town.settle()
    assert (town.live.figures["HOLDS"], shown(town)) == (1, fresh(town, run_step))
    assert f"raised from 12.0 to {cells(town, 'prvs', 'setting')[0]} m" in town.panel.note.text()
    town.press("undo")
    town.settle()
    assert (cells(town, "prvs", "setting"), town.live.figures["HOLDS"], town.panel.note.text()) == (["12.0"], 0, "")


def test_a_regulated_design_is_one_of_the_project_and_keeps_its_valves(town):
    results = town.dialog("regulate", MAX_PRVS=2, REPORT=None)[1]
    town.settle()
    assert town.live.run.title == "Sample town: regulated design 2"
    assert town.live.figures["PRV_COUNT"] == results["PRV_COUNT"] > 0
    assert town.live.figures["LEAKAGE_SAVED"] == pytest.approx(results["LEAKAGE_SAVED"], abs=1e-3)
    assert "Leakage saved" in town.message
    assert town.dialog("assess", REPORT=None)[1]["PRV_COUNT"] == town.run.layer("prvs").featureCount()
    assert town.run.layer("prvs").featureCount() == results["PRV_COUNT"]


def test_the_tools_work_on_a_map_in_another_crs(town):
    link, degrees = min(town.live.scheme.closed), QgsCoordinateReferenceSystem("EPSG:4326")
    place = QgsCoordinateTransform(town.live.basis.crs, degrees, town.project).transform(QgsPointXY(*town.middle(link)))
    town.canvas.setDestinationCrs(degrees)
    town.stroke("Switch", (place.x(), place.y()))
    assert link in town.live.scheme.meters


def test_a_valve_added_or_dragged_by_hand_snaps_to_its_pipe_in_one_step(town):
    layer, inlet, scheme = town.run.layer("valves"), only_inlet(town), town.live.scheme
    links, name, old = cells(town, "valves", "link"), scheme.ids([inlet])[0], next(layer.getFeatures())
    beside = QgsGeometry.fromPointXY(QgsPointXY(*(town.middle(inlet) + np.array([9, 12]))))
    new = QgsFeature(layer.fields())
    new.setGeometry(beside)
    layer.startEditing()
    for change, left in (
        (lambda: layer.addFeature(new), links),
        (lambda: layer.changeGeometry(old.id(), beside), set(links) - {old["link"]}),
    ):
        layer.beginEditCommand("by hand")
        change()
        layer.endEditCommand()
        town.settle()
        assert cells(town, "valves", "link") == sorted([*left, name])
        assert (town.live.figures["HOLDS"], town.live.doubts) == (0, [])
        layer.undoStack().undo()
        town.settle()
        assert (cells(town, "valves", "link"), town.live.figures["HOLDS"]) == (links, 1)
    assert layer.editFormConfig().suppress() == 1


def test_hand_edits_of_the_network_count_and_broken_zones_are_named(town, run_step):
    pipes, zones, scheme = town.run.layer("pipes"), town.run.layer("zones"), town.live.scheme
    pipe = next(each for each in pipes.getFeatures() if each["id"] == scheme.ids([only_inlet(town)])[0])
    before = shown(town)
    pipes.startEditing()
    pipes.changeAttributeValue(pipe.id(), pipes.fields().lookupField("diameter"), 50)
    town.settle()
    assert before != shown(town) == fresh(town, run_step)
    zones.startEditing()
    node = next(zones.getFeatures())
    zones.changeAttributeValue(node.id(), zones.fields().lookupField("dma"), None)
    town.settle()
    assert town.panel.verdict.banner.text() == "The design cannot be checked"
    assert node["id"] in town.panel.basis.text()
    town.press("undo")
    town.settle()
    assert shown(town) == fresh(town, run_step)


def test_a_layer_that_the_user_removes_comes_back_with_the_edited_design(town):
    town.stroke("Switch", town.middle(min(town.live.scheme.closed)))
    town.settle()
    before, figures = state(town), shown(town)
    for kind in ("valves", "zones"):
        town.project.removeMapLayer(town.run.layer(kind).id())
        town.settle()
        assert (state(town), shown(town)) == (before, figures)


def test_the_project_keeps_unsaved_edits_and_locks(town, tmp_path):
    scheme = town.live.scheme
    town.stroke("Merge", *scheme.network.xy[scheme.network.ends[min(scheme.closed)]])
    town.stroke("Lock", town.middle(min(town.live.scheme.meters)))
    before = state(town)
    assert town.project.write(str(tmp_path / "plan.qgz"))  # While the check still runs.
    town.project.clear()
    assert town.project.read(str(tmp_path / "plan.qgz"))
    town.settle()
    assert (state(town), town.live.figures["DMA_COUNT"], town.run.layer("dmas").featureCount()) == (before, 4, 4)


def test_a_name_with_quotes_and_tags_stays_text(town):
    zones, name = town.run.layer("zones"), "<b>it's</b> [% 1 %]"
    inlet = only_inlet(town)
    old = next(
        each["dma_to"]
        for each in town.run.layer("meters").getFeatures()
        if each["link"] == town.live.scheme.ids([inlet])[0]
    )
    place = town.middle(inlet)
    zones.startEditing()
    for node in [each.id() for each in zones.getFeatures() if each["dma"] == old]:
        zones.changeAttributeValue(node, zones.fields().lookupField("dma"), name)
    town.stroke("Switch", place)  # It waits until the layers are read.
    town.settle()
    assert town.panel.faults.topLevelItem(0).text(0).startswith(f"DMA {name}: cut off")
    assert name in cells(town, "dmas", "dma")


def test_edits_leave_the_steps_files_alone(desktop, tmp_path):
    names = {"ZONES": "zones.shp", "VALVES": "valves.gpkg", "METERS": "meters.geojson", "DMAS": "dmas.gpkg"}
    desktop.dialog("sample_town", SIZE=200)
    files = {
        name: QgsProcessingOutputLayerDefinition(str(tmp_path / file), desktop.project) for name, file in names.items()
    }
    desktop.dialog("design", **QUICKLY, **files, REPORT=None)

    def stored():
        layers = (QgsVectorLayer(str(tmp_path / file)) for file in names.values())
        return [[each.attributes() for each in layer.getFeatures()] for layer in layers]

    before, scheme = stored(), desktop.open_panel().live.scheme
    desktop.stroke("Merge", *scheme.network.xy[scheme.network.ends[min(scheme.closed)]])
    assert "files stay as they were" in desktop.panel.note.text()
    desktop.settle()
    desktop.run.layer("zones").commitChanges()
    assert len(set(state(desktop)[0].values())) == desktop.run.layer("dmas").featureCount() == 4
    assert stored() == before


def test_the_table_compares_a_design_with_its_edited_copy(town):
    first, before = town.run, state(town)
    town.panel.tabs.setCurrentIndex(1)
    town.press("copy")
    town.panel.tabs.setCurrentIndex(0)
    town.settle()
    town.stroke("Switch", town.middle(only_inlet(town)))
    town.settle()
    table = town.panel.table
    assert [table.item(0, column).text() for column in range(table.columnCount())] == ["Holds", "Fails"]
    town.panel.tabs.setCurrentIndex(1)
    QTest.mouseClick(table.viewport(), LEFT, PLAIN, table.visualItemRect(table.item(0, 0)).center())
    town.settle()
    assert (town.live.run, state(town), town.live.figures["HOLDS"]) == (first, before, 1)
    assert list(town.groups().values()) == [False, True, True]
    town.project.layerTreeRoot().removeChildNode(first.group)
    town.settle()
    assert town.live.figures["HOLDS"] == 0


def test_undo_goes_to_the_design_that_is_shown(town):
    first = town.run
    town.stroke("Switch", town.middle(only_inlet(town)))
    town.settle()
    town.press("copy")
    town.settle()
    assert town.run != first
    assert town.activeLayer() is town.run.layer("zones")
    town.panel.chooser.activated.emit(0)
    town.settle()
    assert town.activeLayer() is first.layer("zones")


def test_an_edit_of_a_hidden_design_shows_it(town):
    first = town.run
    town.stroke("Switch", town.middle(only_inlet(town)))
    town.settle()
    town.press("copy")
    town.settle()
    first.layer("zones").undoStack().undo()
    town.settle()
    assert (town.live.run, list(town.groups().values())) == (first, [False, True, True])


def test_the_design_on_the_map_follows_one_that_is_removed(town):
    first = town.run
    for _ in range(2):
        town.press("copy")
        town.settle()
    last = town.run
    first.group.setItemVisibilityChecked(True)
    last.make_current()
    town.project.layerTreeRoot().removeChildNode(last.group)
    town.settle()
    assert town.live.run == first


@pytest.mark.parametrize("way", ["copy", "open", "remove"])
def test_a_steps_verdict_leaves_the_bar_with_its_design(town, tmp_path, way):
    town.panel.commands.save(str(tmp_path / "plan.gpkg"))
    town.settle()
    assert town.message.startswith("The design holds")
    if way == "copy":
        town.press("copy")
    elif way == "open":
        town.panel.open_package(tmp_path / "plan.gpkg")
    else:
        town.project.layerTreeRoot().removeChildNode(town.run.group)
    town.settle()
    assert town.message == ""


def test_the_report_is_of_the_edited_design_and_has_the_reasons(town):
    town.stroke("Switch", town.middle(min(town.live.scheme.closed)))
    with Browser() as opened:
        town.press("report")
        town.settle()
    assert opened[0] in town.panel.note.text()
    with open(opened[0], encoding="utf-8") as page:
        assert "Service would also hold with this pipe closed" in page.read()


def test_without_a_browser_the_user_is_told_where_the_page_is(desktop):
    if QgsApplication.platformName() != "offscreen":
        pytest.skip("This platform may have a browser.")
    report = desktop.dialog("design", **QUICKLY)[1]["REPORT"]
    desktop.bar_button("Report").click()
    assert desktop.message == f"Report: No browser could be started. Open {report} yourself."
    desktop.open_panel()
    for button, page in (("report", "design-1.html"), ("help", "panel")):
        desktop.press(button)
        desktop.settle()
        assert desktop.panel.note.text().startswith("No browser")
        assert page in desktop.panel.note.text()


def test_a_geopackage_holds_the_design_with_styles_locks_and_settings(town, tmp_path):
    path = tmp_path / "plan.gpkg"
    town.stroke("Switch", town.middle(min(town.live.scheme.closed)))
    town.stroke("Lock", heart(town.live.scheme, 1))
    town.settle()
    before, figures = state(town), shown(town)
    town.panel.commands.save(str(path))
    town.settle()
    assert town.panel.note.text() == "Saved as plan.gpkg."
    town.project.clear()
    open_package(path, town.project)
    town.settle()
    assert (state(town), shown(town)) == (before, pytest.approx(figures))
    assert town.panel.basis.text().startswith("Checked for 18 m")

    layer = town.project.addMapLayer(QgsVectorLayer(f"{path}|layername=dmas", "Mine"))
    assert [each.value() for each in layer.renderer().categories()[:5]] == list("12345")
    town.panel.commands.save(str(path))
    assert "would overwrite Mine" in town.panel.note.text()


def test_after_200_random_edits_the_panel_agrees_with_assess(town, run_step):
    random, history, at, made = np.random.default_rng(13), [state(town)], 0, 0
    xy, stack = town.live.scheme.network.xy, town.run.layer("zones").undoStack()
    while made < 200:
        if town.live.scheme is None:
            town.settle()
        scheme, tool = (
            town.live.scheme,
            random.choice(
                ["Switch"] * 3 + ["undo"] * 3 + ["redo"] * 2 + ["Paint", "Lasso", "Merge", "Split", "Lock", "Regulate"]
            ),
        )
        link = random.choice(sorted(scheme.boundary) or [0])
        start, end = xy[scheme.network.ends[link]]
        if tool in ("undo", "redo"):
            town.press(tool)
            made, at = made + (stack.index() != at), stack.index()
            assert state(town) == history[at]
            continue
        places = {
            "Paint": [start, end, end + random.normal(0, 150, 2)],
            "Lasso": [start, *(end + random.normal(0, 250, (3, 2)))],
            "Merge": [start, end],
            "Split": across(scheme, random.integers(scheme.zones.count)),
        }
        town.stroke(tool, *places.get(tool, [town.middle(link)]))
        if stack.index() > at:
            made, at, history = made + 1, at + 1, [*history[: at + 1], state(town)]
            if made % 10 == 0:
                town.settle()
                assert shown(town) == fresh(town, run_step)
                assert_neighbours_differ(town)
        QgsApplication.processEvents()
    town.settle()
    assert shown(town) == fresh(town, run_step)
    assert cells(town, "dmas", "dma") == sorted(set(state(town)[0].values()))
    assert cells(town, "meters", "link") == sorted(town.live.scheme.ids(town.live.scheme.meters))
