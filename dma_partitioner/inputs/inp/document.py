"""An .inp file as sections of lines, which can be changed while the rest stays as the user wrote it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from ...errors import InputError

NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
ELEMENT_SECTIONS = NODE_SECTIONS + LINK_SECTIONS
DEFINING_SECTIONS = (*ELEMENT_SECTIONS, "PATTERNS", "CURVES")
"""The sections whose lines start with a new ID."""
DEPENDENT_SECTIONS = (
    *("DEMANDS", "EMITTERS", "STATUS", "CONTROLS", "RULES", "MIXING"),
    *("ENERGY", "QUALITY", "SOURCES", "REACTIONS", "TAGS", "COORDINATES", "VERTICES"),
)
"""The sections that must follow the nodes and links that they name."""
KNOWN_SECTIONS = (
    *DEFINING_SECTIONS,
    *DEPENDENT_SECTIONS,
    *("TITLE", "TIMES", "OPTIONS", "REPORT", "LABELS", "BACKDROP", "ROUGHNESS", "END"),
)
PREAMBLE = ""

_BY_PREFIX = {name[:4]: name for name in KNOWN_SECTIONS}
_LINE_END = re.compile(r"\r*\n|\r")
_HEADER = re.compile(r"\n[ \t]*(\[[^\s;]*)")
_DATA_LINE = re.compile(r"\n[ \t]*([^\s;])")
_TOKEN = re.compile(r'"([^"]*)"?|([^ \t]+)')


@dataclass(eq=False)
class Line:
    __slots__ = ("number", "text", "tokens")
    text: str
    tokens: list[str]
    """The words before the comment."""
    number: int
    """The line's place in the user's file, or 0 for one that we made."""

    @classmethod
    def of(cls, tokens: Iterable[str]) -> Line:
        words = list(tokens)
        return cls(" " + "\t".join(words), words, 0)

    @property
    def comment(self) -> str:
        return self.text.partition(";")[2] if self.number else ""

    def word(self, position: int) -> str:
        """A token in capitals, or '' when the line has none there."""
        return self.tokens[position].upper() if -len(self.tokens) <= position < len(self.tokens) else ""

    def rewrite(self, tokens: Sequence[str], comment: str | None = None) -> None:
        comment = self.comment if comment is None else comment
        self.tokens = list(tokens)
        self.text = " " + "\t".join(tokens) + (f"\t;{comment}" if comment else "")

    def mute(self, note: str = "") -> None:
        """Turn the line into a comment."""
        self.text, self.tokens = f";{note}{self.text}", []


@dataclass(eq=False)
class Section:
    name: str
    header: Line | None
    lines: list[Line] = field(default_factory=list)

    def append(self, heading: str, lines: Sequence[Line]) -> None:
        """Add lines before the blank ones at the end, under a comment if there is a heading."""
        end = len(self.lines)
        while end and not self.lines[end - 1].text.strip():
            end -= 1
        self.lines[end:end] = [Line(f";{heading}", [], 0), *lines] if heading else lines


@dataclass(eq=False)
class Document:
    name: str
    sections: list[Section]
    newline: str

    @classmethod
    def parse(cls, text: str, name: str) -> Document:
        section = Section(PREAMBLE, None)
        sections = [section]
        for number, raw in enumerate(_LINE_END.split(text), 1):
            line = Line(raw, [] if section.name == "END" else _tokens(raw), number)
            if line.tokens and line.tokens[0].startswith("["):
                section = Section(_section_name(line.tokens[0]), line)
                sections.append(section)
            else:
                section.lines.append(line)
        return cls(name, sections, "\r\n" if "\r\n" in text else "\n")

    def text(self) -> str:
        return self.newline.join(line.text for line in self.all_lines())

    def all_lines(self) -> Iterator[Line]:
        for section in self.sections:
            if section.header:
                yield section.header
            yield from section.lines

    def lines(self, *names: str) -> list[Line]:
        """The data lines of these sections, in the order of the names."""
        chosen = [section for name in names for section in self.sections if section.name == name]
        return [line for section in chosen for line in section.lines if line.tokens]

    def ids(self, *names: str) -> list[str]:
        return [line.tokens[0] for line in self.lines(*names)]

    def option(self, keyword: str) -> Line | None:
        """The line of [OPTIONS] that counts for a keyword, of which EPANET reads only the first letters."""
        found = [line for line in self.lines("OPTIONS") if line.word(0).startswith(keyword) and len(line.tokens) > 1]
        return found[-1] if found else None

    def add(self, name: str, lines: Sequence[Line]) -> None:
        """Add lines where they have the last word: after all that their section holds and all that they name."""
        if lines:
            self._last(name).append("", lines)

    def remove(self, lines: Iterable[Line]) -> None:
        gone = set(lines)
        for section in self.sections:
            section.lines = [line for line in section.lines if line not in gone]

    def put_in_order(self) -> bool:
        """Move nodes before links, and links before what names them, as EPANET needs. Says whether any moved."""
        if self._is_in_order():
            return False
        self.sections.sort(key=lambda section: _rank(section.name))
        return True

    def fault(self, line: Line, cause: str) -> InputError:
        return InputError(f"{self.place(line)}: {cause}")

    def place(self, line: Line) -> str:
        """A line as messages name it: 'town.inp, line 12 (pipe P7)'."""
        section = next((part.name for part in self.sections if line is part.header or line in part.lines), "")
        words = " ".join(line.tokens)
        if section in DEFINING_SECTIONS and not words.startswith("["):
            subject = f"{section[:-1].lower()} {line.tokens[0][:60]}"
        else:
            subject = f"'{words[:80]}'"
        return f"{self.name}, line {line.number} ({subject})" if line.number else f"{self.name}, {subject}"

    def _last(self, name: str) -> Section:
        for section in reversed(self.sections):
            if section.name == name:
                return section
            if name in DEPENDENT_SECTIONS and section.name in ELEMENT_SECTIONS and section.lines:
                break
        section = Section(name, Line(f"[{name}]", [f"[{name}]"], 0), [Line("", [], 0)])
        self.sections.insert(len(self.sections) - (self.sections[-1].name == "END"), section)
        return section

    def _is_in_order(self) -> bool:
        ranks = [
            _rank(section.name)
            for section in self.sections
            if section.name in ELEMENT_SECTIONS + DEPENDENT_SECTIONS and any(line.tokens for line in section.lines)
        ]
        return ranks == sorted(ranks)


def count_links(text: str) -> int:
    """Count without parsing, which takes minutes and gigabytes for a file far above the limit."""
    lines = "\n" + text.replace("\r", "\n")
    headers = list(_HEADER.finditer(lines))
    total = 0
    for header, end in zip(headers, [*(following.start() for following in headers[1:]), len(lines)]):
        name = _section_name(header[1])
        if name == "END":
            break
        if name in LINK_SECTIONS:
            total += len(_DATA_LINE.findall(lines, header.end(), end))
    return total


def _rank(section: str) -> int:
    groups = ((PREAMBLE, "TITLE"), NODE_SECTIONS, LINK_SECTIONS)
    return next((rank for rank, names in enumerate(groups) if section in names), 4 if section == "END" else 3)


def _tokens(text: str) -> list[str]:
    data = text.partition(";")[0]
    if data.isascii() and '"' not in data:
        return data.split()
    return [quoted or bare for quoted, bare in _TOKEN.findall(data)]


def _section_name(header: str) -> str:
    """EPANET 2.0 knew a section by its first four letters."""
    name = header[1:].partition("]")[0].upper()
    known = _BY_PREFIX.get(name[:4], "")
    return known if known and known.startswith(name) else name or "?"
