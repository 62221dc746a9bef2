"""The Python interface: from an EPANET model to a design and its report, without QGIS.

Values are in metres, millimetres and litres per second, whatever the model's units. Elements are named by their IDs.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Callable, TypeVar, Union

import networkx as nx

from .design import steps
from .design.regulation import regulate
from .design.request import Request
from .design.settings import DEFAULTS, Settings, plain
from .design.value import Design
from .errors import InputError
from .hydraulics.coverage import NO_FIRE
from .inputs import sample_town as town
from .inputs.inp.reader import read_model
from .inputs.inp.wntr_model import read_wntr
from .network.model import Network
from .progress import Callback, Progress
from .results.outputs import Results
from .search.pressure.settings import Regulation
from .search.settings import SearchSettings

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

Model = Union[str, "os.PathLike[str]", "WaterNetworkModel"]
Function = TypeVar("Function", bound=Callable[..., Any])
_REGULATION = [field.name for field in fields(Regulation)]
_OF_DESIGNING = ["boundary", "dma_count", "unmeasured_cost", "trunk_outside"]
_OF_DESIGNING += [field.name for field in fields(SearchSettings)]


class DmaDesign:
    """DMAs with their meters and closed valves, and EPANET's verdict on them.

    `dmas`, `meters`, `valves`, `prvs` and `faults` are rows with the fields of the plugin's layers of the same names.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._results = Results(design)

    def __repr__(self) -> str:
        design = self._design
        counts = f"{design.zones.is_dma.sum()} DMAs, {design.metered.sum()} meters, {design.closed.sum()} valves"
        counts += f", {len(design.layout.prvs)} PRVs" if design.layout.prvs else ""
        return f"<DmaDesign of {design.network.name}: {counts}, {'holds' if self.holds else 'fails'}>"

    @property
    def holds(self) -> bool:
        """Whether the design meets the service rule."""
        return self._design.holds

    @property
    def zones(self) -> dict[str, str]:
        """The DMA of each node that a source reaches."""
        table = self._results.zones
        return {node: dma for node, dma in zip(table.values("id"), table.values("dma")) if dma is not None}

    @property
    def dmas(self) -> list[dict[str, Any]]:
        return self._results.dmas.records()

    @property
    def meters(self) -> list[dict[str, Any]]:
        return self._results.meters.records()

    @property
    def valves(self) -> list[dict[str, Any]]:
        return self._results.valves.records()

    @property
    def prvs(self) -> list[dict[str, Any]]:
        """The pressure-reducing valves."""
        return self._results.prvs.records()

    @property
    def faults(self) -> list[dict[str, Any]]:
        return self._results.faults.records()

    @property
    def stages(self) -> list[dict[str, Any]]:
        """Each valve with its stage, in an order of closing that EPANET confirms. Raises DmaError unless it holds."""
        return self._results.stages.records()

    @property
    def loggers(self) -> list[dict[str, Any]]:
        """Each DMA's inlet, critical point and point of average pressure. Raises DmaError unless the design holds."""
        return self._results.loggers.records()

    @property
    def numbers(self) -> dict[str, float | None]:
        """Counts and indices, named as the number outputs of the plugin's steps."""
        return {**self._results.numbers, **self._results.savings}

    @property
    def warnings(self) -> list[str]:
        design = self._design
        gaps = [text for text in design.not_covered if text != NO_FIRE or design.service.rule.fire]
        return list(dict.fromkeys([*gaps, *design.warnings, *self._results.cautions]))

    def graph(self) -> nx.MultiDiGraph:
        """A node for each zone, and an edge for each meter and valve that points the way of the flow at the peak hour.

        A node has the fields of `dmas`. An edge's key is its link, and it has its layer's fields and `device`.
        A meter with a pressure-reducing valve also has that valve's `setting`.
        """
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self._design.zones.names)
        graph.add_nodes_from((dma["dma"], dma) for dma in self.dmas)
        for device, rows in (("meter", self.meters), ("valve", self.valves)):
            edges = ((row["dma_from"], row["dma_to"], row["link"], {**row, "device": device}) for row in rows)
            graph.add_edges_from(edge for edge in edges if None not in edge[:2])
        settings = {self._design.network.link_ids[prv.link]: prv.setting for prv in self._design.layout.prvs}
        for *_, link, edge in graph.edges(keys=True, data=True):
            edge.update({"setting": settings[link]} if link in settings else {})
        return graph

    def report_html(self) -> str:
        """The report, as one self-contained page. Save it as UTF-8."""
        return self._results.report_html()

    def divided_model(self) -> bytes:
        """The content of an .inp file with the valves closed or set, and each node tagged with its DMA."""
        return self._design.verdict.model.content


def _takes_settings(*but: str) -> Callable[[Function], Function]:
    """Show the settings behind `**settings` in a function's signature, for `help` and for editors."""

    def show(function: Function) -> Function:
        *own, _ = inspect.signature(function).parameters.values()
        names = [name for name in DEFAULTS if name not in (*but, *(each.name for each in own))]
        more = [inspect.Parameter(name, own[-1].kind, default=plain(DEFAULTS[name])) for name in names]
        function.__signature__ = inspect.signature(function).replace(parameters=[*own, *more])  # type: ignore[attr-defined]
        return function

    return show


@_takes_settings("closed", "metered", "regulated", *_REGULATION)
def design_dmas(model: Model, *, progress: Callback | None = None, **settings: Any) -> DmaDesign:
    """Draw DMAs, or take those of `zones` (the DMA of each node), and place the meters and valves.

    `model` is the path of an .inp file or a WNTR model, and is not changed. `progress(fraction, text)` is called now
    and then, from any thread, and cancels the work by returning True. Raises DmaError when the input cannot be used.
    """
    request = _request(design_dmas, model, settings)
    return DmaDesign((steps.design if request.zones is None else steps.divide)(request, Progress(progress)))


@_takes_settings(*_OF_DESIGNING, "max_prvs", "max_payback")
def assess_dmas(
    model: Model, *, meters: Iterable[str] = (), progress: Callback | None = None, **settings: Any
) -> DmaDesign:
    """Judge a design of your own. One that fails is a result with `faults`, not an error.

    Without `zones`, the DMAs are the parts that the `closed` links and the `metered` ones (or `meters`) enclose.
    """
    return DmaDesign(steps.assess(_request(assess_dmas, model, {"metered": meters, **settings}), Progress(progress)))


@_takes_settings(*_OF_DESIGNING)
def regulate_dmas(
    model: Model, *, meters: Iterable[str] = (), progress: Callback | None = None, **settings: Any
) -> DmaDesign:
    """Add pressure-reducing valves to a design, which is given as to `assess_dmas`, to save the most leakage.

    Where nothing can be saved, the result has no `prvs`, and its `warnings` say why.
    """
    return DmaDesign(regulate(_request(regulate_dmas, model, {"metered": meters, **settings}), Progress(progress)))


def sample_town(nodes: int = town.DEFAULT_NODES, *, seed: int = 1, tank: bool = True) -> str:
    """The text of an .inp file of a synthetic town with 100 to 100,000 nodes."""
    return town.sample_town(nodes, seed, tank)


def _request(function: Callable[..., Any], model: Model, settings: dict[str, Any]) -> Request:
    inspect.signature(function).bind(model, **settings)
    return Request(_network(model), Settings.of(**settings))


def _network(model: Model) -> Network:
    if isinstance(model, (str, os.PathLike)):
        return read_model(model)
    if not hasattr(model, "junction_name_list"):
        raise InputError(f"The model must be the path of an .inp file or a WNTR model, not {type(model).__name__}.")
    return read_wntr(model)
