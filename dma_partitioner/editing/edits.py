"""The edits of the map tools. Each gives a new Scheme whose DMAs are whole, or raises and says why not.

A pipe that becomes a boundary gets a meter, which changes no flow. A device that is no longer on one is dropped.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import count

import numpy as np

from ..design.request import check_prvs
from ..design.settings import Regulator
from ..errors import ConflictError, InputError, listing
from ..inputs.tables.assignments import zones_from_table
from ..network import topology
from ..network.layout import Prv
from ..network.zones import NO_ZONE, Zones
from ..search.boundary import Boundary
from .scheme import Scheme


def switch(scheme: Scheme, link: int) -> Scheme:
    """A meter in place of a closed valve, or a closed valve in place of a meter."""
    name = _free_device(scheme, link)
    if link in scheme.closed:
        if link in scheme.constraints.must_close:
            raise ConflictError(f"Pipe {name} must stay closed. To open it, run a step without it in MUST_CLOSE.")
        return replace(scheme, closed=scheme.closed - {link})
    if link not in scheme.boundary:
        return replace(scheme, prvs=_without(scheme, link))
    if why := Boundary(scheme.network, scheme.zones, scheme.constraints).why_open(link):
        raise ConflictError(f"Link {name} keeps its meter. {why}")
    return replace(scheme, closed=scheme.closed | {link}, prvs=_without(scheme, link))


def regulate(scheme: Scheme, link: int, node: int, setting: float) -> Scheme:
    """A meter with a pressure-reducing valve that holds `setting` at this end. The same once more removes the valve."""
    name, network, others = _free_device(scheme, link), scheme.network, _without(scheme, link)
    if link in scheme.prvs and round(scheme.prvs[link].setting - setting, 2) == 0:
        return replace(scheme, prvs=others)
    scheme = switch(scheme, link) if link in scheme.closed else scheme
    placed = [Prv(at, network.node_index[prv.node], prv.setting) for at, prv in others.items() if prv.node]
    check_prvs(network, [*placed, Prv(link, node, setting)], ())
    return replace(scheme, prvs={**others, link: Regulator(name, network.node_ids[node], setting)})


def paint(scheme: Scheme, nodes: np.ndarray, zone: int | None) -> Scheme:
    """Move the masked nodes into a zone, or with None into a new DMA.

    Nodes of locked DMAs stay, and so do those that no pipe would join to the zone. What the move cuts off from
    another DMA goes along.
    """
    old, names = scheme.zones.label, scheme.zones.names
    if zone is not None:
        _check_unlocked(scheme, zone)
    free = nodes & np.append([name not in scheme.locks.dmas for name in names], False)[old]
    if not (free & (old != zone)).any():
        for other in np.unique(old[nodes & ~free & (old != NO_ZONE)]).tolist():
            _check_unlocked(scheme, other)
        raise InputError("No node of another DMA is there. Draw over the nodes that are to move.")
    if zone is None:
        zone, names = len(names), [*names, next(str(number) for number in count(1) if str(number) not in names)]
    piece = _pieces(scheme, np.where(free, zone, old))
    home = old == zone if zone < scheme.zones.count else _largest(piece, free)
    label = np.where(np.isin(piece, piece[home]), zone, old)
    if (label == old).all():
        raise InputError(f"No pipe joins those nodes to DMA {names[zone]}. Take in the nodes between them too.")
    piece = _pieces(scheme, label)
    for donor in np.unique(old[label != old]).tolist():
        if scheme.zones.is_dma[donor] and (left := label == donor).any():
            label[left & ~_largest(piece, left)] = zone
    return _rezoned(scheme, Zones(label, names))


def merge(scheme: Scheme, zone: int, other: int) -> Scheme:
    """One zone of two neighbours, under the name of the first."""
    label, names = scheme.zones.label, scheme.zones.names
    if zone == other or not any({zone, other} == set(label[scheme.network.ends[link]]) for link in scheme.boundary):
        raise InputError(f"DMA {names[zone]} and DMA {names[other]} are no neighbours. Choose two that a pipe joins.")
    return paint(scheme, label == other, zone)


def split(scheme: Scheme, zone: int, side: np.ndarray, near: np.ndarray | None = None) -> Scheme:
    """Two DMAs of one, parted as nearly as the pipes allow into the nodes of the mask `side` and the rest.

    Of a DMA with several arms, only that is cut which has nodes of the mask `near`.
    """
    _check_unlocked(scheme, zone)
    inside = scheme.zones.label == zone
    if near is not None and (inside & near).any():
        piece = _pieces(scheme, np.where(inside, side, NO_ZONE))
        inside = np.isin(piece, piece[inside & near])
    smaller = min(inside & side, inside & ~side, key=np.count_nonzero)
    if not smaller.any():
        raise InputError(f"All of DMA {scheme.zones.names[zone]} is on one side of the line. Draw it across the DMA.")
    return paint(scheme, smaller, None)


def lock_dma(scheme: Scheme, zone: int) -> Scheme:
    """Lock a DMA, or unlock it."""
    return replace(scheme, locks=scheme.locks._replace(dmas=scheme.locks.dmas ^ {scheme.zones.names[zone]}))


def lock_device(scheme: Scheme, link: int) -> Scheme:
    """Lock a device, or unlock it."""
    return replace(scheme, locks=scheme.locks._replace(links=scheme.locks.links ^ {scheme.network.link_ids[link]}))


def _free_device(scheme: Scheme, link: int) -> str:
    name = scheme.network.link_ids[link]
    if link not in scheme.devices:
        raise InputError(f"Pipe {name} lies inside a DMA. Choose a pipe between two DMAs.")
    if name in scheme.locks.links:
        raise ConflictError(f"The device on pipe {name} is locked. Unlock it first.")
    return name


def _check_unlocked(scheme: Scheme, zone: int) -> None:
    if (name := scheme.zones.names[zone]) in scheme.locks.dmas:
        raise ConflictError(f"DMA {name} is locked. Unlock it first.")


def _without(scheme: Scheme, link: int) -> dict[int, Regulator]:
    return {at: prv for at, prv in scheme.prvs.items() if at != link}


def _pieces(scheme: Scheme, label: np.ndarray) -> np.ndarray:
    network = scheme.network
    start, end = label[network.ends].T
    return topology.parts(network, network.in_service & ~scheme.constraints.forced(network) & (start == end))


def _largest(piece: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    return np.asarray(nodes & (piece == np.bincount(piece[nodes]).argmax()))


def _rezoned(scheme: Scheme, zones: Zones) -> Scheme:
    """The zones go through the reader of zone tables, so that they are named and ordered as `assess` has them."""
    moved = replace(scheme, zones=zones_from_table(scheme.network, zones.by_node(scheme.network).items()))
    gone = scheme.boundary - moved.boundary
    if lost := scheme.locked_links & gone:
        raise ConflictError(f"The locked devices on {listing(scheme.ids(lost))} would lie inside a DMA. Unlock them.")
    closed = scheme.closed - gone.difference(scheme.constraints.must_close)
    return replace(moved, closed=closed, prvs={link: prv for link, prv in scheme.prvs.items() if link not in gone})
