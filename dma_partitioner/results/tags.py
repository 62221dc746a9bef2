"""Where the tags of a map stand, so that none covers another or a symbol."""

from __future__ import annotations

from itertools import chain

import numpy as np

_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_AROUND /= np.abs(_AROUND).max(axis=1, keepdims=True)
"""Points on a square."""
_SLACK = 1.02


def place_tags(
    spots: np.ndarray,
    sizes: np.ndarray,
    taken: np.ndarray,
    frame: np.ndarray,
    gap: float,
    is_area: np.ndarray | None = None,
) -> np.ndarray:
    """The middle of each tag: as near to its spot as there is room, on the emptiest side. NaN where the map is full.

    `sizes` are widths and heights, `taken` has rows of the x, y, width and height of what must stay clear, and `frame`
    is the map's size. A tag keeps `gap` from its spot, but that of an area may stand on it. Crowded spots choose first.
    """
    places = np.full((len(spots), 2), np.nan)
    crowd = (np.abs(spots[:, None] - spots[None]).max(axis=2, initial=0) < 6 * gap).sum(axis=1)
    for row in np.argsort(-crowd, kind="stable"):
        half = sizes[row] / 2
        inner = [0 * half, half / 2] if is_area is not None and is_area[row] else []
        for reach in chain(inner, (half + way for way in np.arange(gap * _SLACK, frame.max(), half[1]))):
            options = spots[row] + _AROUND * reach
            options = options[((options >= half) & (options <= frame - half)).all(axis=1)]
            apart = np.abs(options[:, None] - taken[None, :, :2]) - half - taken[None, :, 2:] / 2
            clearance = apart.max(axis=2)
            if (is_free := (clearance >= 0).all(axis=1)).any():
                crowding = (1 / (clearance[is_free] + gap) ** 2).sum(axis=1)
                places[row] = options[is_free][np.argmin(crowding)]
                taken = np.vstack([taken, [*places[row], *sizes[row]]])
                break
    return places


def boxes(spots: np.ndarray, size: float) -> np.ndarray:
    """Squares round symbols, as `place_tags` takes them."""
    return np.column_stack([spots, np.full((len(spots), 2), size)])


def leader_end(spot: np.ndarray, place: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The point of a tag's edge that is nearest to its spot."""
    return np.asarray(np.clip(spot, place - size / 2, place + size / 2))
