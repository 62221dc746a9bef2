"""The step that adds pressure-reducing valves to a design, and shows what they save."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...layers.compat import tr
from ...progress import Progress
from ..parameters.kinds import number, whole
from ..parameters.savings import add_saving_settings
from .assess import Assess

if TYPE_CHECKING:
    from ...design.request import Request
    from ...design.value import Design


class Regulate(Assess):
    step_id = "regulate"
    writes_prvs = True

    def displayName(self) -> str:
        return tr("Regulate pressure")

    def shortHelpString(self) -> str:
        return tr(
            "Takes a design, and chooses which inlets get a pressure-reducing valve and at what fixed outlet pressure, "
            "to save the most leakage. The whole service rule still holds, fire flow included: give the settings that "
            "the design was made with.\n"
            "With today's leakage and the prices of water and of a valve, it also gives cubic metres and money a year, "
            "and fits no valve that does not pay.\n"
            "Where nothing can be saved, the log and the report say why. Valves that you give stay as they are."
        )

    def run_noun(self) -> str:
        return tr("regulated design")

    def add_own_settings(self) -> None:
        self.add(
            whole("MAX_PRVS", tr("Most pressure-reducing valves")),
            tr("Those that you give count too. The report shows what each smaller number would save."),
        )
        add_saving_settings(self, advanced=False)
        self.add_advanced(
            number("MAX_PAYBACK", tr("Longest payback of a valve (years)")),
            tr("Each valve must save its price in this time. It counts once leakage and both prices are given."),
        )

    def judge(self, request: Request, progress: Progress) -> Design:
        from ...design.regulation import regulate

        return regulate(request, progress)
