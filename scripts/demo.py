"""Design and regulate the sample town as a user of QGIS would, and save the project and map. Run scripts/demo."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRectangle,
    QgsReferencedRectangle,
)
from qgis.PyQt.QtCore import QSize

import dma_partitioner
from dma_partitioner.inputs.sample_town import DEFAULT_NODES

PICTURE_PIXELS = 1600
PICTURE_DPI = 130
MARGIN = 1.06


class PrintedFeedback(QgsProcessingFeedback):
    def pushInfo(self, info: str) -> None:
        if not info.startswith("Results:"):
            print(info, flush=True)

    def pushWarning(self, warning: str) -> None:
        print(f"Warning: {warning}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/demo", description="Design the sample town in QGIS.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--size", type=int, default=DEFAULT_NODES, help="the number of nodes")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)

    results = design_town(folder, arguments.size)
    project = QgsProject.instance()
    extent = frame(project)
    if not project.write(str(folder / "town.qgz")):
        sys.exit(project.error())
    draw_map(project, extent, folder / "map.png")
    print(
        f"\n{results['DMA_COUNT']} DMAs, {results['METER_COUNT']} meters and {results['VALVE_COUNT']} closed valves. "
        f"The lowest pressure is {results['LOWEST_PRESSURE']:.1f} m.\n"
        f"{results['PRV_COUNT']} pressure-reducing valves save {results['LEAKAGE_SAVED']:.1%} of the leakage.\n"
        f"  QGIS project  {folder / 'town.qgz'}\n  Map           {folder / 'map.png'}\n"
        f"  Report        {results['REPORT']}"
    )


def design_town(folder: Path, size: int) -> dict[str, Any]:
    import processing

    def files(**names: str) -> dict[str, str]:
        return {output: str(folder / name) for output, name in names.items()}

    feedback = PrintedFeedback()
    outputs = files(MODEL="town.inp", NODES="nodes.gpkg", PIPES="pipes.gpkg")
    town = processing.runAndLoadResults("dma:sample_town", {"SIZE": size, **outputs}, feedback=feedback)
    network = {name: town[name] for name in outputs}
    design = processing.run("dma:design", {**network, "ZONES": "memory:", "VALVES": "memory:"}, feedback=feedback)
    given = {**network, "ZONES": design["ZONES"], "CLOSED": design["VALVES"]}
    outputs = files(TRACED_ZONES="zones.gpkg", DMAS="dmas.gpkg", METERS="meters.gpkg", VALVES="valves.gpkg")
    outputs |= files(PRVS="prvs.gpkg", REPORT="report.html", DIVIDED_MODEL="divided.inp")
    return processing.runAndLoadResults("dma:regulate", {**given, **outputs}, feedback=feedback)


def frame(project: QgsProject) -> QgsRectangle:
    """Have the project open on all its layers, and return that view."""
    layers = project.layerTreeRoot().layerOrder()
    extent = QgsRectangle(layers[0].extent())
    for layer in layers:
        extent.combineExtentWith(layer.extent())
    extent.scale(MARGIN)
    project.setCrs(layers[0].crs())
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(extent, project.crs()))
    return extent


def draw_map(project: QgsProject, extent: QgsRectangle, picture: Path) -> None:
    pixels_per_metre = PICTURE_PIXELS / max(extent.width(), extent.height())
    settings = QgsMapSettings()
    settings.setLayers(project.layerTreeRoot().checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(round(extent.width() * pixels_per_metre), round(extent.height() * pixels_per_metre)))
    settings.setOutputDpi(PICTURE_DPI)
    settings.setExtent(extent)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    if not job.renderedImage().save(str(picture)):
        sys.exit(f"{picture} cannot be written.")


if __name__ == "__main__":
    app = QgsApplication([], True)
    app.initQgis()
    sys.path.append(str(Path(app.pkgDataPath(), "python", "plugins")))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = dma_partitioner.classFactory(None)
    plugin.initProcessing()
    try:
        main()
    except (QgsProcessingException, OSError) as error:
        sys.exit(str(error))
    finally:
        QgsProject.instance().clear()
        plugin.unload()
