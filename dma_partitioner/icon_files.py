"""Where our icons and map symbols are."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def icon_path(file_name: str) -> Path:
    """An icon of the installed plugin, which holds `icons/`, or of a checkout, where it stands beside the package."""
    installed = _PACKAGE / "icons"
    return (installed if installed.is_dir() else _PACKAGE.parent / "icons") / file_name
