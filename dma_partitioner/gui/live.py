"""The design that the panel is on: its edits, their undoing, and the check that follows each."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, Callable

from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ..editing.check import check, figures, with_savings
from ..editing.scheme import Scheme
from ..errors import DmaError
from ..hydraulics.service import Service
from ..layers import design_layers
from ..layers.compat import UndoCommand, tr
from ..layers.design_layers import Basis, DeviceRows, Snapshot
from ..layers.kinds import DECISIONS
from ..layers.runs import REQUEST, StoredRun
from ..layers.scratch import clear, is_scratch, pack
from ..progress import Progress
from ..results.outputs import Results
from ..results.tables.table import Table
from .background import Background
from .watch import ProjectWatch

Edit = Callable[[Scheme], Scheme]
Actions = Iterator[Callable[[], object]]
_commands: list[DeviceCommand] = []
"""An undo stack keeps no Python reference to its commands, and without one they would do nothing."""


class DeviceCommand(UndoCommand):
    """An edit's devices and locks, on the undo stack of the layer of zones, so that one step undoes it whole."""

    def __init__(self, run: StoredRun, gone: DeviceRows, come: DeviceRows) -> None:
        super().__init__()
        self._run, self._gone, self._come = run, gone, come
        _commands[:] = [*(command for command in _commands if not sip.isdeleted(command)), self]

    def redo(self) -> None:
        design_layers.exchange_devices(self._run, self._gone, self._come)

    def undo(self) -> None:
        design_layers.exchange_devices(self._run, self._come, self._gone)


class LiveDesign(QObject):
    """`figures`, `faults` and `results` are those of the layers as they are now, or else None."""

    changed = pyqtSignal()
    outdated = pyqtSignal()
    written = pyqtSignal()
    """An edit of the panel's own is on the undo stack."""
    told = pyqtSignal(str, bool)
    """A line for the user, and whether it is a refusal."""

    def __init__(self, run: StoredRun, watch: ProjectWatch) -> None:
        super().__init__()
        self.run, self.error, self._watch = run, "", watch
        self.basis: Basis | None = None
        self.scheme: Scheme | None = None
        self.service: Service | None = None
        self.results: Results | None = None
        self.faults: Table | None = None
        self.figures: dict[str, Any] | None = None
        self.earlier_figures: dict[str, Any] | None = None
        self.doubts: list[str] = []
        self.checker = Background(self, self._fail)
        self._waiting: list[tuple[str, Edit]] = []
        self._is_writing = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._read)
        watch.edited.connect(self._follow)
        watch.saved.connect(self._redraw)
        self._timer.start(0)

    @property
    def is_busy(self) -> bool:
        return bool(self.checker.is_busy or self._timer.isActive())

    def stop(self) -> None:
        self._watch.edited.disconnect(self._follow)
        self._watch.saved.disconnect(self._redraw)
        self._timer.stop()
        self.checker.cancel()
        self.basis = self.scheme = self.service = self.results = None

    def edit(self, title: str, edit: Edit) -> None:
        """Make an edit as one step on the undo stack. One that comes while the layers are being read waits for that."""
        if self.scheme is None or self.basis is None:
            if self.error:
                self.told.emit(tr("Correct the layers first, or undo the last change."), True)
            else:
                self._waiting.append((title, edit))
            return
        try:
            if (edited := edit(self.scheme)) is not self.scheme:
                self._write(title, self.scheme, edited, self.basis)
        except DmaError as error:
            self.told.emit(str(error), True)

    def _write(self, title: str, old: Scheme, new: Scheme, basis: Basis) -> None:
        run, self._is_writing = self.run, True
        was_in_files = any(not is_scratch(layer) for kind in DECISIONS if (layer := run.layer(kind)) is not None)
        try:
            layer = design_layers.zones_for_editing(run)
            gone, come = design_layers.device_changes(run, old, new, basis.crs)
            self.checker.cancel()
            layer.beginEditCommand(title)
            if new.zones is not old.zones:
                design_layers.rezone(run, new)
            layer.undoStack().push(DeviceCommand(run, gone, come))
            layer.endEditCommand()
            layer.triggerRepaint()
        finally:
            self._is_writing = False
        kept = tr("Edits are kept in the project, and the step's files stay as they were.") if was_in_files else ""
        self.told.emit(kept, False)
        self._outdate()
        self.scheme, self.doubts = new, []
        self.checker.start(partial(self._check, new, basis, self._kinds_to_draw(True)))
        self.written.emit()
        self.changed.emit()

    def _follow(self, run: StoredRun, kind: str) -> None:
        """After a hand edit, an undo or a redo. One command may signal many times, so the reading comes later."""
        if run == self.run and not self._is_writing:
            self.basis, self.scheme = self.basis if kind in DECISIONS else None, None
            if self.figures is not None or not self._timer.isActive():
                self.told.emit("", False)
                self._outdate()
                self._timer.start(0)
                self.changed.emit()

    def _redraw(self, layer: object) -> None:
        if not self._is_writing and any(layer is self.run.layer(kind) for kind in ("valves", "prvs")):
            self.run.update(drawn=False)
            self._timer.start(0)

    def _outdate(self) -> None:
        self.checker.cancel()
        self.earlier_figures = self.figures or self.earlier_figures
        self.figures = self.faults = self.results = None
        self.error = ""
        self.run.update(figures=None, drawn=False)
        clear(self.run.layer("faults"))
        self.outdated.emit()

    def _read(self) -> None:
        if self.run.group is None:
            return
        try:
            snapshot = Snapshot(self.run, self.basis)
        except (DmaError, OSError) as error:
            self._fail(str(error))
            return
        kinds = self._kinds_to_draw(not self.run.facts.get("drawn") or not snapshot.is_whole)

        def work(progress: Progress) -> Actions:
            basis = snapshot.basis(progress)
            scheme = snapshot.scheme(basis)
            yield partial(self._take, basis, scheme, snapshot.doubts)
            yield from self._check(scheme, basis, kinds, progress)

        self.checker.start(work)

    def _take(self, basis: Basis, scheme: Scheme, doubts: list[str]) -> None:
        self.basis, self.scheme, self.doubts = basis, scheme, doubts
        waiting, self._waiting = self._waiting, []
        for title, edit in waiting:
            self.edit(title, edit)
        self.changed.emit()

    def _kinds_to_draw(self, is_due: bool) -> list[str]:
        zones, run = self.run.layer("zones"), self.run
        lost = ["zones"] if zones is None or not zones.featureCount() else []
        more = [kind for kind in ("prvs", "flush", "mains") if run.layer(kind) is not None]
        return [*lost, "dmas", "valves", "meters", *more] if is_due else []

    def _check(self, scheme: Scheme, basis: Basis, kinds: list[str], progress: Progress) -> Actions:
        """The verdict first. The polygons and the meters' flows take as long again."""
        results = check(scheme, progress, self.service)
        yield partial(self._judge, results, figures(results), results.faults)
        if scheme.prvs:
            yield partial(self._show, with_savings(results))
        for kind in kinds:
            if kind == "dmas":
                zones = results.design.zones
                yield partial(design_layers.draw_dmas, self.run, zones, results.dmas, results.neighbours, basis.crs)
            else:
                yield partial(design_layers.draw, self.run, kind, getattr(results, kind), basis.crs)
        if kinds:
            yield partial(self._keep, pack(results.design.request.to_text().encode()))

    def _judge(self, results: Results, found: dict[str, Any], faults: Table) -> None:
        self.results, self.faults, self.service = results, faults, results.design.service
        self._show(found)
        if self.scheme is not None and self.basis is not None and not self.run.facts.get("drawn"):
            design_layers.draw(self.run, "faults", faults, self.basis.crs)

    def _show(self, found: dict[str, Any]) -> None:
        self.figures = found
        self.run.update(figures=found)
        self.changed.emit()

    def _keep(self, request: str) -> None:
        self.run.store(REQUEST, request)
        self.run.update(drawn=True)

    def _fail(self, text: str) -> None:
        self.error, self._waiting = text, []
        self.figures = self.faults = self.results = None
        self.run.update(figures=None)
        self.changed.emit()
