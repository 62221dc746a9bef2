"""The Python interface: from an EPANET model to a design and its report, without QGIS.

Values are in metres, millimetres and litres per second, whatever the model's units. Elements are named by their IDs.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Mapping
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Union

from .design import steps
from .design.assessment import assess
from .design.value import Design
from .dividing.settings import Effort, Method, Objective, SearchSettings
from .errors import InputError, listing
from .hydraulics.coverage import NO_FIRE
from .hydraulics.rule import ServiceRule
from .hydraulics.service import Service
from .inputs import sample_town as town
from .inputs.inp.reader import read_model
from .inputs.tables import cells
from .inputs.tables.assignments import links_from_table, zones_from_table
from .network.constraints import Constraints
from .network.limits import SizeLimits
from .network.model import Network
from .network.zones import Zones
from .progress import Callback, Progress
from .results.outputs import Results

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

FilePath = Union[str, "os.PathLike[str]"]
Model = Union[FilePath, "WaterNetworkModel"]
Option = TypeVar("Option", bound=Enum)

_SERVICE_END = 0.05


class DmaDesign:
    """DMAs with their meters and closed valves, and EPANET's verdict on them.

    `dmas`, `meters`, `valves` and `faults` are rows with the fields of the plugin's layers of the same names.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._results = Results(design)

    def __repr__(self) -> str:
        design = self._design
        counts = f"{design.zones.is_dma.sum()} DMAs, {design.metered.sum()} meters, {design.closed.sum()} valves"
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
    def faults(self) -> list[dict[str, Any]]:
        return self._results.faults.records()

    @property
    def numbers(self) -> dict[str, float | None]:
        """Counts and indices, named as the number outputs of the plugin's steps."""
        return dict(self._results.numbers)

    @property
    def warnings(self) -> list[str]:
        design = self._design
        gaps = [text for text in design.not_covered if text != NO_FIRE or design.service.rule.fire]
        texts = (*gaps, *design.network.warnings, *design.warnings)
        return list(dict.fromkeys(texts))

    def report_html(self) -> str:
        """The report, as one self-contained page. Save it as UTF-8."""
        return self._results.report_html()

    def divided_model(self) -> bytes:
        """The content of an .inp file with the valves closed and each node tagged with its DMA."""
        return self._design.verdict.model.content


def design_dmas(
    model: Model,
    *,
    zones: Mapping[str, object] | None = None,
    min_pressure: float = ServiceRule.min_pressure,
    peak_only: bool = ServiceRule.peak_only,
    min_connections: float = SizeLimits.min_connections,
    max_connections: float = SizeLimits.max_connections,
    demand_per_connection: float = SizeLimits.demand_per_connection,
    dma_count: int | None = None,
    keep_open: Iterable[str] = (),
    must_close: Iterable[str] = (),
    meter_cost: float = Constraints.meter_cost,
    valve_cost: float = Constraints.valve_cost,
    method: str = "best",
    objective: str = "node_power",
    effort: str = "normal",
    seed: int = SearchSettings.seed,
    time_limit: float | None = None,
    progress: Callback | None = None,
) -> DmaDesign:
    """Draw DMAs, or take those of `zones` (the DMA of each node), and place the meters and valves.

    `model` is the path of an .inp file or a WNTR model, and is not changed. `progress(fraction, text)` is called now
    and then, from any thread, and cancels the work by returning True. Raises DmaError when the input cannot be used.
    """
    limits = SizeLimits(min_connections, max_connections, demand_per_connection, dma_count)
    settings = SearchSettings(
        _option(Method, method), _option(Objective, objective), seed, _option(Effort, effort), time_limit
    )
    network = _network(model)
    constraints = Constraints(
        keep_open=_links(network, keep_open, "keep_open"),
        must_close=_links(network, must_close, "must_close"),
        meter_cost=meter_cost,
        valve_cost=valve_cost,
    )
    given = _zones(network, zones)
    service, rest = _service(network, ServiceRule(min_pressure, peak_only), progress)
    if given is None:
        return DmaDesign(steps.design(service, limits, settings, constraints, rest))
    return DmaDesign(steps.divide(service, given, settings, constraints, limits, None, rest))


def assess_dmas(
    model: Model,
    *,
    closed: Iterable[str],
    zones: Mapping[str, object] | None = None,
    meters: Iterable[str] = (),
    min_pressure: float = ServiceRule.min_pressure,
    peak_only: bool = ServiceRule.peak_only,
    progress: Callback | None = None,
) -> DmaDesign:
    """Judge a design of your own. One that fails is a result with `faults`, not an error.

    Without `zones`, the DMAs are the parts that the `closed` links and the `meters` enclose.
    """
    network = _network(model)
    given = _zones(network, zones), _links(network, closed, "closed"), _links(network, meters, "meters")
    service, rest = _service(network, ServiceRule(min_pressure, peak_only), progress)
    return DmaDesign(assess(service, *given, Constraints(), SizeLimits(), rest))


def sample_town(nodes: int = town.DEFAULT_NODES, *, seed: int = 1, tank: bool = True) -> str:
    """The text of an .inp file of a synthetic town with 100 to 100,000 nodes."""
    return town.sample_town(nodes, seed, tank)


def _network(model: Model) -> Network:
    if isinstance(model, (str, os.PathLike)):
        return read_model(model)
    if not hasattr(model, "junction_name_list"):
        raise InputError(f"The model must be the path of an .inp file or a WNTR model, not {type(model).__name__}.")
    from wntr.network import write_inpfile

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"{Path(model.name or 'model').stem}.inp")
        write_inpfile(model, str(file))
        return read_model(file)


def _service(network: Network, rule: ServiceRule, callback: Callback | None) -> tuple[Service, Progress]:
    """The undivided network's run, and the share of the progress that is left after it."""
    progress = Progress(callback)
    return Service(network, rule, progress.part(0.0, _SERVICE_END)), progress.part(_SERVICE_END, 1.0)


def _zones(network: Network, zones: Mapping[str, object] | None) -> Zones | None:
    if zones is None:
        return None
    return zones_from_table(network, ((cells.text(node), cells.text(dma)) for node, dma in zones.items()), "zones")


def _links(network: Network, ids: Iterable[str], name: str) -> list[int]:
    if isinstance(ids, str):
        raise InputError(f"{name} must be a list of link IDs, such as [{ids!r}].")
    return links_from_table(network, map(cells.text, ids), name)


def _option(options: type[Option], name: str) -> Option:
    for option in options:
        if option.name.lower() == name:
            return option
    known = listing(repr(option.name.lower()) for option in options)
    raise InputError(f"{name!r} is no {options.__name__.lower()}. Choose one of {known}.")
