"""Simulated annealing of zones and devices together, with EPANET in the loop.

Each change is solved by the quick check, and kept if it is better or, by the heat, not much worse. The way may lead
through designs that miss a limit. Those that would be the best so far are queued, so that few need the full check.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ...hydraulics.linear import Linearised, Resistances
from ...hydraulics.night import NightFlows
from ...hydraulics.rule import GREATEST_MISS, Fault
from ..budget import Budget
from ..objective import Candidate, Score, Weights
from ..quick_check import QuickCheck, QuickResult, Solution
from .districts import Districts, Move
from .drafting import MISS_PRICE
from .proposals import Guide, Proposer, Shortfall
from .turns import Turns

_WEIGHTS = Weights(violation=3.0, head_loss=0.3, excess_inlets=30.0, size_miss=MISS_PRICE)
"""In units of about one valve. That of the violation is only a start."""
_FEW_METERS, _SOUND_WEIGHTS = 8, _WEIGHTS._replace(violation=1e5, head_loss=3.0)
"""A draft that lacks more meters than this is short of pressure in many places, and a search that left the limits
would seldom get back. So it stays within them, and values spare pressure more."""
_PENALTY_STEP, _PENALTY_RANGE = 1.015, (1.0, 300.0)
"""The violation's weight moves by this factor at each solve, so that half the search is spent outside the limits."""
_FRESH_TRIES = 1
"""After so many tries, a meter's closing is passed over half the time."""
_PROMISE_PENALTY = 6.0
"""The weight at which lines of search are compared while they are still unsound."""
_LENIENCE, _MOST_LENIENCE = 1.0, 0.95
"""The share of a near miss's price that is forgiven, for each unit of heat and at most, so that DMAs can pass it."""
_LOSS_KEPT = 0.7
"""A change seldom wins back more than the rest of the head loss, so one that is dearer than that is not solved."""
_MOST_BLEND, _HEAVY = 0.3, (0.1, 5.0)
"""The most that the undivided flows count in a guide; and the range, in mean DMA demands, of the flow from which a
guide takes a link to need a meter."""
_EASY_PENALTY, _EASE = 2.0, 10
"""Below this weight of the violation there is pressure to spare, and a guide lets so many times that flow be shut."""
_DEAREST_METRE = 30.0
"""The most that a proposal will pay for a metre of missing pressure."""
_RUNS_BETWEEN_REVIEWS, _LAST_REVIEW = 3, 0.7
"""The search does this many runs' work between whole runs, and after this share of a round waits for its end."""
_LEARNING_SOLVES, _SOLVE_OVERHEAD = 6, 250
"""What teaching the quick check costs, and the work of the Python around a solve."""
_LINEARISING_WORK = 500, 1.5
"""At all, and for each node."""
_ZONES_PER_CHANGE = 8
"""Where a solve is dearer than a change, one solve checks a change in every so many zones."""
_BATCH_SOLVES, _BATCH_HEAT = 4, 0.2
"""Solves to find the sound part of a batch, and the share of the heat for each of its changes."""


class Plan(NamedTuple):
    """A whole design that has passed a check, with the night flows by which it was scored."""

    score: Score
    districts: Districts
    night: NightFlows
    slip: Fault | None = None
    """Its only fault, which is left for the end of the search to dodge."""


class _Solved(NamedTuple):
    """A design after the quick check."""

    districts: Districts
    candidate: Candidate
    result: QuickResult
    score: Score


class Annealer:
    """One line of search. `best` is the best plan that the full check has passed, and `state` is where it goes on."""

    def __init__(
        self, proposer: Proposer, state: Districts, best: Plan, quick: QuickCheck, budget: Budget, in_batches: bool
    ) -> None:
        """`state` is a draft, and `best` the same zones with the meters that it takes to be sound."""
        self.meters_lacking = len(best.districts.meters) - len(state.meters)
        self._stays_sound = self.meters_lacking > _FEW_METERS
        state = best.districts if self._stays_sound else state
        self.proposer, self.state, self.best, self.quick, self.budget = proposer, state, best, quick, budget
        self.blocks, self.objective, self.random = proposer.blocks, proposer.blocks.objective, proposer.random
        self.service, self._nodes = quick.full.service, quick.full.service.network.node_count
        self._batch = max(int(state.count // _ZONES_PER_CHANGE), 1) if in_batches else 1
        self._weights = (_SOUND_WEIGHTS if self._stays_sound else _WEIGHTS)._replace(price=1 / self.objective.unit)
        self._resistances = Resistances(self.service.network)
        self._queued: list[Plan] = []
        """Ever better plans that only the quick check has passed."""
        self._suspects: set[int] = set()
        """Links whose closing the full check has failed, for a reason that the quick check cannot see."""
        self._closings: Counter[tuple[int, ...]] = Counter()
        self._night = best.night
        self.work = 0.0
        self.promise = np.inf
        """The lowest that the last run came, sound or not."""

    def run(self, work: float, hot: float, cold: float, goes_on: Callable[[], bool], turns: Turns) -> None:
        """Go on for this much work, cooling from `hot` to `cold`."""
        self._turns = turns
        with self.quick.full.simulation.instant_simulators.borrow() as self._simulator, turns.held():
            self._simulator.start(())
            self.promise = self._promise_of(self.best.score)
            self._begin(self.state if self._batch == 1 else self.best.districts)
            first = reviewed = self.work
            while (done := (self.work - first) / work) < 1 and goes_on():
                self._try_moves(hot + (cold - hot) * done)
                if (
                    self._queued
                    and self.work - reviewed > _RUNS_BETWEEN_REVIEWS * self.service.before.work
                    and done < _LAST_REVIEW
                ):
                    self._review()
                    reviewed = self.work
            self._review()
            self.state = self._now.districts

    def go_on_from(self, other: Annealer) -> None:
        """Leave the present state for the best plan of another line, or of this one."""
        self.best, self.quick, self.state = other.best, other.quick, other.best.districts

    def _try_moves(self, heat: float) -> None:
        """Those that one set of trees offers, steered by a blend of the present flows and the undivided network's."""
        random, (lightest, heaviest), state = self.random, _HEAVY, self._now.districts
        self._weights = self._weights._replace(near_miss=-min(_LENIENCE * heat, _MOST_LENIENCE) / self.objective.unit)
        blend = _MOST_BLEND * random.random()
        flow = (1 - blend) * np.abs(self._now.result.at_peak.flow) + blend * self.service.greatest_flow
        ease = _EASE if self._weights.violation < _EASY_PENALTY else 1
        guide = Guide.of(self.blocks, flow, ease * lightest * (heaviest / lightest) ** random.random())
        guide = guide._replace(shortfall=self._shortfall())
        self.work += self.proposer.work
        self._flow, touched, price = guide.flow.tolist(), set[int](), self._now.score.price
        batch: list[Move] = []
        for move in self.proposer.propose(state, guide, self._now.candidate, heat):
            if not touched.isdisjoint(move.zones) or self._is_stale(move):
                continue
            self.work += self.proposer.move_work
            changed, leeway = state.after(move, self._flow), heat * random.standard_exponential()
            if changed is None or changed.layout == state.layout or self._suspects & changed.layout.valves:
                continue
            if self._batch == 1:
                if self._try(changed, leeway):
                    state, touched = changed, touched | move.zones
            elif (
                new := self.objective.price(self._candidate(changed))
            ) <= price + self.objective.unit * _BATCH_HEAT * leeway:
                state, price, touched, batch = changed, new, touched | move.zones, [*batch, move]
                if len(batch) == self._batch:
                    self._try_batch(state, batch)
                    state, price, batch = self._now.districts, self._now.score.price, []
        self._try_batch(state, batch)

    def _is_stale(self, move: Move) -> bool:
        """Where the search stays sound, a meter is tried the less often, the more often its closing has failed."""
        if move.transfers or move.opens or not self._stays_sound:
            return False
        is_stale = self.random.random() * (_FRESH_TRIES + self._closings[move.closes]) > _FRESH_TRIES
        self._closings[move.closes] += not is_stale
        return is_stale

    def _shortfall(self) -> Shortfall | None:
        solution, blocks = self._now.result.worst, self.blocks
        miss = np.minimum(solution.misses(), GREATEST_MISS)
        if not (miss > 0).any():
            return None
        self.work += _LINEARISING_WORK[0] + _LINEARISING_WORK[1] * self._nodes
        blame = np.maximum(miss, 0) ** 2
        blame = blame / blame.sum()
        signed = np.where(solution.head < solution.case.floor, blame, -blame)
        model = Linearised(self._resistances, solution.head, solution.flow, solution.closed)
        rise, failing = model.rise(signed), blame.nonzero()[0]
        edges, opening = self._now.districts.boundary, np.zeros(len(blocks.link))
        links = blocks.link[edges]
        opening[edges] = -model.across(rise, links) * model.rough_flow(links) * (solution.flow[links] == 0)
        by_block = np.bincount(blocks.graph.block_of[failing], blame[failing], blocks.graph.count)
        head, relief = (
            np.clip(solution.head[blocks.node], -1e3, 1e4) * signed.sum(),
            rise[blocks.node] * self.service.peak_demand.sum(),
        )
        return Shortfall(
            self._now.score.violation, min(self._weights.violation, _DEAREST_METRE), by_block, head, relief, opening
        )

    def _try(self, state: Districts, leeway: float) -> bool:
        """One change. Returns whether it was kept."""
        weights, now, candidate = self._weights, self._now, self._candidate(state)
        allowed, valves = now.score.weighted(weights) + leeway, state.layout.valves
        violation, head_loss = self._known.get(hash(valves), (0.0, _LOSS_KEPT * now.score.head_loss))
        hoped = Score(
            violation=violation,
            size_miss=state.total_miss(),
            price=self.objective.price(candidate),
            head_loss=head_loss,
            near_miss=self.objective.near_miss(candidate),
        )
        if hoped.weighted(weights) > allowed:
            return False
        is_new = valves != now.districts.layout.valves
        tried = self._scored(state, candidate, self._solve(state, now) if is_new else now.result)
        violation, is_kept = tried.score.violation, tried.score.weighted(weights) <= allowed
        if is_kept and is_new and self._loses_hydrant(state):
            violation, is_kept = np.inf, False
        self._known[hash(valves)] = violation, tried.score.head_loss
        if is_kept:
            self._accept(tried)
        if is_new and not self._stays_sound:
            penalty = weights.violation * _PENALTY_STEP ** (1 if self._now.score.violation else -1)
            self._weights = weights._replace(violation=min(max(penalty, _PENALTY_RANGE[0]), _PENALTY_RANGE[1]))
        return is_kept

    def _try_batch(self, state: Districts | None, moves: list[Move]) -> None:
        """Changes in several places, of which those stay that leave the design sound."""
        for _ in range(_BATCH_SOLVES):
            if state is None or not moves:
                return
            tried = self._scored(state, self._candidate(state), self._solve(state, self._now))
            if not tried.score.violation and tried.score.excess_inlets <= self._now.score.excess_inlets:
                if not self._loses_hydrant(state):
                    self._accept(tried)
                return
            blamed = self._blame(state, tried.result.worst, moves)
            moves, state = [move for place, move in enumerate(moves) if place not in blamed], self._now.districts
            for move in moves:
                state = state and state.after(move, self._flow)

    def _blame(self, state: Districts, solution: Solution, moves: list[Move]) -> set[int]:
        """The moves in the zones that fail or, for a zone without one, in the nearest zones that feed it."""
        upstream: dict[int, list[int]] = {}
        for edge in sorted(state.meters):
            feeder, fed = state.sides[edge][:: 1 if solution.flow[self.blocks.link[edge]] > 0 else -1]
            upstream.setdefault(fed, []).append(feeder)
        move_in = {zone: place for place, move in enumerate(moves) for zone in move.zones}
        blamed = set()
        for failing in np.unique(state.zone_of(np.flatnonzero(solution.misses() > 0))).tolist():
            queue = [failing]
            for zone in queue:
                if zone in move_in:
                    blamed.add(move_in[zone])
                    break
                queue += [other for other in upstream.get(zone, ()) if other not in queue]
        return blamed or set(range(len(moves) // 2, len(moves)))

    def _loses_hydrant(self, state: Districts) -> bool:
        """Try a fire at the dead ends that a change makes, which is where most are lost."""
        if self.service.rule.fire is None:
            return False
        ends = np.unique(self.service.network.ends[sorted(state.layout.valves - self._now.districts.layout.valves)])
        hydrants = ends[self.quick.full.protected[ends]].tolist()
        with self._turns.passed():
            lost, work = self.quick.loses_hydrant(state.layout, hydrants, self._simulator)
        self._spend(work)
        return lost

    def _accept(self, solved: _Solved) -> None:
        self._now, score = solved, solved.score
        self.promise = min(self.promise, self._promise_of(score))
        rival = (self._queued or [self.best])[-1].score
        if score < rival and score < replace(rival, quality=rival.quality - 1e-6):
            if self._queued and score.without_quality == rival.without_quality:
                self._queued.pop()
            self._queued.append(Plan(score, solved.districts, self._night))

    def _review(self) -> None:
        """Run the last plan of the queue. If it fails, bisect for the first that does, and learn from that one."""
        queued, self._queued = self._queued, []
        good, bad, place, failure = -1, len(queued), len(queued) - 1, None
        while good < place < bad:
            state = queued[place].districts
            with self._turns.passed():
                result = self.quick.full.run(state.layout)
            self._spend(result.work)
            if result.fault is None or result.is_slip:
                good, self._night = place, result.night or self._night
                score = self.objective.score(Candidate(state, state.layout, result.peak, result.night))
                plan = Plan(score, state, self._night, result.fault)
                self.best = min(self.best, plan, key=lambda each: each.score)
            else:
                bad, failure = place, (state.layout, result.fault)
            place = (good + bad) // 2
        if failure:
            sound = self.best.districts.layout
            quick = self.quick.rejecting(*failure, sound)
            # Where the quick check cannot see the fault, its likeliest cause stays open from now on.
            if quick is self.quick and (new := sorted(failure[0].valves - sound.valves)):
                self._suspects.add(max(new, key=self.service.greatest_flow.__getitem__))
            has_learnt, self.quick = quick is not self.quick and self._batch == 1, quick
            self._spend(_LEARNING_SOLVES * self._nodes)
            self._begin(self._now.districts if has_learnt else self.best.districts)
        elif queued:
            self._now = self._scored(self._now.districts, self._candidate(self._now.districts), self._now.result)

    def _begin(self, state: Districts) -> None:
        self._night = self.best.night
        self._suspects -= state.layout.valves
        self.quick = self.quick.admitting(self.best.districts.layout)
        self._known: dict[int, tuple[float, float]] = {}
        """The violation and the head loss of each set of valves that has been solved, by its hash."""
        self._accept(self._scored(state, self._candidate(state), self._solve(state)))

    def _candidate(self, state: Districts) -> Candidate:
        return Candidate(state, state.layout, None, self._night)

    def _solve(self, state: Districts, near: _Solved | None = None) -> QuickResult:
        if near:
            self._simulator.guess_flow(near.result.at_peak.flow)
        with self._turns.passed():
            result = self.quick.run(state.layout, self._simulator)
        self._spend(result.work)
        return result

    def _scored(self, state: Districts, candidate: Candidate, result: QuickResult) -> _Solved:
        candidate = self.objective.solved(candidate, result.peak)
        violation = result.violation
        if violation:
            # Each zone's worst miss counts, so that mending one place is a gain while another still fails.
            miss, worst = result.worst.misses(), np.zeros(state.count)
            failing = (miss > 0).nonzero()[0]
            failing = failing[miss[failing].argsort()]
            worst[state.zone_of(failing)] = np.minimum(miss[failing], GREATEST_MISS)
            violation = max(float(worst.sum()), violation)
        return _Solved(state, candidate, result, self.objective.score(candidate, violation))

    def _promise_of(self, score: Score) -> float:
        return score.weighted(self._weights._replace(violation=_PROMISE_PENALTY, head_loss=0.0, near_miss=0.0))

    def _spend(self, work: float) -> None:
        self.budget.spend(work)
        self.work += work / self._nodes * (self._nodes + _SOLVE_OVERHEAD)
