"""Recognises a run that creeps on in tiny time steps, as when full tanks trade water."""

from __future__ import annotations

import numpy as np

from ..errors import EngineError, listing
from ..network.model import Network
from .rule import clock

_TINY_STEP = 10
"""Seconds."""

_PATIENCE = 8_000_000
"""Tiny steps times nodes that a run may take: some tens of seconds of solving."""


class StallError(EngineError):
    """The undivided network cannot be run over its period."""

    def __init__(self, network: Network, time: int, tank_head: np.ndarray) -> None:
        level = tank_head - network.elevation[network.tanks]
        gap = np.minimum(network.max_level[network.tanks] - level, level - network.min_level[network.tanks])
        self.tanks: list[int] = network.tanks[gap < 0.01].tolist()
        self.time = time
        names = listing((network.node_ids[tank] for tank in self.tanks), 20)
        cause = f"the full or empty tanks {names} open and shut at every step" if names else "its controls chatter"
        super().__init__(
            f"The undivided network's run stalls at hour {clock(time)}: {cause}, and time advances by seconds. "
            "Give the tanks a level control or let them overflow, merge tanks that stand side by side, "
            "or check the peak hour alone."
        )


class Pace:
    """Counts a run's tiny steps."""

    def __init__(self, allowed: int, usual_step: int) -> None:
        self._left, self._tiny = allowed, min(_TINY_STEP, usual_step - 1)
        self._last = -2 * _TINY_STEP

    def has_stalled(self, time: int) -> bool:
        self._left -= time - self._last <= self._tiny
        self._last = time
        return self._left < 0


def tiny_steps_allowed(network: Network) -> int:
    return min(max(300, _PATIENCE // network.node_count), 200_000)
