"""Running a step into CSV files, and reading them back without any of the plugin's code."""

from __future__ import annotations

import csv
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

METHODS = {"best": 0, "improved GA": 1, "original GA": 2, "iterative": 3}
BRIEF_SEARCH = {"EFFORT": 0, "POPULATION": 12, "GENERATIONS": 12}


def read_rows(path: Path | str) -> list[dict[str, str]]:
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def write_rows(path: Path, header: str, rows: Any) -> Path:
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(","), *([row] if isinstance(row, str) else row for row in rows)])
    return path


def read_zones(path: Path | str) -> dict[str, str]:
    return {row["id"]: row["dma"] for row in read_rows(path)}


def read_links(path: Path | str) -> set[str]:
    return {row["link"] for row in read_rows(path)}


def among(links: Any) -> str:
    """The expression that is true for these links."""
    return f'"id" IN ({", ".join(repr(link) for link in sorted(links))})'


@dataclass
class Outcome:
    outputs: dict[str, Any]
    zones: dict[str, str]
    valves: set[str]
    meters: set[str]

    @classmethod
    def of(cls, step: str, folder: Path, **parameters: Any) -> Outcome:
        """Run `design`, `divide`, `assess` or `regulate` with a brief search."""
        import processing

        files = {name: folder / f"{name}.csv" for name in ("VALVES", "METERS")}
        zones = "TRACED_ZONES" if step in ("assess", "regulate") else "ZONES"
        files[zones] = folder / f"{zones}.csv"
        values = {**BRIEF_SEARCH, **files, **parameters}
        outputs = processing.run(
            f"dma:{step}", {name: str(value) if isinstance(value, Path) else value for name, value in values.items()}
        )
        return cls(outputs, read_zones(values[zones]), read_links(files["VALVES"]), read_links(files["METERS"]))

    @property
    def dmas(self) -> dict[str, set[str]]:
        members = defaultdict(set)
        for node, dma in self.zones.items():
            members[dma].add(node)
        return dict(members)
