"""Read the attributes of a layer a column at a time, and remember what could not be read."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping
from functools import cache
from itertools import cycle, islice
from typing import Callable, TypeVar

from ...errors import listing
from ..tables import cells
from ..tables.series import curve_text, parse_curve, pattern_text
from .schemas import Schema, positions
from .survey import Layer

Value = TypeVar("Value")
HOURS = 24


class Columns:
    """Each method gives one value for each feature, and None where the cell is empty or there is no such field."""

    def __init__(self, layer: Layer, schema: Schema) -> None:
        self.layer, self._schema = layer, schema
        self.used: dict[str, list[str]] = {}
        """The fields from which each attribute was read."""
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.ids = self.texts("id")
        if len(self.ids) > 1 and set(self.ids) == {"0"}:  # The field that ArcGIS gives every new shapefile.
            self.ids = [None] * len(self.ids)
            del self.used["id"]
        if garbled := [name for name in self.ids if name and "\N{REPLACEMENT CHARACTER}" in name]:
            self.warnings.append(
                f"These IDs of '{layer.name}' have unreadable letters: {listing(garbled)}. "
                "Choose the layer's encoding under Properties, Source."
            )

    def texts(self, attribute: str) -> list[str | None]:
        return self._first(attribute, lambda position: [cells.text(cell) for cell in self._cells(position)])

    def numbers(self, attribute: str, factor: float = 1.0, skip: Container[int] = ()) -> list[float | None]:
        """`skip` holds the positions of features whose cell is not meant to be a number."""

        def read(position: int) -> list[float | None]:
            comma = any(cells.shows_decimal_comma(cell) for cell in self._cells(position))
            remedy = "Type a plain number, or clear the cell."
            return self._parse(position, lambda cell: cells.number(cell, comma), remedy, skip)

        return [None if value is None else value * factor for value in self._first(attribute, read)]

    def words(self, attribute: str, meanings: Mapping[str, Value], otherwise: str) -> list[Value | None]:
        """The meaning of each cell's word. An unknown word gives None and a warning that ends in `otherwise`."""
        texts = self.texts(attribute)
        keys = [re.sub(r"[\s_-]+", " ", text.casefold()).removesuffix(" valve") if text else None for text in texts]
        if unknown := sorted({f"'{text}'" for text, key in zip(texts, keys) if key and key not in meanings}):
            field = self.used[attribute][0]
            self.warnings.append(f"The field '{field}' of '{self.layer.name}' holds {listing(unknown)}. {otherwise}")
        return [meanings.get(key) if key else None for key in keys]

    def curves(self, attribute: str, x_factor: float, y_factor: float) -> list[str | None]:
        def curve(cell: object) -> str | None:
            points = parse_curve(text) if (text := cells.text(cell)) else []
            return curve_text([(x * x_factor, y * y_factor) for x, y in points])[0] or None

        remedy = "Type the curve's points, such as '0 60; 40 50; 80 20'."
        return self._first(attribute, lambda position: self._parse(position, curve, remedy))

    def hourly_patterns(self, attribute: str) -> list[str | None]:
        """Multipliers of one hour each, repeated or cut to fill one day."""

        @cache
        def pattern(text: str) -> str | None:
            values = [cells.number(word) or 0.0 for word in text.split()]
            if len(values) > HOURS:
                self.warnings.append(f"Only the first {HOURS} hours of the patterns in '{self.layer.name}' are used.")
            return pattern_text(islice(cycle(values), HOURS)) or None

        def read(position: int) -> list[str | None]:
            return self._parse(position, lambda cell: pattern(cells.text(cell) or ""), "Type hourly multipliers.")

        return self._first(attribute, read)

    def _cells(self, position: int) -> list[object]:
        return [feature.cells[position] for feature in self.layer.features]

    def _first(self, attribute: str, read: Callable[[int], list[Value | None]]) -> list[Value | None]:
        """Each feature's first value in the fields that hold the attribute."""
        values: list[Value | None] = [None] * len(self.layer.features)
        for position in positions(self.layer, self._schema, attribute):
            self.used.setdefault(attribute, []).append(self.layer.fields[position])
            values = [later if value is None else value for value, later in zip(values, read(position))]
        return values

    def _parse(
        self, position: int, parse: Callable[[object], Value | None], remedy: str, skip: Container[int] = ()
    ) -> list[Value | None]:
        values: list[Value | None] = []
        faults = []
        for index, (feature, name) in enumerate(zip(self.layer.features, self.ids)):
            try:
                values.append(None if index in skip else parse(feature.cells[position]))
            except ValueError as error:
                values.append(None)
                element = f"{self.layer.role.value} {name}" if name else f"feature {feature.number}"
                faults.append(f"{element} ({error})")
        if faults:
            field = self.layer.fields[position]
            self.errors.append(f"The field '{field}' of '{self.layer.name}' fails at {listing(faults, 5)}. {remedy}")
        return values
