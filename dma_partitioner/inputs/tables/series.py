"""Daily patterns and curves as the short texts that a layer's field holds."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ...network.model import DAY
from . import cells
from .rows import TEXT_WIDTH, Point


def spell(value: float, digits: int = 12) -> str:
    return f"{value + 0.0:.{digits}g}"


def pattern_text(multipliers: Iterable[float]) -> str | None:
    """With as many digits as fit the field. None when not even three do."""
    values = list(multipliers)
    texts = (" ".join(spell(value, digits) for value in values) for digits in (8, 6, 5, 4, 3))
    return next((text for text in texts if len(text) <= TEXT_WIDTH), None)


def parse_pattern(text: str) -> list[float]:
    """Raises ValueError unless the text holds multipliers that divide the day into whole minutes."""
    multipliers = _numbers(text)
    if not multipliers or (DAY // 60) % len(multipliers):
        raise ValueError(f"{len(multipliers)} multipliers do not divide a day evenly, as 24 or 48 do")
    return multipliers


def curve_text(points: Sequence[Point]) -> tuple[str, bool]:
    """The text, and whether points had to be left out to fit the field."""
    for count in range(min(len(points), TEXT_WIDTH // 4), 0, -1):
        kept = [points[round(at)] for at in np.linspace(0, len(points) - 1, count)]
        text = "; ".join(f"{spell(x, 8)} {spell(y, 8)}" for x, y in kept)
        if len(text) <= TEXT_WIDTH:
            return text, count < len(points)
    return "", False


def parse_curve(text: str) -> list[Point]:
    """Raises ValueError unless the text holds pairs of numbers with rising x."""
    numbers = _numbers(text)
    if not numbers or len(numbers) % 2:
        raise ValueError("a curve needs pairs of numbers, as in '0 60; 40 50; 80 20'")
    if (np.diff(numbers[::2]) <= 0).any():
        raise ValueError("the first numbers of a curve's pairs must rise")
    return list(zip(numbers[::2], numbers[1::2]))


def resample(multipliers: Sequence[float] | np.ndarray, step: int, times: np.ndarray) -> np.ndarray:
    """The mean of a repeating pattern between each two of these times."""
    values = np.asarray(multipliers, dtype=float)
    area = np.concatenate([[0.0], np.cumsum(values)])
    rounds, within = np.divmod(times / step, len(values))
    integral = rounds * area[-1] + np.interp(within, np.arange(len(area)), area)
    return np.round(np.diff(integral) * step / np.diff(times), 10)


def _numbers(text: str) -> list[float]:
    words = [word for word in re.split(r"[\s;()\[\]]+|,(?=\s|$)", text) if word]
    if "." in text or (len(words) == 1 and text.count(",") > 1):
        words = [piece for word in words for piece in word.split(",") if piece]
    numbers = [cells.number(word.replace(",", ".")) for word in words]
    if None in numbers:
        raise ValueError("a value is missing")
    return [number for number in numbers if number is not None]
