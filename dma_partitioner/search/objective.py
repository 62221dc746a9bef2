"""What makes one design better than another. Every search ranks by this, and by nothing else.

To add a term, write one function of the objective and a candidate, and mark it with the field of Score that it adds to.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Callable, NamedTuple, Protocol

import numpy as np

from ..hydraulics import indices
from ..hydraulics.rule import GREATEST_MISS, STILL
from ..hydraulics.service import Service
from ..network.constraints import Constraints
from ..network.layout import Layout
from .settings import Criterion


class Weights(NamedTuple):
    """What one unit of each field of a Score counts, for a search that trades them against each other."""

    price: float = 0.0
    violation: float = 0.0
    head_loss: float = 0.0
    excess_inlets: float = 0.0
    quality: float = 0.0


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

    @property
    def holds(self) -> bool:
        return not self.starved and not self.violation

    @property
    def without_quality(self) -> Score:
        """For asking whether a design is cheaper, and not only a little better."""
        return replace(self, quality=0.0)

    def weighted(self, weights: Weights) -> float:
        return float(sum(weight * getattr(self, name) for name, weight in zip(weights._fields, weights)))


class ZoneView(Protocol):
    """The zones of a candidate, whether they are fixed or still move."""

    @property
    def is_dma(self) -> np.ndarray: ...

    def sides_of(self, links: Sequence[int]) -> np.ndarray:
        """A row for each link, with the zones at its start and its end."""

    def total_miss(self) -> float:
        """How far the DMAs are from their limits: 0 within them."""


class Peak(NamedTuple):
    """The heads and flows at the peak hour."""

    head: np.ndarray
    flow: np.ndarray


class Candidate(NamedTuple):
    """All that a term may look at."""

    zones: ZoneView
    layout: Layout
    peak: Peak | None
    """None for a layout that was rejected before it was solved to the end."""


class Objective:
    """Scores candidates. It holds what the terms need of the undivided network, and threads may share it."""

    def __init__(self, service: Service, constraints: Constraints, criterion: Criterion) -> None:
        self.service, self.constraints, self.criterion = service, constraints, criterion
        self.meter_cost, self.valve_cost = constraints.costs(service.network)
        self._meter_cost, self._valve_cost = self.meter_cost.tolist(), self.valve_cost.tolist()
        self._demand_share = service.peak_demand / service.peak_demand.sum()
        self.mean_head_before = float(self.mean_head(service.before.peak_head))
        self._volume = indices.volumes(service.network)
        self._speed = indices.speeds(service.network, service.before.peak_flow)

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


def _adds_to(score_field: str) -> Callable[[Term], None]:
    return _TERMS.setdefault(score_field, []).append


@_adds_to("size_miss")
def _size_miss(objective: Objective, candidate: Candidate) -> float:
    return candidate.zones.total_miss()


@_adds_to("excess_inlets")
def _excess_inlets(objective: Objective, candidate: Candidate) -> float:
    zones, layout, peak = candidate
    return int(overfed(zones, layout, peak.flow, objective.constraints.max_feeds).sum()) if peak else 0


@_adds_to("price")
def _device_cost(objective: Objective, candidate: Candidate) -> float:
    return objective.cost(candidate.layout)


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
