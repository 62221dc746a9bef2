"""What a search has to show: plans that the preview passed, and the best that the judge has."""

from __future__ import annotations

from typing import Callable, NamedTuple

from ..dividing.judge import Judge, Layout
from ..hydraulics.rule import Fault


class Merit(NamedTuple):
    """Lower is better, field by field."""

    miss: float
    """How far the DMAs are from their limits."""
    excess_inlets: int
    cost: float
    term: float


class Plan(NamedTuple):
    merit: Merit
    label: list[int]
    meters: frozenset[int]
    closed: Layout


class Records:
    """A whole run is dear, so hopes are collected, and the judge sees only as many as it takes."""

    def __init__(self, judge: Judge, sound: Plan) -> None:
        self.judge = judge
        self.best = sound
        self.hopes: list[Plan] = []

    @property
    def to_beat(self) -> Merit:
        return (self.hopes or [self.best])[-1].merit

    def hope_for(self, plan: Plan) -> None:
        if self.hopes and plan.merit[:-1] == self.to_beat[:-1]:
            self.hopes.pop()
        self.hopes.append(plan)

    def review(self, spend: Callable[[float], None]) -> tuple[Plan, Fault] | None:
        """Judge the latest hope. If it fails, bisect for the first that does, and return it with its fault."""
        hopes, self.hopes = self.hopes, []
        good, bad, place, failure = -1, len(hopes), len(hopes) - 1, None
        while good < place < bad:
            plan = hopes[place]
            ruling = self.judge.rule(plan.closed, sorted(plan.meters))
            spend(ruling.work)
            if ruling.fault is None:
                good, self.best = place, plan._replace(merit=plan.merit._replace(term=ruling.term))
            else:
                bad, failure = place, (plan, ruling.fault)
            place = (good + bad) // 2
        return failure
