"""What the field sheets say: an overview, and a sheet for each DMA in the order of the work."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import listing
from ...hydraulics.rule import STILL, clock
from ...network.model import NodeKind
from ...network.topology import components
from ..figures.devices import Devices
from ..positions import midpoints
from ..report.markup import NOTHING, counted, figure, titled
from ..report.metering import burst_result
from ..tables.field import logger_pressures
from ..units import ShownUnits
from .pages import FieldSheet, MapMark, Topic
from .plan import FieldPlan

BOX = "\N{BALLOT BOX}"
OVERVIEW = -1
MOST_RUNS = 6
"""Of a DMA's runs of pipe to flush, the longest get a tag and a row of their own."""


def table_columns(units: ShownUnits) -> dict[str, dict[str, float]]:
    """The headings of each kind of table, with each column's share of the width that is to spare."""
    flow, pressure = units.flow, units.pressure
    stages = {BOX: 0, "Stage": 0, "DMAs": 1, "Meters first": 1, "Then valves, in this order": 3}
    devices = {BOX: 0, "Tag": 1, "Stage": 0, "Work": 6, "Pipe": 1, f"Bore ({units.bore})": 0, "Asset ID": 1}
    return {
        "stages": {**stages, "Connections measured": 0, f"Lowest ({pressure})": 0},
        "devices": {**devices, "Near node": 1, "X": 1, "Y": 1},
        "night": {"Instrument": 1, "Water goes": 2, f"Expect ({flow})": 1, f"Read ({flow})": 1},
        "test": {BOX: 0, "Step": 1, "Where": 6, f"Expect ({pressure})": 2, f"Read ({pressure})": 1},
        "loggers": {BOX: 0, "Tag": 1, "Point": 1, "Node": 1, "Night": 4, "Peak hour": 3, "Lowest": 4, "Highest": 4},
        "flush": {BOX: 0, "Tag": 0, "Why": 1, f"Length ({units.length})": 0, "Pipes": 10},
        "burst": {"If this is shut": 1, "Connections cut off": 0, "Open": 3, "Then, at the peak hour": 2},
    }


class SheetWriter:
    """Words the sheets of one plan."""

    def __init__(self, plan: FieldPlan) -> None:
        self._plan, self._findings, self._design = plan, plan.findings, plan.design
        self._network, self._units = plan.design.network, plan.findings.units
        self._names = [*map(titled, plan.design.zones.names), "outside"]
        kinds = plan.findings.meters, plan.findings.valves
        self._tag = {link: tag for each in kinds for link, tag in zip(each.links.tolist(), each.tags)}
        self._label = {link: each.label(row) for each in kinds for row, link in enumerate(each.links.tolist())}
        self._turn = {link: turn for stage in plan.stages for turn, link in enumerate(stage.valves, 1)}
        self._pressures = [values for _, values in logger_pressures(plan)]

    def sheets(self) -> list[FieldSheet]:
        return [self._overview(), *map(self._sheet, self._plan.stage_of_dma)]

    def _overview(self) -> FieldSheet:
        plan, findings, pressure = self._plan, self._findings, self._units.pressure
        prv_tags = dict(zip(findings.prvs.links.tolist(), findings.prvs.tags))
        rows, measured = [], 0.0
        for number, stage in enumerate(plan.stages, 1):
            measured += (findings.zoning.connections * findings.measurement.measured)[stage.dmas].sum()
            valves = [*(self._tag[link] for link in stage.valves), *(f"set {prv_tags[prv.link]}" for prv in stage.prvs)]
            work = (findings.zoning.names[stage.dmas], self._tags(stage.meters), valves)
            cells = (", ".join(each) or NOTHING for each in work)
            rows.append([BOX, str(number), *cells, figure(measured, 0), pressure.figure(stage.lowest)])
        rule = self._design.service.rule
        when = ", at the peak hour alone" if rule.peak_only else ""
        basis = (
            f"EPANET confirms the service rule after every stage{when}: "
            f"{pressure.setting(rule.min_pressure)} required, {'with' if rule.fire else 'without'} a fire flow. "
            "Keep this order, and finish each stage once it is begun: half a stage has not been checked."
        )
        notes = [basis, *map(findings.translated, plan.remarks)]
        topics = [Topic("stages", "Order of work", "\n".join(notes), rows)]
        outside, tagged = self._devices(OVERVIEW)
        if outside:
            topics.append(Topic("devices", "Devices that belong to no DMA's sheet", "", outside))
        marks = [MapMark("valve_small", xy) for xy in findings.valves.xy]
        marks += [MapMark("meter_small", xy, "", turn) for xy, turn in zip(findings.meters.xy, findings.meters.bearing)]
        counts = [(plan.stage_of_dma, "DMA"), (plan.stages, "stage"), (findings.meters, "meter")]
        counts += [(findings.valves, "closed valve"), (findings.prvs, "pressure-reducing valve")]
        summary = ", ".join(counted(len(each), noun) for each, noun in counts if len(each))  # type: ignore[arg-type]
        summary += ". The map has each DMA's stage in brackets."
        return FieldSheet(OVERVIEW, "Overview", summary, [*marks, *self._works(OVERVIEW), *tagged], [], topics)

    def _sheet(self, dma: int) -> FieldSheet:
        plan, zoning = self._plan, self._findings.zoning
        number = plan.stage_of_dma[dma]
        partners = [self._names[other] for other in plan.stages[number - 1].dmas if other != dma]
        summary = (
            f"Stage {number} of {len(plan.stages)}{f', with {listing(partners)}' if partners else ''}. "
            f"{counted(round(zoning.connections[dma]), 'connection')}, "
            f"{self._units.distance.text(zoning.length[dma])} of pipe."
        )
        rows, marks = self._devices(dma)
        order = "Work from the top. Only check those of an earlier stage." if rows else "It has none on its boundary."
        (test, gauges), (loggers, points), (flush, runs, pipes) = self._test(dma), self._loggers(dma), self._flush(dma)
        topics = [Topic("devices", "Devices", order, rows), self._night(dma), test, loggers, flush, self._bursts(dma)]
        marks = [*runs, *gauges, *points, *self._works(dma), *marks]
        return FieldSheet(dma, self._names[dma], summary, marks, pipes, topics)

    def _tags(self, links: Iterable[int]) -> list[str]:
        return sorted((self._tag[link] for link in links), key=lambda tag: (len(tag), tag))

    def _works(self, zone: int) -> list[MapMark]:
        """Tanks and reservoirs. The DMA's own are tagged."""
        network, label = self._network, self._design.zones.label
        return [
            MapMark("store", network.xy[node], network.node_ids[node] if label[node] == zone != OVERVIEW else "")
            for node in np.flatnonzero(network.node_kind != NodeKind.JUNCTION)
        ]

    def _rows_at(self, upstream: np.ndarray, downstream: np.ndarray, zone: int) -> list[int]:
        """The devices on a DMA's boundary. The overview has those that touch none."""
        is_dma = np.append(self._design.zones.is_dma, False)
        at = ~is_dma[upstream] & ~is_dma[downstream] if zone == OVERVIEW else (upstream == zone) | (downstream == zone)
        return list(np.flatnonzero(at).tolist())

    def _devices(self, zone: int) -> tuple[list[list[str]], list[MapMark]]:
        """By stage. In each, the meters come first, then the valves in their order, then the settings."""
        findings, network, units, prvs = self._findings, self._network, self._units, self._findings.prvs
        found = []

        def add(order: tuple[int, int, int], mark: MapMark, work: str, link: int, asset: str | None, node: int) -> None:
            bore = units.bore.figure(network.diameter[link], 0) if network.diameter[link] else "pump"
            place = [f"{value:.{6 if network.geographic else 1}f}" for value in mark.xy]
            near = network.node_ids[node] if node >= 0 else "not known"
            cells = [mark.tag, str(order[0]), work, network.link_ids[link], bore, asset or NOTHING, near, *place]
            found.append((order, [BOX, *cells], mark))

        for rank, (kind, devices) in enumerate((("meter", findings.meters), ("valve", findings.valves))):
            for row in self._rows_at(devices.upstream, devices.downstream, zone):
                link, sites = int(devices.links[row]), devices.sites
                order = self._plan.stage_of_link[link], rank, self._turn.get(link, row)
                mark = MapMark(kind, devices.xy[row], devices.tags[row], devices.bearing[row])
                add(order, mark, self._work(devices, row), link, sites.asset[row], sites.near_node[row])
        for row in self._rows_at(prvs.upstream, prvs.downstream, zone):
            link, work = int(prvs.links[row]), f"Fit, set to {units.pressure.text(prvs.settings[row])}"
            mark = MapMark("prv", prvs.xy[row], prvs.tags[row])
            add((self._plan.stage_of_prv[link], 2, row), mark, work, link, None, prvs.nodes[row])
        found.sort(key=lambda each: each[0])
        return [cells for _, cells, _ in found], [mark for *_, mark in found]

    def _work(self, devices: Devices, row: int) -> str:
        if devices is self._findings.valves:
            return "Close" if devices.exists[row] or devices.sites.asset[row] else "Find or fit, close"
        if devices.exists[row]:
            return "Check the meter"
        bore = self._findings.bores[row]
        return f"Fit {self._units.meter_size(bore)} {self._units.bore} meter" if np.isfinite(bore) else "Fit a meter"

    def _feeding(self, dma: int) -> np.ndarray:
        """Mask the meters that let water in at some hour."""
        meters = self._findings.meters
        return np.asarray(
            (meters.downstream == dma) | ((meters.upstream == dma) & (self._findings.duty.least <= -STILL))
        )

    def _night(self, dma: int) -> Topic:
        findings, flow, measurement = self._findings, self._units.flow, self._findings.measurement
        meters, service, rows = findings.meters, findings.service, []
        for row in self._rows_at(meters.upstream, meters.downstream, dma):
            inward = measurement.meter_flow[row].mean() * (1 if meters.downstream[row] == dma else -1)
            other = self._names[meters.upstream[row] + meters.downstream[row] - dma]
            way = f"in, from {other}" if inward >= 0 else f"out, to {other}"
            rows.append([meters.label(row), way, flow.figure(abs(inward), 2), ""])
        for node, given in zip(measurement.works, measurement.works_flow.mean(axis=1)):
            if self._design.zones.label[node] == dma:
                way = "in, from it" if given >= 0 else "out, into it"
                rows.append([self._store(node), way, flow.figure(abs(given), 2), ""])
        if service.period and not service.is_steady:
            basis = "That is the mean of the six quietest hours."
        else:
            basis = "No night was simulated, so this is the peak's flow: the real one is lower."
        doubt = "" if measurement.measured[dma] else " The error is too great for it to count as measured."
        note = f"In less out, good to {flow.text(measurement.error_flow[dma], 2)}. {basis}{doubt}"
        return Topic("night", f"Night flow to expect: {flow.text(measurement.night_flow[dma], 2)}", note, rows)

    def _store(self, node: int) -> str:
        kind = NodeKind(self._network.node_kind[node])
        return f"{'Inflow' if kind is NodeKind.JUNCTION else kind.name.title()} {self._network.node_ids[node]}"

    def _test(self, dma: int) -> tuple[Topic, list[MapMark]]:
        proof, network, title = self._plan.proofs[dma], self._network, "Test that the boundary is tight"
        if not proof.falls:
            note = "EPANET does not confirm a fall of pressure with every way in shut. Sound each closed valve instead."
            return Topic("test", title, note, []), []
        meters, pressure, night = self._findings.meters, self._units.pressure, self._plan.night_after
        inlets = set(meters.links[self._feeding(dma)].tolist())
        outlets, rows, marks = set(proof.meters) - inlets, [], []
        for step, links in (("Shut outlets", outlets), ("Shut inlets", inlets)):
            rows += [[step, ", ".join(self._tags(links)), ""]] if links else []
        for node, pipes in proof.works.items():
            rows.append(["Shut off", f"{self._store(node)}: {', '.join(network.link_ids[link] for link in pipes)}", ""])
        for node, logger in {logger.node: logger for logger in proof.falls}.items():
            fall = f"from {pressure.figure(night.pressure[node], 0)} towards 0"
            rows.append(["Must fall", f"{logger.tag}, node {network.node_ids[node]}", fall])
        for number, (node, link, held) in enumerate(proof.holds, 1):
            zone = self._names[self._design.zones.label[node]]
            where = f"G{number}, node {network.node_ids[node]} beyond {self._tag[link]}, in {zone}"
            rows.append(["Must hold", where, f"about {pressure.figure(held, 0)}"])
            marks.append(MapMark("gauge", network.xy[node], f"G{number}"))
        rows.append(["Reopen", "All that was shut for the test, slowly and inlets first", ""])
        return Topic("test", title, " ".join(self._test_notes(dma)), [[BOX, *row, ""] for row in rows]), marks

    def _test_notes(self, dma: int) -> Iterator[str]:
        proof, service = self._plan.proofs[dma], self._findings.service
        hour = clock(self._plan.night_after.instant.time)
        when = f" at model hour {hour}" if service.period and not service.is_steady else ""
        yield "At night, with a low hydrant open inside. If the pressure stays up, water gets in."
        yield f"Figures are for the finished design{when}."
        others = [self._names[zone] for zone in np.flatnonzero(proof.dry >= 1) if zone != dma]
        also = f", also in {listing(others)}" if others else ""
        yield f"Warn {counted(round(proof.dry.sum()), 'connection')} that lose water{also}."
        if proof.unproved:
            valves = ", ".join(self._tags(proof.unproved))
            yield f"Not proved, as the far side loses pressure too: {valves}. Sound them."

    def _loggers(self, dma: int) -> tuple[Topic, list[MapMark]]:
        network, unit, rows = self._network, self._units.pressure, []
        tags: dict[int, list[str]] = {}
        for tag, _, role, node in (logger for logger in self._plan.loggers if logger.dma == dma):
            figures = [unit.figure(values[node]) for values in self._pressures]
            pairs = [f"{before} → {after}" for before, after in zip(figures[::2], figures[1::2])]
            rows.append([BOX, tag, role, network.node_ids[node], *pairs])
            tags.setdefault(node, []).append(tag)
        marks = [MapMark("logger", network.xy[node], "+".join(names)) for node, names in tags.items()]
        return Topic("loggers", f"Pressure loggers: before any work → after all stages ({unit})", "", rows), marks

    def _flush(self, dma: int) -> tuple[Topic, list[MapMark], list[int]]:
        network, flushing, length = self._network, self._findings.flushing, self._network.length
        inside = self._design.zones.label[network.ends[:, 0]] == dma
        runs = []
        for why, mask in (("dead end", flushing.dead_end), ("now slow", flushing.slow)):
            links = np.flatnonzero(mask & inside)
            run = components(network.node_count, network.ends[links])[network.ends[links, 0]]
            runs += sorted(
                ((why, links[run == each]) for each in np.unique(run)), key=lambda run: -length[run[1]].sum()
            )
        tagged = [(f"F{number}", *run) for number, run in enumerate(runs[:MOST_RUNS], 1)]
        marks = [
            MapMark("flush", midpoints(network, links[[np.argmax(length[links])]])[0][0], tag)
            for tag, _, links in tagged
        ]
        for why in dict.fromkeys(why for why, _ in runs[MOST_RUNS:]):
            tagged.append(("others", why, np.concatenate([links for kind, links in runs[MOST_RUNS:] if kind == why])))
        rows = [
            [BOX, tag, why, self._units.length.figure(length[links].sum(), 0), ", ".join(map(self._pipe, links))]
            for tag, why, links in tagged
        ]
        topic = Topic("flush", "Pipes to flush" if rows else "Pipes to flush: none", "", rows)
        return topic, marks, [int(link) for _, links in runs for link in links]

    def _pipe(self, link: int) -> str:
        return self._network.link_ids[link]

    def _bursts(self, dma: int) -> Topic:
        meters, rows = self._findings.meters, []
        for row in np.flatnonzero(self._feeding(dma)).tolist():
            burst = self._findings.bursts[row]
            valves = ", ".join(f"{self._label[link]} on {self._pipe(link)}" for link in burst.valves) or "none"
            tanks = f"; {counted(round(burst.on_tanks), 'connection')} on tanks" if round(burst.on_tanks) else ""
            shut = f"{meters.label(row)} on {self._pipe(meters.links[row])}"
            rows.append([shut, figure(burst.cut_off, 0), valves, burst_result(burst)[0] + tanks])
        note = ""
        if not rows:
            valves_at = self._findings.valves
            links = valves_at.links[self._rows_at(valves_at.upstream, valves_at.downstream, dma)]
            undo = f" To undo its boundary, open {', '.join(self._tags(links))}." if len(links) else ""
            note = f"No meter feeds this DMA.{undo}"
        return Topic("burst", "Valves to open in an emergency", note, rows)
