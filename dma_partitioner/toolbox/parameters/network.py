"""How a step is given its network: as a model, as NODES and PIPES layers, or as both."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureSource,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFile,
)

from ...errors import InputError
from ...layers.compat import tr
from ...layers.crs import TOWN_CRS, crs_named
from ...layers.given import GivenNetwork
from ...layers.kinds import NETWORK_PROPERTY
from ...layers.network_layers import LayerReader
from ...layers.places import layer_place
from .kinds import field, source

if TYPE_CHECKING:
    from ...inputs.tables.rows import Tables
    from ...network.model import Network
    from ..base import Step
    from ..job import Job

_NO_NAMES = ("pipes", "output", "layers", "model.inp")


def add_model_parameter(step: Step, help_text: str) -> None:
    step.add(
        QgsProcessingParameterFile(
            "MODEL", tr("EPANET model"), optional=True, fileFilter=tr("EPANET files (*.inp *.INP);;All files (*.*)")
        ),
        help_text,
    )


def add_crs_parameter(step: Step, advanced: bool = False) -> None:
    step.add(
        QgsProcessingParameterCrs("CRS", tr("CRS of the model"), optional=True),
        tr("What the model's coordinates are in. An .inp file does not say. Layers keep their own CRS."),
        advanced,
    )


def add_network_parameters(step: Step) -> None:
    add_model_parameter(
        step,
        tr(
            "An .inp file, in any units. Together with the layers it adds what they cannot hold, such as rules and "
            "options. With neither a model nor layers, the step runs on the sample town."
        ),
    )
    step.add(
        source("NODES", tr("Nodes"), "table"),
        tr("Junctions, reservoirs and tanks, as imported or built. Your edits count, also with a model."),
    )
    step.add(
        source("PIPES", tr("Pipes"), "table"),
        tr("Pipes, pumps and valves, as imported or built. Your edits count, also with a model."),
    )
    add_crs_parameter(step, advanced=True)


def add_zones_parameter(step: Step, optional: bool = False) -> None:
    step.add(
        source("ZONES", tr("Zones"), "table", optional),
        tr("A table or node layer with the fields 'id' and 'dma', or polygons that you drew round the DMAs."),
    )
    step.add(
        field("ZONE_FIELD", tr("Field with the DMA's name"), "ZONES"),
        tr("Needed only where that field is not called 'dma'."),
        advanced=True,
    )


def read_network(job: Job) -> GivenNetwork:
    """The step's network. Its warnings are logged."""
    if sources := _sources(job):
        given = GivenNetwork.of_layers(_read_layers(job, *sources), sources[1], _model(job))
        job.network = given = replace(given, network=replace(given.network, name=job.network_name))
    else:
        given = read_model_alone(job)
    network = given.network
    job.say(
        tr("{name}: {nodes:,} nodes and {links:,} links.").format(
            name=network.name, nodes=network.node_count, links=network.link_count
        )
    )
    job.warn(*network.warnings)
    return given


def read_tables(job: Job) -> tuple[Tables | None, Network | None, QgsCoordinateReferenceSystem]:
    """The layers' rows as they are, however faulty, the model, and the CRS."""
    sources = _sources(job)
    if sources is None:
        given = read_model_alone(job)
        return None, given.network, given.crs
    reader = _read_layers(job, *sources)
    return reader.tables, _model(job), reader.crs


def read_model_alone(job: Job) -> GivenNetwork:
    """The model in the CRS that the user chose, or else the sample town."""
    network = _model(job)
    if network is None:
        from ...inputs.inp.reader import read_text
        from ...inputs.sample_town import sample_town

        job.warn(tr("No model and no layers were given, so this step runs on the sample town."))
        given = GivenNetwork(read_text(sample_town(), "Sample town"), crs_named(TOWN_CRS))
    else:
        given = GivenNetwork.of_model(network, _chosen_crs(job))
    job.network, job.network_name = given, given.network.name
    return given


def _model(job: Job) -> Network | None:
    from ...inputs.inp.reader import read_model

    if not job.given("MODEL"):
        return None
    return read_model(job.step.parameterAsFile(job.parameters, "MODEL", job.context), job.progress)


def _sources(job: Job) -> tuple[QgsFeatureSource, QgsFeatureSource] | None:
    nodes, pipes = job.layer("NODES"), job.layer("PIPES")
    if nodes is None and pipes is None:
        return None
    if nodes is None or pipes is None:
        missing = job.label("NODES" if nodes is None else "PIPES")
        raise InputError(tr("{parameter} is missing. Give both layers, or the model alone.").format(parameter=missing))
    return nodes.network_rows(are_links=False), pipes.network_rows(are_links=True)


def _read_layers(job: Job, nodes: QgsFeatureSource, pipes: QgsFeatureSource) -> LayerReader:
    job.network_name = _name(job, pipes.sourceName())
    return LayerReader(nodes, pipes, _chosen_crs(job), job.context.transformContext(), job.progress)


def _name(job: Job, title: str) -> str:
    """That which our layers carry, or else the model's, the layer's or its file's, if that says more than 'Pipes'."""
    layer, model = job.whole_layer("PIPES"), job.file("MODEL")
    place = None if layer is None else layer_place(layer)
    carried = None if layer is None else layer.customProperty(NETWORK_PROPERTY)
    names = (carried, model and model.name, title, place and place.path.stem)
    return next((str(name) for name in names if name and name.lower() not in _NO_NAMES), tr("Network"))


def _chosen_crs(job: Job) -> QgsCoordinateReferenceSystem:
    return (
        job.step.parameterAsCrs(job.parameters, "CRS", job.context)
        if job.given("CRS")
        else QgsCoordinateReferenceSystem()
    )
