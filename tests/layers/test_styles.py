"""Styles draw every feature in real QGIS, and need no file of the plugin."""

from __future__ import annotations

import re

import pytest
from results_cases import village

from dma_partitioner.results.outputs import Results, boundary_table
from dma_partitioner.results.palette import ALARM, WATER

NAMES = ('it\'s "A"', "[% 1 %]", "C", "D")


@pytest.fixture(scope="module")
def tables():
    from dma_partitioner.design.regulation import regulate
    from dma_partitioner.design.steps import screen
    from dma_partitioner.inputs.inp.tabulate import tables_of
    from dma_partitioner.layers.network_layers import node_table, pipe_table

    design = village(names=NAMES, trunk_expression=["P1", "P2"])
    results, rows = Results(design), tables_of(design.network)
    return {
        **{kind: getattr(results, kind) for kind in ("dmas", "zones", "meters", "valves", "flush", "mains")},
        "prvs": Results(
            regulate(design.request.changed(closed=[row["link"] for row in results.valves.records()]))
        ).prvs,
        "faults": Results(village(closed=("P10",))).faults,
        "boundary": boundary_table(design.network, design.zones, screen(design.request)[0]),
        "nodes": node_table(rows),
        "pipes": pipe_table(rows),
    }


def styled(table, kind):
    from qgis.core import QgsMemoryProviderUtils

    from dma_partitioner.layers import sinks
    from dma_partitioner.layers.styles import apply_style
    from dma_partitioner.progress import SILENT

    layer = QgsMemoryProviderUtils.createMemoryLayer(kind, sinks.fields_of(table), sinks.WKB_TYPES[table.geometry])
    sinks.fill(layer.dataProvider(), table, SILENT)
    layer.updateExtents()
    apply_style(layer, kind)
    return layer


def colours_drawn(layer):
    from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings, QgsRectangle
    from qgis.PyQt.QtCore import QSize

    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(QgsRectangle(-300, -700, 3000, 800))
    settings.setOutputSize(QSize(220, 100))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return {image.pixelColor(x, y).name() for x in range(220) for y in range(100)}


def test_each_kind_is_drawn(qgis_app, tables):
    for kind, table in tables.items():
        assert len(colours_drawn(styled(table, kind))) > 2, kind


def test_each_dma_has_its_own_colour_and_a_label_whatever_its_name(qgis_app, tables):
    layer = styled(tables["dmas"], "dmas")
    categories = layer.renderer().categories()
    drawn = {category.value(): category.symbol().color().name() for category in categories[:-1]}
    assert set(drawn) == set(NAMES)
    assert drawn == dict(zip(tables["dmas"].values("dma"), tables["dmas"].values("colour")))
    assert layer.labelsEnabled()
    assert layer.labeling().settings().fieldName == "dma"


@pytest.mark.parametrize(("limit", "striped"), [(5, {"A", "B", "C"}), (0, set())])
def test_dmas_that_are_not_measured_are_striped(qgis_app, limit, striped):
    table = Results(village(max_balance_error=limit)).dmas
    layer = styled(table, "dmas")
    marked = {
        each.value(): each.label() for each in layer.renderer().categories() if each.symbol().symbolLayerCount() > 1
    }
    assert marked == {dma: f"{dma} (not measured)" for dma in striped}


@pytest.mark.parametrize(("kind", "colour"), [("meters", WATER), ("valves", ALARM)])
def test_a_saved_style_carries_its_symbols(qgis_app, tables, kind, colour, tmp_path):
    path = tmp_path / "style.qml"
    styled(tables[kind], kind).saveNamedStyle(str(path))
    assert "base64:" in path.read_text()
    assert not re.search(r"\.svg", path.read_text())

    reopened = styled(tables[kind], "nodes")
    assert reopened.loadNamedStyle(str(path))[1]
    assert colour in colours_drawn(reopened)
