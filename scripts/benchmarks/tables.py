"""The benchmark's tables. Each function measures, and yields a heading row and then its rows."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

from . import districts as own
from .measure import TOP, Task, cases, reference_valves, reference_zones, time_sheets

Rows = Iterator[list[str]]

_METHODS = {"best": "Best", "improved_ga": "Improved GA", "original_ga": "Original GA", "iterative": "Iterative"}
_SEEDS = range(1, 6)
_CITY = "bwsn2"
_COLUMNS = {
    "DMAs": "{dmas}",
    "Meters": "{meters}",
    "Valves": "{valves}",
    "Cost": "{cost}",
    "Power loss": "{power_loss:.4%}",
    "Measured": "{measured_share:.1%}",
    "Leakage saved": "{leakage_saved:.1%}",
    "Solves": "{solves:,}",
    "Search (s)": "{search_seconds:.2f}",
    "Seconds": "{seconds:.1f}",
    "With report": "{with_report:.1f}",
    "MB": "{megabytes:.0f}",
    "Referee": "{verdict}",
}
_DESIGN = ["DMAs", "Meters", "Valves", "Cost", "Measured", "Seconds", "Referee"]


def measured() -> Rows:
    yield ["Network", "Best known", "Score", *_DESIGN]
    for case in cases("measured"):
        got = Task.of(case).run()
        score = got["cost"] + 30 * case["dma_count"] * (1 - got["measured_share"])
        yield [case["name"], str(case["score"]), f"{score:.1f}", *_cells(got, _DESIGN)]


def untuned() -> Rows:
    yield ["Network", *_DESIGN]
    for network in (f"town-1200-{seed}" for seed in range(21, 26)):
        yield [network, *_cells(Task(network).run(), _DESIGN)]


def trunk() -> Rows:
    yield ["Network", *_DESIGN]
    for case in (case for case in cases("measured") if case["name"] in ("kl", "ky4")):
        yield [case["name"], *_cells(Task.of(case, trunk_outside=True).run(), _DESIGN)]


def districts() -> Rows:
    columns = [column for column in _DESIGN if column != "Seconds"]
    yield ["Network", "DMAs from", *columns]
    for network, zones in (("ctown", own.by_pattern("ctown")), ("ltown", own.between_stations("ltown"))):
        yield [network, "Its authors", *_cells(Task(network, {"zones": zones, "closed": []}, "assess").run(), columns)]
        yield ["", "The default", *_cells(Task(network).run(), columns)]


def design() -> Rows:
    yield ["Network", "Best known", "Search", *_DESIGN]
    for case in [{"name": "town"}, *cases("design")]:
        task = Task.of(case)
        first = [case["name"], str(case.get("cost", ""))]
        for name, got in [*_for_cost(task), ("The default", task.run())]:
            yield [*first, name, *_cells(got, _DESIGN)]
            first = ["", ""]
        yield [*first, "Two stages", *_cells(task.changed(boundaries="two_stages").run(), _DESIGN)]


def seeds() -> Rows:
    yield ["Network", *(f"Seed {seed}" for seed in _SEEDS), "Referee"]
    chosen = [case for case in cases("design") if case["name"] in ("kl", "modena")]
    for case in [*chosen, {"name": "exnet", "min_pressure": 8}]:
        runs = [Task.of(case, max_balance_error=0, seed=seed).run() for seed in _SEEDS]
        yield [case["name"], *(str(got["cost"]) for got in runs), min(got["verdict"] for got in runs)]


def divide() -> Rows:
    return _divided([case for case in cases("divide") if case["name"] != _CITY])


def divide_city() -> Rows:
    return _divided([case for case in cases("divide") if case["name"] == _CITY])


def methods() -> Rows:
    columns = ["Meters", "Valves", "Power loss", "Solves", "Search (s)", "Referee"]
    yield ["Method", "Seed", *columns]
    task = Task.of(next(case for case in cases("divide") if case["name"] == "kl"), zones=reference_zones("kl"))
    for method, name in _METHODS.items():
        for seed in [1] if method == "iterative" else _SEEDS:
            yield [name, str(seed), *_cells(task.changed(method=method, seed=seed).run(), columns)]


def regulate() -> Rows:
    columns = ["Leakage saved", "Seconds", "Referee"]
    yield ["Network", "Best known", "Pressure-reducing valves", *columns]
    for case in cases("regulate"):
        name = case["name"]
        got = Task.of(case, "regulate", zones=reference_zones(name), closed=reference_valves(name)).run()
        yield [name, f"{case['leakage_saved']:.1%}", str(len(got["prvs"])), *_cells(got, columns)]


def report() -> Rows:
    columns = ["Seconds", "With report", "MB", "Referee"]
    yield ["Code", *columns]
    settings = {"zones": reference_zones("wolf"), "closed": reference_valves("wolf"), "min_pressure": 28}
    for name, released in (("1.0.0", True), ("Present", False)):
        yield [name, *_cells(Task("wolf", settings, "assess", report=True).run(released), columns)]


def city() -> Rows:
    return _large(_CITY)


def city_steps() -> Rows:
    yield ["Step", "Seconds", "Result"]
    found = _default_design(_CITY)
    got = Task(_CITY, {name: found[name] for name in ("zones", "closed")}, "regulate").run()
    result = f"{len(got['prvs'])} valves save {got['leakage_saved']:.1%}; {got['verdict']}"
    yield ["regulate", f"{got['seconds']:.0f}", result]
    yield ["field_sheets", f"{time_sheets(_CITY, found):.0f}", "The PDF, the stages and the loggers"]


def panel() -> Rows:
    printed = subprocess.run([sys.executable, TOP / "scripts/benchmarks/panel.py"], check=True, stdout=subprocess.PIPE)
    heading, _, *rows = (line.strip("| ").split(" | ") for line in printed.stdout.decode().splitlines())
    yield from (heading, *rows)


def scale() -> Rows:
    return _large("town-100000-1")


def cancel() -> Rows:
    yield ["Step", "Cancelled after (s)", "Stopped within (s)"]
    for step, settings in (("divide", {"zones": reference_zones(_CITY)}), ("design", {})):
        for after in (3, 15):
            yield [step, str(after), f"{Task(_CITY, settings, cancel_after=after).run()['seconds'] - after:.2f}"]


_ALL = measured, untuned, trunk, districts, design, seeds, divide, methods, regulate, report
TABLES = {table.__name__: table for table in (*_ALL, city, city_steps, panel, divide_city, scale, cancel)}


def _for_cost(task: Task) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "1.0.0", task.run(released=True)
    yield "Cost alone", task.changed(max_balance_error=0).run()


def _large(network: str) -> Rows:
    columns = [*_DESIGN[:-1], "With report", "MB", "Referee"]
    yield ["Search", *columns]
    for name, got in _for_cost(Task(network, report=True)):
        yield [name, *_cells(got, columns)]
    yield ["The default", *_cells(_default_design(network), columns)]


@cache
def _default_design(network: str) -> dict[str, Any]:
    return Task(network, report=True).run()


def _divided(chosen: list[dict[str, Any]]) -> Rows:
    columns = ["Meters", "Valves", "Power loss", "Seconds", "Referee"]
    yield ["Network", "Best known", "Code", *columns]
    for case in chosen:
        known = f"{case['meters']}, {case['power_loss']:.4%}" if "power_loss" in case else str(case["meters"])
        task = Task.of(case, zones=reference_zones(case["name"]))
        yield [case["name"], known, "1.0.0", *_cells(task.run(released=True), columns)]
        yield ["", "", "Present", *_cells(task.run(), columns)]


def _cells(got: dict[str, Any], columns: list[str]) -> list[str]:
    return [_COLUMNS[column].format(**got) for column in columns]
