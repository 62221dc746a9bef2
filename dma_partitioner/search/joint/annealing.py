"""Simulated annealing of zones and devices together, with EPANET in the loop.

Each step proposes a change, solves it by the quick check, and keeps it if it is better or, by the heat, not much worse.
Designs that would be the best so far are queued, so that few of them need the full check.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ...network.layout import Layout
from ..budget import Budget
from ..objective import Candidate, Score, Weights
from ..quick_check import QuickCheck, QuickResult, Solution
from .proposals import Change, Proposer

_WEIGHTS = Weights(violation=3.0, head_loss=0.3, excess_inlets=30.0)
"""In units of about one valve. That of the violation is only a start."""
_SHARE_UNSOUND, _PENALTY_STEP, _PENALTY_RANGE = 0.6, 1.01, (0.3, 300)
"""The violation's weight moves by this factor at each step, so that the search spends this share outside the limits."""
_LOSS_KEPT = 0.7
"""A change seldom wins back more than the rest of the head loss, so one that is dearer than that is not solved."""
_AT_WEAKEST = 0.5
"""How often an unsound design is changed in the zone that fails."""
_NEW_GUIDE, _MOST_BLEND, _HEAVY = 0.15, 0.3, (0.1, 5.0)
"""How often the weights of cuts are renewed; the most that undivided flows count in them; and the range, in mean
DMA demands, of the flow from which a link is taken to need a meter."""
_RUNS_BETWEEN_REVIEWS = 3
_LEARNING_SOLVES = 6
_SOLVE_OVERHEAD = 150
"""The work of the Python around a solve."""
_BATCH_NODES, _ZONES_PER_CHANGE = 3000, 12
"""In a larger network a solve is dearer than a change, so one solve checks a change in every so many zones."""
_BATCH_PROPOSALS, _BATCH_SOLVES, _BATCH_HEAT = 8, 4, 0.2
"""Proposals for each change of a batch, solves to find its sound part, and the share of the heat for each change."""


class Plan(NamedTuple):
    """A whole design, in the search's own terms."""

    score: Score
    label: list[int]
    """The zone of each block."""
    layout: Layout


class Annealer:
    """One line of search. `best` is the best plan that the full check has passed."""

    def __init__(self, proposer: Proposer, start: Plan, quick: QuickCheck, budget: Budget) -> None:
        self.proposer, self.best, self.quick, self.budget = proposer, start, quick, budget
        self.partition, self.objective, self.random = proposer.partition, proposer.objective, proposer.random
        self.service, self._nodes = quick.full.service, quick.full.service.network.node_count
        zones = max(len(self.partition.free_zones()), 1)
        self._batch = max(zones // _ZONES_PER_CHANGE, 1) if self._nodes > _BATCH_NODES else 1
        self._zone_demand = float(self.service.peak_demand.sum()) / zones
        self._weights = _WEIGHTS._replace(price=1 / proposer.unit)
        self._queued: list[Plan] = []
        """Ever better plans that only the quick check has passed."""
        self._solved = 0.0

    @property
    def work(self) -> float:
        return self._solved + self.proposer.work

    def run(self, work: float, hot: float, cold: float, goes_on: Callable[[], bool]) -> None:
        """Go on from the best plan for this much work, cooling from `hot` to `cold`."""
        with self.quick.full.simulation.instant_simulators.borrow() as self._simulator:
            self._simulator.start(())
            self._return_to_best()
            first = reviewed = self.work
            while (done := (self.work - first) / work) < 1 and goes_on():
                if self.random.random() < _NEW_GUIDE * self._batch:
                    self._guide()
                (self._step if self._batch == 1 else self._step_in_batch)(hot + (cold - hot) * done)
                if self._queued and self.work - reviewed > _RUNS_BETWEEN_REVIEWS * self.service.before.work:
                    self._review()
                    reviewed = self.work
            self._review()

    def _step(self, heat: float) -> None:
        """One change, which may lead through designs that miss a limit."""
        proposer, random, weights = self.proposer, self.random, self._weights
        allowed = self._score.weighted(weights) + heat * random.expovariate(1)
        focus = self._weakest_zone() if self._score.violation and random.random() < _AT_WEAKEST else None
        ceiling = proposer.unit * (allowed - _LOSS_KEPT * weights.head_loss * self._score.head_loss)
        change = proposer.propose(ceiling, set(), focus)
        if change is None:
            return
        valves = proposer.layout.valves
        is_new, known = valves != self._result.at_peak.closed, self._known.get(hash(valves))
        if is_new and known and replace(known, price=proposer.cost).weighted(weights) > allowed:
            proposer.withdraw([change])
            return
        result = self._solve() if is_new else self._result
        score = self._scored(result)
        if is_new and score.weighted(weights) <= allowed and self._loses_hydrant():
            score = replace(score, violation=np.inf)
        self._known[hash(valves)] = score
        if score.weighted(weights) <= allowed:
            self._accept(result, score)
        else:
            proposer.withdraw([change])
        growth = _PENALTY_STEP ** (1 if self._score.violation else -_SHARE_UNSOUND / (1 - _SHARE_UNSOUND))
        least, most = _PENALTY_RANGE
        self._weights = weights._replace(violation=min(max(weights.violation * growth, least), most))

    def _step_in_batch(self, heat: float) -> None:
        """Changes in several places, of which those stay that leave the design sound."""
        proposer = self.proposer
        changes: list[Change] = []
        for _ in range(_BATCH_PROPOSALS * self._batch):
            ceiling = proposer.cost + proposer.unit * _BATCH_HEAT * heat * self.random.expovariate(1)
            if change := proposer.propose(ceiling, {zone for made in changes for zone in made.zones}):
                changes.append(change)
            if len(changes) == self._batch:
                break
        for _ in range(_BATCH_SOLVES):
            if not changes or proposer.zone_graph().starved(proposer.layout.meters):
                break
            result = self._solve()
            score = self._scored(result)
            if not score.violation and score.excess_inlets <= self._score.excess_inlets:
                self._accept(result, score)
                return
            blamed = self._suspects(result.worst, changes)
            proposer.withdraw(blamed)
            changes = [change for change in changes if change not in blamed]
        proposer.withdraw(changes)

    def _suspects(self, solution: Solution, changes: list[Change]) -> list[Change]:
        """The changes in the zones that fail or, for a zone without one, in the nearest zones that feed it."""
        partition = self.partition
        upstream: dict[int, list[int]] = {}
        for link in sorted(self.proposer.layout.meters):
            feeder, fed = partition.sides(link)[:: 1 if solution.flow[link] > 0 else -1]
            upstream.setdefault(fed, []).append(feeder)
        change_in = {zone: place for place, change in enumerate(changes) for zone in change.zones}
        failing_blocks = np.unique(partition.graph.block_of[solution.misses() > 0]).tolist()
        blamed = set()
        for failing in {partition.label[block] for block in failing_blocks}:
            queue = [failing]
            for zone in queue:
                if zone in change_in:
                    blamed.add(change_in[zone])
                    break
                queue += [other for other in upstream.get(zone, ()) if other not in queue]
        return [changes[place] for place in sorted(blamed)] or changes[len(changes) // 2 :]

    def _loses_hydrant(self) -> bool:
        """Try a fire at the dead ends that a change makes, which is where most are lost."""
        if self.service.rule.fire is None:
            return False
        layout = self.proposer.layout
        ends = np.unique(self.service.network.ends[sorted(layout.valves - self._result.at_peak.closed)])
        lost, work = self.quick.loses_hydrant(layout, ends[self.quick.full.protected[ends]].tolist(), self._simulator)
        self._spend(work)
        return lost

    def _accept(self, result: QuickResult, score: Score) -> None:
        self._result, self._score = result, score
        rival = (self._queued or [self.best])[-1].score
        if score < rival and score < replace(rival, quality=rival.quality - 1e-6):
            if self._queued and score.without_quality == rival.without_quality:
                self._queued.pop()
            self._queued.append(Plan(score, list(self.partition.label), self.proposer.layout))

    def _review(self) -> None:
        """Run the last plan of the queue. If it fails, bisect for the first that does, and learn from that one."""
        queued, self._queued = self._queued, []
        good, bad, place, failure = -1, len(queued), len(queued) - 1, None
        while good < place < bad:
            plan = queued[place]
            result = self.quick.full.run(plan.layout)
            self._spend(result.work)
            if result.fault is None:
                score = replace(plan.score, quality=self.objective.quality(result.peak))
                good, self.best = place, plan._replace(score=score)
            else:
                bad, failure = place, (plan.layout, result.fault)
            place = (good + bad) // 2
        if failure:
            quick = self.quick.rejecting(*failure, self.best.layout)
            # Where the quick check cannot see the fault, its likeliest cause stays open from now on.
            if quick is self.quick and (new := sorted(failure[0].valves - self.best.layout.valves)):
                self.proposer.may_close[max(new, key=self.service.greatest_flow.__getitem__)] = False
            self.quick = quick
            self._spend(_LEARNING_SOLVES * self._nodes)
            self._return_to_best()

    def _return_to_best(self) -> None:
        self.partition.relabel(self.best.label)
        self.proposer.adopt(self.best.layout.meters)
        self.quick = self.quick.admitting(self.best.layout)
        self._known: dict[int, Score] = {}
        self._result = self._solve()
        self._score = self._scored(self._result)
        self._guide()

    def _guide(self) -> None:
        """Steer by a blend of the present flows and the undivided network's."""
        blend, (lightest, heaviest) = _MOST_BLEND * self.random.random(), _HEAVY
        flow = (1 - blend) * np.abs(self._result.at_peak.flow) + blend * self.service.greatest_flow
        self.proposer.guide(flow, self._zone_demand * lightest * (heaviest / lightest) ** self.random.random())

    def _solve(self) -> QuickResult:
        result = self.quick.run(self.proposer.layout, self._simulator)
        self._spend(result.work)
        return result

    def _spend(self, work: float) -> None:
        self.budget.spend(work)
        self._solved += work / self._nodes * (self._nodes + _SOLVE_OVERHEAD)

    def _scored(self, result: QuickResult) -> Score:
        return self.objective.score(Candidate(self.partition, self.proposer.layout, result.peak), result.violation)

    def _weakest_zone(self) -> int:
        return self.partition.label[self.partition.graph.block_of[np.argmax(self._result.worst.misses())]]
