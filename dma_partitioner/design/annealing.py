"""Simulated annealing of zones and devices together, with EPANET in the loop."""

from __future__ import annotations

from random import Random
from typing import Callable, NamedTuple

import numpy as np

from ..clustering.partition import Partition
from ..dividing.budget import Budget
from ..dividing.judge import Layout
from ..dividing.preview import Look, Preview
from .batches import batch_size, suspects
from .proposals import Change, Proposer
from .records import Merit, Plan, Records

# Energy is cost, in units of about one valve, plus these prices.
_HEAD_LOSS = 0.3
"""For each metre of head that the average litre loses: spare pressure lets later changes through."""
_EXCESS_INLET = 30.0
_FIRST_PENALTY = 3.0
"""For each metre by which a limit is missed. It is then adjusted so that the chain spends this long outside:"""
_SHARE_UNSOUND = 0.6

_HEAVY = 0.1, 5.0
"""The range, in mean DMA demands, of the flow from which a link is taken to need a meter."""
_SOLVE_OVERHEAD = 150
"""What the Python around a solve costs, in nodes."""


class _State(NamedTuple):
    violation: float
    head_loss: float
    excess_inlets: int


class Chain:
    """One line of search. It wanders on the preview; its records hold what the judge has passed."""

    def __init__(
        self, partition: Partition, start: Plan, preview: Preview, kept_open: np.ndarray, random: Random, budget: Budget
    ) -> None:
        self.partition, self.preview, self.random, self.budget = partition, preview, random, budget
        self.judge, self.service = preview.judge, preview.judge.service
        self.proposer = Proposer(partition, start.meters, random, kept_open)
        self.records = Records(self.judge, start)
        self._size = self.service.network.node_count
        zones = max(len(partition.free_zones()), 1)
        self._batch = batch_size(self._size, zones)
        self._zone_demand = float(self.service.peak_demand.sum()) / zones
        self._penalty = _FIRST_PENALTY
        self._solved = 0.0

    @property
    def work(self) -> float:
        """In nodes times solves."""
        return self._solved + self.proposer.work

    def run(self, work: float, hot: float, cold: float, goes_on: Callable[[], bool]) -> None:
        """Go on from the best plan for this much work, cooling from `hot` to `cold`."""
        with self.judge.simulation.instant_simulators.borrow() as self._simulator:
            self._simulator.start(())
            self._return_to_best()
            first = reviewed = self.work
            while (done := (self.work - first) / work) < 1 and goes_on():
                if self.random.random() < 0.15 * self._batch:
                    self._guide()
                (self._step if self._batch == 1 else self._step_in_batch)(hot + (cold - hot) * done)
                if self.records.hopes and self.work - reviewed > 3 * self.judge.run_work * self._size:
                    self._review()
                    reviewed = self.work
            self._review()

    def _step(self, heat: float) -> None:
        """One change, which may lead through designs that miss a limit."""
        proposer, random = self.proposer, self.random
        allowed = self._energy(self._state) + heat * random.expovariate(1)
        focus = self._weakest_zone() if self._state.violation and random.random() < 0.5 else None
        ceiling = proposer.devices.unit * (allowed - 0.7 * _HEAD_LOSS * self._state.head_loss)
        change = proposer.propose(ceiling, set(), focus)
        if change is None:
            return
        closed = proposer.closed()
        is_new = closed != self._look.peak.closed
        if is_new and hash(closed) in self._known and self._energy(self._known[hash(closed)]) > allowed:
            proposer.withdraw([change])
            return
        look = self._solve(closed) if is_new else self._look
        state = self._known[hash(closed)] = self._measure(look)
        if is_new and self._energy(state) <= allowed and self._loses_hydrant(closed):
            state = self._known[hash(closed)] = state._replace(violation=np.inf)
        if self._energy(state) <= allowed:
            self._accept(look, state)
        else:
            proposer.withdraw([change])
        growth = 1.01 ** (1 if self._state.violation else -_SHARE_UNSOUND / (1 - _SHARE_UNSOUND))
        self._penalty = min(max(self._penalty * growth, 0.3), 300)

    def _step_in_batch(self, heat: float) -> None:
        """Changes in several places, of which those stay that leave the design sound."""
        proposer = self.proposer
        changes: list[Change] = []
        for _ in range(8 * self._batch):
            ceiling = proposer.cost + proposer.devices.unit * 0.2 * heat * self.random.expovariate(1)
            if change := proposer.propose(ceiling, {zone for made in changes for zone in made.zones}):
                changes.append(change)
            if len(changes) == self._batch:
                break
        for _ in range(4):
            if not changes or proposer.devices.graph().starved(proposer.meters):
                break
            look = self._solve(proposer.closed())
            state = self._measure(look)
            if not state.violation and state.excess_inlets <= self._state.excess_inlets:
                self._accept(look, state)
                return
            blamed = suspects(proposer, look.worst, changes)
            proposer.withdraw(blamed)
            changes = [change for change in changes if change not in blamed]
        proposer.withdraw(changes)

    def _loses_hydrant(self, closed: Layout) -> bool:
        """Try a fire at the dead ends that a change makes, which is where most are lost."""
        if self.service.rule.fire is None:
            return False
        ends = np.unique(self.service.network.ends[sorted(closed - self._look.peak.closed)])
        lost, work = self.preview.loses_hydrant(closed, ends[self.judge.protected[ends]].tolist(), self._simulator)
        self._spend(work)
        return lost

    def _accept(self, look: Look, state: _State) -> None:
        self._look, self._state = look, state
        rival, cost = self.records.to_beat, self.proposer.cost
        if not state.violation and (cost <= rival.cost or rival.miss or rival.excess_inlets):
            term = self.judge.term(look.peak.head, look.peak.flow)
            merit = Merit(self.partition.total_miss(), state.excess_inlets, cost, term)
            if merit < rival._replace(term=rival.term - 1e-6):
                self.records.hope_for(Plan(merit, list(self.partition.label), self.proposer.meters, look.peak.closed))

    def _review(self) -> None:
        """If the judge fails a hope, teach the preview why, or else keep its likeliest culprit open from now on."""
        if failure := self.records.review(self._spend):
            (plan, fault), sound = failure, self.records.best.closed
            preview = self.preview.having_missed(plan.closed, fault, sound)
            if preview is self.preview and (new := sorted(plan.closed - sound)):
                self.proposer.devices.may_close[max(new, key=self.service.greatest_flow.__getitem__)] = False
            self.preview = preview
            self._spend(6)
            self._return_to_best()

    def _return_to_best(self) -> None:
        best = self.records.best
        self.partition.relabel(best.label)
        self.proposer.adopt(best.meters)
        self.preview = self.preview.admitting(best.closed)
        self._known: dict[int, _State] = {}
        self._look = self._solve(best.closed)
        self._state = self._measure(self._look)
        self._guide()

    def _guide(self) -> None:
        """Steer by a blend of the present flows and the undivided network's."""
        blend, (lightest, heaviest) = 0.3 * self.random.random(), _HEAVY
        flow = (1 - blend) * np.abs(self._look.peak.flow) + blend * self.service.greatest_flow
        self.proposer.guide(flow, self._zone_demand * lightest * (heaviest / lightest) ** self.random.random())

    def _solve(self, closed: Layout) -> Look:
        look = self.preview.look(closed, self._simulator)
        self._spend(look.work)
        return look

    def _spend(self, solves: float) -> None:
        self.budget.spend(solves)
        self._solved += solves * (self._size + _SOLVE_OVERHEAD)

    def _measure(self, look: Look) -> _State:
        loss = self.judge.mean_head_before - float(self.judge.mean_head(look.peak.head))
        excess = self.proposer.devices.excess_inlets(self.proposer.meters, look.peak.flow)
        return _State(look.violation, min(max(loss, 0.0), 100.0), excess)

    def _energy(self, state: _State) -> float:
        prices = self._penalty * state.violation + _HEAD_LOSS * state.head_loss + _EXCESS_INLET * state.excess_inlets
        return self.proposer.cost / self.proposer.devices.unit + prices

    def _weakest_zone(self) -> int:
        return self.partition.label[self.partition.graph.block_of[np.argmax(self._look.worst.misses())]]
