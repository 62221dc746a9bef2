"""The benchmark's tables. Each function measures, and yields a heading row and then its rows."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from dma_partitioner.dividing.operators import fitness

from .measure import REFERENCE, Task

Rows = Iterator[list[str]]

_METHODS = {"BEST": "Best", "IMPROVED_GA": "Improved GA", "ORIGINAL_GA": "Original GA", "ITERATIVE": "Iterative"}
_BOUNDARIES = {"TOGETHER": "Together", "TWO_STAGES": "Two stages"}
_GA_SECONDS = 15
_COSTS = ["Solves", "Seconds", "MB", "Referee"]


def divide() -> Rows:
    yield ["Network", "Best known", "Method", "Meters", "Bound", "Valves", "Power loss", *_COSTS]
    for case in _cases("divide"):
        known = f"{case['meters']}, {case['power_loss']:.4%}" if "power_loss" in case else str(case["meters"])
        for method, name in _METHODS.items():
            limit = _GA_SECONDS * (6 if "power_loss" in case else 1) if method.endswith("GA") else None
            got = Task(case["name"], case["min_pressure"], True, method, time_limit=limit).run()
            first = [case["name"], known] if method == "BEST" else ["", ""]
            yield [*first, name, *_devices(got), f"{got['power_loss']:.4%}", *_costs(got)]


def seeds() -> Rows:
    yield ["Method", "Seed", "Meters", "Bound", "Valves", "Power loss", "Fitness", *_COSTS]
    case = next(case for case in _cases("divide") if case["name"] == "kl")
    for method in ("ORIGINAL_GA", "IMPROVED_GA", "BEST"):
        for seed in range(1, 6):
            got = Task("kl", case["min_pressure"], True, method, seed=seed).run()
            quality = f"{got['power_loss']:.4%}", f"{fitness(got['valves'], got['power_loss']):.5f}"
            yield [_METHODS[method], str(seed), *_devices(got), *quality, *_costs(got)]


def design() -> Rows:
    yield ["Network", "Best known", "Boundaries", "Cost", "Meters", "Bound", "Valves", "Power loss", *_COSTS]
    for case in _cases("design"):
        limits = {name: case[name] for name in ("min_connections", "max_connections", "dma_count")}
        for boundaries, name in _BOUNDARIES.items():
            got = Task(case["name"], case["min_pressure"], boundaries=boundaries, limits=limits).run()
            first = [case["name"], str(case["cost"])] if boundaries == "TOGETHER" else ["", ""]
            yield [*first, name, f"{got['cost']:g}", *_devices(got), f"{got['power_loss']:.4%}", *_costs(got)]


def untuned() -> Rows:
    yield ["Network", "DMAs", "Boundaries", "Cost", "Meters", "Bound", "Valves", *_COSTS]
    for network in (*(f"town-1200-{seed}" for seed in range(11, 16)), "bwndma"):
        for boundaries, name in _BOUNDARIES.items():
            got = Task(network, boundaries=boundaries, peak_only=network == "bwndma").run()
            first = network if boundaries == "TOGETHER" else ""
            yield [first, str(got["dmas"]), name, f"{got['cost']:g}", *_devices(got), *_costs(got)]


def scale() -> Rows:
    stages = ["read", "undivided", "search", "polygons", "report"]
    yield ["Network", "DMAs", "Meters", "Bound", "Valves", *map(str.capitalize, stages), "All", "MB", "Referee"]
    for network in ("town-1000-1", "town-10000-1", "town-100000-1", "bwsn2"):
        got = Task(network, outputs=True).run()
        seconds = [got[stage] for stage in stages]
        times = [f"{each:.2f}" if each < 10 else f"{each:.0f}" for each in (*seconds, sum(seconds))]
        yield [network, str(got["dmas"]), *_devices(got), *times, f"{got['megabytes']:.0f}", got["verdict"]]


def cancel() -> Rows:
    yield ["Step on bwsn2", "Cancelled after (s)", "Stopped within (s)"]
    for step, after in (("divide", 3), ("design", 3), ("design", 25)):
        got = Task("bwsn2", fixed_zones=step == "divide", cancel_after=after).run()
        yield [step, str(after), f"{got['delay']:.2f}"]


TABLES = {table.__name__: table for table in (divide, seeds, design, untuned, scale, cancel)}


def _cases(kind: str) -> list[dict[str, Any]]:
    return json.loads((REFERENCE / "cases.json").read_text())[kind]


def _devices(got: dict[str, Any]) -> list[str]:
    return [str(got[name]) for name in ("meters", "bound", "valves")]


def _costs(got: dict[str, Any]) -> list[str]:
    seconds = f"{got['search']:.{3 if got['search'] < 1 else 1}f}{' (limit)' if got['timed_out'] else ''}"
    return [f"{got['solves']:,}", seconds, f"{got['megabytes']:.0f}", got["verdict"]]
