"""Time each step from a messy town's layers to its report. Run it through scripts/messy-town."""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

from messy_town import advice, messy_town
from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback

import dma_partitioner

NODES_PER_PIPE = 0.85
DESIGN_OUTPUTS = ("ZONES", "DMAS", "METERS", "VALVES")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/messy-town", description="Time a messy town from layers to report.")
    parser.add_argument("folder", type=Path, help="gets the layers, the results and each step's log")
    parser.add_argument("--pipes", type=int, default=2000, help="about this many")
    parser.add_argument("--parts", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--unjoined", action="store_true", help="leave the gaps open, and design the network in parts")
    parser.add_argument("--no-design", action="store_true", help="stop after the check")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    town = messy_town(folder, round(arguments.pipes * NODES_PER_PIPE), arguments.seed, arguments.parts)
    print(f"{len(town.truth.links):,} pipes, in {folder}")

    def files(*names: str) -> dict[str, str]:
        return {name: str(folder / f"out_{name.lower()}.gpkg") for name in names}

    advised = advice(timed(folder, "first try", "build_network", town.parameters))
    if arguments.unjoined:
        advised = {name: value for name, value in advised.items() if name not in ("TOLERANCE", "JOIN_CROSSINGS")}
    print("Advised:", advised)
    network = files("NODES", "PIPES")
    timed(folder, "second try", "build_network", {**town.parameters, **advised, **network, **files("REPAIRS", "GAPS")})
    timed(folder, "check", "check_network", {**network, **files("PROBLEMS")})
    if not arguments.no_design:
        outputs = {**files(*DESIGN_OUTPUTS), "REPORT": str(folder / "report.html")}
        timed(folder, "design", "design", {**network, "MODEL_VALVES": True, **outputs})


def timed(folder: Path, name: str, step: str, parameters: dict[str, object]) -> str:
    """Run a step, print its seconds, and return its log."""
    import processing

    feedback, error, wall, cpu = QgsProcessingFeedback(), "", time.perf_counter(), time.process_time()
    try:
        processing.run(f"dma:{step}", parameters, feedback=feedback)
    except QgsProcessingException as stop:
        error = str(stop)
    seconds = f"{time.perf_counter() - wall:6.1f} s, {time.process_time() - cpu:6.1f} s of CPU"
    print(f"{name:<12}{seconds}{', stopped' * bool(error)}", flush=True)
    log = f"{feedback.textLog()}\n{error}"
    (folder / f"{name}.log").write_text(log, encoding="utf-8")
    return log


if __name__ == "__main__":
    app = QgsApplication([], True)
    app.initQgis()
    sys.path.append(str(Path(app.pkgDataPath(), "python", "plugins")))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = dma_partitioner.classFactory(None)
    plugin.initProcessing()
    main()
