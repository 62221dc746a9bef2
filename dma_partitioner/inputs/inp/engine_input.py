"""What EPANET is given, and what its complaints mean in the user's file.

It gets only the sections and options that the hydraulics and the water age depend on, in ASCII and without comments.
So no model can make it read or write another file, or reach the parts of its parser that overrun their buffers.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...epanet.project import ParseError, Project
from ...errors import InputError
from ...network.model import LEFT_OUT, EngineModel
from .document import ELEMENT_SECTIONS, LINK_SECTIONS, Document, Line, Section
from .repairs import MAX_LINE_BYTES, MAX_TOKENS

SECTIONS = (
    *ELEMENT_SECTIONS,
    *("PATTERNS", "CURVES", "DEMANDS", "EMITTERS", "STATUS", "CONTROLS", "RULES", "MIXING", "TIMES", "OPTIONS"),
)
_WITHHELD_OPTIONS = ("HYDR", "MAP", "VERI", "QUAL")
_FEWEST_TOKENS = {"JUNCTIONS": 2, "RESERVOIRS": 2, "TANKS": 2, "PIPES": 6, "PUMPS": 4, "VALVES": 6, "CONTROLS": 6}
_HARMLESS = re.compile(r"(?![~\[]|(?:.*:){3})[!#-:<-~]{1,30}")
_HARMLESS_LINE = re.compile(r"(?!\[)[!#-9<-}]{1,30}(?: [!#-9<-}]{1,30})*")
_COMPLAINT = re.compile(r"Error (\d+): *(?:Error \d+: *)?(.*?)(?: in (?:\[\w+\] section|following line.*))?:?")
_MOST_COMPLAINTS = 5
_REMEDIES = {
    201: "Check the line's keywords and the number of its values.",
    202: "Correct the number.",
    203: "Add the node, or correct the ID.",
    204: "Add the link, or correct the ID.",
    205: "Add the pattern, or correct the ID.",
    206: "Add the curve, or correct the ID.",
    207: "A check valve takes no status and no control.",
    209: "Correct the value.",
    211: "Losses, speeds and settings cannot be negative.",
    213: "Correct the value.",
    215: "Give each node, and each link, an ID of its own.",
    219: "Put a short pipe between the valve and the tank or reservoir.",
    220: "Put a short pipe between the two valves.",
    222: "Split the link at a new junction, or delete it.",
    225: "The initial level must lie between the lowest and the highest, and all three on the volume curve.",
    226: "Give the pump a head curve or a power.",
    227: "The head must fall as the flow rises.",
    230: "List the curve's points from the lowest x to the highest.",
}


class EngineInput:
    """Unless they keep the file's order, the elements have that of `document.lines(*ELEMENT_SECTIONS)`."""

    def __init__(self, document: Document, detached: Sequence[Sequence[str]] = (), keeps_order: bool = False) -> None:
        """EPANET refuses a junction without a link, so each of the `detached` parts gets one, after all others."""
        self._document = document
        self._aliases: dict[str, str] = {}
        self._origins: list[tuple[str, Line]] = []
        sections = [section for name in SECTIONS for section in document.sections if section.name == name]
        elements = [section for section in document.sections if section.name in ELEMENT_SECTIONS]
        self.is_in_order = sections[: len(elements)] == elements
        if keeps_order:
            sections[: len(elements)] = elements
        self.content = "\n".join(self._text(sections, detached)).encode("ascii")

    def open(self) -> Project:
        try:
            return Project(self.content)
        except ParseError as error:
            complaints = list(self._complaints(error.report.decode("ascii", "replace").splitlines()))
            fallback = f"EPANET cannot read {self._document.name}. {error}."
            raise InputError("\n".join(complaints[:_MOST_COMPLAINTS]) or fallback) from None

    def _text(self, sections: list[Section], detached: Sequence[Sequence[str]]) -> Iterator[str]:
        for section in sections:
            yield f"[{section.name}]"
            for line in section.lines:
                if line.tokens and (tokens := self._tokens(section.name, line)):
                    yield self._line(tokens, line)
        yield "[PIPES]"
        source = self._alias(self._document.ids("RESERVOIRS", "TANKS")[0])
        for serial, part in enumerate(detached):
            yield f"~tie{serial} {source} {self._alias(part[0])} 1 100 1"
        yield "[END]\n"

    def _tokens(self, section: str, line: Line) -> list[str]:
        tokens = line.tokens[:MAX_TOKENS]
        if section == "OPTIONS" and (len(tokens) < 2 or line.word(0).startswith(_WITHHELD_OPTIONS)):
            return []
        if len(tokens) < _FEWEST_TOKENS.get(section, 2):
            raise self._document.fault(line, "the line has too few values. Complete it or delete it.")
        return tokens

    def _line(self, tokens: list[str], origin: Line) -> str:
        text = " ".join(tokens)
        if not _HARMLESS_LINE.fullmatch(text) or text.count(" ") >= len(tokens):
            text = " ".join(map(self._alias, tokens))
        if len(text) > MAX_LINE_BYTES - 20:
            raise self._document.fault(origin, "the line is longer than EPANET reads. Spread it over several lines.")
        self._origins.append((text, origin))
        return f"{text} ;{len(self._origins) - 1}"

    def _alias(self, token: str) -> str:
        return token if _HARMLESS.fullmatch(token) else self._aliases.setdefault(token, f"~{len(self._aliases)}")

    def _complaints(self, report: list[str]) -> Iterator[str]:
        users = {alias: token[:60] for token, alias in self._aliases.items()}
        for text, echo in zip(report, [*report[1:], ""]):
            found = _COMPLAINT.fullmatch(text.strip().removeprefix("Input "))
            if found is None or (code := int(found[1])) == 200:
                continue
            words = found[2].split()
            cause = f"{' '.join(users.get(word, word) for word in words)}. {_REMEDIES.get(code, '')}".strip()
            origin = self._origin(echo.strip(), code, words[-1] if words else "")
            yield f"{self._document.place(origin) if origin else self._document.name}: {cause}"

    def _origin(self, echo: str, code: int, last_word: str) -> Line | None:
        """EPANET echoes most lines with our serial number, a rule's without it, and some only by their ID."""
        serial = echo.rpartition(";")[2]
        if ";" in echo and serial.isdigit():
            return self._origins[int(serial)][1]
        if code in (225, 226, 227):
            lines = self._document.lines("TANKS" if code == 225 else "PUMPS")
            return next((line for line in lines if self._alias(line.tokens[0]) == last_word), None)
        # Reading a rule's time cuts it off at its first colon.
        return next((line for text, line in self._origins if echo in (text, re.sub(r":\S*", "", text))), None)


def engine_model(
    document: Document, node_ids: Sequence[str], link_ids: Sequence[str], prv_ids: Sequence[str] = ()
) -> EngineModel:
    """A document for EPANET to solve, with the places that these IDs have in it.

    The elements keep the file's order, since in a model that barely balances even the rounding counts.
    """

    def places(names: Sequence[str], *groups: Sequence[str]) -> np.ndarray:
        sections = [section for group in groups for section in document.sections if section.name in group]
        ids = (line.tokens[0] for section in sections for line in section.lines if line.tokens)
        place = {name: position for position, name in enumerate(ids)}
        return np.array([place.get(name, LEFT_OUT) for name in names], np.int64)

    nodes, links = places(node_ids, ["JUNCTIONS"], ["RESERVOIRS", "TANKS"]), places(link_ids, LINK_SECTIONS)
    prvs = places(prv_ids, LINK_SECTIONS).tolist() if prv_ids else ()
    return EngineModel(EngineInput(document, keeps_order=True).content, nodes, links, tuple(prvs))
