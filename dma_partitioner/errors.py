"""The errors that we raise on purpose. Each message names the element and the remedy."""

from __future__ import annotations

from collections.abc import Iterable


class DmaError(Exception):
    """The base of all our errors. Its text is written for the user."""


class InputError(DmaError):
    """A file, a layer or a setting cannot be used as it is."""


class EngineError(DmaError):
    """EPANET is missing, or cannot solve the network."""


class ConflictError(DmaError):
    """The constraints cannot all be met."""


class Cancelled(DmaError):
    """The user stopped the work."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message: 'a, b, c and 12 more'."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    return ", ".join(texts)
