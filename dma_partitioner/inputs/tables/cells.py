"""Numbers and names as people type them into tables."""

from __future__ import annotations

import math
import re
import unicodedata

from .spreadsheet import unguard

_EMPTY = frozenset(("", "null", "<null>", "n/a", "#n/a", "-"))
_NOMINAL_SIZE = re.compile(r"^(?:DN|Ø|⌀)\s*", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[-+]?(?:\d*|\d{1,3}(?:[. ']\d{3})+),\d+(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?", re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


def text(value: object) -> str | None:
    """A cell as a name, or None when it is empty. A whole number loses the '.0' that a numeric field gave it."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return unguard(str(value)).strip() or None


def number(value: object, decimal_comma: bool = False) -> float | None:
    """A cell as a finite number, or None when it is empty. Raises ValueError for anything else.

    '1,200' is read only where `decimal_comma` says that the column's commas are decimal ones.
    """
    if value is None:
        return None
    if not isinstance(value, (int, float)):
        spelling = _NOMINAL_SIZE.sub("", " ".join(unicodedata.normalize("NFKC", str(value)).split())).replace("−", "-")
        if spelling.lower() in _EMPTY:
            return None
        value = float(_with_point(spelling, decimal_comma))
    if not math.isfinite(value):
        raise ValueError(f"'{value}' is not a finite number")
    return float(value)


def is_ambiguous(spelling: str) -> bool:
    """Whether the mark in a number could be a decimal one or part its thousands, as in '1,200' and '1.200'."""
    return bool(_THOUSANDS_OR_DECIMALS.fullmatch(spelling))


def shows_decimal_comma(value: object) -> bool:
    """Whether a cell, such as '12,5', proves that its column has decimal commas."""
    return isinstance(value, str) and bool(_DECIMAL_COMMA.fullmatch(value.strip())) and not is_ambiguous(value.strip())


def _with_point(spelling: str, decimal_comma: bool) -> str:
    if is_ambiguous(spelling) and ("," in spelling) != decimal_comma:
        whole, decimal = re.sub("[.,]", "", spelling), spelling.replace(",", ".").rstrip("0").rstrip(".")
        raise ValueError(f"'{spelling}' could mean {whole} or {decimal}")
    if _PLAIN.fullmatch(spelling):
        return spelling
    if _DECIMAL_COMMA.fullmatch(spelling):
        return re.sub("[. ']", "", spelling).replace(",", ".")
    if _GROUPED.fullmatch(spelling):
        return re.sub("[, ']", "", spelling)
    raise ValueError(f"'{spelling[:40]}' is not a number")
