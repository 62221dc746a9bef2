"""Lines that EPANET accepts in silence, but reads in a way that cannot be meant. We read them so too, and warn."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from ...errors import listing
from .document import LINK_SECTIONS, Document, Line
from .options import is_multiplier

_MOST_VALUES = {"JUNCTIONS": 4, "TANKS": 9, "VALVES": 7, "DEMANDS": 3, "EMITTERS": 2, "CURVES": 3}
_CURVE_KINDS = ("PUMP", "EFFIC", "VOLUME", "HEADLOSS", "GENERAL", "VALVE")
"""EPANET 2.3 writes one of these after a curve's first point."""


def misreadings(document: Document) -> list[str]:
    """One warning for each kind, which names its lines."""
    lines = defaultdict(list)
    for line, text in (*_nodes(document), *_links(document), *_surplus(document), *_options(document)):
        lines[text].append(line)
    return [
        f"{document.place(first)}: {text}" + (f" So too line {listing(line.number for line in rest)}." if rest else "")
        for text, (first, *rest) in lines.items()
    ]


def _nodes(document: Document) -> Iterator[tuple[Line, str]]:
    for line in document.lines("TANKS"):
        if len(line.tokens) <= 3:
            yield line, "EPANET takes a tank without levels for a reservoir. Give its levels and its diameter."
        elif len(line.tokens) > 5 and not float(line.tokens[5]):
            yield line, "EPANET takes a tank of diameter 0 for a reservoir, even with a volume curve. Give a diameter."
        elif len(line.tokens) > 5 and float(line.tokens[3]) == float(line.tokens[4]):
            yield line, "the tank's lowest and highest levels are equal, so it neither fills nor drains. Correct them."
    for line in document.lines("RESERVOIRS"):
        if len(line.tokens) > 5:
            yield line, "EPANET takes a reservoir with so many values for a tank. Move it to [TANKS], or delete them."
    junctions, sources = set(document.ids("JUNCTIONS")), set(document.ids("RESERVOIRS", "TANKS"))
    for line in document.lines("DEMANDS"):
        if is_multiplier(line) and (line.tokens[0] in junctions | sources or line.word(0) != "MULTIPLY"):
            yield line, "EPANET takes an ID that starts with MULT for a factor on all demands. Rename the junction."
    for line in document.lines("DEMANDS", "EMITTERS"):
        if line.tokens[0] in sources and line.word(1).strip("0."):
            yield line, "EPANET ignores a demand or an emitter at a tank or reservoir. Move it to a junction."


def _links(document: Document) -> Iterator[tuple[Line, str]]:
    for line in document.lines("PIPES"):
        if len(line.tokens) > 8:
            yield (
                line,
                "with words after its status, EPANET takes a pipe as open and without loss. Put ';' before them.",
            )
    for line in document.lines("PUMPS"):
        if line.word(3).isalpha() and len(line.tokens) % 2 == 0:
            yield line, "EPANET ignores the last word, which has no value. Complete it or delete it."
    for line in document.lines("CONTROLS"):
        if line.word(4).startswith(("TIME", "CLOCKT")) and len(line.tokens) > 7:
            yield line, "with words after its time, EPANET makes a control act at hour 0. Put ';' before them."
        elif len(line.tokens) > 8:
            yield line, "EPANET ignores the words after a control's level. For a second condition, write a rule."
    links = set(document.ids(*LINK_SECTIONS))
    for line in document.lines("STATUS"):
        if len(line.tokens) > 2 and not (line.tokens[0].isdigit() and line.tokens[1].isdigit()):
            what = "all links between two IDs, in the alphabet's order" if line.tokens[1] in links else "a range of IDs"
            yield line, f"EPANET takes this for {what}. Write one link and one status to a line."


def _surplus(document: Document) -> Iterator[tuple[Line, str]]:
    for section, most in _MOST_VALUES.items():
        for line in document.lines(section):
            if len(line.tokens) > most and not (section == "CURVES" and line.word(most).startswith(_CURVE_KINDS)):
                yield line, f"EPANET reads only {most} words of such a line. Move the rest, or put ';' before it."
    after_end = (line for section in document.sections if section.name == "END" for line in section.lines)
    for line in after_end:
        if line.text.lstrip().startswith("[") and line.text.strip().upper() != "[END]":
            yield Line(line.text, line.text.split(), line.number), "EPANET reads nothing after [END]. Move it up."


def _options(document: Document) -> Iterator[tuple[Line, str]]:
    for keyword in ("UNIT", "HEADL"):
        lines = [line for line in document.lines("OPTIONS") if line.word(0).startswith(keyword)]
        if len({line.word(1) for line in lines}) > 1:
            yield lines[-1], "this option is given twice with different values, and the last counts. Delete one."
    default = document.option("PATT")
    if default and default.tokens[1] not in ("1", *document.ids("PATTERNS")) and document.lines("PATTERNS"):
        yield default, "there is no such pattern, so demands without one of their own are constant. Correct its ID."
