"""Sets the sheets on pages, in millimetres. What does not fit runs on to a further page, so that nothing is cut."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

WIDTH, HEIGHT = 190.0, 253.0
"""What is printed on. It fits both A4 and Letter."""
MAP_TOP, MAP_HEIGHT, KEY_HEIGHT = 14.0, 125.0, 15.0
TITLE_SIZE, HEADING_SIZE, TEXT_SIZE = 15.0, 9.5, 8.0
"""Points."""
CELL_MARGIN, GRID = 0.7, 0.15
HEADING_HEIGHT, GAP = 4.6, 1.5
_PLAY, _LONGEST_WORD = 0.6, 40.0
"""What a column gets beyond its text, and the most that it gets for one word."""
_MOST_LINES = 12
"""A taller row is parted, so that it can run on to the next page."""
_WHOLE_ROWS = 10
"""A table of no more rows is not parted."""


class MapMark(NamedTuple):
    """A symbol on a sheet's map."""

    kind: str
    xy: np.ndarray
    tag: str = ""
    angle: float = 0.0


class Topic(NamedTuple):
    """A part of a sheet. `kind` names its table in `sheets.table_columns`."""

    kind: str
    title: str
    note: str
    rows: Sequence[Sequence[str]]


class FieldSheet(NamedTuple):
    zone: int
    title: str
    summary: str
    marks: list[MapMark]
    flush: list[int]
    topics: list[Topic]


class Typeface(NamedTuple):
    """The measures of the font that will be used, in millimetres for each point of its size."""

    width: Callable[[str, bool], float]
    """Of a text, bold or not."""
    line: float
    descent: float

    def wrap(self, text: str, room: float, size: float = TEXT_SIZE, bold: bool = False) -> list[str]:
        """Break at spaces, and inside a word only if it is longer than a line."""
        lines = []
        for paragraph in text.split("\n"):
            line = ""
            for word in paragraph.split():
                if line and size * self.width(f"{line} {word}", bold) <= room:
                    line += f" {word}"
                    continue
                lines += [line] if line else []
                line = word
                while len(line) > 1 and size * self.width(line, bold) > room:
                    fits = (end for end in range(len(line), 1, -1) if size * self.width(line[:end], bold) <= room)
                    end = next(fits, 1)
                    lines.append(line[:end])
                    line = line[end:]
            lines.append(line)
        return lines

    def shortened(self, text: str, room: float, size: float, bold: bool = False) -> str:
        first, *rest = self.wrap(" ".join(text.split()), room - size * self.width("…", bold), size, bold)
        return first + "…" * bool(rest)


class SetTopic(NamedTuple):
    """A topic, or the part of it that is on one page, with its lines broken."""

    topic: Topic
    top: float
    table_top: float
    bottom: float


@dataclass
class SheetPage:
    sheet: FieldSheet
    has_map: bool
    topics: list[SetTopic] = field(default_factory=list)


class Typesetter:
    def __init__(self, columns: dict[str, dict[str, float]], sheets: list[FieldSheet], face: Typeface) -> None:
        self._face = face
        self.headings = {kind: list(shares) for kind, shares in columns.items()}
        self.widths = {kind: self._widths(kind, shares, sheets) for kind, shares in columns.items()}
        """Of the text in each column."""

    def _widths(self, kind: str, shares: dict[str, float], sheets: list[FieldSheet]) -> list[float]:
        """First what each heading needs, since QGIS does not break one. Then the longest word, and then the shares."""
        rows = [row for sheet in sheets for topic in sheet.topics if topic.kind == kind for row in topic.rows]
        words = [{word for row in rows for word in row[place].split()} for place in range(len(shares))]
        least = np.array([TEXT_SIZE * self._face.width(heading, True) for heading in shares]) + _PLAY
        longest = [TEXT_SIZE * max((self._face.width(word, False) for word in each), default=0) for each in words]
        wanted = np.maximum(np.minimum(longest, _LONGEST_WORD) + _PLAY - least, 0)
        spare = WIDTH - GRID - len(shares) * (2 * CELL_MARGIN + GRID) - least.sum()
        wanted *= min(1, spare / (wanted.sum() or 1))
        weights = np.array(list(shares.values()))
        return list((least + wanted + (spare - wanted.sum()) * weights / weights.sum()).tolist())

    def pages(self, sheet: FieldSheet) -> list[SheetPage]:
        pages, y = [SheetPage(sheet, True)], MAP_TOP + MAP_HEIGHT + KEY_HEIGHT
        for topic in sheet.topics:
            notes = self._face.wrap(topic.note, WIDTH - 2) if topic.note else []
            rows, title = [part for row in topic.rows for part in self._parts(topic.kind, row)], topic.title
            while True:
                shown = notes[: max(int((HEIGHT - y - HEADING_HEIGHT) / (TEXT_SIZE * self._face.line)), 0)]
                table_top = y + HEADING_HEIGHT + len(shown) * TEXT_SIZE * self._face.line + 0.5 * bool(shown)
                bottom, count = table_top + (self._height(self.headings[topic.kind]) if rows else 0), 0
                while count < len(rows) and shown == notes and bottom + self._height(rows[count]) <= HEIGHT:
                    bottom, count = bottom + self._height(rows[count]), count + 1
                is_whole = count == len(rows) and shown == notes and table_top <= HEIGHT
                if is_whole or y == MAP_TOP or (count > 1 and (len(rows) > _WHOLE_ROWS or not pages[-1].topics)):
                    part = Topic(topic.kind, title, "\n".join(shown), rows[:count])
                    pages[-1].topics.append(SetTopic(part, y, table_top, bottom if count else table_top))
                    notes, rows, title = notes[len(shown) :], rows[count:], f"{topic.title}, continued"
                if is_whole:
                    y = bottom + GAP
                    break
                pages.append(SheetPage(sheet, False))
                y = MAP_TOP
        return pages

    def _parts(self, kind: str, row: Sequence[str]) -> Iterator[list[str]]:
        cells = [self._face.wrap(text, room - _PLAY / 2) for text, room in zip(row, self.widths[kind])]
        for start in range(0, max(map(len, cells)), _MOST_LINES):
            yield ["\n".join(lines[start : start + _MOST_LINES]) for lines in cells]

    def _height(self, row: Sequence[str]) -> float:
        lines = 1 + max(cell.count("\n") for cell in row)
        return TEXT_SIZE * (lines * self._face.line - self._face.descent / 2) + 2 * CELL_MARGIN + GRID
