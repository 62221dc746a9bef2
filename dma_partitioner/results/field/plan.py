"""The field work of a design that holds. Each part is worked out when first asked for."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...design.stages import Stage, stages_of
from ...errors import listing
from ...hydraulics.simulator import Instant
from ...network.model import EngineModel
from ...progress import Progress
from ..figures.findings import Findings
from ..report.markup import titled
from .loggers import Logger, loggers_of
from .proof import Proof, proofs_of


class NightStep(NamedTuple):
    """A run's step at the hour of least demand."""

    instant: Instant
    pressure: np.ndarray


class FieldPlan:
    """Raises InputError for a design that fails. Figures are those of the finished design."""

    def __init__(self, findings: Findings, progress: Progress) -> None:
        self.findings, self.design, self._progress = findings, findings.design, progress
        self.stages: list[Stage] = stages_of(self.design, findings.measurement.measured, self._progress)
        numbered = list(enumerate(self.stages, 1))
        self.stage_of_dma = {dma: number for number, stage in numbered for dma in stage.dmas}
        """In the order of the work."""
        self.stage_of_link = {link: number for number, stage in numbered for link in (*stage.valves, *stage.meters)}
        self.stage_of_prv = {prv.link: number for number, stage in numbered for prv in stage.prvs}

    @property
    def remarks(self) -> list[str]:
        """What is unusual about the stages."""
        names = self.design.zones.names
        found = [
            f"Stage {number} joins {listing(titled(names[dma]) for dma in stage.dmas)}: no order was found that sets "
            f"them up one by one, so do them in one go. With one of them alone: {stage.why_joined}"
            for number, stage in enumerate(self.stages, 1)
            if stage.why_joined
        ]
        return found if self.design.layout.valves else ["The design closes no valve, so there is no order to keep."]

    @cached_property
    def night_before(self) -> NightStep:
        return self._night(None)

    @cached_property
    def night_after(self) -> NightStep:
        return self._night(self.design.verdict.model.engine_model)

    @cached_property
    def loggers(self) -> list[Logger]:
        return loggers_of(self.findings, list(self.stage_of_dma))

    @cached_property
    def proofs(self) -> dict[int, Proof]:
        return proofs_of(self.findings, self.loggers, self.night_after.instant, self._progress)

    def _night(self, model: EngineModel | None) -> NightStep:
        time = self.findings.flows.night_time
        with self.design.service.simulation(model).simulators.borrow() as simulator:
            for step in simulator.steps(()):
                self._progress.check()
                if step.time >= time:
                    break
            return NightStep(simulator.instant(step), step.head - self.design.network.elevation)
