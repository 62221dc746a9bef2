"""Adds pressure-reducing valves to a design. Every plan that is shown or returned has passed the final check."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import listing
from ..hydraulics.leakage import DayReader, LeakageLaw, Tracer, read_day
from ..hydraulics.service import Service
from ..inputs.inp.divided import divided_model
from ..network.layout import Layout, Prv
from ..progress import SILENT, Progress
from ..search.boundary import Boundary
from ..search.budget import Budget
from ..search.pressure.inlets import find_inlets, groups
from ..search.pressure.placement import Placer, mapper
from ..search.pressure.selection import Selector
from ..search.pressure.trials import Bench, Plan
from ..search.pressure.tuning import Each, raised
from .assessment import assessed
from .final_check import Verdict, final_check, independent_feeds
from .reasons import limit_text, meter_reasons
from .request import Request
from .savings import watchlist_of
from .value import Design, PrvRecord

LEAST_SAVING = 0.001
"""The share of the leakage that a valve must save, whatever the prices."""
_RUNNERS_UP = 3
"""The plans of each size that may be tried, when the better ones fail."""
_RAISES = (0.1, 0.3, 1.0, 3.0)
"""Metres by which a plan that the final check rejects is raised, in turn."""
_MOST_POINTS = 8
"""Of the curve of saving against the number of valves."""
_MOST_NAMED = 5


class _Checked(NamedTuple):
    layout: Layout
    verdict: Verdict
    saved: float


def regulate(request: Request, progress: Progress = SILENT, earlier: Service | None = None) -> Design:
    """The request's design with the valves that save most leakage. Those that it has already stay as they are."""
    service = Service(request.network, request.rule, progress.part(0, 0.05), earlier)
    design = assessed(request, service, progress.part(0.05, 0.1), explain=False)
    if not design.holds:
        remark = "No pressure-reducing valve was added, because the design fails as it is. Mend its faults first."
        return replace(design, notes=[*design.notes, remark], regulation=PrvRecord((), [remark]))
    budget = Budget(request.settings, progress)
    with mapper(service, budget.threads) as each:
        (layout, verdict, _), record = _Regulating(design, progress.part(0.1, 0.95)).run(each)
    boundary = Boundary(request.network, design.zones, request.constraints)
    reasons = meter_reasons(service, boundary, layout, verdict, budget, progress.part(0.95, 1))
    notes = [*design.notes, *(record.remarks if layout == design.layout else ())]
    return replace(design, layout=layout, verdict=verdict, reasons=reasons, notes=notes, regulation=record)


class _Regulating:
    """One search on a design that holds."""

    def __init__(self, design: Design, progress: Progress) -> None:
        self.design, self.service, self.progress = design, design.service, progress
        self.settings = settings = design.request.settings
        self.price = max(settings.share_that_pays or 0.0, LEAST_SAVING)
        self.law = LeakageLaw(self.service, settings.leakage_exponent)
        self.undivided = float(read_day(self.service, self.law, None, progress).leakage.sum())
        self.day = read_day(self.service, self.law, design.verdict.model.engine_model, progress)
        self.inlets, self.refused = find_inlets(design.network, design.layout, self.day.flow)
        self.outlets = {prv.link: prv.node for prv in (*self.inlets, *design.layout.prvs)}

    def run(self, each: Each) -> tuple[_Checked, PrvRecord]:
        design = self.design
        if not self.undivided:
            return _Checked(design.layout, design.verdict, 0.0), PrvRecord((), ["No pipe is under pressure."])
        checked, selector = [_Checked(design.layout, design.verdict, 1 - self.day.leakage.sum() / self.undivided)], None
        if self.inlets and self.settings.max_prvs > len(design.layout.prvs):
            placer, selector = self._search(each)
            checked += self._finish(placer, selector)
        curve = [checked[0]]
        for point in checked[1:]:
            curve += [point] if point.saved > curve[-1].saved + LEAST_SAVING / 2 else []
        best = max(curve, key=lambda point: point.saved - self.price * len(point.layout.prvs))
        points = [(len(point.layout.prvs), float(point.saved)) for point in curve]
        return best, PrvRecord(points, list(self._remarks(best, curve, selector)))

    def _search(self, each: Each) -> tuple[Placer, Selector]:
        design, network, layout, most = self.design, self.design.network, self.design.layout, self.settings.max_prvs
        prvs = sorted([*layout.prvs, *self.inlets])
        model = divided_model(network, design.zones, layout.valves, prvs)
        given = {prv.link: prv.setting for prv in layout.prvs}
        bench = Bench(self.service, model, prvs, given, self.law, self.undivided, self.progress)
        bench = bench.facing(watchlist_of(design, self.progress))
        needed = [inlet.link for inlet in self.inlets if bench.is_needed_backwards(inlet.link)]
        for link in (*needed, *self._second_feeds()):
            self.refused[link] = "a fire or a second feed needs water to flow back through it"
        placer = Placer(bench, each)
        inlets = [inlet for inlet in self.inlets if inlet.link not in self.refused]
        self.progress.say(f"Inlets that can take a pressure-reducing valve: {len(inlets)}.")
        together = groups(network, design.zones, layout, self.day.flow, inlets, most - len(given))
        tracer = Tracer(network, network.in_service & ~design.closed, self.day.flow)
        return placer, placer.choose(together, tracer, min(most, len(prvs)), self.progress.part(0.05, 0.6))

    def _second_feeds(self) -> Iterator[int]:
        """The inlets that some DMA counts among its least number of feeds, against their usual flow."""
        design, least = self.design, self.design.constraints.min_feeds
        for inlet in self.inlets if least > 1 else ():
            feeds = independent_feeds(
                self.service, design.zones, design.layout.regulating([*design.layout.prvs, inlet])
            )
            if any(paths < least and design.zones.is_dma[zone] for zone, paths in feeds.items()):
                yield inlet.link

    def _finish(self, placer: Placer, selector: Selector) -> Iterator[_Checked]:
        """For each number of valves that adds something, the best plan that passes."""
        winner, fullest = (len(selector.worthwhile(price).plan) for price in (self.price, LEAST_SAVING))
        sizes = range(len(placer.fixed) + 1, fullest + 1)
        sizes_shown = {
            *sizes[:: -(-len(sizes) // _MOST_POINTS) or 1],
            *{winner - 1, winner, fullest}.intersection(sizes),
        }
        for done, size in enumerate(sorted(sizes_shown)):
            progress = self.progress.part(0.6, 1).part(done / len(sizes_shown), (done + 1) / len(sizes_shown))
            trials = placer.finished(selector.ranked(size)[:_RUNNERS_UP], size == winner)
            passed = (self._check(placer, trial.plan, progress) for trial in trials)
            if point := next(filter(None, passed), None):
                yield point

    def _check(self, placer: Placer, plan: Plan, progress: Progress) -> _Checked | None:
        """A plan that is rejected is set anew, with the emergencies that it failed or else a little higher."""
        design = self.design
        for rise in _RAISES:
            layout = design.layout.regulating(Prv(link, self.outlets[link], plan[link]) for link in plan)
            day = DayReader(self.service, self.law)
            verdict = final_check(self.service, design.zones, layout, design.constraints, progress, day.watch)
            if not verdict.faults:
                return _Checked(layout, verdict, 1 - day.means().leakage.sum() / self.undivided)
            if not placer.learn(verdict.faults):
                plan = raised(plan, rise, placer.fixed)
            elif trial := placer.finish(plan, False):
                plan = trial.plan
            else:
                break
            progress = progress.part(1, 1)
        return None

    def _remarks(self, best: _Checked, curve: list[_Checked], selector: Selector | None) -> Iterator[str]:
        design, settings, ids = self.design, self.settings, self.design.network.link_ids
        count, further = len(best.layout.prvs), "further " if best.layout.prvs else ""
        if count >= settings.max_prvs:
            yield f"MAX_PRVS allows no {further}pressure-reducing valve."
        elif curve[-1] is not best and self.price > LEAST_SAVING:
            yield (
                f"No {further}pressure-reducing valve pays. To earn its price in {settings.max_payback:g} years, "
                f"each must save {self.price:.1%} of the leakage."
            )
        elif len(self.refused) + count >= len(design.layout.meters):
            yield f"The design has no {further}inlet that can take a pressure-reducing valve."
        else:
            yield f"No {further}pressure-reducing valve was found that saves {LEAST_SAVING:.1%} of the leakage."
        if selector and len(curve) == 1:
            inlets_of: dict[str, set[int]] = {}
            for group, limit in selector.limits.items():
                inlets_of.setdefault(limit_text(self.service, design.after, limit), set()).update(group)
            largest_first = sorted(inlets_of.items(), key=lambda pair: -np.abs(self.day.flow[list(pair[1])]).max())
            for text, links in largest_first[:_MOST_NAMED]:
                yield f"At inlet {listing(ids[link] for link in sorted(links))}: {text}"
        elif best.layout == design.layout and not selector:
            yield from self._weakest()
        if self.refused:
            reasons = listing((f"{ids[link]} ({why})" for link, why in sorted(self.refused.items())), _MOST_NAMED)
            yield f"These meters can take no such valve: {reasons}."

    def _weakest(self) -> Iterator[str]:
        spare, names = self.design.after.lowest - self.service.required, self.design.network.node_ids
        nodes = [node for node in np.argsort(spare, kind="stable")[:_MOST_NAMED] if np.isfinite(spare[node])]
        customers = listing(f"{names[node]} ({max(spare[node], 0):.1f} m)" for node in nodes)
        yield f"The customers with the least pressure to spare: {customers}."
