"""The parameters and outputs of pressure management, which `assess` and `regulate` share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsCoordinateReferenceSystem

from ...layers.compat import tr
from ...results.numbers import SAVINGS
from ..base import Step
from ..job import Job
from .kinds import number, optional

if TYPE_CHECKING:
    from ...results.outputs import Results


def add_saving_settings(step: Step, advanced: bool) -> None:
    step.add(
        number("LEAKAGE", tr("Today's leakage (L/s)")),
        tr("What the undivided network loses. With it, the saving is also given in cubic metres a year."),
        advanced,
    )
    water_price = number("WATER_PRICE", tr("Price of water (per m³)"))
    water_price.setMetadata({"widget_wrapper": {"decimals": 4}})
    step.add(
        water_price, tr("What a cubic metre that no longer leaks is worth. Without it, no money is shown."), advanced
    )
    step.add(
        number("PRV_COST", tr("Price of a pressure-reducing valve")),
        tr("Fitted, with its chamber. For the payback of the whole design, also price the meters and closed valves."),
        advanced,
    )
    step.add_advanced(
        optional(number("LEAKAGE_EXPONENT", tr("Leakage exponent (N1)"), least=0.5, most=2.5)),
        tr("Leakage goes with pressure to this power: about 0.5 for holes in metal, 1.5 for splits in plastic."),
    )


def add_saving_outputs(step: Step, by_default: bool) -> None:
    text = tr("Each valve with its setting, the head that it takes, its critical customer and its saving.")
    step.add_layer_output("PRVS", tr("Pressure-reducing valves"), "point", text, by_default)
    for name, label in SAVINGS.items():
        step.add_number_output(name, tr(label))


def put_savings(job: Job, results: Results, crs: QgsCoordinateReferenceSystem) -> None:
    job.put_layer("PRVS", lambda: results.prvs, crs)
    numbers = {**dict.fromkeys(SAVINGS), "PRV_COUNT": 0, **results.savings}
    job.put_numbers(numbers)
    if numbers["LEAKAGE_SAVED"] is not None:
        text = tr("Pressure-reducing valves: {PRV_COUNT}. Leakage saved: {LEAKAGE_SAVED:.1%}.")
        job.say(text.format(**numbers))
    for remark in results.design.regulation.remarks if results.design.regulation else ():
        if remark not in results.design.warnings:
            job.say(remark)
