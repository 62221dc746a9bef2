"""What lower pressure saves, and what each pressure-reducing valve does, by runs of the divided model's text."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..hydraulics.leakage import DayMeans, DayReader, LeakageLaw, Tracer, read_day
from ..hydraulics.rule import has_water
from ..hydraulics.simulator import PeriodSimulator, TimeStep
from ..inputs.inp.divided import divided_model
from ..progress import SILENT, Progress
from ..search.budget import Budget
from ..search.pressure.night_setting import NightSetting, night_setting
from ..search.pressure.placement import mapper
from ..search.pressure.trials import NOISE, Bench, LimitKind, Trial
from ..search.pressure.tuning import Tuner
from ..search.pressure.watchlist import Watchlist
from .reasons import limit_text
from .value import Design

_FOLLOWS = 0.25
"""A customer depends on a valve whose pressure falls by this share of what that of the most affected node does."""
_LEAST_HEAD = 1e-3


class PrvDuty(NamedTuple):
    """One value for each pressure-reducing valve: the head that it takes in metres, and its flow in L/s."""

    head_night: np.ndarray
    head_peak: np.ndarray
    head_mean: np.ndarray
    flow_night: np.ndarray
    flow_peak: np.ndarray


class Critical(NamedTuple):
    """The customer who would be the first to run short if a valve were set lower, and what in fact stops that."""

    node: int | None
    limit: str


def watchlist_of(design: Design, progress: Progress) -> Watchlist:
    """The emergencies in which the design has least to spare."""
    simulation = design.service.simulation(design.verdict.model.engine_model, progress)
    inlets = design.constraints.inlets_to_shut(design.network, design.layout)
    return Watchlist.of(simulation, design.service, design.zones.label, design.after, design.verdict.fire, inlets)


class Savings:
    """Each figure is worked out when it is first asked for. Savings are shares of the undivided network's leakage."""

    def __init__(self, design: Design, progress: Progress = SILENT) -> None:
        self.design, self.service, self.prvs, self._progress = design, design.service, design.layout.prvs, progress
        self.settings = design.request.settings
        self._law = LeakageLaw(self.service, self.settings.leakage_exponent)

    @property
    def are_wanted(self) -> bool:
        """They take runs of the model, which are spared where nothing points to pressure management."""
        return bool(self.prvs or self.design.regulation or self.settings.leakage)

    @cached_property
    def total(self) -> float:
        """NaN where the run ends early or customers are cut off, which is no saving."""
        run = self.design.after
        if not run.finished or not has_water(run.lowest[self.service.covered]).all() or not self._undivided:
            return np.nan
        return 1 - float(self._day[0].leakage.sum()) / self._undivided

    @cached_property
    def by_valve(self) -> np.ndarray:
        """What the valves save together, shared out by the head that each takes from the water of each node."""
        if not self.prvs or np.isnan(self.total):
            return np.full(len(self.prvs), np.nan)
        design = self.design
        plain = divided_model(design.network, design.zones, design.layout.valves).engine_model
        fall = read_day(self.service, self._law, plain, self._progress).leakage - self._day[0].leakage
        taken = self._shares * np.maximum(self.duty.head_mean, _LEAST_HEAD)[:, None]
        parts = (taken / np.maximum(taken.sum(axis=0), _LEAST_HEAD) * np.maximum(fall, 0)).sum(axis=1)
        return np.asarray(parts / (parts.sum() or 1.0) * fall.sum() / self._undivided)

    @cached_property
    def by_zone(self) -> np.ndarray:
        """Each zone's saving, as a share of its own leakage."""
        before, after = (self.design.zones.total(day.leakage) for day in (self._before, self._day[0]))
        return np.asarray(1 - after / np.where(before > 0, before, np.nan))

    @property
    def duty(self) -> PrvDuty:
        return self._day[1] if self.prvs else PrvDuty(*np.zeros((len(PrvDuty._fields), 0)))

    @cached_property
    def critical(self) -> list[Critical]:
        if not self.prvs or np.isnan(self.total):
            return [Critical(None, "")] * len(self.prvs)
        design = self.design
        bench = self._bench.facing(watchlist_of(design, self._progress))
        start = bench.start
        with mapper(self.service, Budget(self.settings, self._progress).threads) as each:
            probes = Tuner(bench, each=each).probes(start.plan, list(start.plan))
        found = []
        for probe, share in zip(probes, self._shares):
            limit = bench.first_limit(start, probe)
            node = limit.node if limit and limit.kind is LimitKind.CUSTOMER else None
            if node is None or not self.service.is_checked[node]:
                node = self._customer(start, probe, share)
            found.append(Critical(node, limit_text(self.service, design.after, limit)))
        return found

    @cached_property
    def night(self) -> NightSetting | None:
        """None without valves, for a design that fails, and where the model has no night."""
        if not self.prvs or not self.design.holds:
            return None
        with mapper(self.service, Budget(self.settings, self._progress).threads) as each:
            return night_setting(self._bench, each)

    @property
    def payback(self) -> float | None:
        """The years in which the water saved pays for all the design's devices. None unless all prices are given."""
        yearly = self.settings.money(self.total)
        if yearly is None or not yearly > 0 or not self.design.is_priced or (self.prvs and not self.settings.prv_cost):
            return None
        return self.design.cost / yearly

    @cached_property
    def _before(self) -> DayMeans:
        return read_day(self.service, self._law, None, self._progress)

    @property
    def _undivided(self) -> float:
        return float(self._before.leakage.sum())

    @cached_property
    def _day(self) -> tuple[DayMeans, PrvDuty]:
        design, reader = self.design, DayReader(self.service, self._law)
        links = [prv.link for prv in self.prvs]
        way = np.array([1 if design.network.ends[prv.link, 1] == prv.node else -1 for prv in self.prvs])
        times: list[int] = []
        steps: list[np.ndarray] = []

        def watch(simulator: PeriodSimulator, step: TimeStep) -> None:
            reader.watch(simulator, step)
            if links:
                times.append(step.time)
                steps.append(np.array([simulator.prv_losses(), np.maximum(simulator.flow()[links] * way, 0)]))

        def mean(marks: Sequence[int]) -> np.ndarray:
            places = np.maximum(np.searchsorted(times, marks, "right") - 1, 0)
            return np.asarray(np.array(steps)[places].mean(axis=0) if links else np.zeros((2, 0)))

        self.service.simulation(design.verdict.model.engine_model, self._progress).run(watch=watch)
        undivided = self.service.undivided
        night, peak, day = map(mean, (undivided.night_times, [self.service.peak_time], undivided.day_times))
        return reader.means(), PrvDuty(night[0], peak[0], day[0], night[1], peak[1])

    @cached_property
    def _shares(self) -> np.ndarray:
        """A row for each valve: the share of each node's water that has come through it."""
        network = self.design.network
        tracer = Tracer(network, network.in_service & ~self.design.closed, self._day[0].flow)
        return np.array([tracer.share([prv.link]) for prv in self.prvs])

    @cached_property
    def _bench(self) -> Bench:
        plan, model = {prv.link: prv.setting for prv in self.prvs}, self.design.verdict.model
        return Bench(self.service, model, self.prvs, plan, self._law, self._undivided, self._progress)

    def _customer(self, start: Trial, probe: Trial, share: np.ndarray) -> int | None:
        rows = self._bench.rows[LimitKind.CUSTOMER]
        fall = (start.reading.values[rows] - probe.reading.values[rows]) * self.service.covered
        # A valve that is wide open at the worst hour moves no lowest pressure. Its water then shows its customers.
        follows = fall / fall.max() if fall.max() > 10 * NOISE else share * self.service.covered
        spare = self.design.after.lowest - self.service.required
        nodes = np.flatnonzero((follows > _FOLLOWS) | ((fall > NOISE) & (spare < fall)))
        return int(nodes[np.argmin(spare[nodes] / np.maximum(follows[nodes], NOISE))]) if len(nodes) else None
