"""What weakens a design that holds, in sentences for the log and the report. None of it needs a run of the model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import listing
from ..hydraulics.rule import STILL
from ..network.model import NodeKind
from .figures.findings import Findings
from .figures.flushing import dead_ends
from .figures.measurement import NO_FLOW
from .figures.pressure_zones import spans
from .report.markup import amount, counted, figure, titled

MOST_NAMED = 4
GRAVE_SHARE = 0.1
GRAVE_RISE = 1.25
"""A burst is warned of when it cuts off this share of all connections, and this many times more than any before."""
MANY_DEAD_ENDS = 10
DEAD_END_RISE = 0.2
"""New dead ends are warned of from this number and this share of those before."""
MINOR_TERM = 0.25
"""A flow under this share of the greatest in a balance is not named as a cause of its error."""


def cautions(findings: Findings) -> list[str]:
    return [*_unmeasured(findings), *_bursts(findings), *_backup(findings), *_spans(findings), *_dead_ends(findings)]


def why_unmeasured(findings: Findings, dma: int) -> str:
    measurement = findings.measurement
    if np.isnan(measurement.error[dma]):
        return "It is cut off from every source."
    if measurement.night_flow[dma] <= NO_FLOW:
        return "Its customers draw nothing at night, while water passes its instruments."
    return f"Its own {figure(measurement.night_flow[dma])} L/s " + (
        f"is read beside {' and '.join(causes.values())}."
        if (causes := _causes(findings, dma))
        else f"is read by meters that are out by {amount(measurement.meter_error)}%."
    )


def remedy(findings: Findings, dma: int) -> str:
    """What would mend it. Joining and better meters are worked out; rerouting needs a new design."""
    measurement, meters, names = findings.measurement, findings.meters, findings.zoning.names
    if np.isnan(measurement.error[dma]):
        return "Restore its supply."
    causes, ways = _causes(findings, dma), []
    if "outlets" in causes:
        rows = _major(measurement.outflows(dma))
        beyond = dict.fromkeys(meters.downstream[rows] + meters.upstream[rows] - dma)
        fed = listing((titled(names[zone]) for zone in beyond), MOST_NAMED)
        ways.append(f"leave the main to {fed} outside this DMA")
    if "tanks" in causes:
        ways.append("leave the tank and its main outside it, or hold the tank's level during a night test")
    if (other := _partner(findings, dma)) is not None:
        ways.append(f"join it to {titled(names[other])} ({figure(measurement.joint_error(dma, other))}% together)")
    needed = np.floor(10 * measurement.meter_error * measurement.limit / measurement.error[dma]) / 10
    if needed > 0:
        ways.append(f"use instruments good to {amount(needed)}%")
    text = "; or ".join(ways) or "join it to a DMA that has a night flow"
    return f"{text[0].upper()}{text[1:]}."


def _causes(findings: Findings, dma: int) -> dict[str, str]:
    """The flows in a DMA's balance that its customers do not draw, in words."""
    measurement, network, found = findings.measurement, findings.network, {}
    outflows, own = measurement.outflows(dma), findings.design.zones.label[measurement.works] == dma
    is_tank = network.node_kind[measurement.works] == NodeKind.TANK
    stored = np.where(is_tank[:, None], np.abs(measurement.works_flow), -measurement.works_flow).clip(0).mean(axis=1)
    tanks, sinks = stored * (own & is_tank), stored * (own & ~is_tank)
    least = max(STILL, MINOR_TERM * max(outflows.sum(), tanks.sum(), sinks.sum()))
    works = [network.node_ids[node] for node in measurement.works]
    for kind, flows, names, words in (
        ("outlets", outflows, findings.meters.tags, "that pass on through"),
        ("tanks", tanks, works, "into or out of tank"),
        ("sinks", sinks, works, "that run into reservoir"),
    ):
        if flows.sum() >= least:
            found[kind] = f"{figure(flows.sum())} L/s {words} {listing((names[i] for i in _major(flows)), MOST_NAMED)}"
    return found


def _major(flows: np.ndarray) -> np.ndarray:
    order = np.argsort(-flows, kind="stable")
    return np.asarray(order[flows[order] >= MINOR_TERM * flows.max()])


def _partner(findings: Findings, dma: int) -> int | None:
    """The neighbour with which a DMA would be measured best, within the limit on connections."""
    measurement, meters, connections = findings.measurement, findings.meters, findings.zoning.connections
    room = findings.design.request.settings.max_connections - connections[dma]
    others = np.union1d(meters.downstream[meters.upstream == dma], meters.upstream[meters.downstream == dma])
    others = others[findings.design.zones.is_dma[others] & (connections[others] <= room) & (others != dma)]
    error, other = min(((measurement.joint_error(dma, each), each) for each in others.tolist()), default=(np.inf, None))
    return other if error <= measurement.limit else None


def _unmeasured(findings: Findings) -> Iterator[str]:
    measurement = findings.measurement
    if len(dmas := np.flatnonzero(measurement.marked)):
        demand = findings.zoning.demand
        names = listing(titled(findings.zoning.names[dma]) for dma in dmas[np.argsort(-demand[dmas], kind="stable")])
        yield (
            f"The night flow cannot be measured to {amount(measurement.limit)}% in {len(dmas):,} of "
            f"{counted(len(findings.zoning.dmas), 'DMA')}, with {demand[dmas].sum() / demand.sum():.0%} of the demand: "
            f"{names}."
        )


def _bursts(findings: Findings) -> Iterator[str]:
    cut_off, total = np.array(findings.dependence.cut_off), findings.design.connections.sum()
    if cut_off.max(initial=0) <= GRAVE_SHARE * total:
        return
    before = findings.dependence.worst_before
    rows = np.flatnonzero((cut_off > GRAVE_SHARE * total) & (cut_off > GRAVE_RISE * before))
    if len(rows):
        worst, *rest = rows[np.argsort(-cut_off[rows], kind="stable")]
        tags, pipe = findings.meters.tags, findings.network.link_ids[findings.meters.links[worst]]
        others = listing((f"{tags[row]} ({cut_off[row] / total:.0%})" for row in rest), MOST_NAMED)
        yield (
            f"A burst at meter {tags[worst]} on {pipe} cuts off {counted(round(cut_off[worst]), 'connection')}, "
            f"{cut_off[worst] / total:.0%} of all. Before the division the worst pipe cut off {before / total:.0%}."
            + (f" Also grave: {others}." if rest else "")
        )


def _backup(findings: Findings) -> Iterator[str]:
    if lost := findings.dependence.lost_backup:
        names = findings.network.node_ids
        counts = listing(f"{lost[node]:,.0f} on {names[node]}" for node in sorted(lost, key=lost.__getitem__)[::-1])
        yield (
            "Sources can no longer back each other up until boundary valves are opened. "
            f"Connections that had a second source and now depend on one: {counts}."
        )


def _spans(findings: Findings) -> Iterator[str]:
    link_ids, names = findings.network.link_ids, findings.zoning.names
    found = [
        f"{titled(names[span.dma])} ({span.pressure_zones} zones, {span.step:,.0f} m of head apart, at "
        f"{listing((link_ids[link] for link in span.links), MOST_NAMED)})"
        for span in sorted(spans(findings.design), key=lambda span: -span.step)
    ]
    if found:
        yield (
            f"More than one pressure zone lies in {listing(found, MOST_NAMED)}. One logger cannot give such a DMA's "
            "night pressure: put a boundary at those pumps and valves, or log each zone."
        )


def _dead_ends(findings: Findings) -> Iterator[str]:
    before, new = (int(mask.sum()) for mask in dead_ends(findings.design, findings.wet))
    if new >= max(MANY_DEAD_ENDS, DEAD_END_RISE * before):
        yield f"The closed valves raise the dead ends from {before:,} to {before + new:,}. Plan to flush them."
