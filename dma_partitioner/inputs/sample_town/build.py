"""From bare land to a town with its water supply."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...progress import Progress
from .growth import bend_streets, grow_streets, town_radius
from .land import Land
from .plan import Streets
from .supply import Supply, design_supply


@dataclass(frozen=True)
class Town:
    """Each junction of the streets is a node, and each piece of street has a pipe."""

    streets: Streets
    elevation: np.ndarray
    supply: Supply


def build_town(nodes: int, seed: int, tank: bool, progress: Progress) -> Town:
    rng = np.random.default_rng(seed)
    land = Land(rng, town_radius(nodes))
    progress.reach(0.0, "Laying out the streets")
    straight = grow_streets(rng, land, nodes, progress.part(0.0, 0.7))
    elevation = land.elevation(straight.xy)
    streets = bend_streets(straight, land)
    progress.reach(0.7, "Sizing the pipes")
    return Town(streets, elevation, design_supply(rng, streets, elevation, tank))
