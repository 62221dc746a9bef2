"""Small designs whose right figures can be worked out by hand, for the tests of results and styles."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np
from grids import ask

from dma_partitioner.design.request import Request
from dma_partitioner.design.steps import assess
from dma_partitioner.design.value import Design
from dma_partitioner.inputs.inp.reader import read_model, read_text
from dma_partitioner.network.model import Network
from dma_partitioner.network.zones import NO_ZONE, Zones

#   R - A1 - A2 -P3- B1 - B2 -P7- C1 - T
#             |           |
#             P6 -- B4 -- B3          P6 is closed in the design, P7 is drawn from C1 to B2, and D1 hangs on A1 by P10.
VILLAGE = """
[JUNCTIONS]
A1 10 2 day
A2 10 2 day
B1 12 4 day
B2 12 4 day
B3 14 1 day
B4 14 1 day
C1 20 6 day
D1 10 0.5 day
[RESERVOIRS]
R 60
[TANKS]
T 53 3 0 8 14 0
[PIPES]
P1 R A1 500 250 120
P2 A1 A2 500 250 120
P3 A2 B1 500 200 120
P4 B1 B2 500 150 120
P5 B2 B3 300 100 120
P6 A2 B4 900 80 120
P7 C1 B2 500 150 120
P8 C1 T 200 150 120
P9 B3 B4 200 100 120
P10 A1 D1 400 100 120
[PATTERNS]
day 0.25 1 2 0.75
[TIMES]
Duration 48:00
Hydraulic Timestep 1:00
Quality Timestep 0:05
Pattern Timestep 6:00
[OPTIONS]
Units LPS
[COORDINATES]
R 0 0
A1 500 0
A2 1000 0
B1 1500 0
B2 2000 0
B3 2000 -300
B4 1800 -300
C1 2500 0
T 2700 0
D1 500 400
[END]
"""
VILLAGE_LIMITS = {"min_connections": 100, "max_connections": 1000}


def village(closed=("P6",), text=VILLAGE, names=("A", "B", "C", "D"), **settings) -> Design:
    network = read_text(text, "village")
    letters = {node: {"R": "A", "T": "C"}.get(node, node[0]) for node in network.node_ids}
    zones = Zones(zones_of(network, letters).label, list(names))
    return assess(ask(network, zones, closed=closed, **VILLAGE_LIMITS, **settings))


def public_case(reference, name: str, min_pressure: float) -> Request:
    network = read_model(reference / "networks" / f"{name}.inp")
    zones = zones_from_csv(network, reference / "zones" / f"{name}.csv")
    return ask(network, zones, min_pressure=min_pressure)


def zones_from_csv(network: Network, path: Path) -> Zones:
    with path.open(newline="") as file:
        return zones_of(network, {row["id"]: row["dma"] for row in csv.DictReader(file) if row["dma"]})


def zones_of(network: Network, dma_of: dict[str, str]) -> Zones:
    names = sorted(set(dma_of.values()), key=lambda name: (len(name), name))
    label = [names.index(dma_of[node]) if node in dma_of else NO_ZONE for node in network.node_ids]
    return Zones(np.array(label), names)
