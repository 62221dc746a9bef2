"""The report's maps: the design, the flows between DMAs, and the pipes to flush."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...hydraulics.rule import FaultKind
from ...icon_files import icon_path
from ...network.model import LinkKind, NodeKind
from ..figures.balance import feeds
from ..figures.devices import Devices
from ..figures.findings import Findings
from ..palette import ALARM, CAUTION, FLUSH, INK, MUTED, PIPE, REGULATED, TRUNK, WATER
from ..positions import midpoints
from ..tables.design import LEAK, troubles
from ..tags import boxes, leader_end, place_tags
from .canvas import MARGIN, WIDTH, Canvas
from .charts import round_step
from .markup import Html, captioned, join, tag

MOST_TAGS = 1500
TAG_FONT = 23
MOST_LABELS = 400
CROWD = 45

SYMBOLS = ("meter", "valve", "prv", "tank", "reservoir", "pump")
"""Each icon is 24 units across, and looks north."""
FAULT_DOTS = {
    FaultKind.LOW_PRESSURE.value: ("Short of pressure", CAUTION),
    FaultKind.CUT_OFF.value: ("Cut off", ALARM),
    FaultKind.FIRE.value: ("Fire flow fails", "#7a1f4d"),
    LEAK: ("Unmetered way between DMAs", FLUSH),
}
OTHER_FAULT = ("Other fault", INK)
_HATCHED = join(
    tag("path", d="M-12-12h24v24h-24z", fill=MUTED),
    tag("path", d="M-13 1L1-13M-13 13L13-13M-1 13L13-1", stroke="#fff", stroke_width=3.5),
)


class Maps:
    """Draws the maps on one canvas. The polygons and pipes are written once, in `definitions`."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._network, self._zoning = findings, findings.network, findings.zoning
        self._canvas = Canvas(findings.zoning)
        self._pipes, self._has_all_pipes = self._canvas.lines(self._network.in_service)
        self._shown = [int(dma) for dma in self._zoning.dmas if not self._zoning.polygons[dma].is_empty]
        self._size = 1.7 * _shrinkage(len(findings.meters) + len(findings.valves), CROWD)
        self._font = 38 * _shrinkage(len(self._shown), 16)

    def definitions(self) -> Html:
        zoning = self._zoning
        areas = [
            tag("path", d=self._canvas.area(zoning.polygons[dma]), fill=zoning.territory.colours[dma])
            for dma in self._shown
        ]
        width = 2.4 * _shrinkage(self._network.link_count, 800)
        hatch = tag("path", d="M14 0v28", stroke="#fff", stroke_width=11, stroke_opacity=0.85)
        shared = [
            tag(
                "pattern",
                hatch,
                id="hatch",
                width=28,
                height=28,
                patternUnits="userSpaceOnUse",
                patternTransform="rotate(45)",
            ),
            tag("g", areas, id="areas", fill_rule="evenodd", stroke="#fff", stroke_width=3, stroke_linejoin="round"),
            tag("path", id="pipes", d=self._pipes, fill="none", stroke=PIPE, stroke_width=width),
            (tag("g", _drawing(name), id=name, transform="translate(-12 -12)") for name in SYMBOLS),
        ]
        return tag("svg", tag("defs", shared), class_="definitions", aria_hidden="true")

    def design(self) -> Html:
        findings, is_main = self._findings, self._findings.is_main
        faults, fault_keys = self._faults()
        works = {name: xy for name, xy in self._works.items() if len(xy)}
        marked = findings.measurement.marked
        unmeasured = "".join(self._canvas.area(self._zoning.polygons[dma]) for dma in self._shown if marked[dma])
        picture = self._canvas.svg(
            "Map of the DMAs, meters and valves",
            tag("use", href="#areas", fill_opacity=0.55),
            tag("path", d=unmeasured, fill="url(#hatch)", fill_rule="evenodd") if unmeasured else None,
            tag("use", href="#pipes"),
            self._lines(is_main, TRUNK, 6),
            faults,
            (self._symbols(name, xy, max(self._size, 1.3)) for name, xy in works.items()),
            self._devices("valve", findings.valves, 0.85 * self._size),
            self._devices("meter", findings.meters, 1.1 * self._size),
            self._prvs(),
            self._tags(),
            self._labels(),
            self._scale_bar(),
        )
        keys = [
            _key(_symbol("meter"), "Meter, pointing with the peak flow") if len(findings.meters) else None,
            _key(_symbol("valve"), "Closed valve") if len(findings.valves) else None,
            _key(_symbol("prv"), "Pressure-reducing valve, with its setting") if len(findings.prvs) else None,
            *(_key(_symbol(name), name.capitalize()) for name in works),
            _key(_stroke(TRUNK), "Trunk main") if is_main.any() else None,
            _key(_HATCHED, "Night flow not measured") if unmeasured else None,
            *fault_keys,
            None if self._has_all_pipes else tag("span", "Only the widest pipes are drawn."),
        ]
        return tag("figure", picture, tag("figcaption", keys, class_="keys"))

    def feeds(self) -> Html | None:
        flows = feeds(self._findings.meters)
        if not flows or len(self._shown) > MOST_LABELS:
            return None
        greatest = max(flows.values())
        arrows = [
            _arrow(
                self._spots[one], self._spots[other], self._font * (0.07 + 0.4 * (flow / greatest) ** 0.5), self._font
            )
            for (one, other), flow in flows.items()
        ]
        picture = self._canvas.svg(
            "Map of which DMA feeds which",
            tag("use", href="#areas", fill_opacity=0.4),
            self._lines(self._findings.is_main, TRUNK, 4),
            (self._symbols(name, self._works[name], max(self._size, 1.3)) for name in ("tank", "reservoir")),
            tag("g", arrows, fill=WATER, stroke=WATER),
            self._labels(with_trunks=True),
        )
        carried = self._findings.units.flow.text(greatest)
        return captioned(picture, f"Which DMA feeds which at the peak hour. The widest arrow carries {carried}.")

    def flushing(self) -> Html | None:
        flushing = self._findings.flushing
        if not (flushing.dead_end | flushing.slow).any():
            return None
        width = 9 * _shrinkage(self._network.link_count, 800)
        picture = self._canvas.svg(
            "Map of the pipes to flush",
            tag("use", href="#areas", fill_opacity=0.22),
            tag("use", href="#pipes", opacity=0.45),
            self._lines(flushing.slow, CAUTION, width),
            self._lines(flushing.dead_end, FLUSH, width),
            self._labels(),
        )
        keys = [_key(_stroke(FLUSH), "New dead end"), _key(_stroke(CAUTION), "Newly slow")]
        return tag("figure", picture, tag("figcaption", keys, class_="keys"))

    @cached_property
    def _works(self) -> dict[str, np.ndarray]:
        network = self._network
        return {
            "pump": midpoints(network, np.flatnonzero(network.link_kind == LinkKind.PUMP))[0],
            "tank": network.xy[network.tanks],
            "reservoir": network.xy[network.node_kind == NodeKind.RESERVOIR],
        }

    @cached_property
    def _obstacles(self) -> np.ndarray:
        xy = np.vstack([self._findings.meters.xy, self._findings.valves.xy, *self._works.values()])
        return np.vstack([self._canvas.place(xy), self._prv_spots])

    @cached_property
    def _prv_spots(self) -> np.ndarray:
        """Each is drawn a symbol's width downstream of its place, so that it does not hide its meter."""
        turn = np.radians(self._findings.prvs.bearing)
        ahead = np.column_stack([np.sin(turn), -np.cos(turn)]) * 20 * self._size
        return np.asarray(self._canvas.place(self._findings.prvs.xy) + ahead.round())

    @cached_property
    def _spots(self) -> np.ndarray:
        """Where each zone's name stands. A trunk zone's is at the node nearest to its middle."""
        spots = np.zeros((self._zoning.zones.count, 2))
        for zone, shape in enumerate(self._zoning.polygons):
            if not shape.is_empty:
                taken = np.vstack([self._obstacles, spots[:zone]])
                spots[zone] = self._canvas.label_spot(shape, taken, 1.6 * self._font)
            elif len(nodes := self._canvas.place(self._network.xy[self._zoning.zones.label == zone])):
                spots[zone] = nodes[np.argmin(np.linalg.norm(nodes - nodes.mean(axis=0), axis=1))]
        return spots

    def _labels(self, with_trunks: bool = False) -> Html | None:
        if len(self._shown) > MOST_LABELS:
            return None
        names = self._zoning.zones.names
        zones = range(len(names)) if with_trunks else self._shown
        texts = (tag("text", names[zone], x=self._spots[zone, 0], y=self._spots[zone, 1], dy=".35em") for zone in zones)
        return tag("g", texts, class_="names", font_size=self._font)

    def _prvs(self) -> Html:
        prvs = self._findings.prvs
        return join(
            tag(
                "use",
                tag("title", f"{prvs.label(row, self._findings.units.pressure)} on {self._network.link_ids[link]}"),
                href="#prv",
                transform=f"translate({x:.0f} {y:.0f})scale({1.1 * self._size:.2f})rotate({bearing:.0f})",
            )
            for row, (link, (x, y), bearing) in enumerate(zip(prvs.links, self._prv_spots, prvs.bearing))
        )

    def _tags(self) -> Html | None:
        """Every device's, clear of the symbols, the names and each other. One that stands off has a line to it."""
        findings, place, names = self._findings, self._canvas.place, self._zoning.zones.names
        prvs = [findings.prvs.label(row, findings.units.pressure) for row in range(len(findings.prvs))]
        texts = [*prvs, *findings.meters.tags, *findings.valves.tags]
        if not 0 < len(texts) <= MOST_TAGS:
            return None
        font, symbol = TAG_FONT * _shrinkage(len(texts), CROWD), 22 * self._size
        spots = np.vstack([self._prv_spots, place(findings.meters.xy), place(findings.valves.xy)])
        sizes = np.array([_extent(text, font) for text in texts])
        named = ([*self._spots[zone], *_extent(names[zone], self._font)] for zone in self._shown)
        taken = np.vstack([boxes(self._obstacles, symbol), *named])
        places = place_tags(spots, sizes, taken, np.array([WIDTH, self._canvas.height]), symbol / 2)
        leaders, tags = [], []
        for row in np.flatnonzero(np.isfinite(places).all(axis=1)):
            (x, y), end = places[row].tolist(), leader_end(spots[row], places[row], sizes[row])
            if (length := np.linalg.norm(end - spots[row])) > 0.75 * symbol:
                start = spots[row] + (end - spots[row]) * symbol / 3 / length
                leaders.append("M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*start, *end))
            colour = REGULATED if row < len(prvs) else ALARM if row >= len(texts) - len(findings.valves) else None
            tags.append(tag("text", texts[row], x=x, y=y, dy=".35em", fill=colour))
        lines = tag("path", d="".join(leaders), stroke=INK, stroke_width=font / 16) if leaders else None
        return join(lines, tag("g", tags, class_="names tags", font_size=font))

    def _lines(self, links: np.ndarray, colour: str, width: float) -> Html | None:
        if not links.any():
            return None
        return tag("path", d=self._canvas.lines(links)[0], stroke=colour, stroke_width=width, class_="marks")

    def _symbols(self, name: str, xy: np.ndarray, size: float) -> Html:
        spots = self._canvas.place(xy)
        return join(tag("use", href=f"#{name}", transform=f"translate({x} {y})scale({size:.2f})") for x, y in spots)

    def _devices(self, name: str, devices: Devices, size: float) -> Html:
        return join(
            tag(
                "use",
                tag("title", f"{devices.label(row)} on {self._network.link_ids[link]}"),
                href=f"#{name}",
                transform=f"translate({x} {y})scale({size:.2f})rotate({bearing:.0f})",
            )
            for row, (link, (x, y), bearing) in enumerate(
                zip(devices.links, self._canvas.place(devices.xy), devices.bearing)
            )
        )

    def _faults(self) -> tuple[Html, list[Html]]:
        groups: dict[tuple[str, str], list[np.ndarray]] = {}
        for trouble in troubles(self._findings):
            if trouble.xy is not None:
                groups.setdefault(FAULT_DOTS.get(trouble.kind, OTHER_FAULT), []).append(trouble.xy)
        marks, keys = [], []
        width = 34 * _shrinkage(len(self._findings.design.faults), 20)
        for (label, colour), points in groups.items():
            dots = self._canvas.dots(np.array(points), int(width / 2))
            marks.append(tag("path", d=dots, stroke=colour, stroke_width=width, class_="marks"))
            keys.append(_key(tag("circle", r=7, fill=colour), label))
        return join(marks), keys

    def _scale_bar(self) -> Html | None:
        scale = self._canvas.units_per_metre()
        if scale is None:
            return None
        units, least, y = self._findings.units, WIDTH / 14 / scale, self._canvas.height - 10
        unit = units.distance if units.distance.of(least) > 0.5 else units.length
        metres = round_step(unit.of(least)) / unit.factor
        label = unit.setting(metres)
        return join(
            tag("path", d=f"M{MARGIN} {y - 12}v12h{metres * scale:.0f}v-12", fill="none", stroke=INK, stroke_width=3),
            tag("text", label, x=MARGIN + metres * scale + 12, y=y, font_size=26, fill=INK),
        )


def _shrinkage(count: int, crowd: int) -> float:
    """A factor on sizes: 1 up to `crowd` things, and less for more."""
    return float(max(0.3, (crowd / max(count, crowd)) ** 0.3))


def _extent(text: str, font: float) -> tuple[float, float]:
    """Room enough for a bold text in any usual font."""
    return font * (0.72 * len(text) + 0.3), 1.15 * font


def _arrow(start: np.ndarray, end: np.ndarray, width: float, clearance: float) -> Html:
    """A slightly bent arrow that stops short of both spots. Two that run opposite ways stay apart."""
    length = float(np.linalg.norm(end - start)) or 1.0
    along = (end - start) / length
    aside, gap, head = np.array([-along[1], along[0]]), min(1.1 * clearance, length / 4), 1.3 * width + clearance / 3
    tail, tip, bend = start + gap * along, end - gap * along, (start + end) / 2 + aside * length / 14
    neck = tip - min(head, length / 3) * along

    def at(point: np.ndarray) -> str:
        return f"{point[0]:.0f} {point[1]:.0f}"

    return join(
        tag("path", d=f"M{at(tail)}Q{at(bend)} {at(neck + along)}", fill="none", stroke_width=round(width, 1)),
        tag("path", d=f"M{at(tip)}L{at(neck + aside * head * 0.6)} {at(neck - aside * head * 0.6)}z"),
    )


def _drawing(name: str) -> Html:
    return Html(icon_path(f"{name}.svg").read_text(encoding="utf-8").partition(">")[2].rpartition("<")[0].strip())


def _symbol(name: str) -> Html:
    return tag("use", href=f"#{name}", transform="rotate(90)" if name in ("meter", "valve", "prv") else None)


def _stroke(colour: str) -> Html:
    return tag("path", d="M-13 0h26", stroke=colour, stroke_width=5)


def _key(mark: Html, label: str) -> Html:
    return tag("span", tag("svg", mark, viewBox="-14 -14 28 28"), label)
