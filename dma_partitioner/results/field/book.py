"""The field sheets as the tables that an atlas draws: one row for each page, and what stands on each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from shapely.affinity import scale
from shapely.geometry import box

from ..positions import drawn_scale, stretch
from ..report.markup import titled
from ..tables.table import Column, Geometry, Table, line_wkb, point_wkb
from ..tags import boxes, leader_end, place_tags
from .pages import MAP_HEIGHT, TEXT_SIZE, TITLE_SIZE, WIDTH, FieldSheet, MapMark, SheetPage, Typeface, Typesetter
from .plan import FieldPlan
from .sheets import OVERVIEW, table_columns

FRAME = np.array([WIDTH, MAP_HEIGHT])
SYMBOL = 3.2
"""Millimetres, as are the next two."""
_BORDER = 9.0
_LONGEST_TAG = 70.0
_TAG_SIZES = (8.0, 6.5, 5.0, 4.0, 3.0)
"""Points. A smaller one is taken only if the tags do not all find room."""
_TAG_PADDING = np.array([0.16, 0.06])
"""Millimetres for each point of a tag's size."""
_MOST_TITLES = 16
"""Of more DMAs, a map has room for the bare numbers alone."""
_LEAST_VIEW = 0.02
"""The least share of the network's width that a map shows."""
Row = tuple[Sequence[Any], Any]
"""Cells, and a geometry's WKB."""


class Book:
    """`tables` has 'pages', whose shapes are the maps' frames, the maps' layers, and one table for each topic."""

    def __init__(self, plan: FieldPlan, sheets: list[FieldSheet], face: Typeface, has_crs: bool) -> None:
        self._plan, self._face, self._network = plan, face, plan.design.network
        self.name, self.units = self._network.name, plan.findings.units
        drawn, is_true = drawn_scale(self._network)
        self.has_scale, self.is_to_scale = has_crs or drawn is not None, has_crs or is_true
        self._factor = 1.0 if has_crs or drawn is None else self.units.length.of(1 / drawn)
        """Without a CRS, the maps are drawn in the unit of their scale bar."""
        self.latitude = float(np.median(self._network.xy[:, 1]))
        self.setter = Typesetter(table_columns(self.units), sheets, face)
        self.pages = [page for sheet in sheets for page in self.setter.pages(sheet)]
        self._marks: list[Row] = []
        self._lines: list[Row] = []
        self._tags: list[Row] = []
        frames: list[bytes] = []
        for number, page in enumerate(self.pages, 1):
            frames.append(self._draw(number, page.sheet) if page.has_map else frames[-1])
        self.tables = {
            "pages": self._page_table(frames),
            "tags": _table({"page": int, "tag": str, "size": float, "kind": str}, self._tags, Geometry.POINT),
            "marks": _table({"page": int, "kind": str, "angle": float}, self._marks, Geometry.POINT),
            "lines": _table({"page": int, "kind": str}, self._lines, Geometry.LINE),
            **self._ground(),
            **{kind: self._topic_table(kind) for kind in self.setter.headings},
        }

    def _ground(self) -> dict[str, Table]:
        network, factor = self._network, self._factor
        start, end = self._plan.design.zones.label[network.ends].T.tolist()
        links = np.flatnonzero(network.in_service).tolist()
        pipes = (((start[link], end[link]), line_wkb(network.path(link) * factor)) for link in links)
        shapes = enumerate(self._plan.findings.zoning.polygons)
        areas = (((zone,), scale(each, factor, factor, origin=(0, 0)).wkb) for zone, each in shapes if each.area)
        return {
            "pipes": _table({"zone": int, "zone_to": int}, pipes, Geometry.LINE),
            "areas": _table({"zone": int}, areas, Geometry.POLYGON),
        }

    def _page_table(self, frames: list[bytes]) -> Table:
        fields: dict[str, type] = {"page": int, "zone": int, "has_map": int, "title": str, "summary": str}
        for kind in self.setter.headings:
            fields |= {f"{kind}_h": str, f"{kind}_n": str, f"{kind}_y": float, f"{kind}_ty": float}
        return _table(
            fields, zip(map(self._page_cells, range(1, len(frames) + 1), self.pages), frames), Geometry.POLYGON
        )

    def _page_cells(self, number: int, page: SheetPage) -> list[Any]:
        title = self._face.shortened(page.sheet.title, 0.75 * WIDTH, TITLE_SIZE, bold=True)
        cells: list[Any] = [number, page.sheet.zone, page.has_map, title if page.has_map else f"{title}, continued"]
        cells.append(self._face.shortened(page.sheet.summary, WIDTH - 2, TEXT_SIZE))
        on_page = {each.topic.kind: each for each in page.topics}
        for kind in self.setter.headings:
            if (each := on_page.get(kind)) is None:
                cells += ["", "", None, None]
            else:
                cells += [each.topic.title, each.topic.note, each.top, each.table_top if each.topic.rows else None]
        return cells

    def _topic_table(self, kind: str) -> Table:
        fields = {"page": int, **{f"cell{place}": str for place in range(len(self.setter.headings[kind]))}}
        topics = ((number, each.topic) for number, page in enumerate(self.pages, 1) for each in page.topics)
        return _table(fields, (((at, *row), None) for at, topic in topics if topic.kind == kind for row in topic.rows))

    def _draw(self, page: int, sheet: FieldSheet) -> bytes:
        """Add one map's symbols, lines and tags. Returns its frame."""
        network, factors = self._network, stretch(self._network)
        nodes = slice(None) if sheet.zone == OVERVIEW else self._plan.design.zones.label == sheet.zone
        points = np.vstack([network.xy[nodes], *(mark.xy for mark in sheet.marks if mark.tag)])
        low, high = points.min(axis=0), points.max(axis=0)
        least = _LEAST_VIEW * np.ptp(network.xy * factors, axis=0).max() or 1.0
        step = (np.maximum((high - low) * factors, least) / (FRAME - 2 * _BORDER)).max() / factors
        corner = (low + high - FRAME * step) / 2

        def drawn(spots: np.ndarray) -> np.ndarray:
            return np.asarray((corner + spots * step) * self._factor)

        marks = [*sheet.marks, *self._names(sheet.zone, box(*corner, *(corner + FRAME * step)))]
        spots = (np.reshape([mark.xy for mark in marks], (-1, 2)) - corner) / step
        self._marks += [((page, mark.kind, mark.angle), point_wkb(mark.xy * self._factor)) for mark in sheet.marks]
        self._lines += [((page, "flush"), line_wkb(network.path(link) * self._factor)) for link in sheet.flush]
        rows = [row for row, mark in enumerate(marks) if mark.tag]
        texts = [self._face.shortened(marks[row].tag, _LONGEST_TAG, _TAG_SIZES[0], bold=True) for row in rows]
        extents = np.reshape([(self._face.width(text, True), self._face.line) for text in texts], (-1, 2))
        symbols = boxes(spots[: len(sheet.marks)], SYMBOL / 2 if sheet.zone == OVERVIEW else SYMBOL)
        is_area = np.array([marks[row].kind == "name" for row in rows], bool)
        for size in _TAG_SIZES:
            sizes = size * (extents + _TAG_PADDING)
            places = place_tags(spots[rows], sizes, symbols, FRAME, 0.8 * SYMBOL, is_area)
            if np.isfinite(places).all():
                break
        for row, text, place, extent in zip(rows, texts, places, sizes):
            if np.isfinite(place).all():
                self._tags.append(((page, text, size, marks[row].kind), point_wkb(drawn(place))))
                leader = np.array([spots[row], leader_end(spots[row], place, 0.8 * extent)])
                self._lines.append(((page, "leader"), line_wkb(drawn(leader))))
        return bytes(box(*drawn(np.zeros(2)), *drawn(FRAME)).wkb)

    def _names(self, own: int, frame: Any) -> list[MapMark]:
        """Every DMA with its stage on the overview. Elsewhere, the neighbours that show."""
        plan, found = self._plan, []
        sides = plan.design.zones.label[self._network.ends[plan.design.closed | plan.design.metered]]
        shown = plan.stage_of_dma if own == OVERVIEW else set(sides[(sides == own).any(axis=1)].ravel()) - {own}
        for zone in sorted(plan.stage_of_dma.keys() & shown):
            if (seen := plan.findings.zoning.polygons[zone].intersection(frame)).area:
                name = plan.design.zones.names[zone]
                name = titled(name) if len(shown) <= _MOST_TITLES else name
                name += f" ({plan.stage_of_dma[zone]})" if own == OVERVIEW else ""
                found.append(MapMark("name", np.array(seen.representative_point().coords[0]), name))
        return found


def _table(fields: dict[str, type], rows: Iterable[Row], geometry: Geometry = Geometry.NONE) -> Table:
    columns, found = [Column(name, kind, name) for name, kind in fields.items()], list(rows)
    cells = [[column.cell(value) for column, value in zip(columns, values)] for values, _ in found]
    return Table(columns, cells, geometry, [shape for _, shape in found])
