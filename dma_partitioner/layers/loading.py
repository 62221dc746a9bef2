"""What happens to a step's outputs when QGIS loads them: each is dressed, and together they become a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)

from .kinds import NETWORK, dress
from .network_layers import network_tables
from .runs import REQUEST, ModelFile, StoredRun, current_run, stored_runs
from .scratch import is_scratch, new_layer

if TYPE_CHECKING:
    from ..network.model import Network
    from ..results.tables.table import Table

_waiting: set[Dresser] = set()
"""QGIS keeps no Python reference to a post-processor, and without one it would never run."""


class Conclusion(NamedTuple):
    """What a step found, for the message bar and the end of the log."""

    verdict: str
    detail: str
    is_good: bool
    doubts: tuple[str, ...] = ()
    report: str = ""
    is_editable: bool = False
    """Whether the step loads a design for the panel."""


@dataclass(eq=False)
class Arrival:
    """A run on its way into the project. The step fills it on its own thread, and its layers come one by one."""

    role: str
    noun: str
    """What its group is called after the network's name, such as 'design'."""
    name: str
    crs: QgsCoordinateReferenceSystem
    network: Network | None = None
    model: ModelFile | None = None
    given: dict[str, str] = field(default_factory=dict)
    """The IDs of the layers that the step read, by kind."""
    zones_from: str = ""
    """For a design, the ID of the layer of zones that the step read."""
    is_searched: bool = False
    facts: dict[str, Any] = field(default_factory=dict)
    request: str = ""
    extras: dict[str, Table] = field(default_factory=dict)
    """The layers that a design needs and the step does not load."""
    conclusion: Conclusion | None = None
    awaited: int = 0
    _run: StoredRun | None = None

    @cached_property
    def network_tables(self) -> dict[str, Table]:
        return {} if self.network is None else network_tables(self.network)

    def receive(self, layer: QgsMapLayer, project: QgsProject, feedback: QgsProcessingFeedback) -> None:
        if self._run is None or self._run.group is None:
            self._run = self._open(project)
        if not self.crs.isValid() and is_scratch(layer):
            layer.setCrs(self.crs)  # QGIS gives a temporary layer without a CRS EPSG:4326.
        self._run.add(layer)
        self.awaited -= 1
        if not self.awaited:
            self._settle(self._run)
            if self.conclusion is not None:
                for text in self.conclusion.doubts:
                    feedback.pushWarning(text)
                say = feedback.pushInfo if self.conclusion.is_good else feedback.pushWarning
                say(f"{self.conclusion.verdict}. {self.conclusion.detail}")

    def _open(self, project: QgsProject) -> StoredRun:
        earlier = current_run(project)
        if earlier is not None:
            earlier.make_current()  # It may be so only as the topmost, which it is about to be no more.
        layers = {kind: name for kind, name in self.given.items() if name}
        if self.role != "network" and not layers.keys() >= set(NETWORK):
            layers.update(self._network_layers(project))
        number = 1 + max((run.facts.get("number", 0) for run in stored_runs(project)), default=0)
        facts = {"role": self.role, "network": self.name, "layers": layers, **self.facts}
        for other in stored_runs(project) if self.zones_from else ():
            if other.is_design and other.facts["layers"].get("zones") == self.zones_from:
                *locks, settled = other.facts["locks"]
                facts["locks"] = [*locks, facts["locks"][-1] if self.is_searched else settled]
        if self.role == "network":
            run = StoredRun.create(project, self.name, **facts)
        else:
            if earlier is not None and earlier.facts["layers"].get("pipes") == layers.get("pipes"):
                facts["parameters"] = {**earlier.facts.get("parameters", {}), **facts["parameters"]}
            run = StoredRun.create(project, f"{self.name}: {self.noun} {number}", number=number, **facts)
        run.store_model(self.model)
        if self.request:
            run.store(REQUEST, self.request)
        return run

    def _network_layers(self, project: QgsProject) -> dict[str, str]:
        """Those that the project has of this very model, or else new ones."""
        digest = self.model and self.model.facts["digest"]
        for run in stored_runs(project) if not self.given else ():
            facts, layers = run.facts, {kind: run.layer(kind) for kind in NETWORK}
            is_same = facts.get("model", {}).get("digest") == digest and (digest or facts.get("default_town"))
            is_whole = None not in layers.values() and layers["pipes"].crs() == self.crs
            if facts["role"] == "network" and is_same and is_whole and not facts.get("edited"):
                return {kind: layer.id() for kind, layer in layers.items()}
        if not self.network_tables:
            return {}
        origin = {"edited": bool(self.given), "default_town": not self.given and not digest}
        run = StoredRun.create(project, self.name, role="network", network=self.name, **origin)
        run.store_model(self.model)
        for kind, table in self.network_tables.items():
            run.add(new_layer(kind, table, self.crs))
        return dict(run.facts["layers"])

    def _settle(self, run: StoredRun) -> None:
        for kind, table in self.extras.items():
            run.add(new_layer(kind, table, self.crs))
        project, earlier = run.project, current_run(run.project)
        if not self.crs.isValid() and not any(layer.crs().isValid() for layer in project.mapLayers().values()):
            project.setCrs(self.crs)
        is_aside = (
            self.role == "check" and earlier and earlier.is_design and earlier.layer("pipes") == run.layer("pipes")
        )
        if not is_aside:
            run.show_alone()
        for other in stored_runs(project):
            if other != run and other.facts["role"] == "check":
                other.group.setItemVisibilityChecked(False)


class Dresser(QgsProcessingLayerPostProcessorInterface):
    """Dresses one output. QGIS calls it on the main thread, once the layer is in the project."""

    def __init__(self, kind: str, aliases: Mapping[str, str], arrival: Arrival) -> None:
        super().__init__()
        self._kind, self._aliases, self._arrival = kind, aliases, arrival
        arrival.awaited += 1

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        _waiting.discard(self)
        dress(layer, self._kind, self._aliases)
        if (project := layer.project()) is not None:
            self._arrival.receive(layer, project, feedback)


def dress_on_load(
    details: QgsProcessingContext.LayerDetails, kind: str, aliases: Mapping[str, str], arrival: Arrival
) -> None:
    """Have a layer that is about to load keep its readable name, get the style of its kind, and join its run."""
    dresser = Dresser(kind, aliases, arrival)
    _waiting.add(dresser)
    details.setPostProcessor(dresser)
    details.forceName = True
