"""Small SVG plots. Grey is always before the division, and blue after it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .markup import Html, amount, figure, join, tag

WIDTH, HEIGHT = 360, 220
LEFT, RIGHT, TOP, BOTTOM = 48, 14, 24, 36
MOST_POINTS = 800
Series = tuple[np.ndarray, np.ndarray]


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20 ... times a power of ten that is at least this large."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    step: float

    @classmethod
    def over(cls, label: str, low: float, high: float, least_step: float = 1e-4) -> Axis:
        """An axis between round numbers that takes in this range."""
        step = round_step(max((high - low) / 6, least_step))
        first = math.floor(low / step + 1e-9)
        return cls(label, first * step, max(math.ceil(high / step - 1e-9), first + 1) * step, step)

    @classmethod
    def of_hours(cls, hours: float) -> Axis:
        return cls("Hour of the run", 0, hours, 6 if hours <= 48 else 24 * math.ceil(hours / 24 / 8))

    @property
    def ticks(self) -> np.ndarray:
        return np.arange(self.low, self.high + self.step * 1e-6, self.step)

    def share(self, values: np.ndarray | float) -> np.ndarray:
        return np.asarray((np.clip(values, self.low, self.high) - self.low) / (self.high - self.low))


class Plot:
    """Two axes, on which marks are drawn one after the other."""

    def __init__(self, title: str, x: Axis, y: Axis, height: int = HEIGHT) -> None:
        self._title, self._x, self._y, self._height = title, x, y, height
        self._marks: list[Html] = []

    def line(self, x: np.ndarray, y: np.ndarray, kind: str) -> Plot:
        kept = np.unique(np.linspace(0, len(x) - 1, MOST_POINTS).round().astype(int))
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(self._across(x[kept]), self._up(y[kept])))
        self._marks.append(tag("polyline", points=points, class_=f"line {kind}"))
        return self

    def points(self, x: np.ndarray, y: np.ndarray) -> Plot:
        """Dots, each with its value above it."""
        for across, up, value in zip(self._across(x).tolist(), self._up(y).tolist(), y):
            self._marks.append(tag("circle", cx=across, cy=up, r=2.6, class_="bar after"))
            anchor = "start" if across == LEFT else "middle"
            self._marks.append(tag("text", figure(value), x=across, y=up - 6, text_anchor=anchor))
        return self

    def bars(self, edges: np.ndarray, before: np.ndarray, after: np.ndarray) -> Plot:
        """Two bars side by side in each bin."""
        sides, floor = self._across(edges), float(self._up(self._y.low))
        width = 0.42 * (sides[1] - sides[0])
        middles = (sides[:-1] + sides[1:]) / 2
        for kind, heights, lefts in (("before", before, middles - width), ("after", after, middles)):
            outline = "".join(
                f"M{left:.1f} {floor}V{top:.1f}h{width:.1f}V{floor}z" for left, top in zip(lefts, self._up(heights))
            )
            self._marks.append(tag("path", d=outline, class_=f"bar {kind}"))
        return self

    def limit(self, x: float, label: str) -> Plot:
        """A labelled upright line, if it falls inside the plot."""
        if self._x.low <= x <= self._x.high:
            across = float(self._across(x))
            self._marks.append(tag("path", d=f"M{across:.1f} {TOP}V{self._height - BOTTOM}", class_="limit"))
            self._marks.append(tag("text", label, x=across + 3, y=TOP + 10, class_="limit-label"))
        return self

    def svg(self, legend: bool = True) -> Html:
        return tag(
            "svg",
            tag("text", self._title, x=0, y=11, class_="title"),
            self._axes(),
            self._marks,
            _legend() if legend else None,
            viewBox=f"0 0 {WIDTH} {self._height}",
            class_="plot",
            role="img",
            aria_label=self._title,
        )

    def _across(self, x: np.ndarray | float) -> np.ndarray:
        return LEFT + self._x.share(x) * (WIDTH - LEFT - RIGHT)

    def _up(self, y: np.ndarray | float) -> np.ndarray:
        return self._height - BOTTOM - self._y.share(y) * (self._height - TOP - BOTTOM)

    def _axes(self) -> Html:
        floor, rows = self._height - BOTTOM, self._up(self._y.ticks)
        return join(
            tag("path", d="".join(f"M{LEFT} {y:.1f}H{WIDTH - RIGHT}" for y in rows), class_="grid"),
            (tag("text", amount(tick), x=LEFT - 4, y=y + 3, text_anchor="end") for tick, y in zip(self._y.ticks, rows)),
            (
                tag("text", amount(tick), x=x, y=floor + 13, text_anchor="middle")
                for tick, x in zip(self._x.ticks, self._across(self._x.ticks))
            ),
            tag("text", self._x.label, x=(LEFT + WIDTH - RIGHT) / 2, y=floor + 28, text_anchor="middle"),
            tag("text", self._y.label, transform=f"translate(9 {(TOP + floor) / 2})rotate(-90)", text_anchor="middle"),
        )


def histogram(title: str, x: Axis, bin_width: float, y_label: str, before: Series, after: Series) -> Plot:
    """Each series is values and their weights. Values beyond the axis count in its outer bins."""
    edges = np.linspace(x.low, x.high, max(round((x.high - x.low) / bin_width), 1) + 1)
    sums = [
        np.histogram(np.clip(values, x.low, x.high), edges, weights=weights)[0] for values, weights in (before, after)
    ]
    return Plot(title, x, Axis.over(y_label, 0, float(np.max(sums)) or 1)).bars(edges, *sums)


def gallery(plots: Sequence[Html | None]) -> Html:
    return tag("div", plots, class_="plots")


def _legend() -> Html:
    return join(
        (tag("rect", x=x, y=3, width=9, height=9, class_=f"bar {kind}"), tag("text", kind, x=x + 12, y=11))
        for x, kind in ((WIDTH - 102, "before"), (WIDTH - 50, "after"))
    )
