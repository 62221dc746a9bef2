"""The counts and indices of a design, on which a model can branch. Importing this loads nothing heavy."""

from __future__ import annotations

NUMBERS = {
    "HOLDS": "The design holds (1) or fails (0)",
    "FAULT_COUNT": "Number of faults",
    "DMA_COUNT": "Number of DMAs",
    "METER_COUNT": "Number of meters",
    "METER_BOUND": "Fewest meters that these DMAs could have",
    "VALVE_COUNT": "Number of closed valves",
    "COST": "Cost of the devices",
    "MEASURED_SHARE": "Share of the peak demand in DMAs whose night flow is measured",
    "MODULARITY": "Modularity Q",
    "LOWEST_PRESSURE": "Lowest pressure at any hour (m)",
    "PEAK_MIN_PRESSURE": "Lowest pressure at the peak hour (m)",
    "PEAK_MEAN_PRESSURE": "Mean pressure at the peak hour (m)",
    "NODE_POWER": "Node power (kW)",
    "POWER_LOSS": "Share of node power lost",
    "RESILIENCE": "Todini's resilience index",
}
SAVINGS = {
    "PRV_COUNT": "Number of pressure-reducing valves",
    "LEAKAGE_SAVED": "Share of the leakage saved",
    "WATER_SAVED": "Water saved (m³ a year)",
    "MONEY_SAVED": "Money saved a year",
    "PAYBACK": "Payback of the whole design (years)",
}
"""Of `assess` and `regulate`."""
