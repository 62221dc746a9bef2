"""IDs that an .inp file cannot hold get a stand-in there, and come back as the user wrote them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import count

from ..decoding import UTF8
from .document import DEFINING_SECTIONS, DEPENDENT_SECTIONS, Document

MAX_ID_BYTES = 31
_SAFE_BYTES = 30
"""EPANET fails at random on a pattern or a curve whose ID has the full length."""

_FORBIDDEN = re.compile(r'[\s;"\x00-\x1f]|^\[')
_NAMING_SECTIONS = (*DEFINING_SECTIONS, *DEPENDENT_SECTIONS, "OPTIONS", "REPORT")


def one_word(name: str) -> str:
    """A name with nothing in it that ends a token or starts a comment or a section."""
    return _FORBIDDEN.sub("_", name) or "_"


def legalise(document: Document, encoding: str) -> dict[str, str]:
    """Replace the IDs that are too long or no single word. Returns the user's ID for each stand-in."""
    room = dict.fromkeys(document.ids(*DEFINING_SECTIONS), MAX_ID_BYTES)
    room.update(dict.fromkeys(document.ids("PATTERNS", "CURVES"), _SAFE_BYTES))
    # What looks like a space in a guessed code page may be half a letter in the true one.
    forbidden = _FORBIDDEN if encoding == UTF8 else re.compile(_FORBIDDEN.pattern, re.ASCII)
    illegal = [
        name
        for name in room
        if forbidden.search(name) or not name or len(name.encode(encoding, "replace")) > room[name]
    ]
    if not illegal:
        return {}
    taken = {token for line in document.all_lines() for token in line.tokens}
    serials = count(1)
    stand_ins = {}
    for name in illegal:
        stand_in = _shortened(name, "", encoding)
        while stand_in in taken or stand_in.isdigit():
            stand_in = _shortened(name, f"~{next(serials)}", encoding)
        taken.add(stand_in)
        stand_ins[name] = stand_in
    rename(document, stand_ins)
    originals = {stand_in: name for name, stand_in in stand_ins.items()}
    for line in document.lines(*DEFINING_SECTIONS):
        if line.tokens[0] in originals and not line.comment:
            line.rewrite(line.tokens, " ".join(originals[line.tokens[0]].replace("\0", " ").split())[:200])
    return originals


def rename(document: Document, names: Mapping[str, str]) -> None:
    if not names:
        return
    for line in document.lines(*_NAMING_SECTIONS):
        if any(token in names for token in line.tokens):
            line.rewrite([names.get(token, token) for token in line.tokens])


def _shortened(name: str, suffix: str, encoding: str) -> str:
    return one_word(name).encode(encoding, "replace")[: _SAFE_BYTES - len(suffix)].decode(encoding, "ignore") + suffix
