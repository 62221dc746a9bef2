"""A QGIS window in small for the panel's tests and benchmark: a real canvas, message bar, dialogs and mouse."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
from qgis.core import QgsApplication, QgsLayerTree, QgsPointXY, QgsProject, QgsRectangle
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QEventLoop, QObject, QPoint, QPointF, Qt, QTimer, QUrl, pyqtSignal, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices, QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMainWindow, QPushButton, QTextEdit

from dma_partitioner.layers.runs import current_run

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class Browser(QObject):
    """While it is entered, Qt hands it the files that are to be opened."""

    def __enter__(self):
        self.opened = []
        QDesktopServices.setUrlHandler("file", self, "open")
        return self.opened

    def __exit__(self, *_):
        QDesktopServices.unsetUrlHandler("file")

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened.append(url.toLocalFile())


def wait(condition, seconds=240):
    """Run the event loop until a condition holds. The limit only ends a test that hangs."""
    loop, timer, end = QEventLoop(), QTimer(), time.monotonic() + seconds
    timer.timeout.connect(lambda: (condition() or time.monotonic() > end) and loop.quit())
    timer.start(2)
    loop.exec()
    timer.stop()
    assert condition()


class Desktop(QMainWindow):
    """Has the few methods of QGIS's `iface` that the plugin calls."""

    currentLayerChanged = pyqtSignal(object)

    def __init__(self, plugin):
        super().__init__()
        self.plugin, self.project, self._active = plugin, QgsProject.instance(), None
        self.canvas, self.bar, self.toolbar = QgsMapCanvas(), QgsMessageBar(), self.addToolBar("Plugins")
        self.setCentralWidget(self.canvas)
        self.resize(1400, 900)
        self.show()
        self.mainWindow, self.mapCanvas, self.messageBar = lambda: self, lambda: self.canvas, lambda: self.bar
        self.addToolBarIcon, self.removeToolBarIcon = self.toolbar.addAction, self.toolbar.removeAction
        self.addPluginToMenu = self.removePluginMenu = lambda *_: None
        self.activeLayer = lambda: self._active and self.project.mapLayer(self._active)

    def setActiveLayer(self, layer):
        self._active = layer.id()
        self.currentLayerChanged.emit(layer)

    @property
    def run(self):
        return current_run(self.project)

    @property
    def panel(self):
        return self.plugin.panel

    @property
    def live(self):
        return self.panel.live

    @property
    def message(self):
        item = self.bar.currentItem()
        return "" if item is None else f"{item.title()}: {item.text()}"

    def groups(self):
        """Whether each is shown, by its name."""
        nodes = self.project.layerTreeRoot().children()
        return {node.name(): node.isVisible() for node in nodes if QgsLayerTree.isGroup(node)}

    def bar_button(self, text):
        return next(button for button in self.bar.currentItem().findChildren(QPushButton) if button.text() == text)

    def dialog(self, step, **changes):
        """Open a step's dialog, change some values, and press Run. Gives what it ran with, its results and its log."""
        from processing.gui.AlgorithmDialog import AlgorithmDialog

        dialog, done = (
            AlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById(f"dma:{step}"), parent=self),
            [],
        )
        dialog.setParameters(
            {name: str(value) if isinstance(value, Path) else value for name, value in changes.items()}
        )
        given = dialog.createProcessingParameters()
        log = dialog.findChild(QTextEdit, "txtLog")
        dialog.algorithmFinished.connect(lambda _, results: done.append((results, log.toPlainText())))
        dialog.show()
        dialog.runButton().click()
        wait(lambda: done)
        if not sip.isdeleted(dialog):
            dialog.close()
        return given, *done[0]

    def open_panel(self):
        QTest.mouseClick(self.toolbar.widgetForAction(self.toolbar.actions()[0]), LEFT)
        self.settle()
        if self.live is not None and self.live.scheme is not None:
            xy = self.live.scheme.network.xy
            self.canvas.setDestinationCrs(self.live.basis.crs)
            self.canvas.setExtent(QgsRectangle(*xy.min(axis=0), *xy.max(axis=0)).buffered(np.ptp(xy) / 1e4))
        return self.panel

    def settle(self):
        QgsApplication.processEvents()
        wait(lambda: self.live is None or not (self.live.is_busy or self.panel.commands.worker.is_busy))

    def press(self, name):
        """One of the panel's buttons. A tool that is in hand stays so."""
        button = self.panel.buttons.get(name) or self.panel.tools.buttons.get(name) or getattr(self.panel.tools, name)
        if not button.isChecked():
            QTest.mouseClick(button, LEFT)

    def stroke(self, tool, *places):
        """Take a tool, and press, move and release the mouse over these places of the canvas's CRS."""
        self.press(tool)
        QgsApplication.processEvents()
        view, to_pixel = self.canvas.viewport(), self.canvas.getCoordinateTransform().transform
        pixels = [
            QPoint(round(at.x()), round(at.y())) for at in (to_pixel(QgsPointXY(*map(float, xy))) for xy in places)
        ]
        QTest.mousePress(view, LEFT, PLAIN, pixels[0])
        for pixel in pixels[1:]:  # Qt 5's QTest.mouseMove holds no button.
            QgsApplication.sendEvent(
                view, QMouseEvent(QEvent.Type.MouseMove, QPointF(pixel), Qt.MouseButton.NoButton, LEFT, PLAIN)
            )
        QTest.mouseRelease(view, LEFT, PLAIN, pixels[-1])

    def middle(self, link):
        from dma_partitioner.results.positions import midpoints

        return midpoints(self.live.scheme.network, np.array([link]))[0][0]
