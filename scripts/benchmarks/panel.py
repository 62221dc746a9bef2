"""Time the panel from a click to the new verdict, and print a Markdown table.

    .venv/bin/python scripts/benchmarks/panel.py [town] [kl] [bwsn2]

Each network is assessed with its reference zones and a meter on every boundary pipe but those of its reference design.
Then real mouse events switch devices, paint nodes and undo, with the design's layers drawn on a real canvas.
ROUNDS in the environment is the number of boundary pipes at which that is done.
"""

from __future__ import annotations

import csv
import os
import sys
import tempfile
import time
from itertools import chain
from pathlib import Path
from statistics import median

TOP = Path(__file__).resolve().parents[2]
REFERENCE = Path(os.environ.get("DMA_REFERENCE_DATA", TOP.parent / "shared"))
NETWORKS = {"town": ("Sample town", 20), "kl": ("KL", 24), "bwsn2": ("BWSN-2", 20)}
ROUNDS = int(os.environ.get("ROUNDS", "3"))
HEADING = (
    *("Network", "Nodes", "Click to verdict, median (s)", "Longest (s)"),
    *("Click to all layers redrawn, median (s)", "Longest pause of QGIS (s)"),
)


def inner_pipe(name: str) -> str:
    """The narrowest pipe in a DMA. Closing it is a fault, which spares `assess` a run for each meter."""
    from dma_partitioner.inputs.inp.reader import read_model

    network = read_model(REFERENCE / "networks" / f"{name}.inp")
    with (REFERENCE / "zones" / f"{name}.csv").open(encoding="utf-8") as rows:
        dma = [dma for _, dma in sorted((network.node_index.get(row[0], -1), row[1]) for row in csv.reader(rows))][1:]
    inner = (
        link for link, (one, other) in enumerate(network.ends) if dma[one] == dma[other] and network.closable[link]
    )
    return network.link_ids[min(inner, key=network.diameter.__getitem__)]


def measure(desktop, name: str, folder: Path) -> list[str]:
    from desktop import wait
    from qgis.PyQt.QtCore import QTimer

    title, pressure = NETWORKS[name]
    if not (closed := REFERENCE / "designs" / f"{name}.csv").exists():
        closed = folder / "closed.csv"
        closed.write_text(f"link\n{inner_pipe(name)}\n", encoding="utf-8")
    given = {"MODEL": REFERENCE / "networks" / f"{name}.inp", "ZONES": REFERENCE / "zones" / f"{name}.csv"}
    given.update(CLOSED=closed, MIN_PRESSURE=pressure, REPORT=None)
    desktop.dialog("assess", **given)
    desktop.open_panel()
    for link in desktop.live.scheme.closed - desktop.live.scheme.boundary:
        desktop.stroke("Switch", desktop.middle(link))
        desktop.settle()
    desktop.canvas.setLayers(desktop.project.layerTreeRoot().checkedLayers())
    wait(lambda: not desktop.canvas.isDrawing())
    live, verdicts, redrawn, beats = desktop.live, [], [], [time.perf_counter()]
    pulse = QTimer()
    pulse.timeout.connect(lambda: beats.append(time.perf_counter()))
    pulse.start(5)

    def timed(action, *arguments) -> None:
        start = time.perf_counter()
        action(*arguments)
        if live.figures is None:  # Or else the edit was refused.
            wait(lambda: live.figures is not None)
            verdicts.append(time.perf_counter() - start)
            wait(lambda: live.run.facts["drawn"])
            redrawn.append(time.perf_counter() - start)
            desktop.settle()

    network = live.scheme.network
    links = [link for link in sorted(live.scheme.boundary) if network.closable[link]]
    for link in links[:: len(links) // ROUNDS][:ROUNDS]:
        for tool, places in (("Switch", [desktop.middle(link)]), ("Paint", network.xy[network.ends[link]])):
            timed(desktop.stroke, tool, *places)
            timed(desktop.press, "undo")
    pulse.stop()
    pause = max(later - earlier for earlier, later in zip(beats, beats[1:]))
    desktop.project.clear()
    seconds = (median(verdicts), max(verdicts), median(redrawn), pause)
    return [title, f"{network.node_count:,}", *(f"{each:.2f}" for each in seconds)]


def main(names: list[str], profile: str) -> None:
    os.environ.update(QT_QPA_PLATFORM=os.environ.get("QT_QPA_PLATFORM", "offscreen"), QGIS_CUSTOM_CONFIG_PATH=profile)
    sys.path[:1] = [str(TOP), str(TOP / "tests")]
    from qgis.core import QgsApplication
    from qgis.PyQt.QtCore import qInstallMessageHandler

    app = QgsApplication([], True)
    app.initQgis()
    qInstallMessageHandler(lambda *_: None)  # Without a screen, Qt warns of every window.
    sys.path.append(str(Path(app.pkgDataPath(), "python", "plugins")))
    from desktop import Desktop
    from processing.core.Processing import Processing

    import dma_partitioner

    Processing.initialize()
    desktop = Desktop(None)
    desktop.plugin = dma_partitioner.classFactory(desktop)
    desktop.plugin.initGui()
    for row in chain([HEADING, ["---"] * len(HEADING)], (measure(desktop, name, Path(profile)) for name in names)):
        print(f"| {' | '.join(row)} |", flush=True)
    desktop.plugin.unload()
    globals()["_alive"] = app, desktop  # QGIS crashes if Python collects these before what depends on them.


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NETWORKS):
        sys.exit(f"There is no network {', '.join(sorted(unknown))}. Choose from {', '.join(NETWORKS)}.")
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1:] or list(NETWORKS), folder)
