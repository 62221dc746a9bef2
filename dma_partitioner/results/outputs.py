"""The way in to this package: the outputs of each step."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..clustering.fast_newman import modularity
from ..design.value import Design
from ..hydraulics.indices import power_loss
from ..network.limits import SizeLimits
from ..network.model import Network
from ..network.zones import Zones
from ..progress import SILENT, Progress
from .cautions import cautions
from .field.plan import FieldPlan
from .figures.findings import Findings
from .figures.zoning import Zoning
from .polygons.territory import Territory
from .tables import design as design_tables
from .tables import zones as zone_tables
from .tables.field import logger_table, stage_table
from .tables.prvs import prv_table
from .tables.schedule import csv_bytes, schedule_table
from .tables.table import Table
from .tables.zones import boundary_table

__all__ = ["Results", "boundary_table", "dma_table", "zone_table"]


def zone_table(network: Network, zones: Zones) -> Table:
    return zone_tables.node_table(Territory(network, zones))


def dma_table(
    network: Network, zones: Zones, peak_demand: np.ndarray, limits: SizeLimits, progress: Progress = SILENT
) -> Table:
    """The DMAs before they are divided: shapes and sizes, without pressures."""
    return zone_tables.polygon_table(
        Zoning(network, zones, peak_demand, limits.connections(network, peak_demand), limits, progress)
    )


class Results:
    """The outputs of a design, each made when it is first asked for.

    `meters`, `flush` and the schedule share one run of the model. The report needs two, for water age, and one of
    those serves the others: ask for the report first.
    """

    def __init__(self, design: Design, progress: Progress = SILENT, staging: Progress = SILENT) -> None:
        """`staging` is the share of the progress that the search for the stages fills."""
        self.design, self._staging = design, staging
        self._findings = Findings(design, progress)

    @cached_property
    def zones(self) -> Table:
        return zone_tables.node_table(self._findings.zoning.territory)

    @cached_property
    def dmas(self) -> Table:
        return design_tables.dma_table(self._findings)

    @property
    def neighbours(self) -> np.ndarray:
        """The pairs of zones whose DMAs touch or share a pipe."""
        return self._findings.zoning.territory.neighbours

    @cached_property
    def mains(self) -> Table:
        return design_tables.mains_table(self._findings)

    @cached_property
    def meters(self) -> Table:
        return design_tables.meter_table(self._findings)

    @cached_property
    def valves(self) -> Table:
        return design_tables.valve_table(self._findings)

    @cached_property
    def prvs(self) -> Table:
        return prv_table(self._findings)

    @cached_property
    def faults(self) -> Table:
        return design_tables.fault_table(self._findings)

    @cached_property
    def flush(self) -> Table:
        return design_tables.flush_table(self._findings)

    @cached_property
    def schedule(self) -> Table:
        return schedule_table(self._findings)

    @cached_property
    def field_plan(self) -> FieldPlan:
        """Takes a run of the model for each stage. Raises InputError if the design fails."""
        return FieldPlan(self._findings, self._staging)

    @cached_property
    def stages(self) -> Table:
        return stage_table(self.field_plan)

    @cached_property
    def loggers(self) -> Table:
        return logger_table(self.field_plan)

    @cached_property
    def numbers(self) -> dict[str, float | None]:
        """The values of `numbers.NUMBERS`. A pressure or index is None where customers are without supply."""
        design, findings = self.design, self._findings
        before, after = findings.indices_before, findings.indices_after
        numbers = {
            "HOLDS": int(design.holds),
            "FAULT_COUNT": len(design.faults),
            "DMA_COUNT": len(findings.zoning.dmas),
            "METER_COUNT": int(design.metered.sum()),
            "METER_BOUND": int(design.meter_bound),
            "VALVE_COUNT": int(design.closed.sum()),
            "COST": design.cost,
            "MEASURED_SHARE": findings.measurement.share,
            "MODULARITY": modularity(design.network, design.zones),
            "LOWEST_PRESSURE": findings.lowest_pressure,
            "PEAK_MIN_PRESSURE": after.min_pressure,
            "PEAK_MEAN_PRESSURE": after.mean_pressure,
            "NODE_POWER": after.node_power,
            "POWER_LOSS": power_loss(before.node_power, after.node_power),
            "RESILIENCE": after.resilience,
        }
        return {name: value if math.isfinite(value) else None for name, value in numbers.items()}

    @cached_property
    def savings(self) -> dict[str, float | None]:
        """The values of `numbers.SAVINGS`, where they are wanted. One is None if a figure for it was not given."""
        savings = self._findings.savings
        if not savings.are_wanted:
            return {}
        numbers = {
            "PRV_COUNT": len(savings.prvs),
            "LEAKAGE_SAVED": savings.total,
            "WATER_SAVED": savings.settings.volume(savings.total),
            "MONEY_SAVED": savings.settings.money(savings.total),
            "PAYBACK": savings.payback,
        }
        return {name: None if value is None or math.isnan(value) else value for name, value in numbers.items()}

    @cached_property
    def cautions(self) -> list[str]:
        """What weakens the design, as far as that is known without another run."""
        return cautions(self._findings)

    @property
    def instruments(self) -> tuple[int, int]:
        """The meters at sources and the gauges at tanks that the balances need."""
        return len(self._findings.instruments.source_meters), len(self._findings.instruments.gauges)

    @property
    def balance_limit(self) -> float:
        """The error in per cent within which MEASURED_SHARE counts a DMA."""
        return self._findings.measurement.limit

    def schedule_csv(self) -> bytes:
        return csv_bytes(self.schedule)

    def report_html(self) -> str:
        from .report.page import report_page

        return report_page(self._findings)
