"""The outputs that `divide`, `design` and `assess` have in common."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qgis.core import QgsCoordinateReferenceSystem

from ...design.settings import UnitSystem
from ...layers.compat import OPTIONAL, tr
from ...results.numbers import NUMBERS
from ..base import Step
from ..job import Job
from .kinds import choice

if TYPE_CHECKING:
    from ...design.value import Design
    from ...results.outputs import Results

SEARCH_END = 0.85
"""The share of the progress bar that is full when the design is known and its outputs are still to be made."""


def add_zones_output(step: Step) -> None:
    step.add_layer_output(
        "ZONES", tr("Zones"), "point", tr("Each node with its DMA. Edit the field 'dma' to move a boundary.")
    )


def add_dmas_output(step: Step) -> None:
    step.add_layer_output("DMAS", tr("DMAs"), "polygon", tr("One polygon for each DMA, with its size and figures."))


def add_units_parameter(step: Step, advanced: bool = False) -> None:
    units = choice("UNITS", tr("Units of the report and the sheets"), UnitSystem)
    units.setFlags(units.flags() | OPTIONAL)  # Saved models lack it.
    text = tr("By default, US units for a model whose flows are in them. Layers and parameters stay metric.")
    step.add(units, text, advanced)


def add_design_outputs(step: Step) -> None:
    add_units_parameter(step, advanced=True)
    add_dmas_output(step)
    step.add_layer_output("METERS", tr("Meters"), "point", tr("The boundary pipes that stay open, with their flows."))
    step.add_layer_output("VALVES", tr("Closed valves"), "point", tr("The boundary pipes that are closed."))
    step.add_file_output(
        "REPORT", tr("Report"), tr("HTML files (*.html)"), tr("One page with the verdict, a map, tables and plots.")
    )
    step.add_file_output(
        "DIVIDED_MODEL",
        tr("Divided model"),
        tr("EPANET models (*.inp)"),
        tr("The model with the valves closed and each node tagged with its DMA."),
        by_default=False,
    )
    step.add_file_output(
        "SCHEDULE",
        tr("Device schedule"),
        tr("CSV files (*.csv)"),
        tr("Every meter and valve with its place and price, for a spreadsheet."),
        by_default=False,
    )
    step.add_layer_output(
        "FLUSH", tr("Pipes to flush"), "line", tr("New dead ends, and pipes that have become slow."), by_default=False
    )
    step.add_layer_output(
        "MAINS", tr("Trunk mains"), "line", tr("The pipes that were treated as trunk mains."), by_default=False
    )
    for name, label in NUMBERS.items():
        step.add_number_output(name, tr(label))


def put_design(job: Job, design: Design, crs: QgsCoordinateReferenceSystem) -> Results:
    """Put the common outputs and log the verdict. The results serve for the step's own outputs."""
    from ...results.outputs import Results

    job.warn(*design.warnings)
    results = Results(design, job.progress.part(SEARCH_END, 1))
    job.results = results
    job.put_file("REPORT", lambda: results.report_html().encode())  # First: its simulations serve the layers too.
    job.put_layer("DMAS", lambda: results.dmas, crs)
    job.put_layer("METERS", lambda: results.meters, crs)
    job.put_layer("VALVES", lambda: results.valves, crs)
    job.put_layer("FLUSH", lambda: results.flush, crs)
    job.put_layer("MAINS", lambda: results.mains, crs)
    job.put_file("SCHEDULE", results.schedule_csv)
    job.put_file("DIVIDED_MODEL", design.verdict.model.content)
    job.put_numbers(results.numbers)
    _log_measurement(job, results)
    _log_verdict(job, design)
    return results


def _log_measurement(job: Job, results: Results) -> None:
    job.warn(*results.cautions)
    if (share := results.numbers["MEASURED_SHARE"]) is not None:
        text = tr("Measured: {share:.0%} of the demand lies in DMAs whose night balance is good to {limit:g}%.")
        job.say(text.format(share=share, limit=results.balance_limit))
    text = tr("Beside the boundary meters, the balances need meters at sources: {}, and gauges at tanks: {}.")
    job.say(text.format(*results.instruments))


def _log_verdict(job: Job, design: Design, most_faults: int = 5) -> None:
    counts = tr("DMAs: {dmas}. Meters: {meters} (these DMAs need at least {bound}). Closed valves: {valves}.").format(
        dmas=design.zones.is_dma.sum(),
        meters=design.metered.sum(),
        bound=design.meter_bound,
        valves=design.closed.sum(),
    )
    job.say(counts)
    job.say(tr("What the verdict does not cover:"))
    for text in design.not_covered:
        (job.feedback.pushWarning if design.service.unsupplied.any() else job.say)(f"- {text}")
    if design.holds:
        job.say(f"{design.headline}.")
    else:
        job.warn(tr("The design fails. Faults: {count}.").format(count=len(design.faults)))
        job.warn(*(fault.text for fault in design.faults[:most_faults]))
