"""Making a user's text one that EPANET 2.2 opens, with as few changes as that takes."""

from __future__ import annotations

from ...errors import InputError, listing
from .document import (
    DEFINING_SECTIONS,
    DEPENDENT_SECTIONS,
    KNOWN_SECTIONS,
    LINK_SECTIONS,
    NODE_SECTIONS,
    PREAMBLE,
    Document,
    Line,
)
from .newer import remove_newer_features
from .numbers import check_sizes, repair_numbers
from .slips import mend_lines, mend_section_names

MAX_LINE_BYTES = 1020
MAX_TOKENS = 40
_COMMENT_WIDTH = 240
_SWMM_SECTIONS = ("CONDUITS", "OUTFALLS", "SUBCATCHMENTS", "XSECTIONS", "RAINGAGES", "EVAPORATION")


def repair(document: Document) -> list[str]:
    """Change the document in place. Returns the warnings."""
    if not any(line.text.strip() for line in document.all_lines()):
        raise InputError(f"{document.name} is empty, and so not an EPANET input file. Export the model again.")
    if not document.lines("PIPES") and any(section.name in _SWMM_SECTIONS for section in document.sections):
        raise InputError(
            f"{document.name} is a SWMM model of sewers or drains. Choose the EPANET model of a water supply network."
        )
    if not any(section.name in KNOWN_SECTIONS for section in document.sections):
        raise InputError(
            f"{document.name} is not an EPANET input file: it has no [JUNCTIONS] or [PIPES]. "
            "In EPANET choose File > Export > Network to get one."
        )
    warnings = mend_section_names(document)
    _mend_spaces(document)
    remove_newer_features(document)
    _mend_headers(document)
    warnings += [
        *_mute_preamble(document),
        *mend_lines(document),
        *_mute_orphans(document),
        *_mute_unsolved_orphans(document),
    ]
    warnings += [*repair_numbers(document), *_wrap_long_lines(document), *_overlong_patterns(document)]
    check_sizes(document)
    if document.put_in_order():
        warnings.append(f"The sections of {document.name} were read in the order that EPANET needs: nodes, then links.")
    return warnings


def _mend_spaces(document: Document) -> None:
    """Text pasted from a web page has no-break spaces, which make one word of a whole line."""
    for line in document.lines(*DEFINING_SECTIONS, *DEPENDENT_SECTIONS, "TIMES", "OPTIONS"):
        if len(line.tokens) == 1 and not line.text.isascii():
            line.rewrite(line.tokens[0].split())


def _mute_preamble(document: Document) -> list[str]:
    lines = document.lines(PREAMBLE)
    for line in lines:
        line.mute()
    return [f"{document.name}, line {lines[0].number}: the text before the first section was skipped."] if lines else []


def _mend_headers(document: Document) -> None:
    for section in document.sections:
        header = section.header
        if header is None:
            continue
        if section.name in KNOWN_SECTIONS:
            if not header.word(0).startswith(f"[{section.name}]"):
                header.text = f"[{section.name}]"
        elif section.name != "LEAKAGE" and any(line.tokens for line in section.lines):
            raise document.fault(header, "EPANET knows no such section. Correct its name, or delete the section.")
        else:
            for line in (header, *section.lines):
                if line.tokens:
                    line.mute()


def _mute_orphans(document: Document) -> list[str]:
    """Programs leave the map data of deleted elements behind."""
    nodes, links = set(document.ids(*NODE_SECTIONS)), set(document.ids(*LINK_SECTIONS))
    warnings = []
    for section, known, subject in (("COORDINATES", nodes, "nodes"), ("VERTICES", links, "links")):
        orphans = [line for line in document.lines(section) if line.tokens[0] not in known]
        if orphans:
            names = listing(dict.fromkeys(line.tokens[0][:40] for line in orphans))
            warnings.append(
                f"{document.name} has {section.lower()} of {subject} that do not exist, which were skipped: {names}."
            )
        for line in document.lines(section):
            if len(line.tokens) == 2 and line.tokens[0] in known:
                raise document.fault(line, "a point needs an x and a y, parted by a space. Complete or delete it.")
            if len(line.tokens) < 3 or line.tokens[0] not in known:
                line.mute()
    for line in document.lines("TAGS"):
        if len(line.tokens) > 1 and line.tokens[1] not in (nodes if line.word(0) == "NODE" else links):
            line.mute()
    return warnings


def _mute_unsolved_orphans(document: Document) -> list[str]:
    """The same in the sections that we do not solve. EPANET would refuse the divided model for them."""
    nodes, links = set(document.ids(*NODE_SECTIONS)), set(document.ids(*LINK_SECTIONS))
    patterns, curves = set(document.ids("PATTERNS")), set(document.ids("CURVES"))
    named = {"TANK": nodes, "BULK": links, "WALL": links, "PUMP": set(document.ids("PUMPS"))}
    # Each reference is a line, the place of a name in it, and the names that exist.
    references = [(line, 0, nodes) for line in document.lines("QUALITY") if len(line.tokens) == 2]
    references += [(line, 0, nodes) for line in document.lines("SOURCES")]
    references += [(line, 3, patterns | {"", "*"}) for line in document.lines("SOURCES")]
    references += [(line, 2, nodes) for line in document.lines("OPTIONS") if line.word(1) == "TRACE"]
    for line in document.lines("REACTIONS", "ENERGY"):
        keyword = line.word(0)[:4]
        if keyword in named and (keyword == "PUMP" or len(line.tokens) == 3):
            references.append((line, 1, named[keyword]))
        if line.word(-2).startswith("PATT") or (keyword == "PUMP" and line.word(-2).startswith("EFFI")):
            references.append((line, len(line.tokens) - 1, patterns if line.word(-2).startswith("PATT") else curves))
    unknown = []
    for line, position, known in references:
        if position < len(line.tokens) and line.tokens[position] not in known:
            unknown.append(line.tokens[position])
            line.mute()
    for line in document.lines("REPORT"):
        listed = {"NODE": nodes, "LINK": links}.get(line.word(0)[:4])
        if listed and line.word(-1) not in ("ALL", "NONE") and (gone := set(line.tokens[1:]) - listed):
            unknown += sorted(gone)
            line.rewrite([line.tokens[0], *([name for name in line.tokens[1:] if name in listed] or ["NONE"])])
    if not unknown:
        return []
    names = listing(dict.fromkeys(name[:40] for name in unknown))
    return [f"{document.name} has quality, energy or report lines for what does not exist, now skipped: {names}."]


def _wrap_long_lines(document: Document) -> list[str]:
    """EPANET would read the end of a long comment as a line of data."""
    numbers = []
    for section in document.sections:
        for line in (section.header, *section.lines):
            if line is None or section.name == "END" or not _is_too_long(line):
                continue
            numbers.append(line.number)
            is_prose = section.name == "TITLE" and line is not section.header
            data, comment = ("", line.text) if is_prose else ("\t".join(line.tokens), line.comment)
            pieces = [comment[at : at + _COMMENT_WIDTH] for at in range(0, len(comment), _COMMENT_WIDTH)]
            line.text = f"{document.newline};".join([data, *pieces])
    if not numbers:
        return []
    return [f"{document.name} has lines or comments longer than EPANET reads, which were wrapped: {listing(numbers)}."]


def _is_too_long(line: Line) -> bool:
    return len(line.text) > MAX_LINE_BYTES // 4 and len(line.text.encode(errors="replace")) > MAX_LINE_BYTES


def _overlong_patterns(document: Document) -> list[str]:
    return [
        f"{document.place(line)}: EPANET reads only the first {MAX_TOKENS - 1} multipliers of a line, and so did we. "
        "Spread them over several lines if all are meant."
        for line in [line for line in document.lines("PATTERNS") if len(line.tokens) > MAX_TOKENS][:3]
    ]
