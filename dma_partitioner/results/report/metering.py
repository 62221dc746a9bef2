"""The report's sections on what the meters are for and what they risk: night flow, and a burst at an inlet."""

from __future__ import annotations

import numpy as np

from ...errors import listing
from ..figures.bursts import MOST_VALVES, Burst
from ..figures.findings import Findings
from .districts import ALL_DMAS, zone_name
from .markup import NOTHING, Heading, Html, amount, counted, figure, flagged, note, section, table, tag, titled, words


def night_flow(findings: Findings) -> Html | None:
    units = findings.units
    measurement, service = findings.measurement, findings.service
    if not measurement.is_known:
        return None
    if not service.period:
        night = "Only the peak hour was run, so it stands for the night. A real night's errors may be far greater."
    elif service.is_steady:
        night = "The model's demand does not change with time, so its one state stands for the night."
    else:
        night = "The night is the six hours of the last day with the least demand."
    headings = [
        words("DMA"),
        Heading(f"Night flow ({units.flow})"),
        *(Heading(unit, "Error of the balance") for unit in (units.flow.name, "%")),
        Heading("Meters from a source"),
        *([words("Measured")] if measurement.is_judged else []),
    ]
    errors, marked = measurement.shown_error, measurement.marked
    rows = (
        (
            zone_name(findings, dma),
            units.flow.figure(measurement.night_flow[dma], 2),
            units.flow.figure(measurement.error_flow[dma], 2),
            figure(errors[dma]),
            figure(measurement.depth[dma], 0),
            flagged("no") if marked[dma] else "yes",
        )
        for dma in findings.zoning.dmas
    )
    return section(
        "Night flow",
        tag(
            "p",
            f"{measurement.share:.0%} of the peak demand lies in DMAs whose night balance is good to "
            f"{amount(measurement.limit)}%, with each meter and gauge out by {amount(measurement.meter_error)}%.",
        ),
        table(headings, rows, rest=ALL_DMAS),
        note(f"{night} A leak that is smaller than the error in {units.flow} cannot be told from it."),
    )


def bursts(findings: Findings) -> Html | None:
    units = findings.units
    meters, found, total = findings.meters, findings.bursts, findings.design.connections.sum() or 1
    if not len(meters):
        return None
    valves = dict(zip(findings.valves.links.tolist(), map(findings.valves.label, range(len(findings.valves)))))
    has_tanks = any(round(burst.on_tanks) for burst in found)
    headings = [
        words("Meter shut"),
        words("Into"),
        *(Heading(text, "Connections cut off") for text in ("Number", "% of all")),
        *([Heading("Left on tanks")] if has_tanks else []),
        words("Valves to open"),
        Heading(f"Lowest pressure ({units.pressure})"),
        words("Result"),
    ]
    rows = (
        (
            meters.label(row),
            titled(findings.zoning.names[meters.downstream[row]]),
            figure(burst.cut_off, 0),
            figure(100 * burst.cut_off / total, 0),
            *([figure(burst.on_tanks, 0)] if has_tanks else []),
            listing(valves[link] for link in burst.valves) or NOTHING,
            "below 0" if burst.pressure < 0 else units.pressure.figure(burst.pressure),
            flagged(*burst_result(burst)),
        )
        for row, burst in sorted(enumerate(found), key=lambda pair: (-pair[1].cut_off, -pair[1].on_tanks))
    )
    open_cases = sum(burst.can_solve and not burst.is_settled for burst in found)
    why = "The time limit came" if findings.bursts_were_late else "The work allowed for so large a network ran out"
    return section(
        "Burst at an inlet",
        tag(
            "p",
            "Each meter's pipe is shut in turn at the peak hour. Before the division, the worst single pipe cut off "
            f"{counted(round(findings.dependence.worst_before), 'connection')} "
            f"({findings.dependence.worst_before / total:.0%}).",
        ),
        table(headings, rows, rest="The layer METERS has them all."),
        note(
            "The valves are the fewest found that restore the supply, and then the required pressure if up to "
            f"{MOST_VALVES} can. The pressure is EPANET's lowest at any customer with them open. ",
            "Those left on tanks have water only while it lasts. " if has_tanks else None,
            f"{why} before all trials were made for {counted(open_cases, 'meter')}." if open_cases else None,
        ),
    )


def burst_result(burst: Burst) -> tuple[str, bool]:
    """In a few words, and whether customers suffer."""
    if burst.stranded:
        return f"no valve reaches {counted(round(burst.stranded), 'connection')}", True
    if np.isnan(burst.short):
        return "EPANET finds no solution" if burst.is_settled else "not solved", False
    if not burst.is_supplied:
        more = "" if burst.is_settled else "; other valves may help"
        return f"{counted(round(burst.short), 'connection')} short of pressure{more}", True
    return "all supplied", False
