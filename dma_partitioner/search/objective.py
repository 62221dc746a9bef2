"""What makes one design better than another. Every search ranks by this, and by nothing else.

To add a term, write one function of the objective and a candidate, and mark it with the field of Score that it adds to.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ..hydraulics import indices
from ..hydraulics.night import NightFlows
from ..hydraulics.rule import GREATEST_MISS, STILL
from ..hydraulics.service import Service
from ..network.constraints import Constraints
from ..network.layout import Layout
from ..network.model import LinkKind
from .balances import SHARE, Balances, Readings, ZoneView
from .settings import Criterion, Metering

_PRESSURE_ZONE = 0.6
"""The valves that it is worth to have a pump or a pressure-reducing valve on a boundary, and not inside a DMA."""
_TRUNK_WEIGHT = 3.0
"""Whoever asks for the trunk to be found wants customers measured. That is worth so many times as much."""
_NEAR = 1.0
"""A balance is near its limit until it misses it by this share."""
_ANY_NOISE = 1e6
_SURELY = 0.995
"""A search counts a DMA as measured up to this share of the error allowed, since its night flows are not exact."""


class Weights(NamedTuple):
    """What one unit of each field of a Score counts, for a search that trades them against each other."""

    price: float = 0.0
    violation: float = 0.0
    head_loss: float = 0.0
    excess_inlets: float = 0.0
    quality: float = 0.0
    size_miss: float = 0.0
    near_miss: float = 0.0


@dataclass(frozen=True, order=True)
class Score:
    """Lower is better, field by field. So a sound design beats any unsound one, and a cheaper one any dearer."""

    starved: int = 0
    """Zones without their feeds."""
    violation: float = 0.0
    """Metres by which the service rule is missed."""
    size_miss: float = 0.0
    excess_inlets: float = 0
    price: float = 0.0
    meters: float = 0
    quality: float = 0.0
    """What is lost of node power or of water quality."""
    head_loss: float = field(default=0.0, compare=False)
    """It only steers: spare pressure lets later changes through."""
    near_miss: float = field(default=0.0, compare=False)
    """It only steers: the part of the price that is for DMAs which are nearly measured."""

    @property
    def holds(self) -> bool:
        return not self.starved and not self.violation

    @property
    def without_quality(self) -> Score:
        """For asking whether a design is cheaper, and not only a little better."""
        return replace(self, quality=0.0)

    def weighted(self, weights: Weights) -> float:
        return float(sum(weight * getattr(self, name) for name, weight in zip(weights._fields, weights)))


class Peak(NamedTuple):
    """The heads and flows at the peak hour."""

    head: np.ndarray
    flow: np.ndarray


@dataclass
class Candidate:
    """All that a term may look at."""

    zones: ZoneView
    layout: Layout
    peak: Peak | None
    """None for a layout that has not been solved, or was rejected before the end."""
    night: NightFlows | None = None
    """The night's flows in a run of this layout, or of one like it. None stands for the undivided network's."""
    readings: Readings | None = None
    """Kept once they have been worked out."""


class Objective:
    """Scores candidates. It holds what the terms need of the undivided network, and threads may share it."""

    def __init__(
        self,
        service: Service,
        constraints: Constraints,
        criterion: Criterion,
        metering: Metering | None = None,
        dmas: int = 0,
    ) -> None:
        """With `metering`, customers whose night flow cannot be measured have a price, which goes by the `dmas`."""
        self.service, self.constraints, self.criterion, network = service, constraints, criterion, service.network
        self.meter_cost, self.valve_cost = constraints.costs(network)
        self._meter_cost, self._valve_cost = self.meter_cost.tolist(), self.valve_cost.tolist()
        self.unit = float(np.median(self.meter_cost + self.valve_cost)) / 11 or 1.0
        """The scale of prices: 1 where a meter costs 10 and a valve 1."""
        self._demand_share = service.peak_demand / service.peak_demand.sum()
        self.mean_head_before = float(self.mean_head(service.before.peak_head))
        self._volume = indices.volumes(network)
        self._speed = indices.speeds(network, service.before.peak_flow)
        self.meter_bonus, self.most_noise, self.unmeasured_price = np.zeros(network.link_count), _ANY_NOISE, 0.0
        """What it would cost if no customer were measured."""
        if metering and metering.max_balance_error and metering.meter_error:
            self.unmeasured_price = metering.unmeasured_cost * dmas * float(np.median(self.meter_cost))
            self.most_noise = _SURELY * metering.max_balance_error / metering.meter_error
            self.meter_bonus[np.isin(network.link_kind, (LinkKind.PUMP, LinkKind.PRV))] = _PRESSURE_ZONE * self.unit
        if metering and constraints.finds_trunk:
            meters = _TRUNK_WEIGHT * max(metering.unmeasured_cost, Metering.unmeasured_cost)
            self.unmeasured_price = meters * dmas * (float(np.median(self.meter_cost)) or 1.0)
        self._bonus_links = frozenset(np.flatnonzero(self.meter_bonus).tolist())

    @cached_property
    def balances(self) -> Balances:
        return Balances(self.service)

    def solved(self, candidate: Candidate, peak: Peak) -> Candidate:
        """The candidate with its flows at the peak hour. Where all hours are alike, those are the night's too."""
        night, works = candidate.night, self.service.undivided.works
        if self.unmeasured_price and len(self.service.undivided.night_times) == 1:
            gives = -indices.node_inflow(self.service.network, peak.flow)[works, None]
            return Candidate(candidate.zones, candidate.layout, peak, NightFlows(peak.flow[:, None], gives))
        return Candidate(candidate.zones, candidate.layout, peak, night, candidate.readings)

    def readings(self, candidate: Candidate) -> Readings:
        if candidate.readings is None:
            meters = np.array(sorted(candidate.layout.meters), np.int64)
            night = candidate.night or self.service.undivided.night
            candidate.readings = self.balances.read(candidate.zones, meters, night)
        return candidate.readings

    def price(self, candidate: Candidate) -> float:
        """That field of the score alone, which needs no solve."""
        return sum(term(self, candidate) for term in _TERMS["price"])

    def near_miss(self, candidate: Candidate) -> float:
        """That field of the score, which needs no solve either."""
        return _nearly_measured(self, candidate)

    def score(self, candidate: Candidate, violation: float = 0.0, starved: int = 0) -> Score:
        """The checks give the violation, and the terms the rest."""
        sums = {name: sum(measure(self, candidate) for measure in terms) for name, terms in _TERMS.items()}
        return Score(starved, violation, **sums)

    def cost(self, layout: Layout) -> float:
        meters = sum(map(self._meter_cost.__getitem__, layout.meters))
        return float(round(meters + sum(map(self._valve_cost.__getitem__, layout.valves)), 6))

    def quality(self, peak: Peak) -> float:
        """The second term of the paper's OF3 or OF4. Node power is in proportion to the mean head."""
        if self.criterion is Criterion.NODE_POWER:
            return indices.power_loss(self.mean_head_before, float(self.mean_head(peak.head)))
        return indices.stagnation(self._volume, self._speed, indices.speeds(self.service.network, peak.flow))

    def mean_head(self, head: np.ndarray) -> np.ndarray:
        """The head at which the average litre is drawn at the peak hour, for each column of `head`."""
        # Unlike a matrix product, this starts no threads and sums in the same order everywhere.
        return np.asarray(np.einsum("i,i...", self._demand_share, head))


def overfed(zones: ZoneView, layout: Layout, peak_flow: np.ndarray, most: int | None) -> np.ndarray:
    """For each zone, the meters beyond `most` through which water enters it."""
    if most is None:
        return np.zeros(0, np.int64)
    meters, is_dma = sorted(layout.meters), zones.is_dma
    flow, sides = peak_flow[meters], zones.sides_of(meters)
    fed = np.where(flow > 0, sides[:, 1], sides[:, 0])[np.abs(flow) >= STILL]
    return np.asarray(np.maximum(np.bincount(fed, minlength=len(is_dma)) - most, 0) * is_dma)


Term = Callable[[Objective, Candidate], float]
_TERMS: dict[str, list[Term]] = {}


def _adds_to(score_field: str) -> Callable[[Term], Term]:
    def register(term: Term) -> Term:
        _TERMS.setdefault(score_field, []).append(term)
        return term

    return register


@_adds_to("size_miss")
def _size_miss(objective: Objective, candidate: Candidate) -> float:
    return candidate.zones.total_miss()


@_adds_to("excess_inlets")
def _excess_inlets(objective: Objective, candidate: Candidate) -> float:
    zones, layout, peak = candidate.zones, candidate.layout, candidate.peak
    return int(overfed(zones, layout, peak.flow, objective.constraints.max_feeds).sum()) if peak else 0


@_adds_to("price")
def _device_cost(objective: Objective, candidate: Candidate) -> float:
    return objective.cost(candidate.layout)


@_adds_to("price")
def _unmeasured_customers(objective: Objective, candidate: Candidate) -> float:
    if not objective.unmeasured_price:
        return 0.0
    share = candidate.zones.demands(objective.balances.demands)[:, SHARE]
    is_measured = (objective.readings(candidate).noise <= objective.most_noise) & candidate.zones.is_dma
    return round(objective.unmeasured_price * float(share[~is_measured].sum()), 6)


@_adds_to("near_miss")
def _nearly_measured(objective: Objective, candidate: Candidate) -> float:
    """Not where the trunk is sought: forgiving a share of that far higher price leads a search astray."""
    if not objective.unmeasured_price or objective.constraints.finds_trunk:
        return 0.0
    share = candidate.zones.demands(objective.balances.demands)[:, SHARE]
    excess = objective.readings(candidate).noise / objective.most_noise - 1
    nearness = np.maximum(1 - excess / _NEAR, 0.0) * ((excess > 0) & candidate.zones.is_dma)
    return objective.unmeasured_price * float(share @ nearness)


@_adds_to("price")
def _pressure_zones(objective: Objective, candidate: Candidate) -> float:
    return -_PRESSURE_ZONE * objective.unit * len(objective._bonus_links & candidate.layout.meters)


@_adds_to("meters")
def _meter_count(objective: Objective, candidate: Candidate) -> float:
    return len(candidate.layout.meters)


@_adds_to("quality")
def _quality_lost(objective: Objective, candidate: Candidate) -> float:
    return objective.quality(candidate.peak) if candidate.peak else 0.0


@_adds_to("head_loss")
def _head_loss(objective: Objective, candidate: Candidate) -> float:
    """The metres that the average litre loses."""
    loss = objective.mean_head_before - float(objective.mean_head(candidate.peak.head)) if candidate.peak else 0.0
    return min(max(loss, 0.0), GREATEST_MISS)
