"""The report's case for pressure management: what each valve does, what all of them save, and on what assumptions."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...design.settings import PERCENT
from ...hydraulics.rule import clock
from ...network.model import DAY
from ...search.pressure.night_setting import NIGHT
from ..figures.findings import Findings
from .charts import Axis, Plot, gallery
from .districts import zone_name
from .markup import (
    NOTHING,
    Heading,
    Html,
    amount,
    before_after,
    counted,
    figure,
    flagged,
    join,
    money,
    note,
    section,
    table,
    tag,
    tiles,
    words,
)

CAVITATION_RATIO = 3.0
"""A valve is marked where the pressure before it is this many times its setting."""
LEAST_NIGHT_GAIN = 0.0005


def pressure_management(findings: Findings) -> Html | None:
    design, savings = findings.design, findings.savings
    if not savings.are_wanted:
        return None
    findings.progress.say("Working out what the lower pressure saves.")
    remarks = tag("ul", (tag("li", text) for text in design.regulation.remarks)) if design.regulation else None
    if np.isnan(savings.total):
        text = "No saving is given, because customers are without water or the run ends early."
        return section("Pressure management", tag("p", text), remarks, _valves(findings))
    story = tag(
        "div", (tag("p", text) for text in (_summary(findings), *_payback(findings), _night(findings))), remarks
    )
    chart = _curve(findings)
    return section(
        "Pressure management",
        tiles(_figures(findings)) if savings.settings.leakage else None,
        story if chart is None else gallery([chart, story]),
        _valves(findings),
        _dmas(findings),
        tag("h3", "Assumptions"),
        tag("ul", (tag("li", text) for text in _assumptions(findings)), class_="note"),
    )


def _per_cent(share: float) -> str:
    return figure(PERCENT * share)


def _figures(findings: Findings) -> Iterator[tuple[str, str, str]]:
    units = findings.units
    savings, settings = findings.savings, findings.savings.settings
    yield f"{_per_cent(savings.total)}%", "Leakage saved", "against the undivided network"
    if (volume := settings.volume(savings.total)) is not None:
        yield units.volume.text(volume, 0), "Water saved", "a year"
    if (yearly := settings.money(savings.total)) is not None:
        yield figure(yearly, 0), "Money saved", "a year"
    if savings.payback is not None:
        yield f"{figure(savings.payback)} years", "Payback", "of the whole design"


def _summary(findings: Findings) -> str:
    total, count = findings.savings.total, len(findings.prvs)
    change = f"{'falls' if total >= 0 else 'rises'} by {_per_cent(abs(total))}%"
    if not count:
        return f"With the closed valves alone, leakage {change}."
    of_valves = float(findings.savings.by_valve.sum())
    return (
        f"With {counted(count, 'pressure-reducing valve')}, leakage {change}. Of these points, {_per_cent(of_valves)} "
        f"come from regulation and {_per_cent(total - of_valves)} from the closed boundary valves."
        + ("" if findings.design.holds else " The design fails, so this saving cannot be had.")
    )


def _payback(findings: Findings) -> Iterator[str]:
    design, savings, settings = findings.design, findings.savings, findings.savings.settings
    given = {"today's leakage (LEAKAGE)": settings.leakage, "the price of water (WATER_PRICE)": settings.water_price}
    if len(findings.prvs):
        given["the price of a pressure-reducing valve (PRV_COST)"] = settings.prv_cost
    yearly = settings.money(float(savings.by_valve.sum()))
    if yearly and yearly > 0 and settings.prv_cost:
        outlay = settings.prv_cost * len(findings.prvs)
        yield f"The pressure-reducing valves cost {money(outlay)}, and earn that in {figure(outlay / yearly)} years."
    if savings.payback is not None:
        yield f"With meters and closed valves, the design costs {money(design.cost)}."
    missing = [name for name, value in given.items() if not value]
    if not design.is_priced:
        missing.append("the prices of meters and closed valves (METER_COST and VALVE_COST, or PRICES)")
    if missing:
        yield f"For the payback of the whole design, give {'; '.join(missing)}."


def _night(findings: Findings) -> str | None:
    units = findings.units
    service, night = findings.service, findings.savings.night
    if not len(findings.prvs) or not findings.design.holds:
        return None
    if night is None:
        reason = "only the peak hour was run" if not service.period else "the model's demand does not change with time"
        return f"What a lower setting at night would add cannot be told, because {reason}."
    if night.added < LEAST_NIGHT_GAIN:
        return "A lower setting at night would add next to nothing: no valve was found to have head to spare then."
    volume, yearly = findings.savings.settings.volume(night.added), findings.savings.settings.money(night.added)
    worth = (
        f" ({units.volume.text(volume, 0)}{f', worth {figure(yearly, 0)},' if yearly else ''} a year)" if volume else ""
    )
    settings = ", ".join(
        f"{name} {units.pressure.setting(night.plan[link])}"
        for name, link in zip(findings.prvs.tags, findings.prvs.links.tolist())
    )
    return (
        f"A second setting from hour {clock(night.start)} to {clock((night.start + NIGHT) % DAY)} would add "
        f"{_per_cent(night.added)} points{worth}: {settings}. It is not in this design, and fires were not tried."
    )


def _curve(findings: Findings) -> Html | None:
    record = findings.design.regulation
    if record is None or len(record.curve) < 2:
        return None
    counts, saved = np.array(record.curve).T * [[1], [PERCENT]]
    x = Axis.over("Pressure-reducing valves", 0, counts.max(), 1)
    y = Axis.over("Leakage saved (%)", min(saved.min(), 0), 1.1 * max(saved.max(), 0), 0.1)
    plot = Plot("Saving against the number of valves", x, y).line(counts, saved, "after").points(counts, saved)
    return (plot.limit(len(findings.prvs), "chosen") if len(findings.prvs) < counts.max() else plot).svg(legend=False)


def _valves(findings: Findings) -> Html | None:
    units = findings.units
    prvs, savings, network, duty = findings.prvs, findings.savings, findings.network, findings.savings.duty
    if not len(prvs):
        return None
    worth = {"Share (%)": _per_cent}
    if savings.settings.leakage:
        worth[f"Water ({units.volume}/year)"] = lambda share: units.volume.figure(
            savings.settings.volume(share) or 0, 0
        )
        if savings.settings.water_price:
            worth["Money (a year)"] = lambda share: figure(savings.settings.money(share) or 0, 0)
    headings = [
        *map(words, ("Valve", "Pipe", "Into")),
        Heading(f"Setting ({units.pressure})"),
        *(Heading(name, f"Head taken ({units.pressure})") for name in ("Night", "Peak")),
        *(Heading(name, "Leakage saved") for name in worth),
        *map(words, ("Critical customer", "Why it is not set lower")),
    ]
    lowest = findings.design.after.lowest
    is_harsh = np.maximum(duty.head_night, duty.head_peak) > (CAVITATION_RATIO - 1) * prvs.settings
    rows = (
        (
            prvs.tags[row],
            network.link_ids[prvs.links[row]],
            zone_name(findings, prvs.downstream[row]),
            flagged(units.pressure.figure(prvs.settings[row]), is_harsh[row]),
            units.pressure.figure(duty.head_night[row]) if findings.service.period else NOTHING,
            units.pressure.figure(duty.head_peak[row]),
            *(shown(savings.by_valve[row]) for shown in worth.values()),
            NOTHING if node is None else f"{network.node_ids[node]} ({units.pressure.text(lowest[node])})",
            limit,
        )
        for row, (node, limit) in enumerate(savings.critical)
    )
    harsh = f" A marked valve cuts the pressure by more than {CAVITATION_RATIO:g} to 1: check it for cavitation."
    return join(
        tag("h3", "Pressure-reducing valves"),
        table(headings, rows),
        note(
            "The critical customer would be the first to run short: put a logger there. Valves in cascade or side by "
            "side share their saving by the head that each takes from the water.",
            harsh if is_harsh.any() else None,
        ),
    )


def _dmas(findings: Findings) -> Html:
    units = findings.units
    before, after = findings.pressures_before.highest, findings.pressures_after.highest
    group = f"Highest pressure ({units.pressure})"
    headings = [words("DMA"), *before_after(group), Heading("Fall", group), Heading("Its leakage saved (%)")]
    rows = (
        (
            zone_name(findings, dma),
            *map(units.pressure.figure, (before[dma], after[dma], before[dma] - after[dma])),
            _per_cent(findings.savings.by_zone[dma]),
        )
        for dma in findings.zoning.dmas
    )
    return join(
        tag("h3", "The fall of the highest pressure"),
        table(headings, rows, rest="The layer DMAS has them all."),
        note("Bursts become fewer as the highest pressure falls. That gain is not counted in the saving."),
    )


def _assumptions(findings: Findings) -> Iterator[str]:
    service, settings = findings.service, findings.savings.settings
    span = "averaged over the run's last 24 hours" if service.period else "at the peak hour alone"
    yield (
        f"Each junction leaks in proportion to half the length of its pipes times its pressure to the power "
        f"{amount(settings.leakage_exponent)}, {span}. So all pipes are taken to be equally leaky."
    )
    yield "Demands stay as the model has them. Less leakage would lower the flows, and raise the pressures a little."
    if len(findings.prvs):
        yield "Each valve holds its setting exactly, lets no water back, and loses no head when it is wide open."
        yield "The settings keep no reserve for growth or for errors of the model. For one, raise MIN_PRESSURE."
    if len(findings.prvs) and len(findings.network.tanks) and service.period:
        yield (
            f"A tank's mean level may fall by {amount(settings.tank_margin)}% of its range within the "
            f"{amount(service.period / 3600)} hours that were run. Check in a longer run that it settles."
        )
    if settings.leakage:
        price = f" A cubic metre is worth {amount(settings.water_price)}." if settings.water_price else ""
        yield f"The undivided network leaks {amount(settings.leakage)} L/s, and all days are like the last one.{price}"
    if settings.share_that_pays:
        rule = (
            f" Each had to earn that within {amount(settings.max_payback)} years." if findings.design.regulation else ""
        )
        yield f"A valve costs {money(settings.prv_cost or 0)}.{rule} Payback is without interest and upkeep."
