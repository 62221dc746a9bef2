"""The performance indices of Shao et al. 2019, all at the peak hour."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..network.model import LinkKind, Network, NodeKind
from .rule import has_water
from .service import Service

WATER_WEIGHT = 9.81
"""kN per cubic metre."""

SLOW = 0.1
"""Below this many metres a second, water stagnates."""


class Performance(NamedTuple):
    min_pressure: float
    mean_pressure: float
    node_power: float
    resilience: float


def node_power(demand: np.ndarray, head: np.ndarray) -> float:
    """PD of equation 3, in kW."""
    return WATER_WEIGHT * float(np.sum(demand * head)) / 1000


def power_loss(power_before: float, power_after: float) -> float:
    """The second term of OF3, equation 5."""
    return (power_before - power_after) / abs(power_before) if power_before else 0.0


def speeds(network: Network, flow: np.ndarray) -> np.ndarray:
    """Metres a second in each link; 0 in pumps."""
    return np.divide(np.abs(flow) / 1000, network.area, out=np.zeros(network.link_count), where=network.area > 0)


def node_inflow(network: Network, flow: np.ndarray) -> np.ndarray:
    """What each node takes from its links. It is negative where water enters the network."""
    start, end = network.ends.T
    return np.asarray(np.bincount(end, flow, network.node_count) - np.bincount(start, flow, network.node_count))


def volumes(network: Network) -> np.ndarray:
    """Cubic metres in each link."""
    return np.asarray(network.area * network.length * network.is_pipe)


def stagnation(volume: np.ndarray, speed_before: np.ndarray, speed_after: np.ndarray) -> float:
    """The second term of OF4, equation 8: the speed lost by water that is now slow, weighted by volume."""
    slowed = (speed_after < speed_before) & (speed_after < SLOW)
    total = float(np.sum(volume * speed_before))
    return float(np.sum((volume * (speed_before - speed_after))[slowed])) / total if total else 0.0


def resilience(service: Service, head: np.ndarray, flow: np.ndarray) -> float:
    """Todini's index: the power that customers have to spare, as a share of what the sources could spare.

    Reservoirs, pumps and tanks all count, a filling tank against the others. NaN where they have nothing to spare.
    """
    network = service.network
    start, end = network.ends.T
    inflow = node_inflow(network, flow) * (service.supplied & has_water(head - network.elevation))
    junction, pump = network.node_kind == NodeKind.JUNCTION, network.link_kind == LinkKind.PUMP
    needed = np.sum((inflow * (network.elevation + service.wanted))[junction])
    delivered = np.sum((inflow * head)[junction])
    available = np.sum((flow * np.abs(head[end] - head[start]))[pump]) - np.sum((inflow * head)[~junction])
    return float((delivered - needed) / (available - needed)) if available > needed else float("nan")


def performance(service: Service, head: np.ndarray, flow: np.ndarray) -> Performance:
    """The indices of the paper's Table 6, from the heads and flows at the peak hour.

    All are NaN where a customer is without water, since EPANET's heads then mean nothing.
    """
    pressure = (head - service.network.elevation)[service.served]
    if not has_water(pressure).all():
        return Performance(np.nan, np.nan, np.nan, np.nan)
    power = node_power(service.peak_demand, head)
    return Performance(float(pressure.min()), float(pressure.mean()), power, resilience(service, head, flow))
