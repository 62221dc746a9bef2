"""What a design must also survive at the peak hour: a fire at any hydrant, and the loss of an inlet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..network.model import Network
from ..progress import SILENT, Progress
from .rule import Fault, FaultKind, FireFlow, metres
from .simulation import PausedRun, Run, Simulation

_CLEARLY_ABOVE = 1.0
"""Metres over the residual pressure that a hydrant must keep in a group to be spared a solve of its own."""
_GROUP_SHARE = 0.25
"""The most that a group of hydrants draws, as a share of the peak demand."""
_FEW_HYDRANTS = 30
_HAS_WATER = 0.01
"""Metres."""


@dataclass(frozen=True, eq=False)
class FireTest:
    """The pressure that each node has left during its own fire. NaN where it is no hydrant."""

    pressure: np.ndarray
    is_exact: np.ndarray
    """Masks the hydrants that were solved alone. The others have at least that pressure."""


def sweep(
    paused: PausedRun, hydrants: np.ndarray, fire: FireFlow, peak_demand: np.ndarray, progress: Progress = SILENT
) -> FireTest:
    """Try every hydrant.

    Drawing more water raises no pressure. So a hydrant that passes while others far from it draw too would also pass
    alone, and one solve clears a whole group. Those that are not cleared go on to smaller groups, and at last alone.
    """
    pressure, is_exact = np.full(len(peak_demand), np.nan), np.zeros(len(peak_demand), bool)
    size, left = int(_GROUP_SHARE * peak_demand.sum() / fire.flow), hydrants
    while size > 1 and len(left) > _FEW_HYDRANTS:
        groups = -(-len(left) // size)
        for first in range(groups):
            group = left[first::groups]
            found = paused.with_fire(group.tolist(), fire.flow)
            if paused.is_plain:
                pressure[group] = np.where(found >= fire.residual + _CLEARLY_ABOVE, found, np.nan)
        size, left = size // 4, left[np.isnan(pressure[left])]
        progress.reach(0.5 * (1 - len(left) / len(hydrants)))
    for done, node in enumerate(left.tolist()):
        progress.reach(0.5 + 0.5 * done / len(left))
        pressure[node], is_exact[node] = paused.with_fire([node], fire.flow)[0], True
    return FireTest(pressure, is_exact)


def fire_fault(network: Network, fire: FireFlow, node: int, time: int, after: float, before: str = "") -> Fault:
    had = f" and had {before}" if before else ""
    text = (
        f"A fire flow of {fire.flow:g} L/s leaves {metres(after)} at node {network.node_ids[node]}, "
        f"which needs {fire.residual:g} m{had}."
    )
    return Fault(FaultKind.FIRE, text, node, time, after, fire.residual)


class Outages:
    """Shuts inlets one at a time. No customer may lose all pressure who would have kept some before the division."""

    def __init__(self, undivided: Simulation, before: Run, served: np.ndarray) -> None:
        self._undivided, self._before, self._served = undivided, before, served
        self._had_water: dict[int, np.ndarray] = {}

    def faults(self, paused: PausedRun, time: int, inlets: Iterable[int]) -> Iterator[Fault]:
        network = self._undivided.network
        for link in inlets:
            pressure = paused.without(link)
            if (pressure[self._served] < 0).any() and (miss := self.floor(link) - pressure).max() > 0:
                node = int(np.argmax(miss))
                text = f"With inlet {network.link_ids[link]} shut, no water reaches node {network.node_ids[node]}."
                yield Fault(FaultKind.FEEDS, text, node, time, float(pressure[node]), 0.0, link=link)

    def floor(self, link: int) -> np.ndarray:
        """The least pressure that each node must keep with this link shut."""
        if link not in self._had_water:
            with self._undivided.paused(self._before) as paused:
                self._had_water[link] = np.packbits(self._served & (paused.without(link) > _HAS_WATER))
        return np.where(np.unpackbits(self._had_water[link], count=len(self._served)), 0.0, -np.inf)
