"""Layers as the user gives them, and the network that a model, NODES and PIPES layers, or both make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureSource,
    QgsFeatureStore,
    QgsFields,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..errors import InputError
from ..inputs.tables.sheets import DELIMITED_SUFFIXES, Sheet
from ..network.model import check_size
from .compat import tr
from .crs import true_crs
from .expressions import matching
from .network_layers import LayerReader, cell, pipe_table
from .sinks import fields_of, fill
from .text_layers import GEOMETRY_TITLE, layer_of

if TYPE_CHECKING:
    from ..network.model import Network


class Mismatch(str):
    """A warning that a point lies off the pipe that it names. It is shown beside the verdict."""


@dataclass(frozen=True)
class GivenLayer:
    source: QgsFeatureSource
    label: str
    """What messages call it."""
    text_file: Path | None = None
    """The delimited text that it is all of. We read that ourselves: QGIS guesses its encoding, and reads 007 as 7."""

    @property
    def has_shapes(self) -> bool:
        return bool(self.source.wkbType() != QgsWkbTypes.Type.NoGeometry)

    def sheet(self, titles: Sequence[str]) -> Sheet:
        if self.text_file:
            return Sheet.read(self.text_file, titles)
        # The field names come as the first row, because OGR may leave a spreadsheet's header among the rows.
        rows = ([cell(value) for value in feature.attributes()] for feature in self.source.getFeatures())
        return Sheet(self.source.sourceName(), [self.source.fields().names(), *rows])

    def network_rows(self, are_links: bool) -> QgsFeatureSource:
        """NODES or PIPES. A text file goes through our own reader, unless its places are X and Y."""
        if self.text_file is None:
            return self.source
        check_size(self.source.featureCount() * are_links, self.text_file.name)
        sheet = self.sheet(["id"])
        is_ours = sheet.has(["id"]) and (not self.has_shapes or sheet.has([GEOMETRY_TITLE]))
        return layer_of(sheet, "id", self.source.sourceCrs()) if is_ours else self.source


def text_file_of(layer: QgsVectorLayer) -> Path | None:
    """The delimited text file behind a layer, unless a filter, an edit or a join makes the two differ."""
    if layer.isModified() or layer.subsetString() or layer.fields().count() != layer.dataProvider().fields().count():
        return None
    path = Path(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or "")
    return path if path.suffix.lower() in DELIMITED_SUFFIXES and path.is_file() else None


@dataclass(frozen=True)
class GivenNetwork:
    network: Network
    crs: QgsCoordinateReferenceSystem
    pipe_layer: tuple[QgsFeatureSource, dict[int, int]] | None = None
    """The layer, and the link for each of its feature IDs."""

    @classmethod
    def of_model(cls, model: Network, chosen: QgsCoordinateReferenceSystem) -> GivenNetwork:
        crs = true_crs(chosen, model.xy)
        if chosen.isValid() and not crs.isValid():
            text = tr("The coordinates of {0} are no degrees, so they cannot be in {1}. Choose another CRS, or none.")
            raise InputError(text.format(model.name, chosen.authid() or chosen.description()))
        return cls(replace(model, geographic=crs.isGeographic()), crs)

    @classmethod
    def of_layers(cls, layers: LayerReader, pipes: QgsFeatureSource, model: Network | None) -> GivenNetwork:
        from ..inputs.inp.compose import compose

        network, tables = compose(layers.tables, model)
        links = {fid: network.link_index[row.id] for fid, row in zip(layers.link_feature_ids, tables.links)}
        return cls(network, layers.crs, (pipes, links))

    def links_where(self, expression: str, context: QgsExpressionContext, label: str) -> list[str]:
        return [self.network.link_ids[link] for link in matching(expression, *self._pipes, context, label)]

    @cached_property
    def _pipes(self) -> tuple[QgsFields, list[tuple[int, QgsFeature]]]:
        """Each link with its feature. Without layers, those that importing the model would give."""
        from ..inputs.inp.tabulate import tables_of

        if self.pipe_layer:
            source, links = self.pipe_layer
            return source.fields(), [(links[each.id()], each) for each in source.getFeatures() if each.id() in links]
        table = pipe_table(tables_of(self.network))
        store = QgsFeatureStore(fields_of(table), QgsCoordinateReferenceSystem())
        fill(store, table)
        return store.fields(), list(enumerate(store.features()))
