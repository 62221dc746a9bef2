"""What the plugin says in QGIS's message bar."""

from __future__ import annotations

from html import escape
from typing import Callable

from qgis.core import Qgis
from qgis.gui import QgsMessageBar, QgsMessageBarItem
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ..layers.compat import tr
from ..layers.loading import Conclusion

UNTIL_CLOSED = 0


def browse(url: QUrl) -> str:
    """Open a page. Gives what to tell the user if nothing opens it, and else no text."""
    if QDesktopServices.openUrl(url):
        return ""
    return tr("No browser could be started. Open {0} yourself.").format(url.toLocalFile() or url.toString())


class Notice(QObject):
    """One place in the bar: each message takes that of the last."""

    def __init__(self, bar: QgsMessageBar) -> None:
        super().__init__()
        self._bar = bar
        self._item: QgsMessageBarItem | None = None

    def show(self, title: str, text: str, level: Qgis.MessageLevel, buttons: dict[str, Callable[[], object]]) -> None:
        self.close()
        self._item = item = QgsMessageBarItem(escape(title), escape(text), level, UNTIL_CLOSED)
        for label, action in buttons.items():
            button = QPushButton(label)
            button.clicked.connect(lambda _=False, action=action: action())
            item.layout().addWidget(button)
        self._bar.pushItem(item)

    @pyqtSlot()
    def close(self) -> None:
        if self._item is not None and not sip.isdeleted(self._item):
            self._bar.popWidget(self._item)
        self._item = None


class VerdictNotice(Notice):
    """The last step's verdict, until it is out of date."""

    def __init__(self, bar: QgsMessageBar, open_panel: Callable[[], None]) -> None:
        super().__init__(bar)
        self._open_panel = open_panel

    @pyqtSlot(object)
    def tell(self, conclusion: Conclusion) -> None:
        good = Qgis.MessageLevel.Warning if conclusion.doubts else Qgis.MessageLevel.Success
        buttons: dict[str, Callable[[], object]] = {}
        if conclusion.report:
            buttons[tr("Report")] = lambda: self._open_report(conclusion.report)
        if conclusion.is_editable:
            buttons[tr("Edit")] = self._open_panel
        text = " ".join([*conclusion.doubts, conclusion.detail])
        self.show(conclusion.verdict, text, good if conclusion.is_good else Qgis.MessageLevel.Critical, buttons)

    def _open_report(self, path: str) -> None:
        if failure := browse(QUrl.fromLocalFile(path)):
            self._bar.pushMessage(tr("Report"), escape(failure), Qgis.MessageLevel.Warning, UNTIL_CLOSED)
