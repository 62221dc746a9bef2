"""Small street grids for the tests of the core."""

from random import Random

import networkx as nx
import numpy as np
from outcomes import write_rows
from plain_epanet import Day, Judge

from dma_partitioner.design.request import Request
from dma_partitioner.design.settings import Settings
from dma_partitioner.hydraulics.service import Service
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


def flatland_text(side=12, seed=1):
    """A gentle slope with one state of demand, four reservoirs, and little pressure to spare. IDs are numbers."""
    random, last = Random(seed), side - 1
    number = {(x, y): str(1 + x * side + y) for x in range(side) for y in range(side)}
    lines = ["[JUNCTIONS]"]
    for (x, _), node in number.items():
        lines.append(f"{node} {30 + 0.8 * x + random.uniform(0, 2):.2f} {random.uniform(1, 4):.2f}")
    works = {f"R{place}": at for place, at in enumerate([(0, 1), (1, last), (last, last - 1), (last - 1, 0)])}
    lines += ["[RESERVOIRS]", *(f"{name} 72" for name in works)]
    pipes = [(name, number[at], 350) for name, at in works.items()]
    for (x, y), node in number.items():
        for other, street in (((x + 1, y), y), ((x, y + 1), x)):
            is_ring = street in (0, last)
            if other in number and (is_ring or other[1] == y or random.random() < 0.4):
                pipes.append((node, number[other], 200 if is_ring else random.choice((100, 100, 100, 125, 150))))
    lines.append("[PIPES]")
    for link, (start, end, diameter) in enumerate(pipes, 1):
        lines.append(f"{link} {start} {end} {random.randint(150, 400)} {diameter} 130")
    lines += ["[OPTIONS]", "UNITS LPS", "[COORDINATES]"]
    lines += [f"{node} {x * 250} {y * 250}" for (x, y), node in number.items()]
    lines += [f"{name} {x * 250 + 90} {y * 250 + 70}" for name, (x, y) in works.items()]
    return "\n".join([*lines, "[END]", ""])


def write_flatland(folder):
    """The paths of its model and of a table of its zones, which are networkx's communities."""
    model = folder / "flatland.inp"
    model.write_text(flatland_text())
    graph = nx.Graph(Day.of(model.read_bytes()).graph)
    communities = nx.community.greedy_modularity_communities(graph)
    rows = [(node, dma) for dma, nodes in enumerate(communities, 1) for node in sorted(nodes)]
    return model, write_rows(folder / "flatland.csv", "id,dma", rows)


def network_files(reference, folder, name):
    """The model and the zones of the flatland, or of a public network."""
    if name == "flatland":
        return write_flatland(folder)
    return reference / "networks" / f"{name}.inp", reference / "zones" / f"{name}.csv"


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


def ids(network, chosen):
    """The IDs of links, from their positions or a mask."""
    return np.array(network.link_ids)[chosen].tolist()


def ask(network, zones=None, **settings):
    """A request. `zones` may be a Zones value."""
    by_node = zones.by_node(network) if isinstance(zones, Zones) else zones
    return Request(network, Settings.of(zones=by_node, **settings))


def tight(network, spare=1.5):
    """A request for the four quarters that has only so many metres to spare."""
    loose = Service(network)
    return ask(network, quarters(network), min_pressure=float(loose.before.lowest[loose.served].min()) - spare)


def judged(text, design):
    """What plain EPANET makes of a design of this model."""
    network = design.network
    judge = Judge(text.encode(), design.service.rule.min_pressure)
    return judge.judge(design.zones.by_node(network), ids(network, design.closed))
