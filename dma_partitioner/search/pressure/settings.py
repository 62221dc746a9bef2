"""How many pressure-reducing valves there may be, and what their saving is worth."""

from __future__ import annotations

from dataclasses import dataclass

_CUBIC_METRES_A_YEAR = 365 * 86.4
"""Of 1 L/s."""


@dataclass(frozen=True)
class Regulation:
    """The settings of pressure management. No price has a default, so none is ever made up."""

    max_prvs: int = 5
    leakage_exponent: float = 1.15
    leakage: float | None = None
    """What the undivided network loses today, in L/s."""
    water_price: float | None = None
    """Of a cubic metre."""
    prv_cost: float | None = None
    max_payback: float = 10.0
    """The years within which each valve must save its price."""

    def volume(self, share: float) -> float | None:
        """The cubic metres a year that this share of today's leakage comes to."""
        return share * self.leakage * _CUBIC_METRES_A_YEAR if self.leakage else None

    def money(self, share: float) -> float | None:
        """What they are worth."""
        volume = self.volume(share)
        return volume * self.water_price if volume is not None and self.water_price else None

    @property
    def share_that_pays(self) -> float | None:
        """The share of the leakage that one valve must save. None unless all three figures are given."""
        whole = self.money(1.0)
        return self.prv_cost / (whole * self.max_payback) if whole and self.prv_cost else None
