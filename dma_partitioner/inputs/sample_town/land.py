"""The land that the town stands on: its hills, its river, and the bends that it gives to every road."""

from __future__ import annotations

import numpy as np

VALLEY_FLOOR = 40.0
HILL_HEIGHT = 26.0
HILL_SPACING = 2600.0
VALLEY_WIDTH = 500.0
BEND_SPACING = 1500.0
BEND_OFFSET = 42.0


class SmoothField:
    """A random surface without edges or corners: a sum of plane waves, with mean 0 and standard deviation 1."""

    WAVES = 12

    def __init__(self, rng: np.random.Generator, wavelength: float) -> None:
        numbers = 2 * np.pi / (wavelength * rng.uniform(0.6, 1.6, self.WAVES))
        self._waves = numbers[:, None] * heading(rng.uniform(0, np.pi, self.WAVES))
        self._phases = rng.uniform(0, 2 * np.pi, self.WAVES)

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        waves = (np.sin(xy @ wave + phase) for wave, phase in zip(self._waves, self._phases))
        return sum(waves, np.zeros(len(xy))) * np.sqrt(2 / self.WAVES)


class Land:
    """The country around a town of the given radius, whose centre is the origin."""

    def __init__(self, rng: np.random.Generator, radius: float) -> None:
        self._hills = SmoothField(rng, HILL_SPACING)
        self._bends = SmoothField(rng, BEND_SPACING), SmoothField(rng, BEND_SPACING)
        self._meanders = SmoothField(rng, 1.5 * radius + 1000)
        self._meander_width = 0.12 * radius
        self._across_river = heading(rng.uniform(0, 2 * np.pi))
        self._river_offset = 0.25 * radius + 200
        self._appeal = SmoothField(rng, 1.3 * radius)

    def river_distance(self, xy: np.ndarray) -> np.ndarray:
        across = xy @ self._across_river
        on_axis = xy - across[:, None] * self._across_river
        return np.abs(across - self._river_offset - self._meander_width * self._meanders(on_axis))

    def elevation(self, xy: np.ndarray) -> np.ndarray:
        out_of_valley = np.tanh(self.river_distance(xy) / VALLEY_WIDTH)
        return VALLEY_FLOOR + HILL_HEIGHT * out_of_valley * (0.6 + 0.4 * np.tanh(0.8 * self._hills(xy)))

    def building_cost(self, xy: np.ndarray) -> np.ndarray:
        """About 1. The town spreads further where it is low."""
        return np.exp(0.28 * self._appeal(xy))

    def bent(self, xy: np.ndarray) -> np.ndarray:
        """Points moved so gently that straight roads curve and none come to cross."""
        return xy + BEND_OFFSET * np.column_stack([bend(xy) for bend in self._bends])


def heading(angle: np.ndarray | float) -> np.ndarray:
    """The unit vector of each angle."""
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)
