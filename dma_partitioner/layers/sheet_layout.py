"""The field sheets as a print layout with an atlas, and as a PDF. Call all of it on the main thread.

Names reach the page only as the values of fields, never as part of an expression or of markup.
"""

from __future__ import annotations

import base64
import tempfile
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsExpressionContextUtils,
    QgsFeedback,
    QgsLayoutExporter,
    QgsLayoutFrame,
    QgsLayoutItemAttributeTable,
    QgsLayoutItemLabel,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutObject,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutTable,
    QgsLayoutTableColumn,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProject,
    QgsProperty,
    QgsScaleBarSettings,
    QgsUnitTypes,
)
from qgis.PyQt import sip

from ..epanet.folders import scratch_folder
from ..errors import Cancelled, InputError
from ..icon_files import icon_path
from ..progress import Progress
from ..results.field import pages
from ..results.units import US
from ..version import VERSION
from .compat import tr
from .crs import restored
from .sheet_layers import MAP_LAYERS, ON_PAGE, font, metrics, sheet_layers, text_format

if TYPE_CHECKING:
    from ..results.field.book import Book

_DPI = 200
_FOOTER_HEIGHT, _FOOTER_SIZE = 5.0, 7.0
_KEY = (
    "■ V valve to close     ► M meter, pointing with the flow     ◇ PRV\n"
    "○ L logger     ☆ G test gauge     □ tank or reservoir\n"
    "••• F pipe to flush     - - - edge of the DMA"
)
_PROPERTY = QgsLayoutObject.DataDefinedProperty


def typeface() -> pages.Typeface:
    (plain, factor), (bold, _) = metrics(False), metrics(True)

    @lru_cache(None)
    def width(text: str, is_bold: bool) -> float:
        return float((bold if is_bold else plain).horizontalAdvance(text) * factor)

    return pages.Typeface(width, plain.lineSpacing() * factor, plain.descent() * factor)


def pdf_of(
    book: Book,
    crs: QgsCoordinateReferenceSystem,
    paper: tuple[float, float],
    base: list[QgsMapLayer],
    progress: Progress,
) -> bytes:
    """Drawn in a project of its own, so that the user's is left as it is if this fails."""
    project, feedback = QgsProject(), QgsFeedback()
    if base:
        project.setTransformContext(base[0].transformContext())
    layout = SheetLayout(project, book, crs, paper, base).layout

    def report(percent: float) -> None:
        try:
            progress.reach(percent / 100)
        except Cancelled:
            feedback.cancel()

    feedback.progressChanged.connect(report)
    settings = QgsLayoutExporter.PdfExportSettings()
    settings.dpi, settings.appendGeoreference, settings.exportMetadata = _DPI, False, False
    settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
    try:
        with scratch_folder(Path(tempfile.gettempdir()), 0o700) as folder:
            path = folder / "sheets.pdf"
            result, why = QgsLayoutExporter.exportToPdf(layout.atlas(), str(path), settings, feedback)
            progress.check()
            if result != QgsLayoutExporter.ExportResult.Success:
                text = tr("QGIS could not print the sheets ({0}). Hide the base map or free some disk, and try again.")
                raise InputError(text.format(why or result))
            return path.read_bytes()
    finally:
        sip.delete(layout)
        project.clear()


class SheetLayout:
    """Builds the layout, and adds the layers that it draws to the project, outside the layer tree."""

    def __init__(
        self,
        project: QgsProject,
        book: Book,
        crs: QgsCoordinateReferenceSystem,
        paper: tuple[float, float],
        base: list[QgsMapLayer],
    ) -> None:
        self._project, self._book, self._crs = project, book, crs
        self._layers = sheet_layers(book.tables, crs)
        project.addMapLayers(list(self._layers.values()), False)
        self.layout = layout = QgsPrintLayout(project)
        layout.initializeDefaults()
        layout.pageCollection().page(0).setPageSize(QgsLayoutSize(*paper))
        self._left, self._top = (paper[0] - pages.WIDTH) / 2, (paper[1] - pages.HEIGHT - _FOOTER_HEIGHT) / 2
        atlas = layout.atlas()
        atlas.setCoverageLayer(self._layers["pages"])
        atlas.setPageNameExpression('"title"')
        atlas.setSortFeatures(True)
        atlas.setSortExpression('"page"')
        atlas.setEnabled(True)
        self._label("title", '[% "title" %]', 0, 0, pages.TITLE_SIZE, bold=True)
        self._label("summary", '[% "summary" %]', 0, 8, pages.TEXT_SIZE)
        self._map(base)
        for kind in book.setter.headings:
            self._topic(kind)
        self._footer()

    def keep(self) -> None:
        """Hand the layout to the project's manager, and show its layers in a group of their own."""
        manager, title = self._project.layoutManager(), tr("{0}: field sheets").format(self._book.name)
        names = (f"{title} {number}" if number > 1 else title for number in count(1))
        self.layout.setName(next(name for name in names if manager.layoutByName(name) is None))
        group = self._project.layerTreeRoot().addGroup(tr("Layers of the layout '{0}'").format(self.layout.name()))
        for layer in self._layers.values():
            group.addLayer(layer).setExpanded(False)
        group.setItemVisibilityChecked(False)
        group.setExpanded(False)
        self.layout.atlas().updateFeatures()
        self.layout.atlas().first()
        manager.addLayout(self.layout)

    def _put(self, item: Any, name: str, x: float, y: float, width: float, height: float) -> None:
        item.setId(name)
        item.attemptMove(QgsLayoutPoint(self._left + x, self._top + y))
        item.attemptResize(QgsLayoutSize(width, height))

    def _label(self, name: str, text: str, x: float, y: float, size: float, bold: bool = False) -> QgsLayoutItemLabel:
        label = QgsLayoutItemLabel(self.layout)
        label.setText(text)
        if hasattr(label, "setTextFormat"):
            label.setTextFormat(text_format(size, bold))
        else:
            face = font(bold)
            face.setPointSizeF(size)
            label.setFont(face)
        self.layout.addLayoutItem(label)
        self._put(label, name, x, y, pages.WIDTH - x, size / 2)
        return label

    def _map(self, base: list[QgsMapLayer]) -> None:
        view, crs = QgsLayoutItemMap(self.layout), self._crs
        self.layout.addLayoutItem(view)
        self._put(view, "map", 0, pages.MAP_TOP, pages.WIDTH, pages.MAP_HEIGHT)
        if crs.isGeographic():
            crs = QgsCoordinateReferenceSystem.fromProj(f"+proj=eqc +lat_ts={self._book.latitude} +datum=WGS84")
        view.setCrs(restored(crs))
        view.setLayers([*(self._layers[name] for name in MAP_LAYERS), *base])
        view.setKeepLayerSet(True)
        view.zoomToExtent(self._layers["pages"].extent())
        view.setFrameEnabled(True)
        view.setAtlasDriven(True)
        view.setAtlasScalingMode(QgsLayoutItemMap.AtlasScalingMode.Auto)
        view.setAtlasMargin(0)
        below = pages.MAP_TOP + pages.MAP_HEIGHT + 1.5
        north = QgsLayoutItemPicture(self.layout)
        picture = base64.b64encode(icon_path("north.svg").read_bytes()).decode("ascii")
        north.setPicturePath(f"base64:{picture}", QgsLayoutItemPicture.Format.FormatSVG)
        self.layout.addLayoutItem(north)
        self._put(north, "north", pages.WIDTH - 8, below, 8, 11)
        north.setLinkedMap(view)
        if crs.isValid():
            north.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)
        key = self._label("key", _KEY, 0, below, _FOOTER_SIZE)
        key.attemptResize(QgsLayoutSize(110, pages.KEY_HEIGHT - 2))
        items = [view, north, key, *([self._scale_bar(view, below)] if self._book.has_scale else [])]
        if not self._book.is_to_scale:
            items.append(self._label("schematic", tr("Schematic: not true to scale"), 116, below + 8, _FOOTER_SIZE))
        for item in items:
            _define(item, _PROPERTY.ExcludeFromExports, 'NOT "has_map"')
            _define(item, _PROPERTY.Opacity, '100 * "has_map"')

    def _scale_bar(self, view: QgsLayoutItemMap, y: float) -> QgsLayoutItemScaleBar:
        bar, units = QgsLayoutItemScaleBar(self.layout), self._book.units
        bar.setStyle("Single Box")
        bar.setLinkedMap(view)
        unit = ("feet" if units == US else "meters") if self._crs.isValid() else "<unknown>"
        bar.setUnits(QgsUnitTypes.decodeDistanceUnit(unit)[0])
        bar.setUnitLabel(units.length.name)
        bar.setTextFormat(text_format(_FOOTER_SIZE))
        bar.setNumberOfSegmentsLeft(0)
        bar.setNumberOfSegments(2)
        bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
        bar.setMinimumBarWidth(22)
        bar.setMaximumBarWidth(50)
        bar.setHeight(1.5)
        bar.setLabelBarSpace(1)
        self.layout.addLayoutItem(bar)
        self._put(bar, "scale", 114, y, 60, 8)
        return bar

    def _topic(self, kind: str) -> None:
        """A heading, a note and a table, each as far down the page as the page's own fields say."""
        heading = self._label(f"{kind} heading", f'[% "{kind}_h" %]', 0, 0, pages.HEADING_SIZE, bold=True)
        note = self._label(f"{kind} note", f'[% "{kind}_n" %]', 0, 0, pages.TEXT_SIZE)
        table, setter = QgsLayoutItemAttributeTable(self.layout), self._book.setter
        self.layout.addMultiFrame(table)
        table.setVectorLayer(self._layers[kind])
        columns = []
        for place, (text, width) in enumerate(zip(setter.headings[kind], setter.widths[kind])):
            columns.append(QgsLayoutTableColumn(text))
            columns[-1].setAttribute(f"cell{place}")
            columns[-1].setWidth(width)
        table.setColumns(columns)
        table.setMaximumNumberOfFeatures(len(self._book.tables[kind]) + 1)
        table.setFeatureFilter(ON_PAGE)
        table.setFilterFeatures(True)
        table.setEmptyTableBehavior(QgsLayoutTable.EmptyTableMode.HideTable)
        table.setHeaderTextFormat(text_format(pages.TEXT_SIZE, bold=True))
        table.setContentTextFormat(text_format(pages.TEXT_SIZE))
        table.setCellMargin(pages.CELL_MARGIN)
        table.setGridStrokeWidth(pages.GRID)
        frame = QgsLayoutFrame(self.layout, table)
        self._put(frame, f"{kind} table", 0, 0, pages.WIDTH, pages.HEIGHT)
        table.addFrame(frame)
        for item, field, down in ((heading, "y", 0), (note, "y", pages.HEADING_HEIGHT), (frame, "ty", 0)):
            top = f'coalesce("{kind}_{field}" + {down}, {pages.HEIGHT})'
            _define(item, _PROPERTY.PositionY, f"{self._top} + {top}")
            if item is not heading:
                _define(item, _PROPERTY.ItemHeight, f"{pages.HEIGHT + _FOOTER_HEIGHT} - {top}")

    def _footer(self) -> None:
        crs = self._crs.authid() or self._crs.description() or tr("the model's own")
        name = typeface().shortened(self._book.name, 45, _FOOTER_SIZE)
        text = tr("{0}. X, Y: {1}. Figures are simulated. DMA Partitioner {2}.").format(name, crs, VERSION)
        QgsExpressionContextUtils.setLayoutVariable(self.layout, "footer", text)
        numbers = tr("Page {0} of {1}").format("[% @atlas_featurenumber %]", "[% @atlas_totalfeatures %]")
        self._label("footer", f"{numbers}. [% @footer %]", 0, pages.HEIGHT + 2, _FOOTER_SIZE)


def _define(item: QgsLayoutObject, key: Any, expression: str) -> None:
    item.dataDefinedProperties().setProperty(key, QgsProperty.fromExpression(expression))
