"""Put demand and connections on the junctions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from shapely.geometry import LineString, Polygon
from shapely.geometry import Point as Spot
from shapely.ops import unary_union
from shapely.prepared import prep

from ...errors import listing
from ..line_index import LineIndex
from .draft import Customer, Draft, Link, Node, add_demand
from .repairs import RepairKind
from .settings import BuildSettings


def assign_customers(draft: Draft, settings: BuildSettings) -> list[str]:
    """Give each customer to the nearer junction of the nearest pipe that may serve it. Returns the errors."""
    if not draft.customers:
        return []
    _question_demands(draft)
    pipes = [line for line in draft.lines if _may_serve(line, settings.widest_service)]
    points = _spread_districts(draft, pipes, settings)
    hits = LineIndex([pipe.path for pipe in pipes], draft.ground.scale).nearest(
        [customer.xy for customer in points], settings.customer_reach
    )
    if not hits and len(points) == len(draft.customers):
        return [
            f"No customer is within {settings.customer_reach:g} m of a pipe that may serve it. "
            "Check the CRS of the customers' layer, the greatest distance to a customer and the widest pipe."
        ]
    for index, customer in enumerate(points):
        if index in hits:
            hit, count = (
                hits[index],
                1.0 if customer.outlines and customer.connections is None else customer.connections,
            )
            ends = _junctions(pipes[hit.line])
            add_demand(ends[0 if hit.share <= 0.5 else -1].row, customer.demand, count, customer.pattern)
        else:
            text = f"Customer {customer.id} is more than {settings.customer_reach:g} m from any pipe, and was left out."
            text += " Move it, or raise the greatest distance to a customer."
            draft.record(RepairKind.LEFT_OUT, customer.id, text, customer.xy, review=True)
    if hits:
        farthest = max(hit.distance for hit in hits.values())
        draft.notes.append(
            f"{len(hits):,} customer points were given to pipes. The farthest is {farthest:,.0f} m away."
        )
    return []


def _spread_districts(draft: Draft, pipes: Sequence[Link], settings: BuildSettings) -> list[Customer]:
    """Spread each polygon over the pipes in it, by their length there. Returns the other customers."""
    if not pipes or not any(customer.outlines for customer in draft.customers):
        return draft.customers
    scale = np.array(draft.ground.scale)
    lines = [LineString(np.array(pipe.path) * scale) for pipe in pipes]
    boxes, others = np.array([line.bounds for line in lines]), []
    for customer in draft.customers:
        metres: dict[Node, float] = defaultdict(float)
        polygons = [[np.array(ring) * scale for ring in rings] for rings in customer.outlines]
        area = unary_union([Polygon(outer, holes).buffer(0) for outer, *holes in polygons]) if polygons else None
        if area is not None and not area.is_empty:
            near = (boxes[:, :2] <= area.bounds[2:]).all(axis=1) & (boxes[:, 2:] >= area.bounds[:2]).all(axis=1)
            prepared = prep(area)
            for at in np.flatnonzero(near).tolist():
                if prepared.intersects(lines[at]):
                    inside = lines[at] if prepared.contains(lines[at]) else lines[at].intersection(area)
                    ends, (first, second) = _junctions(pipes[at]), _in_each_half(lines[at], inside)
                    metres[ends[0]] += first
                    metres[ends[-1]] += second
        if not (total := sum(metres.values())):
            others.append(customer)
            continue
        count = customer.connections
        if count is None:
            count = (customer.demand or 0.0) / (settings.demand_per_connection or np.inf) or 1.0
        for node, length in metres.items():
            add_demand(node.row, customer.demand and customer.demand * length / total, count * length / total, None)
    if spread := len(draft.customers) - len(others):
        draft.notes.append(f"{spread:,} polygons of customers were spread over the pipes in them, by length.")
    return others


def _in_each_half(line: LineString, inside: LineString) -> tuple[float, float]:
    """The metres of some pieces of a line that lie in its first half, and in its second."""
    first = 0.0
    for piece in getattr(inside, "geoms", [inside]):
        if piece.length:
            start = min(line.project(Spot(piece.coords[end])) for end in (0, -1))
            first += min(max(line.length / 2 - start, 0.0), piece.length)
    return first, inside.length - first


def _question_demands(draft: Draft) -> None:
    unbilled = [customer.id for customer in draft.customers if customer.demand is None]
    if 0 < len(unbilled) < len(draft.customers):
        draft.warnings.append(f"These customers have no demand, and count as connections alone: {listing(unbilled)}.")
    if len(unbilled) < len(draft.customers) and any(node.row.demand for node in draft.nodes):
        draft.notes.append("The customers' demand is added to that of the junctions.")


def settle_demand(draft: Draft, settings: BuildSettings) -> None:
    """Estimate the demand where the layers hold none, scale it to the known total, and give it the daily pattern."""
    rows = [node.row for node in draft.nodes if node.row.kind == "junction"]
    if not any(row.demand for row in rows):
        if any(row.customers for row in rows):
            for row in rows:
                row.demand = (row.customers or 0.0) * settings.demand_per_connection
            draft.notes.append(
                f"The layers hold no demand. Each connection draws {settings.demand_per_connection:g} L/s."
            )
        elif settings.total_demand:
            _spread_by_length(draft, settings)
    total = sum(row.demand for row in rows if row.demand and row.demand > 0)
    factor = settings.total_demand / total if settings.total_demand and total else 1.0
    for row in rows:
        row.demand = row.demand or 0.0
        if row.demand > 0:
            row.demand *= factor
            row.pattern = row.pattern or settings.pattern
    draft.notes.append(f"The base demand is {total * factor:,.2f} L/s.")


def _spread_by_length(draft: Draft, settings: BuildSettings) -> None:
    for line in draft.lines:
        if _may_serve(line, settings.widest_service):
            ends = _junctions(line)
            for node in ends:
                add_demand(node.row, (line.row.length or 0.0) / len(ends), None, None)
    draft.notes.append("The layers hold no demand. The total is spread over the pipes by their length.")


def _may_serve(line: Link, widest: float | None) -> bool:
    is_narrow = widest is None or (line.row.diameter or 0.0) <= widest
    return line.is_pipe and is_narrow and bool(_junctions(line))


def _junctions(line: Link) -> list[Node]:
    return [node for node in (line.start, line.end) if node.row.kind == "junction"]
