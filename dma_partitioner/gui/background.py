"""Work on another thread, of which only the latest counts."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Iterator
from functools import partial
from typing import Callable

from qgis.core import Qgis, QgsMessageLog
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ..errors import Cancelled, DmaError
from ..layers.compat import tr
from ..progress import Progress

Work = Callable[[Progress], Iterator[Callable[[], object]]]
"""It runs on its own thread, and yields what is to be done on the main thread."""


class Background(QObject):
    """Starting new work cancels the old. Nothing that cancelled work yields is ever done."""

    changed = pyqtSignal()
    _posted = pyqtSignal(int, object)

    def __init__(self, parent: QObject, fail: Callable[[str], None]) -> None:
        super().__init__(parent)
        self.is_busy, self.percent = False, 0
        self._fail, self._turn = fail, 0
        self._threads: list[threading.Thread] = []
        self._posted.connect(self._do)

    def start(self, work: Work) -> None:
        self._turn += 1
        self.is_busy, self.percent = True, 0
        thread = threading.Thread(target=self._run, args=(work, self._turn), name="dma-panel", daemon=True)
        self._threads = [*(each for each in self._threads if each.is_alive()), thread]
        thread.start()
        self.changed.emit()

    def cancel(self) -> None:
        self._turn += 1
        self._end()

    def close(self) -> None:
        """Wait until no thread is left, so that none outlives the plugin."""
        self._turn += 1
        for thread in self._threads:
            thread.join()

    def _run(self, work: Work, turn: int) -> None:
        def report(fraction: float | None, _: str) -> bool:
            if fraction is not None and turn == self._turn:
                self.percent = round(100 * fraction)
            return turn != self._turn

        try:
            for action in work(Progress(report)):
                if turn != self._turn:
                    return
                self._posted.emit(turn, action)
        except Cancelled:
            return
        except Exception as error:
            self._posted.emit(turn, partial(self._fail, _told(error)))
        self._posted.emit(turn, self._end)

    @pyqtSlot(int, object)
    def _do(self, turn: int, action: Callable[[], object]) -> None:
        if turn == self._turn:
            try:
                action()
            except DmaError as error:
                self.cancel()
                self._fail(str(error))

    def _end(self) -> None:
        self.is_busy = False
        self.changed.emit()


def _told(error: Exception) -> str:
    if isinstance(error, DmaError):
        return str(error)
    QgsMessageLog.logMessage(traceback.format_exc(), tr("DMA Partitioner"), Qgis.MessageLevel.Critical)
    return tr("An error of the plugin's own ({0!r}). Please report it with the lines in Log Messages.").format(error)
