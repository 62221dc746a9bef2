"""What is kept of one run of a step: for its log, the message bar, and its group in the project."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingFeatureSourceDefinition

from ..design.settings import DEFAULTS
from ..layers.compat import tr
from ..layers.crs import restored
from ..layers.kinds import GROUP_PROPERTY, NETWORK
from ..layers.loading import Arrival, Conclusion
from ..layers.runs import ModelFile
from ..layers.scratch import pack
from .suggestions import LAYER_KINDS

if TYPE_CHECKING:
    from ..results.outputs import Results
    from .job import Job

_OF_THE_DESIGN = {*LAYER_KINDS, "METERED", "ZONE_FIELD"}
"""These say what the design is, which the run's own layers do from then on. The others are its settings."""


def log_inputs(job: Job) -> None:
    """Name the model, each layer with its group, and the settings that are not at their defaults."""
    used = [f"{job.label('MODEL')}: {path}"] if (path := job.file("MODEL")) else []
    for parameter in job.step.parameterDefinitions():
        name = parameter.name()
        if parameter.type() == "source" and (layer := job.whole_layer(name)) is not None:
            group = layer.customProperty(GROUP_PROPERTY)
            used.append(f"{job.label(name)}: {layer.name()}" + (tr(" of '{0}'").format(group) if group else ""))
    for name, value in _settings(job).items():
        parameter = job.step.parameterDefinition(name)
        if not isinstance(value, dict) and (name == "MIN_PRESSURE" or (value or 0) != (parameter.defaultValue() or 0)):
            shown = parameter.options()[value] if parameter.type() == "enum" else value
            used.append(f"{job.label(name)}: {f'{shown:g}' if isinstance(shown, float) else shown}")
    if used:
        job.say("\n".join([tr("This run uses:"), *(f"- {line}" for line in used)]))


def conclusion_of(job: Job) -> Conclusion | None:
    if job.results is None:
        return job.conclusion
    design, numbers = job.results.design, job.results.numbers
    if design.holds:
        text = tr("DMAs: {DMA_COUNT}. Meters: {METER_COUNT}. Closed valves: {VALVE_COUNT}.").format(**numbers)
        if (saved := job.results.savings.get("LEAKAGE_SAVED")) is not None:
            text += tr(" Pressure-reducing valves: {0}. Leakage saved: {1:.1%}.").format(len(design.layout.prvs), saved)
    else:
        text = tr("Faults: {0:,}. {1}").format(len(design.faults), design.faults[0].text)
    return Conclusion(
        design.headline, text, design.holds, tuple(job.doubts), is_editable=bool(job.outputs.loaded_kinds)
    )


def arrival_of(job: Job) -> Arrival:
    """For a step that loads at least one layer."""
    given, path, step = job.network, job.file("MODEL"), job.step
    crs = given.crs if given else next(iter(job.outputs.layers.values())).crs
    role = "design" if job.results else step.run_role
    arrival = Arrival(role, step.run_noun(), _stem(job.network_name), crs, given.network if given else None)
    arrival.model = ModelFile(path, path.read_bytes()) if path else None
    arrival.facts = {"crs": _crs_text(crs), "parameters": _settings(job) if step.resumes else {}}
    arrival.conclusion = conclusion_of(job)
    for kind in () if role == "network" else NETWORK if role == "design" else (*NETWORK, "zones"):
        if job.given(kind.upper()):
            arrival.given[kind] = _id_in_project(job, kind.upper())
    if role != "network" and not all(map(arrival.given.get, NETWORK)):
        _ = arrival.network_tables  # Here, off the main thread.
    if job.results:
        _add_design(job, job.results, arrival)
    return arrival


def _add_design(job: Job, results: Results, arrival: Arrival) -> None:
    from ..editing.check import request_of, with_savings
    from ..editing.scheme import Scheme

    request = request_of(results.design)
    arrival.request = pack(request.to_text().encode())
    arrival.facts.update(figures=with_savings(results), locks=Scheme.of(request).locks.as_lists(), drawn=True)
    arrival.zones_from, arrival.is_searched = _id_in_project(job, "ZONES"), results.design.search is not None
    needed = {"zones", "valves", *(["prvs"] if request.prvs else [])} - job.outputs.loaded_kinds
    arrival.extras = {kind: getattr(results, kind) for kind in sorted(needed)}


def _settings(job: Job) -> dict[str, Any]:
    """As JSON holds them. None stands for a parameter that was left empty."""
    values: dict[str, Any] = {}
    for parameter in job.step.parameterDefinitions():
        name, kind = parameter.name(), parameter.type()
        if name in _OF_THE_DESIGN or parameter.isDestination():
            continue
        if kind == "number":
            values[name] = job.number(name)
        elif kind == "boolean":
            values[name] = job.flag(name)
        elif kind == "enum" and name.lower() in DEFAULTS:
            values[name] = job.step.parameterAsEnum(job.parameters, name, job.context)
        elif kind in ("expression", "field", "string"):
            values[name] = job.text(name) or None
        elif kind == "source":
            values[name] = _layer_facts(job, name)
    return values


def _layer_facts(job: Job, name: str) -> dict[str, Any] | None:
    if (layer := job.whole_layer(name)) is None:
        return None
    value = job.parameters[name]
    selected = isinstance(value, QgsProcessingFeatureSourceDefinition) and value.selectedFeaturesOnly
    is_file = layer.providerType() == "ogr"  # Other sources may hold a password.
    return {"id": layer.id(), "source": layer.source() if is_file else layer.name(), "selected": bool(selected)}


def _id_in_project(job: Job, name: str) -> str:
    """Empty for a part of a layer, and for one that is only read for this run."""
    layer, context = job.whole_layer(name), job.context
    if layer is None or job.is_part(name):
        return ""
    is_passing = context.temporaryLayerStore().mapLayer(layer.id()) is not None
    is_coming = any(map(context.willLoadLayerOnCompletion, (layer.id(), layer.source())))
    return layer.id() if is_coming or (not is_passing and layer.project() is not None) else ""


def _crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    return str(crs.authid() if crs.authid().startswith("EPSG") else restored(crs).toWkt()) if crs.isValid() else ""


def _stem(name: str) -> str:
    return Path(name).stem if name.lower().endswith(".inp") else name
