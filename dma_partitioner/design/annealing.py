"""Simulated annealing of zones and devices together, with EPANET in the loop."""

from __future__ import annotations

from random import Random
from typing import NamedTuple

import numpy as np

from ..clustering.partition import Partition
from ..dividing.boundary import count_inlets
from ..dividing.budget import Budget
from ..dividing.judge import Layout
from ..dividing.preview import Look, Preview
from ..hydraulics.simulator import InstantSimulator
from ..network.zones import is_trunk
from .proposals import Change, Proposer, P, HLO, HHI

HEAT, PEN, LOSS, FEAS, ZPB, MIX = (
    P("HEAT", 1.0),
    P("PEN", 3),
    P("LOSS", 0.3),
    P("FEAS", 0.4),
    P("ZPB", 12),
    P("MIX", 0.3),
)
_EXCESS_INLET = 30.0
_WARM_WORK = 0.6
_SOLVE_OVERHEAD = 150


class Plan(NamedTuple):
    """A design as the search holds it. Plans compare by their first four fields, lower being better."""

    miss: float
    excess_inlets: int
    cost: float
    term: float
    label: list[int]
    meters: frozenset[int]
    closed: Layout


class Chain:
    """One line of search. It wanders on the preview, and only what the judge has passed becomes its `best`."""

    def __init__(self, partition: Partition, start: Plan, preview: Preview, random: Random, budget: Budget) -> None:
        self.partition, self.preview, self.random, self.budget = partition, preview, random, budget
        self.judge, self.service = preview.judge, preview.judge.service
        self.proposer = Proposer(partition, start.meters, random)
        self.best = start
        self.history = [(budget.solves, start)]
        self._hopes: list[Plan] = []
        """Ever better plans that the judge has not seen yet."""
        self._size = self.service.network.node_count
        zones = max(len(partition.free_zones()), 1)
        self._batch = max(zones // int(ZPB), 1) if self._size > 2000 else 1
        """On a large network, one solve checks changes in several places."""
        self._zone_demand = float(self.service.peak_demand.sum()) / zones
        self._demand_share = self.service.peak_demand / self.service.peak_demand.sum()
        self._penalty = PEN
        self._solved = 0.0

    @property
    def work(self) -> float:
        return self._solved + self.proposer.work

    def run(self, work: float, hot: float, cold: float) -> None:
        """Go on from the best plan for this much work, cooling between two shares of the full heat."""
        with self.service.instant_simulators.borrow() as self._simulator:
            self._simulator.start(())
            self._return_to_best()
            first = judged = self.work
            while (done := (self.work - first) / work) < 1:
                self.budget.check()
                self._step(HEAT * (hot + (cold - hot) * done))
                if self._hopes and self.work - judged > 3 * self.judge.run_work * self._size:
                    self._consult_judge()
                    judged = self.work
            self._consult_judge()

    def _step(self, heat: float) -> None:
        proposer, random, unit = self.proposer, self.random, self.proposer.devices.unit
        if random.random() < 0.15 * self._batch:
            self._guide()
        if self._batch > 1:
            self._step_in_batch(heat)
            return
        allowed = self._energy(self._state) + heat * random.expovariate(1)
        # A change may cost more if it stands to win back what is now lost in pressure.
        focus = self._weakest_zone() if self._state.violation and random.random() < 0.5 else None
        change = proposer.propose(unit * (allowed - 0.7 * LOSS * self._state.loss), set(), focus)
        if change is None:
            return
        closed = self._closed()
        known = self._known.get(hash(closed))
        if known is not None and closed != self._look.peak.closed and self._energy(known) > allowed:
            proposer.withdraw([change])
            return
        look = self._look if closed == self._look.peak.closed else self._solve(closed)
        state = self._known[hash(closed)] = self._measure(look)
        if self._energy(state) <= allowed:
            self._accept(look, state)
        else:
            proposer.withdraw([change])
        # Keep the chain near the edge of what holds: the penalty grows while it is outside, and fades inside.
        self._penalty = min(max(self._penalty * (1.01 if self._state.violation else 1.01 ** (1 - 1 / FEAS)), 0.3), 300)

    def _step_in_batch(self, heat: float) -> None:
        proposer, changes, busy = self.proposer, [], set()
        for _ in range(8 * self._batch):
            ceiling = proposer.cost + proposer.devices.unit * 0.5 * heat * self.random.expovariate(1)
            if len(changes) < self._batch and (change := proposer.propose(ceiling, busy)):
                changes.append(change)
                busy |= change.zones
        for _ in range(4):
            if not changes or proposer.devices.graph().starved(proposer.meters):
                break
            look = self._solve(self._closed())
            state = self._measure(look)
            if not state.violation and state.excess_inlets <= self._state.excess_inlets:
                self._accept(look, state)
                return
            blamed = self._blame(look, changes)
            proposer.withdraw(blamed)
            changes = [change for change in changes if change not in blamed]
        proposer.withdraw(changes)

    def _blame(self, look: Look, changes: list[Change]) -> list[Change]:
        """The changes in the zones that fail or, for a zone without one, in the nearest zones that feed it."""
        partition, block_of = self.partition, self.partition.graph.block_of
        upstream: dict[int, list[int]] = {}
        for link in sorted(self.proposer.meters):
            start, end = partition.sides(link)
            source, fed = (start, end) if look.worst.flow[link] > 0 else (end, start)
            upstream.setdefault(fed, []).append(source)
        change_in = {zone: place for place, change in enumerate(changes) for zone in change.zones}
        blamed = set()
        for failing in {partition.label[block] for block in np.unique(block_of[look.worst.misses() > 0]).tolist()}:
            queue = [failing]
            for zone in queue:
                if zone in change_in:
                    blamed.add(change_in[zone])
                    break
                queue += [other for other in upstream.get(zone, ()) if other not in queue]
        return [changes[place] for place in sorted(blamed)] or changes[len(changes) // 2 :]

    def _accept(self, look: Look, state: _State) -> None:
        self._look, self._state = look, state
        rival, cost = (self._hopes or [self.best])[-1], self.proposer.cost
        if not state.violation and (cost <= rival.cost or rival.miss or rival.excess_inlets):
            term = self.judge.term(look.peak.head, look.peak.flow)
            merit = self.partition.total_miss(), state.excess_inlets, cost, term
            if merit < (*rival[:3], rival.term - 1e-6):
                if self._hopes and merit[:3] == rival[:3]:
                    self._hopes.pop()
                self._hopes.append(Plan(*merit, list(self.partition.label), self.proposer.meters, look.peak.closed))

    def _consult_judge(self) -> None:
        """Try the latest hope. If it fails, bisect for the step that broke it, learn from that, and go back."""
        hopes, self._hopes = self._hopes, []
        good, bad, place, fault = -1, len(hopes), len(hopes) - 1, None
        while good < place < bad:
            plan = hopes[place]
            ruling = self.judge.rule(plan.closed, sorted(plan.meters))
            self._spend(ruling.work)
            if ruling.fault is None:
                good, self.best = place, plan._replace(term=ruling.term)
                self.history.append((self.budget.solves, self.best._replace(label=[])))
            else:
                bad, fault = place, ruling.fault
            place = (good + bad) // 2
        if fault is not None:
            preview = self.preview.having_missed(hopes[bad].closed, fault, self.best.closed)
            if preview is self.preview and (suspects := sorted(hopes[bad].closed - self.best.closed)):
                self.proposer.devices.may_close[max(suspects, key=self.service.greatest_flow.__getitem__)] = False
            self.preview = preview
            self._spend(6)
            self._return_to_best()

    def _return_to_best(self) -> None:
        self.partition.relabel(self.best.label)
        self.proposer.adopt(self.best.meters)
        self.preview = self.preview.admitting(self.best.closed)
        self._known: dict[int, _State] = {}
        self._look = self._solve(self.best.closed)
        self._state = self._measure(self._look)
        self._guide()

    def _guide(self) -> None:
        """Steer by a blend of the present flows and the undivided network's."""
        blend = MIX * self.random.random()
        flow = (1 - blend) * np.abs(self._look.peak.flow) + blend * self.service.greatest_flow
        self.proposer.guide(flow, self._zone_demand * HLO * (HHI / HLO) ** self.random.random())

    def _closed(self) -> Layout:
        return self.proposer.devices.closed(self.proposer.boundary, self.proposer.meters)

    def _solve(self, closed: Layout) -> Look:
        look = self.preview.look(closed, self._simulator)
        self._spend(_WARM_WORK * look.work)
        return look

    def _spend(self, solves: float) -> None:
        self.budget.spend(solves)
        self._solved += solves * (self._size + _SOLVE_OVERHEAD)

    def _measure(self, look: Look) -> _State:
        loss = float((self._demand_share * (self.service.before.peak_head - look.peak.head)).sum())
        return _State(look.violation, min(max(loss, 0.0), 100.0), self._excess_inlets(look))

    def _energy(self, state: _State) -> float:
        cost = self.proposer.cost / self.proposer.devices.unit
        return cost + self._penalty * state.violation + LOSS * state.loss + _EXCESS_INLET * state.excess_inlets

    def _excess_inlets(self, look: Look) -> int:
        partition, most = self.partition, self.partition.graph.constraints.max_feeds
        if most is None:
            return 0
        meters = sorted(self.proposer.meters)
        sides = np.array([partition.sides(link) for link in meters], np.int64).reshape(-1, 2)
        inlets = count_inlets(sides, look.peak.flow[meters], len(partition.size))
        inlets[[partition.label[block] for block, name in partition.graph.frozen.items() if is_trunk(name)]] = 0
        return int(np.maximum(inlets - most, 0).sum())

    def _weakest_zone(self) -> int:
        return self.partition.label[self.partition.graph.block_of[np.argmax(self._look.worst.misses())]]


class _State(NamedTuple):
    violation: float
    loss: float
    """Metres of head lost by the average litre at the peak hour."""
    excess_inlets: int
