"""Lets a step's own thread have work done on the main thread, which alone may use the project and its layouts."""

from __future__ import annotations

from concurrent.futures import Future, wait
from typing import Callable, TypeVar

from qgis.PyQt.QtCore import QCoreApplication, QObject, Qt, QThread, pyqtSignal, pyqtSlot

from ..errors import Cancelled

T = TypeVar("T")
_POLL_SECONDS = 0.1


class _Courier(QObject):
    sent = pyqtSignal(object)

    @pyqtSlot(object)
    def deliver(self, work: Callable[[], None]) -> None:
        work()


def on_main_thread(work: Callable[[], T], is_cancelled: Callable[[], bool]) -> T:
    """Wait for the work's result or error. A cancellation ends the wait, since the main thread may be waiting too."""
    main = QCoreApplication.instance().thread()
    if QThread.currentThread() == main:
        return work()
    future: Future[T] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    courier = _Courier()
    courier.moveToThread(main)
    courier.sent.connect(courier.deliver, Qt.ConnectionType.QueuedConnection)
    courier.sent.emit(run)
    while not wait([future], _POLL_SECONDS).done:
        if is_cancelled() and future.cancel():
            raise Cancelled("Cancelled.")
    return future.result()
