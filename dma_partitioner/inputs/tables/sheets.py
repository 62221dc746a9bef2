"""Finding the wanted columns in a table as a spreadsheet saved it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from ...errors import InputError, listing
from ..decoding import read_file
from . import cells

Cells = list["str | None"]

DELIMITED_SUFFIXES = (".csv", ".tsv", ".txt")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 20


class Sheet:
    """Rows of text, of which one near the top is the header."""

    def __init__(self, name: str, rows: Iterable[Sequence[object]]) -> None:
        self.name = name
        self.warnings: list[str] = []
        self._rows: list[Cells] = [[cells.text(cell) for cell in row] for row in rows]

    @classmethod
    def read(cls, path: Path, wanted: Sequence[str]) -> Sheet:
        """Read delimited text. Its delimiter is the one that splits a column with a wanted name off a header."""
        decoded = read_file(path)
        text = decoded.text

        def rows(delimiter: str) -> Iterable[list[str]]:
            return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)

        def header_width(delimiter: str) -> int:
            top = cls(path.name, islice(rows(delimiter), _HEADER_WITHIN))
            return len(top._rows[header]) if (header := top._header(wanted)) is not None else 0

        try:
            sheet = cls(path.name, rows(max(_DELIMITERS, key=header_width)))
        except csv.Error as error:
            raise InputError(f"{path.name} is no table of text: {error}. Check its quotation marks.") from None
        sheet.warnings += decoded.doubt(path.name, (cell for row in sheet._rows[1:] for cell in row))
        return sheet

    @property
    def is_empty(self) -> bool:
        return not any(any(row) for row in self._rows[1:])

    def has(self, names: Sequence[str]) -> bool:
        return self._header(names) is not None

    def titles(self, names: Sequence[str]) -> list[str]:
        """The titles of the header that has one of these names, each once. Without such a header there are none."""
        header = self._header(names)
        row = [] if header is None else self._rows[header]
        return list({plain_title(cell): cell for cell in row if cell}.values())

    def columns(self, *wanted: Sequence[str]) -> list[Cells]:
        """The rows that are not blank, cut to these columns. Each is given by its names, the usual one first."""
        header = self._header(*wanted)
        if not any(map(any, self._rows)):
            raise InputError(f"{self.name} is empty. Fill it, or choose another table.")
        if header is None:
            found = listing(f"'{cell[:30]}'" for cell in next(filter(any, self._rows), []) if cell) or "none"
            needed = " and ".join(f"'{names[0]}'" for names in wanted)
            raise InputError(f"{self.name} needs a header with {needed}, but its fields are {found}. Rename them.")
        titles = [plain_title(cell) for cell in self._rows[header]]
        positions = [
            next(titles.index(title) for title in map(plain_title, names) if title in titles) for names in wanted
        ]
        found_rows = []
        for number, row in enumerate(self._rows[header + 1 :], header + 2):
            if any(row[len(titles) :]) or any("\n" in (row[at] or "") for at in positions if at < len(row)):
                raise InputError(
                    f"{self.name}, row {number} ({listing(cell[:30] for cell in row if cell)}) does not match the "
                    "header. Put a name that holds the delimiter in quotation marks, and close each of them."
                )
            chosen = [row[at] if at < len(row) else None for at in positions]
            if any(chosen) and row != self._rows[header]:
                found_rows.append(chosen)
        return found_rows

    def _header(self, *wanted: Sequence[str]) -> int | None:
        for position, row in enumerate(self._rows[:_HEADER_WITHIN]):
            titles = set(map(plain_title, row))
            if all(titles & set(map(plain_title, names)) for names in wanted):
                return position
        return None


def plain_title(cell: str | None) -> str:
    """'Node ID', 'node_id' and 'NODEID' are one name."""
    return re.sub(r"[\s_-]", "", cell or "").lower()
