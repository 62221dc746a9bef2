"""Name the fields that are likely to hold a value which no usual name has led us to."""

from __future__ import annotations

import re
from collections.abc import Container
from statistics import median

from . import codes
from .columns import Columns
from .quantities import MILLIMETRES, quantity
from .schemas import plain_name

_NAMES = {
    "diameter": r"dia|size|bore|width|calib|durchm|nennw|^d[ne]($|_)|^(nw|od|d)$",
    "roughness": r"rough|rugos|rauh|rauig|hazen|c_?fac|c_?val|^(hw|ks?|kb|c)($|_)",
    "material": r"^mat|_mat|material|werkstoff",
    "status": r"stat|clos|open|shut|posit|stell|stand|estado|etat|enabled|lifecyc",
    "valve_type": r"typ|tipo|mode|kind|func|class|^art$",
    "elevation": r"elev|level|ground|height|alti|cota|hoe?he|^(z|gl|rl)($|_)",
    "head": r"head|hgl|level|twl|elev|cota|hoe?he|piezo",
    "max_level": r"max|depth|height|top|twl|tiefe",
    "capacity": r"cap|vol|storage|inhalt",
    "demand": r"dem|cons|bill|us(e|age)|vol|flow|verbr|m3",
    "setting": r"set|press|druck|outlet",
    "duty_flow": r"flow|rate|cap|^q",
}
_WORDS: dict[str, Container[str]] = {
    "status": codes.STATUSES,
    "valve_type": codes.VALVE_KINDS,
    "material": codes.usual_roughness("H-W"),
}
_SIZES = {2, 3, 4, 6, 8, 10, 12, 16, 50, 63, 75, 80, 90, 100, 110, 125, 150, 160, 200, 225, 250, 300, 315, 400}
_SAMPLE = 2000
_MOST = 3


def likely_fields(columns: Columns, attribute: str) -> list[int]:
    """The unread fields whose values fit, or whose name does. Those with both come first."""
    scores = {}
    for position in columns.unread():
        texts = [text for text in columns.texts_at(position) if text][:_SAMPLE]
        is_named = bool(re.search(_NAMES[attribute], plain_name(columns.layer.fields[position])))
        if attribute in _WORDS:
            fits = any(codes.key(text) in _WORDS[attribute] for text in set(texts) if len(text) > 1)
        else:
            numbers = _numbers(texts)
            is_named &= len(numbers) > len(texts) / 2
            fits = attribute == "diameter" and bool(numbers) and median(value in _SIZES for value in numbers) == 1
            fits &= len(set(numbers)) < 40 and max(numbers, default=0) > 5
        if texts and (is_named or fits):
            scores[position] = 2 * is_named + fits
    return sorted(scores, key=lambda position: -scores[position])[:_MOST]


def suggestion(columns: Columns, attribute: str) -> str:
    """A sentence that names the likely fields and the parameter, or else the fields that are left."""
    layer, likely = columns.layer, likely_fields(columns, attribute)
    parameter = layer.role.parameter(attribute)
    if not likely:
        unread = [f"'{layer.fields[position]}'" for position in columns.unread()]
        return f"Its other fields are {', '.join(unread[:20])}: choose one as {parameter}." if unread else ""
    best, texts = layer.fields[likely[0]], columns.texts_at(likely[0])
    value = best if re.fullmatch(r"\w+", best) else f'"{best}"'
    others = ", ".join(f"'{layer.fields[position]}'" for position in likely[1:])
    text = f"The likely field is '{best}', with {codes.census(texts)}: set {parameter}={value}"
    is_coded = attribute == "status" and not any(codes.key(text) in codes.STATUSES for text in texts)
    if is_coded and layer.role.value == "valve" and (guess := codes.guess_codes(texts)):
        text += f' and, if the rarer one means shut, {parameter}_CODES="{guess}"'
    elif is_coded:
        text += f", and say in {parameter}_CODES which values mean closed"
    return f"{text}." + (f" It may also be {others}." if others else "")


def _numbers(texts: list[str]) -> list[float]:
    numbers = []
    for text in texts:
        try:
            numbers.append(round(quantity(text, MILLIMETRES, "," in text)[0] or 0.0))
        except ValueError:
            continue
    return [float(number) for number in numbers]
