"""From the parameters of a step to a Request. A parameter gives the setting of its own name."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

from qgis.core import QgsCoordinateReferenceSystem

from ...design.request import Request
from ...design.settings import DEFAULTS, Settings
from ...errors import InputError
from ...layers.compat import tr
from ...layers.elements import ElementReader
from ...layers.given import GivenLayer, GivenNetwork
from ..job import Job
from .network import read_network


def read_request(job: Job) -> tuple[Request, QgsCoordinateReferenceSystem]:
    """The request, and the CRS of its network. Warnings are logged."""
    given = read_network(job)
    elements = ElementReader(given, job.context.transformContext(), job.number("SNAP_DISTANCE"), job.warn)
    zone_warnings: list[str] = []

    def zones(layer: GivenLayer) -> dict[str, str]:
        found = elements.zones(layer, job.text("ZONE_FIELD"))
        zone_warnings.extend(found.warnings)
        return found.by_node(given.network)

    devices = partial(elements.devices, field=job.text("ASSET_FIELD").strip())
    layer_readers: dict[str, Callable[[GivenLayer], Any]] = {
        "zones": zones,
        "boundary": partial(elements.listed_links, flag="must_meter"),
        **dict.fromkeys(("closed", "metered"), devices),
        **dict.fromkeys(("existing_valves", "existing_meters"), partial(devices, existing=True)),
        "regulated": elements.regulators,
        "existing_dmas": elements.some_zones,
        "hydrants": elements.nodes,
        "prices": elements.prices,
    }
    readers: dict[str, Callable[[str], Any]] = {
        "number": job.number,
        "boolean": job.flag,
        "enum": lambda name: job.choice(name, type(DEFAULTS[name.lower()])),
        "expression": partial(_links_where, job, given),
        "source": lambda name: (layer := job.layer(name)) and layer_readers[name.lower()](layer),
    }
    values = {"pressure_nodes": _own_pressures(job, elements)}
    for parameter in job.step.parameterDefinitions():
        name = parameter.name()
        if name.lower() in DEFAULTS.keys() - values.keys() and not parameter.isDestination():
            values[name.lower()] = readers[parameter.type()](name)
    request = Request(given.network, Settings.of(**values), zone_warnings)
    job.warn(*request.warnings)
    return request, given.crs


def _links_where(job: Job, given: GivenNetwork, name: str) -> list[str]:
    if not (text := job.text(name).strip()):
        return []
    context = job.step.createExpressionContext(job.parameters, job.context, job.source("PIPES"))
    if not (links := given.links_where(text, context, job.label(name))):
        job.warn(tr("{parameter} is true for no pipe, and has no effect.").format(parameter=job.label(name)))
    return links


def _own_pressures(job: Job, elements: ElementReader) -> dict[str, float] | None:
    """From their layer, or else from the network's own nodes."""
    field, layer = job.text("PRESSURE_FIELD"), job.layer("PRESSURE_NODES")
    if not field:
        if layer is not None:
            text = tr("{layer} is given, but not its field. Set {field}.")
            raise InputError(text.format(layer=layer.label, field=job.label("PRESSURE_FIELD")))
        return None
    layer = layer or job.layer("NODES")
    if layer is None or (layer.has_shapes and layer.source.fields().lookupField(field) < 0):
        text = tr("{parameter} is '{field}', but no layer with that field is given. Choose both.")
        raise InputError(text.format(parameter=job.label("PRESSURE_FIELD"), field=field))
    return elements.node_values(layer, field)
