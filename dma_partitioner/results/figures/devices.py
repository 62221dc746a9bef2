"""The meters and valves of a design: their order, tags and direction, and how well each meter can measure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...design.value import Design
from ...hydraulics.indices import speeds
from ...hydraulics.rule import STILL
from ...network.constraints import link_mask
from ...network.model import Network
from .flows import FlowRecord
from .sites import Sites, sites_of

MEASURABLE = 0.1
"""Below this many metres a second we warn that a meter of the pipe's own bore may read poorly."""
REVERSAL_SHARE = 0.01
"""A backward flow counts once it reaches this share of the meter's greatest flow."""


@dataclass(frozen=True, eq=False)
class Devices:
    """Devices of one kind. Each looks the way that water flows at the peak hour (for a valve: used to flow)."""

    links: np.ndarray
    tags: list[str]
    """M1, M2 ... or V1, V2 ...: the names on the map, in the schedule and in the balance formulas."""
    sign: np.ndarray
    """1 where the device looks from its link's start to its end, otherwise -1."""
    peak_flow: np.ndarray
    upstream: np.ndarray
    downstream: np.ndarray
    """The zones behind and ahead."""
    sites: Sites
    exists: np.ndarray
    cost: np.ndarray

    def __len__(self) -> int:
        return len(self.links)

    def label(self, row: int) -> str:
        """The tag, and the asset ID where there is one."""
        return f"{self.tags[row]}: {asset}" if (asset := self.sites.asset[row]) else self.tags[row]

    @property
    def xy(self) -> np.ndarray:
        return self.sites.xy

    @property
    def bearing(self) -> np.ndarray:
        return np.asarray((self.sites.bearing + 180 * (self.sign < 0)) % 360)

    @property
    def is_flowing(self) -> np.ndarray:
        return np.asarray(self.peak_flow >= STILL)


def meters_of(design: Design) -> Devices:
    network, constraints = design.network, design.constraints
    exists = link_mask(network, constraints.existing_meters)
    return _devices(design, "M", design.metered, design.after.peak_flow, exists, constraints.costs(network)[0])


def valves_of(design: Design) -> Devices:
    network, constraints = design.network, design.constraints
    exists = link_mask(network, constraints.existing_valves)
    return _devices(design, "V", design.closed, design.service.before.peak_flow, exists, constraints.costs(network)[1])


def _devices(
    design: Design, letter: str, mask: np.ndarray, flow: np.ndarray, exists: np.ndarray, cost: np.ndarray
) -> Devices:
    """The devices on the masked links, in the order of the zones that they lead into."""
    network = design.network
    backward = flow < 0
    upstream, downstream = design.zones.label[np.where(backward[:, None], network.ends[:, ::-1], network.ends)].T
    links = np.flatnonzero(mask)
    links = links[np.lexsort((upstream[links], downstream[links]))]
    return Devices(
        links=links,
        tags=[f"{letter}{number}" for number in range(1, len(links) + 1)],
        sign=np.where(backward[links], -1, 1),
        peak_flow=np.abs(flow[links]),
        upstream=upstream[links],
        downstream=downstream[links],
        sites=sites_of(design, links, backward[links], exists[links]),
        exists=exists[links],
        cost=cost[links],
    )


class MeterDuty:
    """What each meter must measure over the period. Flows are negative against its direction."""

    def __init__(self, network: Network, meters: Devices, flows: FlowRecord) -> None:
        self._network, self._links = network, meters.links
        one, other = flows.least[meters.links] * meters.sign, flows.most[meters.links] * meters.sign
        self.least, self.most = np.minimum(one, other), np.maximum(one, other)
        self.night = flows.night[meters.links] * meters.sign
        self.mean = flows.mean_flow[meters.links] * meters.sign
        self.greatest = flows.greatest[meters.links]
        self.reverses = np.minimum(self.most, -self.least) >= np.maximum(STILL, REVERSAL_SHARE * self.greatest)

    def speed(self, flow: np.ndarray) -> np.ndarray:
        """Each meter's flow as a velocity with the same sign. NaN on a pump, which has no bore."""
        everywhere = np.zeros(self._network.link_count)
        everywhere[self._links] = flow
        speed = speeds(self._network, everywhere)[self._links] * np.sign(flow)
        return np.where(self._network.area[self._links] > 0, speed, np.nan)

    @property
    def warnings(self) -> list[str]:
        """For each meter what makes its reading doubtful, or ''."""
        slow_at_night = (np.abs(self.night) >= STILL) & (np.abs(self.speed(self.night)) < MEASURABLE)
        slowness = np.select(
            [self.greatest < STILL, self.speed(self.greatest) < MEASURABLE, slow_at_night],
            ["no flow", "too slow", "too slow at night"],
            "",
        )
        return [
            "; ".join(filter(None, [str(slow), "reverses" if reverses else ""]))
            for slow, reverses in zip(slowness, self.reverses)
        ]
