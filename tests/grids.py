"""Small street grids for the tests of the core."""

from random import Random

import numpy as np

from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.network.zones import Zones

DAY = "0.4 0.3 0.3 0.3 0.5 0.9 1.5 1.8 1.4 1.1 1 1 1 1 1 1 1.2 1.5 1.6 1.3 1 0.8 0.6 0.5"


def grid_text(side=6, seed=1, head=48, daily=False, tank=False, extra=""):
    """Junctions `x_y`, pipes `hx_y` to the east and `vx_y` to the north, and a reservoir at the corner 0_0."""
    random = Random(seed)
    cells = [(x, y) for x in range(side) for y in range(side)]
    pattern = "day" if daily else ""
    lines = ["[JUNCTIONS]"]
    lines += [f"{x}_{y} {random.uniform(0, 8):.2f} {random.uniform(0.5, 2):.2f} {pattern}" for x, y in cells]
    lines += ["[RESERVOIRS]", f"R {head}"]
    if tank:
        lines += ["[TANKS]", f"T {head - 9} 3 0 6 12 0"]
    lines += ["[PIPES]", "main R 0_0 100 400 130"]
    for x, y in cells:
        for name, (east, north) in (("h", (x + 1, y)), ("v", (x, y + 1))):
            if max(east, north) < side:
                diameter = 200 if 0 in (east, north) else random.choice((80, 100, 100, 150))
                lines.append(f"{name}{x}_{y} {x}_{y} {east}_{north} {random.randint(150, 400)} {diameter} 110")
    if tank:
        lines.append(f"riser {side - 1}_{side - 1} T 50 200 120")
    lines += ["[PATTERNS]", f"day {DAY}", "[OPTIONS]", "UNITS LPS", "[COORDINATES]", "R -100 -100"]
    lines += [f"{x}_{y} {x * 250} {y * 250}" for x, y in cells] + [f"T {side * 250} {side * 250}"] * tank
    return "\n".join([*lines, extra, "[END]", ""])


def grid(**options):
    return read_text(grid_text(**options), "grid")


def quarters(network):
    """Four square zones."""
    middle = network.xy[:, 0][network.node_kind == 0].max() / 2
    return Zones((network.xy[:, 0] > middle) + 2 * (network.xy[:, 1] > middle), ["SW", "SE", "NW", "NE"])


def links(network, *names):
    return [network.link_index[name] for name in names]


def mask(network, *names):
    return np.isin(network.link_ids, names)


def referee_verdict(referee, path, design):
    network, zones = design.network, design.zones
    names = {node: zones.names[zone] for node, zone in zip(network.node_ids, zones.label) if zone >= 0}
    valves = [network.link_ids[link] for link in np.flatnonzero(design.closed)]
    return referee.Referee(str(path), design.service.rule.min_pressure).judge(names, valves)
