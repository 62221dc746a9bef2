"""One measurement, in a process of its own so that its peak memory is its own."""

from __future__ import annotations

import csv
import json
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from dma_partitioner.dividing.settings import Boundaries, Method, SearchSettings

from dma_partitioner.design.steps import design, divide
from dma_partitioner.design.value import Design
from dma_partitioner.errors import Cancelled
from dma_partitioner.hydraulics.indices import node_power, power_loss
from dma_partitioner.hydraulics.rule import ServiceRule
from dma_partitioner.hydraulics.service import Service
from dma_partitioner.inputs.inp.reader import read_model
from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.network.limits import SizeLimits
from dma_partitioner.network.model import Network
from dma_partitioner.network.zones import NO_ZONE, Zones
from dma_partitioner.progress import Progress
from dma_partitioner.results.outputs import Results

REFERENCE = Path(os.environ.get("DMA_REFERENCE_DATA", Path(__file__).resolve().parents[2] / "shared"))


@dataclass(frozen=True)
class Task:
    network: str
    """A public network's name, or 'town-NODES-SEED'."""
    min_pressure: float = 20
    fixed_zones: bool = False
    method: str = "BEST"
    boundaries: str = "TOGETHER"
    seed: int = 1
    time_limit: float | None = None
    limits: dict[str, Any] = field(default_factory=dict)
    peak_only: bool = False
    outputs: bool = False
    cancel_after: float | None = None

    def run(self) -> dict[str, Any]:
        print(".", end="", file=sys.stderr, flush=True)
        command = [sys.executable, "-m", "benchmarks.measure", json.dumps(asdict(self))]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def measure(task: Task, folder: Path) -> dict[str, Any]:
    path, stages, pressed = _model(task.network, folder), _Stages(), threading.Event()
    progress = Progress(lambda *_: pressed.is_set())
    network = read_model(path)
    stages.end("read")
    service = Service(network, ServiceRule(task.min_pressure, task.peak_only), progress)
    stages.end("undivided")
    settings = SearchSettings(
        Method[task.method], seed=task.seed, time_limit=task.time_limit, boundaries=Boundaries[task.boundaries]
    )
    if task.cancel_after:
        threading.Timer(task.cancel_after, pressed.set).start()
    try:
        if task.fixed_zones:
            result = divide(service, _zones(network), settings, progress=progress)
        else:
            result = design(service, SizeLimits(**task.limits), settings, progress=progress)
    except Cancelled:
        stages.end("search")
        return {"delay": stages.seconds["search"] - (task.cancel_after or 0)}
    stages.end("search")
    if task.outputs:
        results = Results(result)
        if results.dmas.rows:
            stages.end("polygons")
        (folder / "report.html").write_text(results.report_html(), encoding="utf-8")
        stages.end("report")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    verdict = "not run" if task.peak_only else _verdict(task, path, result, folder)
    return {**_figures(result), **stages.seconds, "megabytes": megabytes, "verdict": verdict}


class _Stages:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = time.perf_counter()

    def end(self, stage: str) -> None:
        now = time.perf_counter()
        self.seconds[stage], self._last = now - self._last, now


def _model(name: str, folder: Path) -> Path:
    if not name.startswith("town-"):
        return REFERENCE / "networks" / f"{name}.inp"
    _, nodes, seed = name.split("-")
    path = folder / f"{name}.inp"
    path.write_text(sample_town(int(nodes), int(seed)), encoding="utf-8")
    return path


def _zones(network: Network) -> Zones:
    with (REFERENCE / "zones" / f"{network.name}.csv").open(newline="") as file:
        dma = {row["id"]: row["dma"] for row in csv.DictReader(file)}
    names = sorted(set(dma.values()))
    return Zones(np.array([names.index(dma[node]) if node in dma else NO_ZONE for node in network.node_ids]), names)


def _figures(result: Design) -> dict[str, Any]:
    assert result.search is not None
    before, after = (
        node_power(result.service.peak_demand, run.peak_head) for run in (result.service.before, result.after)
    )
    return {
        "dmas": result.zones.count,
        "meters": int(result.metered.sum()),
        "bound": result.meter_bound,
        "valves": int(result.closed.sum()),
        "cost": result.cost,
        "power_loss": power_loss(before, after),
        "solves": result.search.solves,
        "timed_out": result.search.timed_out,
    }


def _verdict(task: Task, model: Path, result: Design, folder: Path) -> str:
    """The referee's word, and ours on whether the DMAs that it measured are those that the case asks for."""
    network, zones = result.network, result.zones
    tables = {
        "zones.csv": [("id", "dma"), *((n, zones.names[z]) for n, z in zip(network.node_ids, zones.label) if z >= 0)],
        "valves.csv": [("link",), *((network.link_ids[link],) for link in np.flatnonzero(result.closed))],
    }
    for name, rows in tables.items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    command = [sys.executable, REFERENCE / "tools/referee.py", model, *tables, task.min_pressure]
    verdict = json.loads(subprocess.run(list(map(str, command)), cwd=folder, stdout=subprocess.PIPE).stdout)
    sizes = np.array(list(verdict["zone_peak_demand_lps"].values())) / result.limits.demand_per_connection
    is_off = task.limits and (
        len(sizes) != result.limits.dma_count
        or sizes.min() < result.limits.min_connections - 0.1
        or sizes.max() > result.limits.max_connections + 0.1
    )
    return "**fails**" if not verdict["holds"] else "**wrong sizes**" if is_off else "holds"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(measure(Task(**json.loads(sys.argv[1])), Path(scratch))))
