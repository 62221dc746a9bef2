"""What the words and codes of a status, a valve's type and a material mean."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Callable, TypeVar

from ...errors import InputError, listing
from ..tables.rows import VALVE_TYPES
from .schemas import plain_name

Value = TypeVar("Value")

CHECK_VALVE = "CV"
OUT = "out"
"""Of a status or a type: no part of the working mains."""
OTHERS = "*"


def _meanings(*groups: tuple[str, Value]) -> dict[str, Value]:
    return {word: meaning for words, meaning in groups for word in words.split()}


STATUSES = _meanings(
    ("open opened o on inservice normallyopen offen auf ouvert ouverte abierta abierto aberta aberto", "open"),
    ("closed close shut off normallyclosed zu geschlossen ferme fermee cerrada cerrado fechada fechado", "closed"),
    ("cv check", "cv"),
    ("active", "active"),
)
VALVE_KINDS = _meanings(
    *((name.casefold(), name) for name in VALVE_TYPES),
    ("gate sluice butterfly ball plug cone roundway isolation isolating shutoff throttle thv", "TCV"),
    ("cv check simplecheck doublecheck backflowcontrol nrv nonreturn", CHECK_VALVE),
    ("pressurereducing pressurereducer", "PRV"),
    ("pressuresustaining", "PSV"),
    ("flowcontrol frv", "FCV"),
    ("air airrelease aircontrol atmosphericvacuum surgerelief", OUT),
    ("blowoff washout scour drain hydrant hyd curbstop", OUT),
)
INFOWORKS_MODES = {"thv": "TCV", "prv": "PRV", "psv": "PSV", "frv": "FCV"}
"""Its TCV works by the clock, and its FCV by the flow in another pipe: neither is EPANET's."""
YES_OR_NO = _meanings(("1 -1 true t yes y", True), ("0 false f no n", False))
STATUS_FLAGS = _meanings(
    ("normallyopen curropen currentlyopen is_open isopen open", ("open", "closed")),
    ("pipe_closed normallyclosed is_closed isclosed closed shut", ("closed", "open")),
    ("activeflag", (None, OUT)),
)
"""The fields whose name is a question, with the status for yes and for no."""

_MATERIALS = _meanings(
    ("pvc upvc pvcu mpvc opvc pvco pe pe80 pe100 hdpe mdpe hppe pead pehd polyethylene plastic grp", (140.0, 0.03)),
    ("ac asbestos asbestoscement fc az cu cop copper", (130.0, 0.1)),
    ("di dip ductile ductileiron ggg st sp steel concrete conc rcp pccp", (120.0, 0.25)),
    ("ci cip cas castiron si spuniron gg gi gp galv galvanized galvanised", (100.0, 1.0)),
)
"""A Hazen-Williams C and a roughness height in mm for mains that have been in use for some decades."""
_MANNING = {140.0: 0.010, 130.0: 0.011, 120.0: 0.012, 100.0: 0.014}


@lru_cache(maxsize=4096)
def key(text: str | None) -> str:
    """'Non-return valve' and 'NonReturn' are one word, and so are 1 and '1.0'. An empty cell is 'null'."""
    word = plain_name(text or "null")
    whole = re.fullmatch(r"(-?\d+)(?:\.0*)?", word)
    return whole[1] if whole else re.sub(r"[\s_-]+|(?<=.)valve$|\.$", "", word)


def usual_roughness(formula: str) -> dict[str, float]:
    return {name: {"H-W": c, "D-W": height, "C-M": _MANNING[c]}[formula] for name, (c, height) in _MATERIALS.items()}


def parse_codes(text: str, parameter: str, meaning: Callable[[str], Value | None], choices: str) -> dict[str, Value]:
    """The meaning of each code, from a text such as '1=open; 2, 3=closed; *=open'."""
    codes = {}
    for piece in re.split(r"[;\n]", text):
        for entry in filter(str.strip, re.split(r",(?!\d+\s*(?:,|$))", piece) if piece.count("=") > 1 else [piece]):
            names, _, word = entry.rpartition("=")
            value = meaning(word.strip(" \"'"))
            if not names.strip() or value is None:
                raise InputError(
                    f"{parameter} has '{entry.strip()[:60]}'. Write code=meaning; code=meaning, {choices}."
                )
            codes.update({key(name.strip(" \"'")): value for name in names.split(",")})
    return codes


def decode(texts: Sequence[str | None], own: Mapping[str, Value], usual: Mapping[str, Value]) -> list[Value | None]:
    """By the user's own codes, then by the usual words, and then by what the user gave for all others."""
    return [own.get(key(text), usual.get(key(text), own.get(OTHERS) if text else None)) for text in texts]


def census(texts: Sequence[str | None]) -> str:
    """The values of a field, the commonest first: "'1' (40), '2' (3)"."""
    return listing((f"'{text[:30]}' ({count:,})" for text, count in Counter(filter(None, texts)).most_common()), 6)


def guess_codes(texts: Sequence[str | None]) -> str:
    """For a status of two codes, the likely meaning: few valves are shut. Otherwise ''."""
    counts = Counter(filter(None, texts)).most_common()
    if len(counts) != 2 or counts[0][1] == counts[1][1] or any(re.search(r'[;,="]', text) for text, _ in counts):
        return ""
    return f"{counts[0][0]}=open; {counts[1][0]}=closed"
