"""How a step is given its network: as a model, as NODES and PIPES layers, or as both."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSource,
    QgsFeatureStore,
    QgsFields,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFile,
    QgsWkbTypes,
)

from ...errors import InputError
from ...inputs.tables.sheets import Sheet
from ...layers.compat import tr
from ...layers.network_layers import LayerReader, node_table, pipe_table, true_crs
from ...layers.sinks import fields_of, fill
from ...layers.text_layers import GEOMETRY_TITLE, layer_of
from ...network.model import check_size
from ..steps.sample_town import TOWN_CRS
from ..text_files import whole_text_file
from . import kinds as parameters

if TYPE_CHECKING:
    from ...inputs.tables.rows import Tables
    from ...network.model import Network
    from ...results.tables.table import Table
    from ..base import Step
    from ..job import Job


@dataclass(frozen=True)
class Features:
    """The features behind a network's nodes or links, for expressions and for the user's own fields."""

    fields: QgsFields
    features: list[tuple[int, QgsFeature]]

    def __iter__(self) -> Iterator[tuple[int, QgsFeature]]:
        """Each feature with its element's position in the network."""
        return iter(self.features)

    @classmethod
    def of_source(cls, source: QgsFeatureSource, positions: Mapping[int, int]) -> Features:
        known = (feature for feature in source.getFeatures() if feature.id() in positions)
        return cls(source.fields(), [(positions[feature.id()], feature) for feature in known])

    @classmethod
    def of_table(cls, table: Table) -> Features:
        store = QgsFeatureStore(fields_of(table), QgsCoordinateReferenceSystem())
        fill(store, table)
        return cls(store.fields(), list(enumerate(store.features())))


@dataclass(frozen=True)
class NetworkInput:
    network: Network
    crs: QgsCoordinateReferenceSystem
    node_layer: tuple[QgsFeatureSource, Mapping[int, int]] | None = None
    pipe_layer: tuple[QgsFeatureSource, Mapping[int, int]] | None = None
    """A layer, and the position in the network for each of its feature IDs."""

    @cached_property
    def nodes(self) -> Features:
        """Without layers, the features that importing the model would give."""
        return Features.of_source(*self.node_layer) if self.node_layer else Features.of_table(node_table(self._tables))

    @cached_property
    def pipes(self) -> Features:
        return Features.of_source(*self.pipe_layer) if self.pipe_layer else Features.of_table(pipe_table(self._tables))

    @cached_property
    def _tables(self) -> Tables:
        from ...inputs.inp.tabulate import tables_of

        return tables_of(self.network)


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
        parameters.source("NODES", tr("Nodes"), "table"),
        tr("Junctions, reservoirs and tanks, as imported or built. Your edits count, also with a model."),
    )
    step.add(
        parameters.source("PIPES", tr("Pipes"), "table"),
        tr("Pipes, pumps and valves, as imported or built. Your edits count, also with a model."),
    )
    add_crs_parameter(step, advanced=True)
    step.suggest("NODES", "nodes")
    step.suggest("PIPES", "pipes")


def read_network(job: Job) -> NetworkInput:
    """The step's network. Its warnings are logged."""
    from ...inputs.inp.compose import compose

    sources = _sources(job)
    if sources is None:
        given = read_model_alone(job)
    else:
        reader = _read_layers(job, *sources)
        network, tables = compose(reader.tables, _model(job))
        nodes = {fid: network.node_index[row.id] for fid, row in zip(reader.node_feature_ids, tables.nodes)}
        links = {fid: network.link_index[row.id] for fid, row in zip(reader.link_feature_ids, tables.links)}
        given = NetworkInput(network, reader.crs, (sources[0], nodes), (sources[1], links))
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


def read_model_alone(job: Job) -> NetworkInput:
    """The model in the CRS that the user chose, or else the sample town."""
    network = _model(job)
    if network is None:
        from ...inputs.inp.reader import read_text
        from ...inputs.sample_town import sample_town

        job.warn(tr("No model and no layers were given, so this step runs on the sample town."))
        return NetworkInput(read_text(sample_town(), "Sample town"), QgsCoordinateReferenceSystem(TOWN_CRS))
    chosen = _chosen_crs(job)
    crs = true_crs(chosen, network.xy)
    if chosen.isValid() and not crs.isValid():
        text = tr("The coordinates of {name} are no degrees, so they cannot be in {crs}. Choose another CRS, or none.")
        raise InputError(text.format(name=network.name, crs=chosen.authid() or chosen.description()))
    return NetworkInput(replace(network, geographic=crs.isGeographic()), crs)


def _model(job: Job) -> Network | None:
    from ...inputs.inp.reader import read_model

    if not job.given("MODEL"):
        return None
    return read_model(job.step.parameterAsFile(job.parameters, "MODEL", job.context), job.progress)


def _sources(job: Job) -> tuple[QgsFeatureSource, QgsFeatureSource] | None:
    nodes, pipes = job.source("NODES"), job.source("PIPES")
    if nodes is None and pipes is None:
        return None
    if nodes is None or pipes is None:
        missing = job.label("NODES" if nodes is None else "PIPES")
        raise InputError(tr("{parameter} is missing. Give both layers, or the model alone.").format(parameter=missing))
    return _reread(job, "NODES", nodes), _reread(job, "PIPES", pipes)


def _reread(job: Job, name: str, source: QgsFeatureSource) -> QgsFeatureSource:
    """A text file that has been through a spreadsheet is read by our own reader, unless its places are X and Y."""
    path = whole_text_file(job, name)
    if path is None:
        return source
    if name == "PIPES":
        check_size(source.featureCount(), path.name)
    sheet = Sheet.read(path, ["id"])
    if not sheet.has(["id"]) or (source.wkbType() != QgsWkbTypes.Type.NoGeometry and not sheet.has([GEOMETRY_TITLE])):
        return source
    return layer_of(sheet, "id", source.sourceCrs())


def _read_layers(job: Job, nodes: QgsFeatureSource, pipes: QgsFeatureSource) -> LayerReader:
    return LayerReader(nodes, pipes, _chosen_crs(job), job.context.transformContext(), job.progress)


def _chosen_crs(job: Job) -> QgsCoordinateReferenceSystem:
    return (
        job.step.parameterAsCrs(job.parameters, "CRS", job.context)
        if job.given("CRS")
        else QgsCoordinateReferenceSystem()
    )
