"""The report's last sections: how the search went, and all that is needed to make the design again."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from ...clustering.fast_newman import modularity
from ...design.value import Design
from ...errors import listing
from ...search.settings import Method, SearchSettings
from ...version import VERSION
from ..figures.findings import Findings
from ..units import ShownUnits
from .charts import Axis, Plot, gallery
from .markup import Html, amount, counted, figure, section, tag

MOST_NAMES = 30
Setting = tuple[str, str]


def search(findings: Findings) -> Html:
    design, record = findings.design, findings.design.search
    meters, bound = len(findings.meters), design.meter_bound
    if not design.holds:
        proof = f"No layout of these DMAs that holds can have fewer than {counted(bound, 'meter')}."
    elif meters <= bound:
        proof = f"No layout of these DMAs can have fewer than its {counted(meters, 'meter')}: that is proven."
    else:
        proof = (
            f"No layout of these DMAs can have fewer than {counted(bound, 'meter')}, so this one is at most "
            f"{meters - bound:,} above the fewest. Pressure may well rule out a layout at that bound."
        )
    if record is None:
        effort = "The design was given, not searched for."
    else:
        effort = f"The search took {counted(record.solves, 'hydraulic solve')} and {figure(record.seconds)} s."
    score = figure(modularity(design.network, design.zones), 3)
    quality = f"The zones have a modularity Q of {score}; 0.3 or more counts as good."
    words = tag("div", (tag("p", text) for text in (proof, effort, quality)))
    plot = _convergence(design)
    return section("Search", words if plot is None else gallery([plot, words]))


def settings(findings: Findings) -> Html:
    design = findings.design
    pairs = [
        *_model(design),
        *_service_rule(design, findings.units),
        *_sizes(design),
        *_metering(design),
        *_constraints(design),
    ]
    pairs += _regulation(design)
    if design.search is not None:
        pairs += _search(design.request.settings)
    return section("Settings", tag("dl", (tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs)))


def _convergence(design: Design) -> Html | None:
    """Nothing where the search's first result was its best."""
    record = design.search
    if record is None or not record.history:
        return None
    history = np.array([*record.history, (max(record.solves, record.history[-1][0]), record.history[-1][1])], float)
    solves, values = history[np.isfinite(history[:, 1])].T
    if len(set(values)) < 2:
        return None
    x, y = (
        Axis.over("Hydraulic solves", 0, solves[-1], 1),
        Axis.over(record.history_label, values.min(), values.max(), 0.01),
    )
    return (
        Plot("Convergence", x, y).line(np.repeat(solves, 2)[1:], np.repeat(values, 2)[:-1], "after").svg(legend=False)
    )


def _model(design: Design) -> Iterator[Setting]:
    network = design.network
    yield "Program", f"DMA Partitioner {VERSION}, EPANET 2.2"
    yield "Network", f"{network.name}: {counted(network.node_count, 'node')}, {counted(network.link_count, 'link')}"
    yield "Fingerprint of the model", hashlib.sha256(network.source.engine_input).hexdigest()[:16]
    yield "Head loss", network.headloss


def _service_rule(design: Design, units: ShownUnits) -> Iterator[Setting]:
    rule, node_ids = design.service.rule, design.network.node_ids
    yield "Checked", "the peak hour alone" if rule.peak_only else f"{amount(design.service.period / 3600)} hours"
    yield "Required pressure", units.pressure.setting(rule.min_pressure)
    if rule.node_pressure:
        own = (f"{node_ids[node]} {units.pressure.setting(pressure)}" for node, pressure in rule.node_pressure.items())
        yield "Required at single nodes", listing(own, MOST_NAMES)
    yield "Further loss where already short", units.pressure.setting(rule.deficit_margin)
    yield "Greatest rise of pressure", units.pressure.setting(rule.rise_margin)
    yield "Greatest fall of a tank", f"{amount(100 * rule.tank_margin)}% of its range"
    if rule.fire is not None:
        fire = rule.fire
        yield "Fire flow", f"{units.flow.setting(fire.flow)} with {units.pressure.setting(fire.residual)} left"
        yield "Hydrants", _names(node_ids, fire.hydrants) or "every node with demand"


def _sizes(design: Design) -> Iterator[Setting]:
    limits = design.request.settings
    yield "Connections in a DMA", f"{amount(limits.min_connections)} to {amount(limits.max_connections)}"
    if design.network.connections is None:
        yield "Demand per connection", f"{amount(limits.demand_per_connection)} L/s"
    if limits.dma_count is not None:
        yield "DMAs asked for", str(limits.dma_count)


def _metering(design: Design) -> Iterator[Setting]:
    metering = design.request.settings
    limit = metering.max_balance_error
    yield "Error of a meter", f"{amount(metering.meter_error)}%"
    yield "Greatest error of a night balance", f"{amount(limit)}%" if limit else "none"
    if design.search is not None and design.request.zones is None:
        yield "Price of a DMA that is not measured", f"{amount(metering.unmeasured_cost)} meters"


def _regulation(design: Design) -> Iterator[Setting]:
    settings = design.request.settings
    if design.regulation:
        yield "Most pressure-reducing valves", str(settings.max_prvs)
    if design.regulation or design.layout.prvs:
        yield "Leakage exponent", amount(settings.leakage_exponent)


def _constraints(design: Design) -> Iterator[Setting]:
    constraints, link_ids = design.constraints, design.network.link_ids
    lists = {
        "Trunk mains, outside the DMAs" if constraints.trunk_outside else "Trunk mains": constraints.trunk,
        "Must stay open": constraints.keep_open,
        "Must be closed": constraints.must_close,
        "May not be a boundary": constraints.no_boundary,
        "Existing valves, which alone may close"
        if constraints.only_existing_valves
        else "Existing valves": constraints.existing_valves,
        "Existing meters": constraints.existing_meters,
    }
    yield from ((name, _names(link_ids, links)) for name, links in lists.items() if len(links))
    if constraints.fixed_dmas:
        yield "DMAs kept as they are", listing(constraints.fixed_dmas, MOST_NAMES)
    for price in constraints.prices:
        yield f"Prices up to {amount(price.diameter)} mm", f"meter {amount(price.meter)}, valve {amount(price.valve)}"
    if not constraints.prices:
        yield "Prices", f"meter {amount(constraints.meter_cost)}, valve {amount(constraints.valve_cost)}"
    if len(constraints.existing_valves) or len(constraints.existing_meters):
        yield "Cost of reuse", f"{amount(100 * constraints.reuse_share)}% of a new device"
    most = "or more" if constraints.max_feeds is None else f"to {constraints.max_feeds}"
    yield "Feeds of a DMA", f"{constraints.min_feeds} {most}"
    if constraints.max_elevation_range is not None:
        yield "Greatest range of elevation", f"{amount(constraints.max_elevation_range)} m"


def _search(search: SearchSettings) -> Iterator[Setting]:
    yield "Method", search.method.value
    yield "Objective", search.objective.value
    yield "Effort", search.effort.value
    yield "Seed", str(search.seed)
    yield "Time limit", "none" if search.time_limit is None else f"{amount(search.time_limit)} s"
    if search.method is Method.BEST:
        yield "Boundaries, unless given", search.boundaries.value
    elif search.method is not Method.ITERATIVE:
        yield "Population, generations", f"{search.population}, {search.generations}"
        yield "Crossover, mutation", f"{amount(search.crossover)}, {amount(search.mutation)}"
        yield "Selection pressure", amount(search.selection_pressure)


def _names(ids: list[str], positions: Sequence[int]) -> str:
    return listing((ids[position] for position in positions), MOST_NAMES)
