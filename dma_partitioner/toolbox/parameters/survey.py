"""How the network builder is given a utility's layers, and the fields in them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingParameterRasterLayer,
)

from ...epanet.codes import METRES_PER_FOOT
from ...errors import InputError
from ...inputs.building.schemas import GUSNET_FLOW_UNIT, GUSNET_FORMULA
from ...inputs.building.survey import Layer, Role, Survey
from ...layers.compat import tr
from ...layers.survey_layers import ground_under, read_layer, reproject
from ...layers.terrain import RasterTerrain
from ...network.model import check_size
from .kinds import field, flag, source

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
            },
        ),
        Role.CUSTOMER: LayerInput(
            "CUSTOMERS",
            "table",
            tr("Customers"),
            tr("Meters, addresses or buildings. Each is counted, with its demand, at the nearest pipe."),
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
    }


def field_parameter(role: Role, attribute: str) -> str:
    """The name of the parameter that chooses a field: PIPE_DIAMETER, TANK_MAX_LEVEL, VALVE_TYPE."""
    return f"{role.value}_{attribute.removeprefix(f'{role.value}_')}".upper()


def add_survey_parameters(step: Step) -> None:
    field_help = tr("Leave it empty if the field has a usual name. The log tells which fields were read.")
    for role, layer in _inputs().items():
        parameter = source(layer.name, layer.label, layer.geometry, optional=role is not Role.PIPE)
        step.add(parameter, layer.help, advanced=role not in _EVERYDAY_LAYERS)
        for attribute, label in layer.fields.items():
            name = field_parameter(role, attribute)
            step.add(field(name, f"{layer.label}: {label}", layer.name), field_help, name not in _EVERYDAY_FIELDS)
    step.add(
        QgsProcessingParameterRasterLayer("RASTER", tr("Elevation raster"), optional=True),
        tr("Ground levels for the nodes that have no elevation. Its first band is read."),
    )
    step.add_advanced(flag("RASTER_IN_FEET", tr("The raster's heights are in feet")), tr("Otherwise they are metres."))


def read_survey(job: Job, progress: Progress) -> tuple[Survey, QgsCoordinateReferenceSystem]:
    """All the layers, in the CRS of the pipes."""
    layers = {role: read for role in Role if (read := _read(job, role, progress))}
    if Role.PIPE not in layers:
        raise InputError(tr("{parameter} is missing. Choose a line layer.").format(parameter=job.label("LINES")))
    pipes, crs = layers.pop(Role.PIPE)
    if not crs.isValid():
        job.warn(tr("'{name}' has no CRS that fits it. Its unit is taken for the metre.").format(name=pipes.name))
    transforms = job.context.transformContext()
    others = [reproject(layer, QgsCoordinateTransform(own, crs, transforms)) for layer, own in layers.values()]
    return Survey(pipes, others, ground_under(pipes, crs, transforms), _terrain(job, crs), _variables(job)), crs


def _read(job: Job, role: Role, progress: Progress) -> tuple[Layer, QgsCoordinateReferenceSystem] | None:
    layer = _inputs()[role]
    features = job.source(layer.name)
    if features is None:
        return None
    if role is Role.PIPE:
        check_size(features.featureCount(), features.sourceName())
    chosen = {name: text for name in layer.fields if (text := job.text(field_parameter(role, name)))}
    share = list(Role).index(role) / len(Role)
    return read_layer(features, role, chosen, progress.part(share, share + 1 / len(Role)))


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
