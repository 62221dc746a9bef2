"""Finding an ID again after a spreadsheet or a GIS has taken it for a number."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

_NUMBER = re.compile(r"\+?\d{1,40}(?:[.,]\d{1,40})?(?:[eE][-+]?\d{1,2})?", re.ASCII)


class IdMatcher:
    def __init__(self, ids: Iterable[str]) -> None:
        self._ids = set(ids)

    def find(self, name: str) -> str | None:
        """The ID itself, or else the only one of the same value: '007' for '7', and '7' for '7.0'.

        Accents match whether they are typed as one character or, as a Mac does, as two.
        """
        if name in self._ids:
            return name
        return self._by_value.get(_value(name))

    @cached_property
    def _by_value(self) -> dict[Decimal | str, str | None]:
        found: dict[Decimal | str, str | None] = {}
        for name in self._ids:
            value = _value(name)
            found[value] = None if value in found else name
        return found


def _value(name: str) -> Decimal | str:
    return Decimal(name.replace(",", ".")) if _NUMBER.fullmatch(name) else unicodedata.normalize("NFC", name).strip()
