"""How the network builder is given a utility's layers, and the fields in them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterPoint,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...epanet.codes import METRES_PER_FOOT
from ...errors import InputError
from ...inputs.building.schemas import GUSNET_FLOW_UNIT, GUSNET_FORMULA
from ...inputs.building.survey import Layer, Role, Survey
from ...layers.compat import tr
from ...layers.crs import restored, transform_between
from ...layers.survey_layers import ground_under, read_layer, reproject
from ...layers.terrain import RasterTerrain
from ...network.model import check_size
from .kinds import field, flag, number, source

if TYPE_CHECKING:
    from ...progress import Progress
    from ..base import Step
    from ..job import Job


class LayerInput(NamedTuple):
    name: str
    geometry: str
    label: str
    help: str
    fields: dict[str, str]
    """The label of each attribute for which the user may choose a field."""


_EVERYDAY_LAYERS = (Role.PIPE, Role.JUNCTION, Role.RESERVOIR, Role.TANK, Role.CUSTOMER)
_EVERYDAY_FIELDS = ("PIPE_DIAMETER", "PIPE_ROUGHNESS", "RESERVOIR_HEAD")


def _inputs() -> dict[Role, LayerInput]:
    name, status, diameter, elevation = tr("ID"), tr("status (open or closed)"), tr("diameter"), tr("elevation")
    demand, connections = tr("demand"), tr("number of connections")
    return {
        Role.PIPE: LayerInput(
            "LINES",
            "line",
            tr("Pipes"),
            tr("The mains, in any CRS. The network is built in the CRS of this layer."),
            {
                "id": name,
                "diameter": diameter,
                "roughness": tr("roughness"),
                "material": tr("material, for a usual roughness where that is missing"),
                "length": tr("length"),
                "status": tr("status (open, closed or CV)"),
                "from_node": tr("start node"),
                "to_node": tr("end node"),
            },
        ),
        Role.JUNCTION: LayerInput(
            "JUNCTIONS",
            "point",
            tr("Junctions"),
            tr("Points with elevations or demands. Pipe ends that have none get a junction all the same."),
            {"id": name, "elevation": elevation, "demand": demand, "connections": connections},
        ),
        Role.RESERVOIR: LayerInput(
            "RESERVOIRS",
            "point",
            tr("Reservoirs"),
            tr("Sources of fixed head: treatment works, bulk supplies, wells. A network needs one, or a tank."),
            {"id": name, "head": tr("head (water level above the datum)")},
        ),
        Role.TANK: LayerInput(
            "TANKS",
            "point",
            tr("Tanks"),
            tr("Storage whose level rises and falls. Levels count from the tank's floor."),
            {
                "id": name,
                "elevation": tr("elevation of the floor"),
                "init_level": tr("initial level"),
                "min_level": tr("lowest level"),
                "max_level": tr("highest level"),
                "diameter": tr("diameter, in the unit of lengths"),
                "capacity": tr("capacity (m³, or with feet US gallons)"),
            },
        ),
        Role.CUSTOMER: LayerInput(
            "CUSTOMERS",
            "table",
            tr("Customers"),
            tr("Meters, addresses or buildings. Each counts at the nearest pipe. A district is spread over its pipes."),
            {"demand": demand, "connections": connections},
        ),
        Role.PUMP: LayerInput(
            "PUMPS",
            "table",
            tr("Pumps"),
            tr("Lines, or points on pipes. Each needs a curve, a duty flow and head, or a power."),
            {
                "id": name,
                "curve": tr("curve ('flow head; flow head')"),
                "duty_flow": tr("duty flow"),
                "duty_head": tr("duty head"),
                "power": tr("power"),
                "status": status,
            },
        ),
        Role.VALVE: LayerInput(
            "VALVES",
            "table",
            tr("Valves"),
            tr("Lines, or points on pipes. One with no type is an isolation valve, which a design may close."),
            {
                "id": name,
                "valve_type": tr("type (PRV, PSV, PBV, FCV, TCV, GPV, check or gate)"),
                "setting": tr("setting"),
                "diameter": diameter,
                "status": status,
            },
        ),
        Role.HYDRANT: LayerInput(
            "HYDRANTS",
            "point",
            tr("Hydrants"),
            tr("Each becomes a junction on its main, so that a fire flow is drawn in the right place."),
            {"id": name},
        ),
    }


def _code_parameters() -> dict[tuple[Role, str], tuple[str, str, str]]:
    """The name, label and help of the parameter that says what the values of a field mean."""
    status = tr("Such as '1=open; 0=closed; ABN=out'. What is 'out' is left out. '*' stands for all other values.")
    return {
        (Role.PIPE, "material"): (
            "MATERIAL_ROUGHNESS",
            tr("Pipes: roughness by material"),
            tr("Such as 'PVC=145; CI=90', for the pipes that have no roughness. Other materials get usual values."),
        ),
        (Role.PIPE, "status"): ("PIPE_STATUS_CODES", tr("Pipes: what the status codes mean"), status),
        (Role.PUMP, "status"): ("PUMP_STATUS_CODES", tr("Pumps: what the status codes mean"), status),
        (Role.VALVE, "status"): ("VALVE_STATUS_CODES", tr("Valves: what the status codes mean"), status),
        (Role.VALVE, "valve_type"): (
            "VALVE_TYPE_CODES",
            tr("Valves: what the type codes mean"),
            tr("Such as '1, 2=gate; 5=PRV; 6=check; 9=out'. What is 'out', such as an air valve, is left out."),
        ),
    }


def add_survey_parameters(step: Step) -> None:
    field_help = tr("Leave it empty if the field has a usual name. The log tells which fields were read.")
    for role, layer in _inputs().items():
        parameter = source(layer.name, layer.label, layer.geometry, optional=role is not Role.PIPE)
        step.add(parameter, layer.help, advanced=role not in _EVERYDAY_LAYERS)
        for attribute, label in layer.fields.items():
            name = role.parameter(attribute)
            step.add(field(name, f"{layer.label}: {label}", layer.name), field_help, name not in _EVERYDAY_FIELDS)
            if codes := _code_parameters().get((role, attribute)):
                step.add_advanced(QgsProcessingParameterString(codes[0], codes[1], optional=True), codes[2])
    step.add(
        QgsProcessingParameterPoint("SOURCE_POINT", tr("Source: its place, if no layer has it"), optional=True),
        tr("Click where the water enters the mains. A reservoir is put there, with the head below."),
    )
    step.add(
        number("SOURCE_HEAD", tr("Source: its head (m)"), least=None),
        tr("The ground's level there plus the pressure. It also serves the reservoirs that have no head."),
    )
    step.add(
        QgsProcessingParameterRasterLayer("RASTER", tr("Elevation raster"), optional=True),
        tr("Ground levels for the nodes that have no elevation. Its first band is read."),
    )
    step.add_advanced(flag("RASTER_IN_FEET", tr("The raster's heights are in feet")), tr("Otherwise they are metres."))
    step.add_advanced(
        flag("ELEVATION_FROM_Z", tr("Take elevations from the Z of the layers")),
        tr("For the nodes that have none in a field, before the raster. Z is in the unit of lengths and levels."),
    )


def read_survey(job: Job, progress: Progress) -> tuple[Survey, QgsCoordinateReferenceSystem]:
    """All the layers, in the CRS of the pipes."""
    layers = {role: read for role in Role if (read := _read(job, role, progress))}
    if Role.PIPE not in layers:
        raise InputError(tr("{parameter} is missing. Choose a line layer.").format(parameter=job.label("LINES")))
    pipes, crs = layers.pop(Role.PIPE)
    if not crs.isValid():
        job.warn(tr("'{name}' has no CRS that fits it. Its unit is taken for the metre.").format(name=pipes.name))
    transforms = job.context.transformContext()
    others = [reproject(layer, transform_between(own, crs, transforms)) for layer, own in layers.values()]
    ground = ground_under(pipes, crs, transforms)
    return Survey(pipes, others, ground, _terrain(job, crs), _variables(job), _source_point(job, crs)), crs


def _source_point(job: Job, crs: QgsCoordinateReferenceSystem) -> tuple[float, float] | None:
    if not job.given("SOURCE_POINT"):
        return None
    restored(job.step.parameterAsPointCrs(job.parameters, "SOURCE_POINT", job.context))  # QGIS transforms it itself.
    point = job.step.parameterAsPoint(job.parameters, "SOURCE_POINT", job.context, crs)
    return point.x(), point.y()


def _read(job: Job, role: Role, progress: Progress) -> tuple[Layer, QgsCoordinateReferenceSystem] | None:
    layer = _inputs()[role]
    features = job.source(layer.name)
    if features is None:
        return None
    if role is Role.PIPE:
        check_size(features.featureCount(), features.sourceName())
    chosen = {name: text for name in layer.fields if (text := job.text(role.parameter(name)))}
    share = list(Role).index(role) / len(Role)
    read, crs = read_layer(features, role, chosen, progress.part(share, share + 1 / len(Role)))
    texts = {name: job.text(each[0]).strip() for (owner, name), each in _code_parameters().items() if owner is role}
    return replace(read, codes={name: text for name, text in texts.items() if text}), crs


def _terrain(job: Job, crs: QgsCoordinateReferenceSystem) -> RasterTerrain | None:
    if not job.given("RASTER"):
        return None
    raster = job.step.parameterAsRasterLayer(job.parameters, "RASTER", job.context)
    if raster is None:
        text = tr("{parameter} cannot be opened as a raster. Check the path and the format.")
        raise InputError(text.format(parameter=job.label("RASTER")))
    metres = METRES_PER_FOOT if job.flag("RASTER_IN_FEET") else 1.0
    return RasterTerrain(raster, crs, job.context.transformContext(), metres, job.progress)


def _variables(job: Job) -> dict[str, str]:
    project = job.context.project()
    variables = project.customVariables() if project else {}
    return {name: str(variables[name]).upper() for name in (GUSNET_FLOW_UNIT, GUSNET_FORMULA) if name in variables}
