"""What a verdict does not cover, in sentences for the log and the top of the report."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import listing
from .rule import clock
from .service import Service

NO_FIRE = "Fire flow was not checked."


def unsupplied(service: Service) -> Iterator[str]:
    """The customers who lack water before any division, and the tanks that run empty."""
    network, undivided = service.network, service.undivided
    demand, names = undivided.profile.peak_demand, network.node_ids

    def customers(nodes: np.ndarray) -> str:
        largest_first = np.flatnonzero(nodes)[np.argsort(-demand[nodes], kind="stable")]
        share = 100 * demand[nodes].sum() / (demand.sum() or 1)
        per_cent = "under 0.1" if share < 0.1 else f"{share:.0f}" if share >= 10 else f"{share:.1f}"
        count = f"{nodes.sum():,} node{'' if nodes.sum() == 1 else 's'}"
        return f"{count} with {per_cent}% of the peak demand ({listing(names[node] for node in largest_first)})"

    if (unreached := service.unsupplied & ~service.supplied).any():
        yield f"No source reaches {customers(unreached)}. These customers are in no DMA, and are not covered."
    if undivided.empties_at:
        tanks = listing(f"{names[tank]} at hour {clock(time)}" for tank, time in undivided.empties_at.items())
        yield f"Tanks that run empty before any division, so that the rule cannot protect them: {tanks}."
    if (dry := service.unsupplied & service.supplied).any():
        # Under pressure-driven demand, a customer without water just draws nothing.
        hour = clock(int(np.where(service.served, undivided.dry_at, service.peak_time)[dry].min()))
        yield f"Even before any division, no water reaches {customers(dry)} at hour {hour}. They are not covered."


def unchecked(service: Service, tried_fire: bool) -> Iterator[str]:
    """The hours, the fires and the parts of the model that were not checked."""
    network, rule, fire = service.network, service.rule, service.rule.fire
    if network.losses:
        yield network.losses
    if rule.peak_only and not service.is_steady:
        yield "Only the peak hour was checked. Tanks may run down, and other hours may fail."
    if service.undivided.schedule.holds_tanks:
        yield "The run stalls before the peak hour, so the tanks were held at their first levels."
    if fire is None or service.fire_before is None or not tried_fire:
        yield NO_FIRE
        return
    hydrants, pressure = service.hydrants, service.fire_before.pressure
    which = "those given" if len(fire.hydrants) else "every node with demand"
    yield f"Hydrants checked for {fire.flow:g} L/s at the peak hour, one at a time: {len(hydrants):,} ({which})."
    if len(failed := hydrants[pressure[hydrants] < fire.residual]):
        names = listing(network.node_ids[node] for node in failed[np.argsort(pressure[failed], kind="stable")])
        yield f"Hydrants that fail before any division, and are not covered: {len(failed):,} ({names})."
    if skipped := sorted(set(fire.hydrants) - set(hydrants.tolist())):
        yield f"Hydrants that no source reaches were not checked: {listing(network.node_ids[n] for n in skipped)}."
