"""Where the manual is: as HTML in the installed plugin, or as the pages of a checkout."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def manual_url(page: str, heading: str = "") -> str:
    shipped = _PACKAGE / "manual" / f"{page}.html"
    path = shipped if shipped.is_file() else _PACKAGE.parent / "docs" / f"{page}.md"
    return path.as_uri() + (f"#{heading}" if heading else "")
