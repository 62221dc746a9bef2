"""A village that has one of everything, in any of EPANET's units, and ways to compare hydraulics."""

from __future__ import annotations

import ctypes
import random

import numpy as np

from dma_partitioner.epanet.codes import RESET_FLOWS, NodeValue, Option, Time
from dma_partitioner.epanet.project import Project
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.network.model import Network

LITRES_PER_SECOND = {
    "CFS": 28.316847,
    "GPM": 0.0630902,
    "MGD": 43.812636,
    "IMGD": 52.616782,
    "AFD": 14.276410,
    "LPS": 1,
    "LPM": 1 / 60,
    "MLD": 1e6 / 86_400,
    "CMH": 1 / 3.6,
    "CMD": 1 / 86.4,
}
WEST, EAST = ["R1", "J1", "J2", "J3", "J7"], ["J4", "J5", "J6", "T1"]
ZONE_ROWS = [(node, "West") for node in WEST] + [(node, "East") for node in EAST]


def village(flow_unit: str = "LPS", headloss: str = "H-W") -> str:
    """P3, P7 and the throttle valve V2 lead from the west to the east."""
    is_us = list(LITRES_PER_SECOND).index(flow_unit) < 5
    q, m, mm, p = 1 / LITRES_PER_SECOND[flow_unit], *((1 / 0.3048, 1 / 25.4, 0.4333 / 0.3048) if is_us else (1, 1, 1))
    k = {"H-W": 120, "D-W": 0.2 * m, "C-M": 0.011}[headloss]
    return f"""[TITLE]
A village

[JUNCTIONS]
;ID Elevation Demand Pattern
 J1 {10 * m} 0
 J2 {12.5 * m} {2 * q} day ;the school
 J3 {14 * m} {3 * q} day
 J4 {15 * m} {1.5 * q} day
 J5 {18 * m} {9 * q}
 J6 {11 * m} {1 * q} night
 J7 {2 * m} {0.5 * q}

[RESERVOIRS]
 R1 {20 * m}

[TANKS]
 T1 {50 * m} {3 * m} {0.5 * m} {6 * m} {12 * m} 0

[PIPES]
 P1 J1 J2 {200 * m} {200 * mm} {k} 0 Open
 P2 J2 J3 {300 * m} {150 * mm} {k} 2 Open
 P3 J2 J4 {250 * m} {150 * mm} {k} 0 Open
 P4 J4 J5 {300 * m} {100 * mm} {k} 0 Open
 P5 J5 J6 {200 * m} {100 * mm} {k} 0 Open
 P6 J5 T1 {150 * m} {150 * mm} {k} 0 Open
 P7 J3 J5 {250 * m} {100 * mm} {k} 0 Open
 P8 J1 J3 {400 * m} {80 * mm} {k} 0 CV
 P9 J4 J6 {400 * m} {80 * mm} {k} 0 Closed

[PUMPS]
 U1 R1 J1 HEAD lift

[VALVES]
 V1 J2 J7 {100 * mm} PRV {25 * p} 0
 V2 J3 J6 {100 * mm} TCV 40 0

[DEMANDS]
 J5 {2 * q} day
 J5 {1 * q} night

[EMITTERS]
 J3 {0.05 * q / p**0.5}

[PATTERNS]
 day 0.5 1.5 1.25 0.75
 night 1.5 0.5

[CURVES]
 lift {15 * q} {40 * m}

[CONTROLS]
 LINK U1 CLOSED IF NODE T1 ABOVE {3.5 * m}
 LINK U1 OPEN IF NODE T1 BELOW {2 * m}

[TIMES]
 Duration 24:00
 Pattern Timestep 6:00

[OPTIONS]
 Units {flow_unit}
 Headloss {headloss}

[COORDINATES]
 R1 500000 4000000
 J1 500020 4000000
 J2 500200 4000000
 J3 500200 4000300
 J4 500450 4000000
 J5 500450 4000300
 J6 500600 4000150
 J7 500200 3999950
 T1 500600 4000300

[VERTICES]
 P8 500020 4000300

[END]
"""


def changed(old: str, new: str, text: str | None = None) -> str:
    text = village() if text is None else text
    assert old in text
    return text.replace(old, new)


def with_sections(sections: str, text: str | None = None) -> str:
    return changed("[END]", f"{sections}\n[END]", text)


def heads(network: Network | str) -> dict[str, np.ndarray]:
    """Each node's head in metres at every full hour of a day."""
    network = read_text(network) if isinstance(network, str) else network
    hourly = []
    with Project(network.source.undivided.content) as project:
        project.set_time(Time.DURATION, 23 * 3600)
        project.set_option(Option.ACCURACY, 1e-4)
        project.call("EN_openH")
        project.call("EN_initH", RESET_FLOWS)
        now, step = ctypes.c_long(), ctypes.c_long(1)
        while step.value:
            project.call("EN_runH", ctypes.byref(now))
            if now.value % 3600 == 0:
                hourly.append(project.node_values(NodeValue.HEAD) * project.metres)
            project.call("EN_nextH", ctypes.byref(step))
    by_place = np.array(hourly).T
    return {
        node: by_place[place] for node, place in zip(network.node_ids, network.source.undivided.nodes) if place >= 0
    }


def head_gap(one: Network | str, other: Network | str) -> float:
    """The greatest difference of head at the nodes of the second network."""
    first, second = heads(one), heads(other)
    return max(float(np.abs(first[node] - second[node]).max()) for node in second)


ODD_WORDS = (
    *("nan", "inf", "-1", "0", "1e308", "1e-308", "1,5", "1,200", "*", ";", '"', '""', "[", "%s%n", "é", "\0"),
    *("x" * 40, "9" * 400, "y" * 2000, "1:2:3:4:5", "J1", "T1", "R1", "P1", "P8", "U1", "V1", "day", "lift"),
    *("RULE", "IF", "THEN", "ELSE", "AND", "OR", "PRIORITY", "SYSTEM", "TIME", "OPEN", "CLOSED", "GPV", "HEAD"),
    *("POWER", "PATTERN", "[RULES]", "[STATUS]", "[TANKS]", "[PUMPS]", "[MIXING]", "[TIMES]", "[OPTIONS]", "[END]"),
)
RULES = """[RULES]
RULE one
IF TANK T1 LEVEL BELOW 2.9
AND SYSTEM CLOCKTIME >= 6 AM
THEN PIPE P7 STATUS IS CLOSED
ELSE PIPE P7 STATUS IS OPEN
PRIORITY 1
"""


def mutated(text: str, seed: int) -> str:
    """The text with a few words or lines dropped, doubled, moved or replaced."""
    chance = random.Random(seed)
    lines = [line.split() for line in text.splitlines() if line]
    for _ in range(chance.randint(1, 3)):
        line = chance.choice(lines)
        at = chance.randrange(len(line) + 1)
        change = chance.randrange(6)
        if change == 0:
            del line[at:]
        elif change == 1:
            line.insert(at, chance.choice(ODD_WORDS))
        elif change == 2:
            lines.insert(chance.randrange(len(lines)), list(line))
        elif change == 3:
            del line[at : at + 1]
        else:
            line[at : at + 1] = [chance.choice(ODD_WORDS)]
    return "\n".join(" ".join(line) for line in lines)
