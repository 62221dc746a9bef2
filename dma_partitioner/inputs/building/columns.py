"""Read the attributes of a layer a column at a time, and remember what could not be read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Mapping
from functools import cache
from itertools import cycle, islice
from statistics import median
from typing import Callable, TypeVar

from ...errors import InputError, listing
from ..checks.values import USUAL_ELEVATION, Span
from ..tables import cells
from ..tables.series import curve_text, parse_curve, pattern_text
from .codes import YES_OR_NO, census, key, parse_codes
from .quantities import quantity, shows_decimal_comma
from .schemas import Schema, positions, schema_of
from .survey import Layer

Value = TypeVar("Value")
HOURS = 24
_PLACEHOLDERS = frozenset(
    ("0", "-1", "-99", "-999", "-9999", "", "?", "na", "n/a", "none", "null", "<null>", "unknown", "unk", "tbd")
)
_USUAL = {
    "elevation": (USUAL_ELEVATION, "m"),
    "head": (USUAL_ELEVATION, "m"),
    "junction.demand": (Span(-1000, 200), "L/s"),
    "connections": (Span(0.01, 2000), "connections"),
    "minor_loss": (Span(0, 1000), "velocity heads"),
    "tank.diameter": (Span(0.5, 200), "m"),
    "tank.max_level": (Span(0.3, 60), "m above the floor"),
    "tank.capacity": (Span(3, 200_000), "m³"),
    "valve.diameter": (Span(20, 2000), "mm"),
    "pump.duty_flow": (Span(0.1, 5000), "L/s"),
    "pump.duty_head": (Span(1, 600), "m"),
    "pump.power": (Span(0.1, 5000), "kW"),
}
"""Where the median of a field that we chose ourselves should lie."""


class Columns:
    """Each method gives one value for each feature, and None where the cell is empty or there is no such field."""

    def __init__(self, layer: Layer, schema: Schema) -> None:
        self.layer, self.schema = layer, schema_of(layer, schema)
        self._is_borrowed = self.schema is not schema
        self.used: dict[str, list[str]] = {}
        """The fields from which each attribute was read."""
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.ids = self.names("id")
        counts = Counter(filter(None, self.ids))
        if "id" not in layer.chosen and 3 * len(counts) <= sum(counts.values()) > 0:
            self.warnings.append(
                f"The field '{self.used['id'][0]}' of '{layer.name}' holds {census(self.ids)}, which are no IDs. "
                f"IDs were made. To keep your own, choose {layer.role.parameter('id')}."
            )
            self.ids = [None] * len(self.ids)
        if not any(self.ids):
            self.used.pop("id", None)
        if garbled := [name for name in self.ids if name and "\N{REPLACEMENT CHARACTER}" in name]:
            self.warnings.append(
                f"These IDs of '{layer.name}' have unreadable letters: {listing(garbled)}. "
                "Choose the layer's encoding under Properties, Source."
            )

    def name(self, index: int) -> str:
        """A feature as messages name it."""
        return self.ids[index] or f"feature {self.layer.features[index].number}"

    def positions(self, attribute: str) -> list[int]:
        try:
            return positions(self.layer, self.schema, attribute)
        except InputError as error:
            self.errors.append(str(error))
            return []

    def unread(self) -> list[int]:
        read = {field for fields in self.used.values() for field in fields} | {"fid", "OBJECTID"}
        return [position for position, field in enumerate(self.layer.fields) if field not in read]

    def is_guessed(self, attribute: str) -> bool:
        """Whether it is read by a schema that only this layer seems to be of."""
        return self._is_borrowed and attribute not in self.layer.chosen

    def codes(self, attribute: str, meaning: Callable[[str], Value | None], choices: str) -> dict[str, Value]:
        """What the user says that the values of an attribute mean."""
        parameter = "MATERIAL_ROUGHNESS" if attribute == "material" else f"{self.layer.role.parameter(attribute)}_CODES"
        try:
            return parse_codes(self.layer.codes.get(attribute, ""), parameter, meaning, choices)
        except InputError as error:
            self.errors.append(str(error))
            return {}

    def texts_at(self, position: int, attribute: str = "") -> list[str | None]:
        """The cells of one field. With an attribute, the field counts as read."""
        if attribute:
            self.used.setdefault(attribute, []).append(self.layer.fields[position])
        return [cells.text(cell) for cell in self._cells(position)]

    def texts(self, attribute: str) -> list[str | None]:
        return self._first(attribute, self.texts_at)

    def names(self, attribute: str) -> list[str | None]:
        """IDs, without those that stand for 'none', such as the 0 that ArcGIS gives every new feature."""
        texts = self.texts(attribute)
        counts = Counter(filter(None, texts))
        most = 1 if attribute == "id" else max(min(8, len(texts) - 1), 2)  # Several pipes may meet at node 0.
        blanks = {text for text, count in counts.items() if count > most and key(text) in _PLACEHOLDERS}
        if blanks:
            self.warnings.append(
                f"The field '{self.used[attribute][0]}' of '{self.layer.name}' holds "
                f"{census([text for text in texts if text in blanks])}, which is no ID. "
                + ("IDs were made for these." if attribute == "id" else "These ends are joined as they are drawn.")
            )
        return [None if text in blanks else text for text in texts]

    def numbers(
        self,
        attribute: str,
        factor: float | Callable[[float], float] = 1.0,
        units: Mapping[str, float] | None = None,
        skip: Container[int] = (),
    ) -> list[float | None]:
        """`factor` converts a bare number, and `units` one with a unit. `skip` holds the features to pass over."""

        def read(position: int) -> list[float | None]:
            comma = any(shows_decimal_comma(cell) for cell in self._cells(position) if isinstance(cell, str))

            def convert(cell: object) -> float | None:
                value, has_unit = quantity(cell, units or {}, comma)
                return value if value is None or has_unit else factor(value) if callable(factor) else value * factor

            return self._parse(position, convert, "Type a plain number, or clear the cell.", skip)

        values = self._first(attribute, read)
        self._question(attribute, [value for value in values if value is not None])
        return values

    def flags(self, attribute: str) -> list[bool | None]:
        texts = self.texts(attribute)
        if unknown := [text for text in texts if text and key(text) not in YES_OR_NO]:
            field = self.used[attribute][0]
            self.warnings.append(
                f"The field '{field}' of '{self.layer.name}' holds {census(unknown)}. That is taken as 'no'."
            )
        return [YES_OR_NO.get(key(text)) for text in texts]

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

    def _question(self, attribute: str, values: list[float]) -> None:
        known = _USUAL.get(f"{self.layer.role.value}.{attribute}") or _USUAL.get(attribute)
        if known is None or not values or attribute in self.layer.chosen:
            return
        usual, unit = known
        middle = median(filter(None, values)) if any(values) else 0.0
        is_blank = not middle and len(values) > 2 and attribute == "elevation"
        if is_blank or (middle and not usual.holds(middle)):
            self.warnings.append(
                f"The field '{self.used[attribute][0]}' of '{self.layer.name}' was read as the "
                f"{attribute.replace('_', ' ')}, but its median is {middle:,.4g} {unit}. Check the field and its unit."
            )

    def _cells(self, position: int) -> list[object]:
        return [feature.cells[position] for feature in self.layer.features]

    def _first(self, attribute: str, read: Callable[[int], list[Value | None]]) -> list[Value | None]:
        """Each feature's first value in the fields that hold the attribute."""
        values: list[Value | None] = [None] * len(self.layer.features)
        for position in self.positions(attribute):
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
