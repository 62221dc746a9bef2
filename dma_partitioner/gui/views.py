"""The panel's read-only parts: the verdict with its figures, the list of faults, and the table of designs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QGridLayout,
    QLabel,
    QTableWidget,
    QTableWidgetItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ..layers.compat import tr
from ..layers.runs import StoredRun
from ..results.palette import ALARM, PIPE
from ..results.tables.table import Table

GOOD = "#1f7a3a"
POINTS_AT, MESSAGE = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1
"""What a row of faults holds: their points as WKB, and the whole text of the first."""
_MOST_LISTED = 50
"""Of the faults of one kind in one DMA."""


class Headline(NamedTuple):
    """One of the figures by which designs are compared."""

    name: str
    label: str
    digits: int = 0
    unit: str = ""
    better: int = 0
    """1 where more is better, -1 where less is."""

    def value(self, figures: Mapping[str, Any] | None) -> float | None:
        value = (figures or {}).get(self.name)
        return None if value is None else round(value * (100 if self.unit == "%" else 1), self.digits)

    def text(self, value: float | None, sign: str = "") -> str:
        if value is None:
            return "–"
        digits = 0 if not self.unit and value == round(value) else self.digits
        return f"{value:{sign},.{digits}f} {self.unit}".strip().replace("-", "−")


def headlines() -> list[Headline]:
    return [
        Headline("COST", tr("Cost"), 2, better=-1),
        Headline("METER_COUNT", tr("Meters"), better=-1),
        Headline("VALVE_COUNT", tr("Closed valves")),
        Headline("PRV_COUNT", tr("Reducing valves")),
        Headline("DMA_COUNT", tr("DMAs")),
        Headline("MEASURED_SHARE", tr("Measured share"), 0, "%", 1),
        Headline("LOWEST_PRESSURE", tr("Lowest pressure"), 1, "m", 1),
        Headline("LEAKAGE_SAVED", tr("Leakage saved"), 1, "%", 1),
    ]


def plain_label(text: str = "", wraps: bool = True) -> QLabel:
    """A label that never takes the user's names for HTML."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wraps)
    return label


class VerdictView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.banner, grid = plain_label(), QGridLayout(self)
        self.cells = {each.name: (plain_label(wraps=False), plain_label(wraps=False)) for each in headlines()}
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(1)
        grid.addWidget(self.banner, 0, 0, 1, 3)
        for row, headline in enumerate(headlines(), 1):
            grid.addWidget(plain_label(headline.label, False), row, 0)
            for column, cell in enumerate(self.cells[headline.name], 1):
                cell.setAlignment(Qt.AlignmentFlag.AlignRight)
                grid.addWidget(cell, row, column)
                grid.setColumnStretch(column, 1)

    def show_figures(self, figures: Mapping[str, Any] | None, earlier: Mapping[str, Any] | None, instead: str) -> None:
        """Without figures, the banner has the text `instead`, and no number stays."""
        colour = PIPE if figures is None else GOOD if figures["HOLDS"] else ALARM
        self.banner.setText(instead if figures is None else figures["VERDICT"])
        self.banner.setStyleSheet(f"background: {colour}; color: white; font-weight: bold; padding: 7px")
        for headline in headlines():
            (cell, change), now, before = self.cells[headline.name], headline.value(figures), headline.value(earlier)
            step = 0 if now is None or before is None else round(now - before, headline.digits)
            cell.setText(headline.text(now))
            change.setText(headline.text(step, "+") if step else "")
            gain = step * headline.better
            change.setStyleSheet(f"color: {GOOD if gain > 0 else ALARM}" if gain else "")


class FaultList(QTreeWidget):
    """Faults of one kind in one DMA are one row that unfolds."""

    def __init__(self) -> None:
        super().__init__()
        self.setHeaderHidden(True)
        self.setMinimumHeight(70)
        self._table: Table | None = None

    def show_faults(self, table: Table | None) -> None:
        if table is self._table:
            return
        self._table = table
        self.clear()
        groups: dict[tuple[str, str | None], list[tuple[str, bytes | None]]] = {}
        for row, point in zip(table.records(), table.geometries) if table else ():
            blame = tr(" Most likely to blame: {0}.").format(row["blame"]) if row["blame"] else ""
            groups.setdefault((row["kind"], row["dma"]), []).append((row["message"] + blame, point))
        for (kind, dma), rows in groups.items():
            if len(rows) == 1:
                self.addTopLevelItem(_item(rows[0][0], rows))
                continue
            place = tr("DMA {0}: ").format(dma) if dma else ""
            parent = _item(f"{place}{kind} ({len(rows):,})", rows)
            parent.addChildren([_item(row[0], [row]) for row in rows[:_MOST_LISTED]])
            self.addTopLevelItem(parent)


def _item(text: str, rows: Sequence[tuple[str, bytes | None]]) -> QTreeWidgetItem:
    item = QTreeWidgetItem([text])
    item.setToolTip(0, f"<p>{escape(rows[0][0])}</p>")
    item.setData(0, MESSAGE, rows[0][0])
    item.setData(0, POINTS_AT, tuple(point for _, point in rows if point))
    return item


class DesignTable(QTableWidget):
    """A column for each design."""

    def __init__(self) -> None:
        super().__init__()
        self.runs: list[StoredRun] = []
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectColumns)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        labels = [tr("Verdict"), *(headline.label for headline in headlines()), tr("Least allowed")]
        self.setRowCount(len(labels))
        self.setVerticalHeaderLabels(labels)

    def show_designs(self, runs: list[StoredRun], current: StoredRun | None) -> None:
        self.runs = runs
        self.setColumnCount(len(runs))
        networks = {f"{run.facts['network']}: " for run in runs}
        titles = (run.title.removeprefix(min(networks)) if len(networks) == 1 else run.title for run in runs)
        self.setHorizontalHeaderLabels([title.replace(": ", "\n").replace(", ", "\n") for title in titles])
        least = Headline("MIN_PRESSURE", "", 1, "m")
        for column, facts in enumerate(run.facts for run in runs):
            figures = facts.get("figures")
            verdict = tr("Not checked") if not figures else tr("Holds") if figures["HOLDS"] else tr("Fails")
            texts = [verdict, *(each.text(each.value(figures)) for each in headlines())]
            for row, text in enumerate([*texts, least.text(least.value(facts.get("parameters")))]):
                item = QTableWidgetItem(text)
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                if row == 0 and figures:
                    item.setForeground(QColor(GOOD if figures["HOLDS"] else ALARM))
                self.setItem(row, column, item)
        self.resizeColumnsToContents()
        self.clearSelection()
        if current in runs:
            self.selectColumn(runs.index(current))
