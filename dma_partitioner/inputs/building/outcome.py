"""How well a build went: its parts, what the sources reach, and which gaps cut off the most."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...errors import listing
from .draft import Draft, Node, Origin
from .gaps import CROSSING, GAP, ISLAND, WIDEST_GAP, Gap
from .settings import BuildSettings
from .snapping import Groups


@dataclass(frozen=True, eq=False)
class Outcome:
    parts: int
    """Closed links join parts too."""
    supplied_length: float
    supplied_customers: float | None
    """The shares that a source reaches through open links. None where no customers or demands are known."""
    tolerance: float
    """The snapping distance to use: the one that was used, unless a larger one joins more."""
    gaps: Sequence[Gap]
    """Those that cut off the most come first."""
    warnings: Sequence[str]
    summary: Sequence[str]

    @property
    def is_whole(self) -> bool:
        return self.supplied_length == 1 and len(self.summary) == 1


def outcome_of(draft: Draft, gaps: list[Gap], better: tuple[float, Draft] | None, settings: BuildSettings) -> Outcome:
    part, length = draft.parts(), _lengths(draft)
    counted = any(node.row.customers for node in draft.nodes)
    per_connection = settings.demand_per_connection or BuildSettings.demand_per_connection
    customers = {
        node: (node.row.customers or 0.0) if counted else max(node.row.demand or 0.0, 0.0) / per_connection
        for node in draft.nodes
    }
    gaps = [*gaps, *_islands(draft, part, gaps)]
    _weigh(gaps, part, _fed(draft, part), customers, length)
    gaps.sort(key=lambda gap: (-gap.customers, -gap.length, gap.kind != GAP, gap.distance))

    open_part = draft.parts(only_open=True)
    parts, share = len(set(part.values())), _share(draft, open_part, length) or 0.0
    served = _share(draft, open_part, customers)
    of_customers = "" if served is None else f" and {_percent(served)} of the {'customers' if counted else 'demand'}"
    summary = [
        f"The network is in {_parts(parts)}. A source reaches {_percent(share)} of the pipe length{of_customers}."
    ]
    if (shut_off := (_share(draft, part, length) or 0.0) - share) > 1e-9:
        summary.append(f"Closed pipes and valves shut off {_percent(shut_off)} of the length. Check their status.")
    if better:
        tolerance, trial = better
        reach = _share(trial, trial.parts(), _lengths(trial))
        summary.append(
            f"A larger snapping distance joins more: TOLERANCE={tolerance:g} gives "
            f"{_parts(_count_parts(trial))}"
            + (f", with {_percent(reach)} of the length joined to a source." if reach else ".")
        )
    elif parts > 1:
        summary.append(f"No snapping distance of up to {WIDEST_GAP:g} m joins more.")
    summary += _on_crossings([gap for gap in gaps if gap.kind == CROSSING and not gap.is_named_apart], part, better)
    if gaps and gaps[0].length:
        loss = f"{gaps[0].customers:,.0f} connections and " if gaps[0].customers else ""
        summary.append(f"See the gaps layer. Its first cuts off {loss}{gaps[0].length:,.0f} m of pipe: {gaps[0].text}")
    tolerance = better[0] if better else settings.tolerance
    return Outcome(parts, share, served, tolerance, gaps, _warnings(gaps, tolerance), summary)


def remedy(gap: Gap) -> str:
    if gap.is_named_apart:
        return "The end-node fields keep them apart. If they are joined in the ground, correct those fields."
    if gap.kind == CROSSING:
        return "If they are joined in the ground, draw a junction there, or set JOIN_CROSSINGS."
    if gap.kind == ISLAND:
        return "Draw the missing pipe or add a source, or it stays out of the DMAs."
    return "If they are joined in the ground, snap the lines, or raise the snapping distance."


def _warnings(gaps: Sequence[Gap], tolerance: float) -> list[str]:
    """Of the gaps that are narrow or cut something off, one for each remedy."""
    groups = defaultdict(list)
    for gap in gaps:
        if gap.kind == GAP and (gap.length or gap.distance <= max(tolerance, 1.0)):
            groups[remedy(gap)].append(gap)
    return [
        first.text + (f" Others like it: {listing(gap.element for gap in rest)}." if rest else "") + f" {advice}"
        for advice, (first, *rest) in groups.items()
    ]


def _on_crossings(crossings: Sequence[Gap], part: Mapping[Node, int], better: tuple[float, Draft] | None) -> list[str]:
    if not crossings:
        return []
    text = f"Pipes cross without a junction at {len(crossings):,} {'place' if len(crossings) == 1 else 'places'}"
    needed = [gap for gap in crossings if part[gap.sides[0]] != part[gap.sides[1]]]
    if better and _count_parts(better[1]) == 1:
        needed = []
    if (shared := sum(gap.at_vertex for gap in crossings)) and all(gap.at_vertex for gap in needed):
        return [f"{text}, {shared:,} of them at a shared vertex, which often is a joint. JOIN_CROSSINGS=1 joins those."]
    if needed:
        return [f"{text}, {len(needed):,} of them between parts. If all are joints, set JOIN_CROSSINGS=2."]
    return [f"{text}, which the gaps layer shows. No part depends on them."]


def _count_parts(draft: Draft) -> int:
    part = draft.parts()
    return len({part[line.start] for line in draft.lines})


def _lengths(draft: Draft) -> dict[Node, float]:
    """Each pipe's metres, half at each of its ends."""
    length = dict.fromkeys(draft.nodes, 0.0)
    for line in draft.lines:
        for node in (line.start, line.end) if line.is_pipe else ():
            length[node] += (line.row.length or draft.ground.plane_length(line.path)) / 2
    return length


def _fed(draft: Draft, part: Mapping[Node, int]) -> set[int]:
    return {part[node] for node in draft.nodes if node.origin is Origin.SOURCE}


def _share(draft: Draft, part: Mapping[Node, int], weight: Mapping[Node, float]) -> float | None:
    fed, total = _fed(draft, part), sum(weight.values())
    return sum(value for node, value in weight.items() if part[node] in fed) / total if total else None


def _islands(draft: Draft, part: Mapping[Node, int], gaps: Sequence[Gap]) -> list[Gap]:
    """For each group of parts that no gap or crossing leads from to a source, the node nearest to the others."""
    groups = Groups(len(part))
    for gap in gaps:
        groups.merge(*(part[node] for node in gap.sides))
    fed = {groups[each] for each in _fed(draft, part)}
    near = [node for node in draft.nodes if groups[part[node]] in fed]
    far = [node for node in draft.nodes if groups[part[node]] not in fed]
    if not near or not far:
        return []
    flat_near, flat_far = (np.array([node.xy for node in nodes]) * draft.ground.scale for nodes in (near, far))
    distance, nearest = cKDTree(flat_near).query(flat_far)
    islands, lines_at = {}, draft.lines_at()
    for at in np.argsort(distance).tolist():
        node, other = far[at], near[nearest[at]]
        if groups[part[node]] not in islands:
            name, other_name = lines_at[node][0].row.id, lines_at[other][0].row.id
            text = f"Pipe {name} is in a part with no source, {distance[at]:,.1f} m from an end of pipe {other_name}."
            islands[groups[part[node]]] = Gap(ISLAND, node.xy, name, other_name, (node, other), distance[at], text)
    return list(islands.values())


def _weigh(
    gaps: Sequence[Gap],
    part: Mapping[Node, int],
    fed: set[int],
    customers: Mapping[Node, float],
    length: Mapping[Node, float],
) -> None:
    """Grow a tree over the parts from the sources, by the likeliest gaps. Each cuts off the parts behind it."""
    size, groups = np.zeros((len(part), 2)), Groups(len(part))
    for node, label in part.items():
        size[label] += customers[node], length[node]
    roots = sorted(fed) or [int(size[:, 1].argmax())]
    for label in roots:
        groups.merge(roots[0], label)
    beside = defaultdict(list)
    for gap in sorted(gaps, key=lambda gap: ((GAP, CROSSING, ISLAND).index(gap.kind), not gap.at_vertex, gap.distance)):
        one, other = (part[node] for node in gap.sides)
        if groups[one] != groups[other]:
            groups.merge(one, other)
            beside[one].append(other)
            beside[other].append(one)
    order, parent = list(roots), dict.fromkeys(roots, -1)
    for label in order:
        children = [other for other in beside[label] if other not in parent]
        parent.update(dict.fromkeys(children, label))
        order += children
    for label in reversed(order[len(roots) :]):
        size[parent[label]] += size[label]
    for gap in gaps:
        one, other = (part[node] for node in gap.sides)
        for behind, before in ((one, other), (other, one)):
            if parent.get(behind) == before or (before in fed and behind not in fed):
                gap.customers, gap.length = size[behind].tolist()


def _parts(count: int) -> str:
    return "1 part" if count == 1 else f"{count:,} parts"


def _percent(share: float) -> str:
    """Neither 0% nor 100% comes of rounding."""
    return f"{share:.0%}" if share in (0, 1) or 0.01 <= share <= 0.99 else f"{min(max(share, 0.001), 0.999):.1%}"
