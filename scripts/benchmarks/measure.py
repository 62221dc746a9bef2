"""Run a task in the present code or in release 1.0.0, and have the referee judge its design."""

from __future__ import annotations

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from dma_partitioner import sample_town
from dma_partitioner.network.limits import SizeLimits

TOP = Path(__file__).resolve().parents[2]
REFERENCE = Path(os.environ.get("DMA_REFERENCE_DATA", TOP.parent / "shared"))
RELEASE = "101d263"
_SIZES = ("dma_count", "min_connections", "max_connections")
_scratch = tempfile.TemporaryDirectory()
_FOLDER = Path(_scratch.name)


@dataclass(frozen=True)
class Task:
    network: str
    """A public network's name, or 'town-NODES-SEED'."""
    settings: dict[str, Any] = field(default_factory=dict)
    step: str = "design"
    report: bool = False
    cancel_after: float = 0

    @classmethod
    def of(cls, case: dict[str, Any], step: str = "design", **settings: Any) -> Task:
        """From an entry of cases.json."""
        given = {name: case[name] for name in ("min_pressure", "max_prvs", *_SIZES) if name in case}
        return cls(case["name"], {**given, **settings}, step)

    def changed(self, **settings: Any) -> Task:
        return replace(self, settings={**self.settings, **settings})

    def run(self, released: bool = False) -> dict[str, Any]:
        """What the worker measured, and what the referee found."""
        print(".", end="", file=sys.stderr, flush=True)
        call = {"step": self.step, "model": str(model_path(self.network)), "settings": self.settings}
        call.update(report=self.report, cancel_after=self.cancel_after)
        got = json.loads(
            subprocess.run(
                [sys.executable, str(Path(__file__).with_name("worker.py"))],
                input=json.dumps(call).encode(),
                env={**os.environ, "PYTHONPATH": str(_release() if released else TOP)},
                stdout=subprocess.PIPE,
                check=True,
            ).stdout
        )
        return got if self.cancel_after else {**got, **self._judged(got)}

    def _judged(self, got: dict[str, Any]) -> dict[str, Any]:
        command = [sys.executable, REFERENCE / "tools/referee.py", model_path(self.network)]
        command += [_table("id,dma", got["zones"].items()), _table("link", zip(got["closed"]))]
        command += [self.settings.get("min_pressure", 20), "--prvs", _table("link,node,setting", got["prvs"])]
        # The referee reads one head before EPANET has set it. This makes that memory zero.
        zeroed = {**os.environ, "MALLOC_PERTURB_": "255"}
        found = json.loads(subprocess.run(list(map(str, command)), env=zeroed, stdout=subprocess.PIPE).stdout)
        demands = [flow for name, flow in found["zone_peak_demand_lps"].items() if not name.startswith("Trunk")]
        verdict = "**fails**" if not found["holds"] else "holds" if self._fits(demands) else "**wrong sizes**"
        return {**found, "dmas": len(demands), "cost": 10 * found["meters"] + found["valves"], "verdict": verdict}

    def _fits(self, demands: list[float]) -> bool:
        """Whether the DMAs have the number and the sizes that the task asks for."""
        if "dma_count" not in self.settings:
            return True
        count, least, most = (self.settings[name] for name in _SIZES)
        sizes = [demand / SizeLimits.demand_per_connection for demand in demands]
        return len(sizes) == count and least - 0.1 <= min(sizes) and max(sizes) <= most + 0.1


def time_sheets(network: str, design: dict[str, Any]) -> float:
    """The seconds that the field sheets of a design take, with the start of QGIS."""
    given = {"MODEL": model_path(network), "ZONES": _table("id,dma", design["zones"].items())}
    given.update(CLOSED=_table("link", zip(design["closed"])), SHEETS=_FOLDER / "sheets.pdf")
    given.update(STAGES=_FOLDER / "stages.csv", LOGGERS=_FOLDER / "loggers.csv")
    command, start = [TOP / "scripts/run", "field_sheets", *(f"{n}={v}" for n, v in given.items())], time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def cases(kind: str) -> list[dict[str, Any]]:
    return json.loads((REFERENCE / "cases.json").read_text())[kind]


def reference_zones(network: str) -> dict[str, str]:
    return {row["id"]: row["dma"] for row in _rows(f"zones/{network}.csv")}


def reference_valves(network: str) -> list[str]:
    return [row["link"] for row in _rows(f"designs/{network}.csv")]


@cache
def model_path(network: str) -> Path:
    if not network.startswith("town-"):
        return REFERENCE / "networks" / f"{network}.inp"
    _, nodes, seed = network.split("-")
    path = _FOLDER / f"{network}.inp"
    path.write_text(sample_town(int(nodes), seed=int(seed)), encoding="utf-8")
    return path


@cache
def _release() -> Path:
    archive = subprocess.run(
        ["git", "archive", RELEASE, "dma_partitioner"], cwd=TOP, stdout=subprocess.PIPE, check=True
    )
    subprocess.run(["tar", "-x", "-C", str(_FOLDER)], input=archive.stdout, check=True)
    return _FOLDER


def _rows(name: str) -> list[dict[str, str]]:
    with (REFERENCE / name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _table(heading: str, rows: Iterable[Sequence[object]]) -> Path:
    path = _FOLDER / f"{heading}.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([heading.split(","), *rows])
    return path
