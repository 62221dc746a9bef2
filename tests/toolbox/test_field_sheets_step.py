"""The step that makes the field sheets, read back from its PDF with poppler's tools."""

import re
import shutil
import subprocess
from html import unescape
from itertools import combinations

import pytest
from grids import grid_text
from outcomes import read_rows, write_rows
from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsFillSymbol,
    QgsLayoutExporter,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop
from qgis.PyQt.QtGui import QImage

from dma_partitioner import assess_dmas

CLOSED = [*(f"h2_{y}" for y in range(1, 6)), *(f"v{x}_2" for x in (1, 2, 4, 5))]
ODD_NAMES = ["<b>Hill</b> &amp; dale", "[% 6*7 %]", 'O\'Neil "x" $CURRENT_DATE', "@atlas_pagename"]


def inputs(folder, names=("1", "2", "3", "4"), closed=CLOSED, model="grid.inp"):
    (folder / model).write_text(grid_text(daily=True, head=95))
    zones = [(f"{x}_{y}", names[x // 3 + 2 * (y // 3)]) for x in range(6) for y in range(6)]
    return {
        "MODEL": str(folder / model),
        "ZONES": str(write_rows(folder / "zones.csv", "id,dma", [*zones, ("R", names[0])])),
        "CLOSED": str(write_rows(folder / "closed.csv", "link", closed)) if closed else None,
        "SHEETS": str(folder / "sheets.pdf"),
    }


def poppler(tool, *arguments):
    if shutil.which(tool) is None:
        pytest.skip("Reading a PDF needs poppler-utils.")
    return subprocess.run([tool, *map(str, arguments)], capture_output=True, check=True, text=True).stdout


def pages_of(pdf):
    return [" ".join(page.split()) for page in poppler("pdftotext", "-raw", pdf, "-").split("\f")[:-1]]


@pytest.mark.parametrize(
    ("settings", "paper", "unit"), [({}, "A4", "L/s"), ({"UNITS": 2}, "letter", "gpm"), ({"PAPER": 2}, "letter", "L/s")]
)
def test_every_dma_has_its_sheet_and_no_word_covers_another(run_step, tmp_path, settings, paper, unit):
    given = inputs(tmp_path)
    outputs = run_step("field_sheets", **given, **settings, STAGES=tmp_path / "stages.csv")
    stages, pages = read_rows(outputs["STAGES"]), pages_of(outputs["SHEETS"])
    assert sorted(row["link"] for row in stages) == sorted(CLOSED)
    assert {int(row["stage"]) for row in stages} == set(range(1, outputs["STAGE_COUNT"] + 1))
    assert f"({paper})" in poppler("pdfinfo", outputs["SHEETS"])
    assert pages[0].startswith("Overview")
    for dma in "1234":
        own = [page for page in pages if page.startswith(f"DMA {dma}")]
        for valve in (row for row in stages if dma in (row["dma_from"], row["dma_to"])):
            assert re.search(rf"\b{valve['tag']}\b", own[0].partition("V valve to close")[0])
            assert f"{valve['tag']} {valve['stage']} Find or fit, close {valve['link']}" in " ".join(own)
        for part in (f"Expect ({unit})", "Must fall", "critical", "Pipes to flush", "in an emergency"):
            assert part in " ".join(own)
    for page in poppler("pdftotext", "-bbox", outputs["SHEETS"], "-").split("<page")[1:]:
        found = re.findall(r'xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(\w.*?)<', page)
        words = [(*map(float, box), unescape(word)) for *box, word in found]
        assert words
        for one, other in combinations(words, 2):
            across, down = (min(one[at + 2], other[at + 2]) - max(one[at], other[at]) for at in (0, 1))
            assert min(across, down) < 2, (one, other)


def test_python_gives_the_same_stages_and_loggers(run_step, tmp_path):
    given = {**inputs(tmp_path), "SHEETS": None}
    outputs = run_step("field_sheets", **given, STAGES="memory:", LOGGERS="memory:")
    design = assess_dmas(
        given["MODEL"], zones={row["id"]: row["dma"] for row in read_rows(given["ZONES"])}, closed=CLOSED
    )
    for name, rows, key in (("STAGES", design.stages, "link"), ("LOGGERS", design.loggers, "node")):
        found = [(each["stage"], each[key], each["p_min"]) for each in outputs[name].getFeatures()]
        assert found == [(row["stage"], row[key], row["p_min"]) for row in rows] != []


def test_markup_and_expressions_in_names_stay_text(run_step, tmp_path):
    given = inputs(tmp_path, ODD_NAMES, model="[% 5*5 %].inp")
    given["CLOSED"] = write_rows(tmp_path / "closed.csv", "link,asset", [(link, "<i>[%2*4%]</i>") for link in CLOSED])
    pages = pages_of(run_step("field_sheets", **given)["SHEETS"])
    for name in ODD_NAMES:
        assert any(page.startswith(name) for page in pages)
        assert name in pages[0].partition("Order of work")[0]
    assert all("[% 5*5 %]" in page for page in pages)
    assert "<i>[%2*4%]</i>" in pages[1]


def test_a_design_that_fails_writes_nothing(run_step, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"The design fails.*cut off"):
        run_step("field_sheets", **inputs(tmp_path, closed=[*CLOSED, "h2_0"]), STAGES=tmp_path / "stages.csv")
    assert not [*tmp_path.glob("*.pdf"), *tmp_path.glob("stages*")]


def test_a_design_without_valves_still_has_sheets(run_step, feedback, tmp_path):
    outputs = run_step("field_sheets", **inputs(tmp_path, closed=()), STAGES="memory:")
    assert outputs["STAGES"].featureCount() == 0
    assert "closes no valve" in feedback.textLog()
    assert "closes no valve" in pages_of(outputs["SHEETS"])[0]


def blue_share(image):
    colours = [image.pixelColor(x, y) for x in range(image.width()) for y in range(image.height())]
    return sum(colour.blue() > colour.red() + 50 for colour in colours) / len(colours)


def test_the_desktop_gets_a_layout_over_its_base_map_that_survives_saving(
    desktop, qgis_project, feedback, tmp_path, monkeypatch
):
    monkeypatch.setattr(utils, "iface", desktop)
    lake = write_rows(tmp_path / "lake.csv", "WKT,name", [("POLYGON ((-1 -1, 1 -1, 1 1, -1 1, -1 -1))", "lake")])
    base = QgsVectorLayer(f"{lake.as_uri()}?wktField=WKT&crs=EPSG:4326", "Lake", "delimitedtext")
    base.renderer().setSymbol(QgsFillSymbol.createSimple({"color": "#0000ff"}))
    qgis_project.addMapLayer(base)
    context, loop, ends = QgsProcessingContext(), QEventLoop(), []
    context.setProject(qgis_project)
    loaded = {name: QgsProcessingOutputLayerDefinition("memory:", qgis_project) for name in ("STAGES", "LOGGERS")}
    step = QgsApplication.processingRegistry().algorithmById("dma:field_sheets")
    task = QgsProcessingAlgRunnerTask(step, {**inputs(tmp_path), "CRS": "EPSG:3857", **loaded}, context, feedback)
    task.executed.connect(lambda *end: (ends.append(end), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert ends[0][0], feedback.textLog()
    assert ends[0][1]["STAGE_COUNT"] > 1

    from processing.gui.Postprocessing import handleAlgorithmResults

    handleAlgorithmResults(step, context, feedback)
    assert all(qgis_project.mapLayersByName(name)[0].labelsEnabled() for name in ("Stages", "Loggers"))
    qgis_project.write(str(tmp_path / "project.qgz"))
    qgis_project.clear()
    qgis_project.read(str(tmp_path / "project.qgz"))
    (layout,) = qgis_project.layoutManager().printLayouts()
    assert layout.itemById("scale").linkedMap() == layout.itemById("north").linkedMap() == layout.itemById("map")
    assert layout.atlas().beginRender()
    assert layout.atlas().seekTo(1)
    assert blue_share(QgsLayoutExporter(layout).renderPageToImage(0, dpi=10)) > 0.2
    assert layout.itemById("title").currentText().startswith("DMA ")
    assert len(layout.itemById("devices table").multiFrame().contents()) > 3
    layout.atlas().endRender()
    poppler("pdftoppm", "-png", "-r", 10, "-singlefile", tmp_path / "sheets.pdf", tmp_path / "page")
    assert blue_share(QImage(str(tmp_path / "page.png"))) > 0.2
