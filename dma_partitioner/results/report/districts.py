"""The report's sections on the DMAs themselves: their sizes, and their water balances."""

from __future__ import annotations

import numpy as np

from ..figures.balance import feeds
from ..figures.findings import Findings
from ..figures.zoning import SIZE_OK
from .maps import Maps
from .markup import NOTHING, Heading, Html, figure, flagged, join, note, section, table, tag, titled, words

NO_BREAK = "\N{NO-BREAK SPACE}"
ALL_DMAS = "The layer DMAS has them all."


def zone_name(findings: Findings, zone: int) -> Html:
    """A zone's name after a swatch of its colour on the map."""
    colour = findings.zoning.territory.colours[zone]
    return tag("span", tag("i", style=f"background:{colour}"), findings.zoning.names[zone], class_="zone")


def dmas(findings: Findings) -> Html:
    units = findings.units
    zoning, limits, pressures = findings.zoning, findings.design.request.settings, findings.pressures_after
    meters, valves = findings.devices_around(findings.meters), findings.devices_around(findings.valves)
    holds_source = zoning.zones.total(findings.service.sources.astype(float)) > 0
    headings = [
        words("DMA"),
        *map(Heading, ("Nodes", "Connections", f"Peak demand ({units.flow})", f"Pipes ({units.distance})")),
        *(Heading(text, "On its boundary") for text in ("Inlets", "Meters", "Valves")),
        Heading("Feeds"),
        *(Heading(text, f"Pressure ({units.pressure})") for text in ("Lowest", "Highest")),
    ]
    rows = (
        (
            zone_name(findings, dma),
            figure(zoning.nodes[dma], 0),
            flagged(figure(zoning.connections[dma], 0), zoning.size[dma] != SIZE_OK),
            units.flow.figure(zoning.demand[dma]),
            units.distance.figure(zoning.length[dma]),
            *(counts[dma] for counts in (findings.inlets, meters, valves)),
            findings.design.feeds[dma] or ("source" if holds_source[dma] else 0),
            units.pressure.figure(pressures.lowest[dma]),
            units.pressure.figure(pressures.highest[dma]),
        )
        for dma in zoning.dmas
    )
    sums = [each[zoning.dmas].sum() for each in (zoning.nodes, zoning.connections, zoning.demand, zoning.length)]
    total = ["All", figure(sums[0], 0), figure(sums[1], 0), units.flow.figure(sums[2]), units.distance.figure(sums[3])]
    total += [""] * 6
    if findings.network.connections is None:
        basis = f"estimated from the peak demand at {units.flow.setting(limits.demand_per_connection)} each"
    else:
        basis = "as counted"
    trunk = zoning.length[~zoning.zones.is_dma]
    return section(
        "DMAs",
        table(headings, rows, total, ALL_DMAS),
        note(
            f"Connections are {basis}; the limits are {limits.min_connections:,.0f} to {limits.max_connections:,.0f}. ",
            "Those outside them are marked. " if (zoning.size != SIZE_OK).any() else None,
            "An inlet is a meter through which water enters at the peak hour. ",
            "Feeds are the paths from the sources that share no meter. ",
            f"{units.distance.text(trunk.sum())} of pipe in trunk zones lie outside the DMAs." if len(trunk) else None,
        ),
    )


def water_balances(findings: Findings, maps: Maps) -> Html:
    units = findings.units
    zoning, flows = findings.zoning, findings.flows
    use, node_demand = zoning.zones.total(flows.mean_use), flows.mean_demand
    feeders: list[list[str]] = [[] for _ in zoning.zones.names]
    for (upstream, downstream), flow in sorted(feeds(findings.meters).items(), key=lambda pair: -pair[1]):
        feeders[downstream].append(
            f"{titled(zoning.names[upstream])} ({units.flow.figure(flow)})".replace(" ", NO_BREAK)
        )
    means = f"Mean flow ({units.flow})" if findings.service.period else f"At the peak hour ({units.flow})"
    headings = [
        words("Zone"),
        words("Demand ="),
        words(f"Fed at the peak hour by ({units.flow})"),
        *(Heading(text, means) for text in ("Net inflow", "Into tanks", "Demand")),
    ]
    rows = []
    for zone in np.argsort(~zoning.zones.is_dma, kind="stable"):
        balance = findings.balances[zone]
        own = ["its own source"] if balance.sources else []
        rows.append(
            (
                zone_name(findings, zone),
                tag("code", findings.formulas[zone].replace(" - ", " − ")),
                ", ".join(own + feeders[zone]) or ("its own tank" if balance.tanks else NOTHING),
                units.flow.figure(balance.net_inflow(findings.duty.mean, node_demand), 2),
                units.flow.figure(node_demand[balance.tanks].sum(), 2) if balance.tanks else NOTHING,
                units.flow.figure(use[zone], 2),
            )
        )
    has_works = any(balance.sources or balance.tanks for balance in findings.balances)
    works = join(
        " source(…) is what a reservoir or an inflow inside the zone delivers, and tank(…) the flow into a tank. "
        "The schedule lists their meters and level gauges apart from the boundary meters."
    )
    return section(
        "Water balance",
        tag("p", "Each meter counts as positive in the direction of its arrow.", works if has_works else None),
        table(headings, rows, rest=ALL_DMAS),
        maps.feeds(),
    )
