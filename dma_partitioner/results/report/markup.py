"""HTML and SVG built so that plain text is always escaped, and the page's recurring blocks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice
from typing import Any, NamedTuple

MOST_ROWS = 400
NOTHING = "–"


class Html(str):
    """Text that is markup already."""


def join(*parts: Any) -> Html:
    """Markup from markup, text and nested sequences of them. None and False are left out."""
    pieces: list[str] = []
    for part in parts:
        if isinstance(part, str):
            pieces.append(part if isinstance(part, Html) else escape(part))
        elif isinstance(part, Iterable):
            pieces.append(join(*part))
        elif part is not None and part is not False:
            pieces.append(str(part))
    return Html("".join(pieces))


def tag(name: str, *children: Any, **attributes: Any) -> Html:
    """An element. `class_` gives class, `text_anchor` text-anchor; an attribute of None is left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{f"{value:.5g}" if isinstance(value, float) else escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{written}>{join(*children)}</{name}>")


def figure(value: float, digits: int = 1, signed: bool = False) -> str:
    """A number for reading, with a true minus sign and never '-0.0'."""
    if not math.isfinite(value):
        return NOTHING
    rounded = round(float(value), digits) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{digits}f}".replace("-", "−")


def amount(value: float) -> str:
    """A setting or a tick, with only the decimals that it needs."""
    return figure(value, 4).rstrip("0").rstrip(".")


def money(value: float) -> str:
    return figure(value, 2).removesuffix(".00")


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def titled(zone: str | None) -> str:
    """A zone's name as it reads among other numbers: 'DMA 7' for '7'."""
    return f"DMA {zone}" if zone and zone.isdigit() else zone or NOTHING


def flagged(text: str, is_flagged: Any = True) -> Html:
    return tag("span", text, class_="flag") if is_flagged else join(text)


def note(*children: Any) -> Html:
    return tag("p", *children, class_="note")


def section(title: str, *children: Any) -> Html:
    return tag("section", tag("h2", title), *children, id=anchor(title))


def tiles(figures: Iterable[tuple[str, str, str]]) -> Html:
    """A row of headline figures, each a value, its name and a detail."""
    boxes = (tag("div", tag("span", name), tag("b", value), tag("small", detail)) for value, name, detail in figures)
    return tag("div", boxes, class_="tiles")


def anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def captioned(picture: Html, caption: str) -> Html:
    return tag("figure", picture, tag("figcaption", caption))


class Heading(NamedTuple):
    text: str
    group: str = ""
    """A heading above this one, shared with its neighbours of the same group."""
    is_number: bool = True


def words(text: str) -> Heading:
    return Heading(text, is_number=False)


def before_after(group: str) -> list[Heading]:
    return [Heading("Before", group), Heading("After", group)]


def table(
    headings: Sequence[Heading],
    rows: Iterable[Sequence[Any]],
    total: Sequence[Any] = (),
    rest: str = "",
    most: int = MOST_ROWS,
) -> Html:
    """A table of at most `most` rows. If there are more, a note says so, and that `rest` has them all."""

    def line(cells: Sequence[Any], class_: str | None = None) -> Html:
        pairs = zip(headings, cells)
        return tag(
            "tr", (tag("td", cell, class_=None if head.is_number else "t") for head, cell in pairs), class_=class_
        )

    remaining = iter(rows)
    body = tag("tbody", join(map(line, islice(remaining, most))), line(total, "total") if total else None)
    left_out = sum(1 for _ in remaining)
    return join(
        tag("div", tag("table", _head(headings), body), class_="scroll"),
        note(f"{counted(left_out, 'further row')} not shown. {rest}") if left_out else None,
    )


def _head(headings: Sequence[Heading]) -> Html:
    groups: list[list[str]] = []
    for heading in headings:
        if groups and groups[-1][0] == heading.group:
            groups[-1].append(heading.group)
        else:
            groups.append([heading.group])
    upper = [
        tag("th", tag("span", group[0]), colspan=len(group), class_="group" if group[0] else None) for group in groups
    ]
    lower = [tag("th", _unit_below(heading.text), class_=None if heading.is_number else "t") for heading in headings]
    return tag("thead", tag("tr", upper) if any(heading.group for heading in headings) else None, tag("tr", lower))


def _unit_below(text: str) -> Html:
    name, bracket, unit = text.partition(" (")
    return join(name, tag("small", bracket + unit) if unit else None)
