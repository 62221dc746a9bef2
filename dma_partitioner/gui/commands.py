"""The panel's longer work: Mend, Improve, the report and the GeoPackage."""

from __future__ import annotations

import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Callable

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtCore import QObject, QUrl

from ..design.steps import assess
from ..editing import searches
from ..editing.check import with_savings
from ..editing.easing import easing_text
from ..editing.scheme import Scheme
from ..errors import DmaError
from ..layers import package
from ..layers.colours import coloured, colours_for
from ..layers.compat import tr
from ..layers.network_layers import network_tables
from ..layers.scratch import pack
from ..progress import Progress
from ..results.outputs import Results
from . import notices
from .background import Background, Work
from .live import Actions, LiveDesign

_SAVED = ("zones", "dmas", "meters", "valves", "faults", "flush", "mains")


def file_name(title: str) -> str:
    return re.sub(r"[\W_]+", "-", title).strip("-")[:80] or "design"


class Commands(QObject):
    """One at a time. An edit cancels it, because its result would be that of another design."""

    def __init__(self, live: LiveDesign) -> None:
        super().__init__(live)
        self._live, self.title = live, ""
        self.worker = Background(self, lambda text: live.told.emit(text, True))
        live.outdated.connect(self._interrupt)

    def mend(self) -> None:
        self._search(tr("Mend"), searches.mend, tr("The design holds and no DMA was edited, so nothing needs mending."))

    def improve(self) -> None:
        self._search(tr("Improve"), searches.improve, tr("No better design was found round what is locked."))

    def cancel(self) -> None:
        self.worker.cancel()

    def report(self) -> None:
        live, name = self._live, file_name(self._live.run.title)

        def show(path: Path) -> None:
            """A system may say that it has opened a page when it has not, so the file is always named."""
            failure = notices.browse(QUrl.fromLocalFile(str(path)))
            text = tr("The report opens in your browser. Save it from there, because {0} is temporary.").format(path)
            live.told.emit(failure or text, bool(failure))

        def work(scheme: Scheme, progress: Progress) -> Actions:
            page = self._assessed(scheme, progress).report_html()
            path = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()), f"{name}.html")
            path.write_text(page, encoding="utf-8")
            yield partial(show, path)

        self._start(tr("Report"), work)

    def save(self, path: str) -> None:
        live = self._live
        try:
            place = package.destination(path, live.run.project)
        except DmaError as error:
            live.told.emit(str(error), True)
            return

        def work(scheme: Scheme, progress: Progress) -> Actions:
            results = self._assessed(scheme, progress)
            kinds = (*_SAVED, *(["prvs"] if scheme.prvs else []))
            tables = {kind: table for kind in kinds if len(table := getattr(results, kind)) or kind == "valves"}
            tables.update(network_tables(scheme.network))
            request = pack(results.design.request.to_text().encode())

            def write() -> None:
                """The styles are read between two stretches of work, on the main thread."""
                if (basis := live.basis) is not None:
                    colours = colours_for(live.run, results.design.zones, neighbours)
                    tables.update(
                        {kind: coloured(tables[kind], colours) for kind in ("zones", "dmas") if kind in tables}
                    )
                    styles, record = package.styles_of(live.run, tables, basis.crs), package.record_of(live.run)
                    record["facts"].update(figures=found, drawn=False)
                    record["request"] = request
                    self.worker.start(
                        _writing(partial(package.write_package, place, tables, styles, record, basis.crs), done)
                    )

            found, neighbours = with_savings(results), results.neighbours
            yield write

        done = partial(live.told.emit, tr("Saved as {0}.").format(place.path.name), False)
        self._start(tr("Save"), work)

    def _assessed(self, scheme: Scheme, progress: Progress) -> Results:
        return Results(assess(scheme.request(), progress.part(0, 0.6), self._live.service), progress.part(0.6, 1))

    def _search(self, title: str, search: Callable[..., Scheme], in_vain: str) -> None:
        live = self._live

        def adopt(found: Scheme, remark: str) -> None:
            self.worker.cancel()
            live.edit(title, lambda _: found)
            if remark and live.scheme is found:
                live.told.emit(remark, True)

        def work(scheme: Scheme, progress: Progress) -> Actions:
            found = search(scheme, progress, live.service)
            if found is scheme:
                yield partial(live.told.emit, in_vain, False)
            else:
                yield partial(adopt, found, easing_text(scheme, found))

        self._start(title, work)

    def _start(self, title: str, work: Callable[[Scheme, Progress], Actions]) -> None:
        if self._live.scheme is not None:
            self.title = title
            self._live.told.emit("", False)
            self.worker.start(partial(work, self._live.scheme))

    def _interrupt(self) -> None:
        if self.worker.is_busy:
            self.worker.cancel()
            self._live.told.emit(tr("'{0}' was stopped, because the design has changed.").format(self.title), True)


def _writing(write: Callable[[Progress], None], done: Callable[[], object]) -> Work:
    def work(progress: Progress) -> Actions:
        write(progress)
        yield done

    return work
