"""Mend and Improve: the steps' searches, with what is to stay said as constraints.

The searches know nothing of pressure-reducing valves, so what they find is checked with those before it is offered.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..design import steps
from ..design.request import Request
from ..design.value import Design
from ..errors import ConflictError, listing
from ..hydraulics.service import Service
from ..network.zones import Zones
from ..progress import SILENT, Progress
from ..results.figures.zoning import SIZE_OK, Zoning
from .check import check
from .easing import eased
from .scheme import Scheme


def mend(scheme: Scheme, progress: Progress = SILENT, earlier: Service | None = None) -> Scheme:
    """Choose the devices round the edited DMAs, and keep the others. If that cannot hold, any valve may open too.

    Gives the scheme itself where it holds and no DMA was edited.
    """
    present = check(scheme, progress.part(0, 0.1), earlier).design
    if present.holds and not scheme.edited:
        return scheme
    beside = np.isin(scheme.zones.label[scheme.network.ends], scheme.edited).any(axis=1)
    rest = {link for link in scheme.boundary if not beside[link]}

    def keeping(links: Iterable[int], share: Progress) -> Scheme:
        request = _holding(scheme, links)
        found = _adopted(scheme, steps.divide(request, share.part(0, 0.9), present.service))
        return eased(found, share.part(0.9, 1), present.service)

    if scheme.edited:
        with suppress(ConflictError):
            return keeping(rest, progress.part(0.1, 0.6))
    return keeping(rest - scheme.closed, progress.part(0.6 if scheme.edited else 0.1, 1))


def improve(scheme: Scheme, progress: Progress = SILENT, earlier: Service | None = None) -> Scheme:
    """The best of this scheme, new devices for its zones, and as many new DMAs round those that are locked.

    Pressure-reducing valves are eased only where nothing holds with them as they are.
    """
    service = Service(scheme.network, scheme.base.rule, progress.part(0, 0.05), earlier)
    found, errors = [scheme], []
    for search, share in ((_new_devices, progress.part(0.05, 0.25)), (_new_zones, progress.part(0.25, 0.95))):
        try:
            found.append(search(scheme, share, service))
        except ConflictError as error:
            errors.append(error)
    ranks = [_rank(each, progress.part(0.95, 0.95), service) for each in found]
    if scheme.prvs and min(ranks)[0]:
        for other in found[1:]:
            try:
                found.append(eased(other, progress.part(0.95, 0.95), service))
                ranks.append(_rank(found[-1], progress.part(0.95, 0.95), service))
            except ConflictError as error:
                errors.append(error)
    if errors and min(ranks)[0]:
        raise errors[0]
    best = found[ranks.index(min(ranks))]
    if best is scheme and scheme.prvs:
        failed = [other for other, rank in zip(found[1:], ranks[1:]) if rank[0]]
        _check_valves_bar_nothing(scheme, failed, progress.part(0.95, 0.95), service)
    return best


def _check_valves_bar_nothing(scheme: Scheme, failed: list[Scheme], progress: Progress, service: Service) -> None:
    """Raises where a scheme that has failed would be the better one without pressure-reducing valves."""
    bare = [_rank(replace(each, prvs={}), progress, service) for each in (scheme, *failed)] if failed else []
    if any(rank < bare[0] for rank in bare[1:]):
        raise ConflictError(
            f"A better design was found, but it fails with the pressure-reducing valves on "
            f"{listing(scheme.ids(scheme.prvs))}, so nothing was changed. To have it, remove them with Regulate, "
            "press Improve, and then run 'Regulate pressure'."
        )


def _new_devices(scheme: Scheme, progress: Progress, service: Service) -> Scheme:
    return _adopted(scheme, steps.divide(_holding(scheme, ()), progress, service))


def _new_zones(scheme: Scheme, progress: Progress, service: Service) -> Scheme:
    """No constraint keeps a pipe on a boundary. Where a search loses a locked one, the DMAs beside it are held."""
    zones, kept = scheme.zones, scheme.locked_links.union(scheme.prvs)
    held = set(scheme.locks.dmas)
    for share in (progress.part(0, 0.7), progress.part(0.7, 1)) if kept else (progress,):
        if held >= {name for name, is_dma in zip(zones.names, zones.is_dma) if is_dma}:
            break
        existing = {node: dma for node, dma in zones.by_node(scheme.network).items() if dma in held}
        existing = {**(scheme.base.settings.existing_dmas or {}), **existing}
        request = _holding(scheme, (), existing_dmas=existing or None, dma_count=int(zones.is_dma.sum()), zones=None)
        other = _adopted(scheme, steps.design(request, share, service))
        if not (lost := sorted((kept & scheme.boundary) - other.boundary)):
            return other
        held |= {zones.names[zone] for zone in zones.label[scheme.network.ends[lost]].ravel().tolist()}
    return scheme


def _holding(scheme: Scheme, links: Iterable[int], **more: Any) -> Request:
    """A request that keeps the devices on these links, the locked ones, and the meters of regulated inlets."""
    kept, settings = scheme.locked_links.union(links, scheme.prvs), scheme.base.settings
    keep_open = [*settings.keep_open, *scheme.ids(kept.difference(scheme.closed, scheme.constraints.must_close))]
    must_close = [*settings.must_close, *scheme.ids(kept & scheme.closed)]
    return scheme.request(closed=(), regulated=(), keep_open=keep_open, must_close=must_close, **more)


def _adopted(scheme: Scheme, design: Design) -> Scheme:
    lost = scheme.boundary.difference(design.layout.meters)
    prvs = {link: prv for link, prv in scheme.prvs.items() if link not in lost}
    zones = scheme.base.changed(zones=design.zones.by_node(scheme.network), regulated=()).given_zones()
    return replace(scheme, zones=Zones(zones.label, zones.names), closed=design.layout.valves, prvs=prvs).settled()


def _rank(scheme: Scheme, progress: Progress, service: Service) -> tuple[bool, int, float]:
    """Whether it fails, its DMAs of the wrong size, and its cost with the price of what is not measured."""
    results = check(scheme, progress, service)
    design, numbers, settings = results.design, results.numbers, scheme.base.settings
    sizes = Zoning(design.network, design.zones, service.peak_demand, design.connections, settings).size
    meter = float(np.median(design.constraints.costs(design.network)[0]))
    price = settings.unmeasured_cost * meter * (numbers["DMA_COUNT"] or 0) if settings.max_balance_error else 0
    score = design.cost + price * (1 - (numbers["MEASURED_SHARE"] or 0))
    return not design.holds, int((sizes != SIZE_OK).sum()), round(score, 6) if design.holds else math.inf
