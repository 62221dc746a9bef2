"""Put demand and connections on the junctions."""

from __future__ import annotations

from ...errors import InputError, listing
from ..line_index import LineIndex
from .draft import Draft, Link, Node, add_demand
from .repairs import RepairKind
from .settings import BuildSettings


def assign_customers(draft: Draft, settings: BuildSettings) -> None:
    """Give each customer to the nearer junction of the nearest pipe that may serve it."""
    if not draft.customers:
        return
    pipes = [line for line in draft.lines if _may_serve(line, settings.widest_service)]
    hits = LineIndex([pipe.path for pipe in pipes], draft.ground.scale).nearest(
        [customer.xy for customer in draft.customers], settings.customer_reach
    )
    if not hits:
        raise InputError(
            f"No customer is within {settings.customer_reach:g} m of a pipe that may serve it. "
            "Check the CRS of the customers' layer, the greatest distance to a customer and the widest pipe."
        )
    _question_demands(draft)
    for index, customer in enumerate(draft.customers):
        if index in hits:
            hit = hits[index]
            ends = _junctions(pipes[hit.line])
            add_demand(ends[0 if hit.share <= 0.5 else -1].row, customer.demand, customer.connections, customer.pattern)
        else:
            text = f"Customer {customer.id} is more than {settings.customer_reach:g} m from any pipe, and was left out."
            text += " Move it, or raise the greatest distance to a customer."
            draft.record(RepairKind.LEFT_OUT, customer.id, text, customer.xy, review=True)
    farthest = max(hit.distance for hit in hits.values())
    draft.notes.append(f"{len(hits):,} customer points were given to pipes. The farthest is {farthest:,.0f} m away.")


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
