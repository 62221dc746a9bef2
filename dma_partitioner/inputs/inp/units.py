"""The units of an EPANET model."""

from __future__ import annotations

from dataclasses import dataclass

from ...epanet.codes import FLOW_UNITS, LITRES_PER_CUBIC_FOOT, METRES_PER_FOOT

US_FLOW_UNITS = tuple(FLOW_UNITS)[:5]
MILLIMETRES_PER_INCH = 25.4
# As EPANET rounds them.
PSI_PER_FOOT = 0.4333
KPA_PER_PSI = 6.895
KW_PER_HORSEPOWER = 0.7457


@dataclass(frozen=True)
class Units:
    """What to multiply a model's value by to get metres, millimetres (diameter, roughness), L/s and kW."""

    length: float
    diameter: float
    flow: float
    pressure: float
    roughness: float
    power: float

    @classmethod
    def of(cls, flow_unit: str, headloss: str = "H-W", specific_gravity: float = 1.0, kpa: bool = False) -> Units:
        flow = LITRES_PER_CUBIC_FOOT / FLOW_UNITS[flow_unit]
        metres_per_psi = METRES_PER_FOOT / PSI_PER_FOOT / specific_gravity
        if flow_unit in US_FLOW_UNITS:
            roughness = METRES_PER_FOOT if headloss == "D-W" else 1.0
            return cls(METRES_PER_FOOT, MILLIMETRES_PER_INCH, flow, metres_per_psi, roughness, KW_PER_HORSEPOWER)
        return cls(1.0, 1.0, flow, metres_per_psi / KPA_PER_PSI if kpa else 1 / specific_gravity, 1.0, 1.0)

    @property
    def volume(self) -> float:
        return self.length**3

    def setting(self, valve_type: str | None) -> float:
        """The factor of a valve's setting. A loss coefficient and a pump's speed have none."""
        if valve_type in ("PRV", "PSV", "PBV"):
            return self.pressure
        return self.flow if valve_type == "FCV" else 1.0
