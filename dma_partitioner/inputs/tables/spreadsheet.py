"""Keeping users' text from running as a formula in a spreadsheet."""

from __future__ import annotations

import re

# A sign before one bare word, as in '-12' or '@P-1', can call nothing. Such IDs stay as they are for other programs.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*=|\s*[-+@](?![\w.-]*\Z))")


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """Undo `guard`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
