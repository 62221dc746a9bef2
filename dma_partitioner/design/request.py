"""The Request value: a network and the settings for it, checked here and nowhere else."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ConflictError, InputError, listing
from ..hydraulics.rule import NO_OUTLET, FireFlow, ServiceRule
from ..inputs.inp.document import Document
from ..inputs.inp.names import rename
from ..inputs.inp.reader import network_of
from ..inputs.tables.assignments import links_from_table, zones_from_table
from ..inputs.tables.matching import IdMatcher
from ..network import topology
from ..network.constraints import Constraints, Price, link_mask
from ..network.layout import Prv
from ..network.model import LinkKind, Network, NodeKind
from ..network.prv_sites import why_no_prv
from ..network.zones import Zones
from .settings import PERCENT, Asset, Settings

FORMAT = 1
DOWNSTREAM = -1
"""In place of the node of a pressure-reducing valve, until a run has shown which way the water flows."""
_DIAMETER_ROUNDING = 0.5
"""Millimetres. A pipe of 12 inches, 304.8 mm, counts as one of 305 mm."""
_LARGEST = 1e300
_RANGES = {
    **dict.fromkeys(("min_pressure", "fire_pressure", "seed"), (-_LARGEST, _LARGEST)),
    **dict.fromkeys(("min_connections", "time_limit"), (0, math.inf)),
    **dict.fromkeys(("dma_count", "min_feeds", "weakest_nodes"), (1, _LARGEST)),
    **dict.fromkeys(("crossover", "mutation"), (0, 1)),
    **dict.fromkeys(("tank_margin", "reuse_cost"), (0, PERCENT)),
    "max_connections": (1 / _LARGEST, math.inf),
    "demand_per_connection": (1 / _LARGEST, _LARGEST),
    "leakage_exponent": (0.5, 2.5),
    "max_payback": (1 / _LARGEST, _LARGEST),
    "population": (2, _LARGEST),
    "selection_pressure": (1, 2),
}
"""Any other number may be from 0 up."""


class Request:
    """The steps and the Python functions each make one, and hand it to `design.steps`. It never changes.

    `settings` names elements by ID. The other members are the same by position, as the core takes them.
    """

    def __init__(self, network: Network, settings: Settings, warnings: Iterable[str] = ()) -> None:
        """Raises DmaError. `warnings` are those from reading the zones."""
        _check_numbers(settings)
        self.network, self.settings, self.warnings = network, settings, tuple(warnings)
        self.zones = None if settings.zones is None else zones_from_table(network, settings.zones.items(), "zones")
        self.must_meter = None if settings.boundary is None else self._links("boundary")
        self.closed, self.metered = self._links("closed"), self._links("metered")
        self.prvs = self._prvs()
        self.valve_assets = self._assets("closed", "existing_valves")
        self.meter_assets = self._assets("metered", "existing_meters")
        self.rule, self.constraints = self._rule(), self._constraints()
        self.warnings = tuple(dict.fromkeys([*self.warnings, *(self.zones.warnings if self.zones else ())]))
        _check_locks(network, self.constraints)

    def changed(self, **settings: Any) -> Request:
        return Request(self.network, Settings.of(**{**self.settings.changed(), **settings}))

    def given_zones(self) -> Zones:
        if self.zones is None:
            raise InputError("The zones (ZONES) are missing. Run stage 1 to get them.")
        return self.zones

    def to_text(self) -> str:
        """JSON that holds the whole network too."""
        network, source = self.network, self.network.source
        counted = None if network.connections is None else network.connections.tolist()
        model = {"text": source.text, "encoding": source.encoding, "original_ids": source.original_ids}
        facts = {name: getattr(network, name) for name in ("name", "geographic", "warnings", "losses")}
        content = {"settings": self.settings.changed(), "network": facts, "connections": counted, "model": model}
        return json.dumps({"format": FORMAT, **content})

    @classmethod
    def from_text(cls, text: str) -> Request:
        try:
            content = json.loads(text)
            if content["format"] > FORMAT:
                raise InputError("These settings were saved by a later version of DMA Partitioner. Upgrade it.")
            model, facts, counted = content["model"], content["network"], content["connections"]
            document = Document.parse(model["text"], facts["name"])
            rename(document, model["original_ids"])
            network = network_of(document, model["encoding"], [])
            counted = None if counted is None else np.array(counted, float).reshape(network.node_count)
            facts.update(warnings=tuple(facts["warnings"]), connections=counted)
            # Renaming there and back garbles the comment of a line whose ID has a semicolon.
            source = replace(network.source, text=model["text"], original_ids=model["original_ids"])
            return cls(replace(network, source=source, **facts), Settings.of(**content["settings"]))
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"The saved settings are damaged ({error!r}). Run the step again.") from None

    def _links(self, name: str) -> list[int]:
        ids = (each.link if isinstance(each, Asset) else each for each in getattr(self.settings, name))
        return links_from_table(self.network, ids, name)

    def _prvs(self) -> list[Prv]:
        network, found = self.network, set()
        if not (rows := self.settings.regulated):
            return []
        links_from_table(network, (row.link for row in rows), "regulated")  # It names the unknown links.
        links, nodes = IdMatcher(network.link_ids), IdMatcher(network.node_ids)
        for link, node, setting in rows:
            valve = f"The pressure-reducing valve on link {link}"
            if not 0 <= setting < NO_OUTLET:
                raise InputError(f"{valve} is set to {setting:g}. Give the pressure at its outlet in metres, from 0.")
            if node is not None and nodes.find(node) is None:
                raise InputError(f"{valve} names node {node}, which the network does not have. Correct it.")
            at = DOWNSTREAM if node is None else network.node_index[str(nodes.find(node))]
            found.add(Prv(network.link_index[str(links.find(link))], at, setting))
        check_prvs(network, sorted(found), self.closed)
        return sorted(found)

    def _assets(self, *names: str) -> dict[int, list[Asset]]:
        """The real devices on each link. The first of the settings that has any on a link counts."""
        found: dict[int, list[Asset]] = {}
        matcher = IdMatcher(self.network.link_ids)
        for name in names:
            earlier = set(found)
            for each in getattr(self.settings, name):
                link = self.network.link_index.get(matcher.find(each.link) or "") if isinstance(each, Asset) else None
                if link is not None and link not in earlier:
                    found.setdefault(link, []).append(each)
        return found

    def _nodes(self, name: str) -> list[int]:
        """In the order given."""
        ids, matcher = list(getattr(self.settings, name) or ()), IdMatcher(self.network.node_ids)
        if unknown := [node for node in ids if matcher.find(node) is None]:
            raise InputError(f"{name} names nodes that the network does not have: {listing(unknown)}. Correct them.")
        return [self.network.node_index[str(matcher.find(node))] for node in ids]

    def _rule(self) -> ServiceRule:
        settings, hydrants, fire = self.settings, sorted(set(self._nodes("hydrants"))), None
        if wrong := [node for node in hydrants if self.network.node_kind[node] != NodeKind.JUNCTION]:
            names = listing(self.network.node_ids[node] for node in wrong)
            raise InputError(f"These hydrants are on tanks or reservoirs: {names}. Move them to junctions.")
        if settings.fire_flow:
            fire = FireFlow(settings.fire_flow, settings.fire_pressure, tuple(hydrants), settings.weakest_nodes)
        elif hydrants:
            raise InputError("Hydrants are given, but no flow. Set the fire flow (FIRE_FLOW).")
        own = dict(zip(self._nodes("pressure_nodes"), (settings.pressure_nodes or {}).values()))
        margins = settings.deficit_margin, settings.rise_margin, settings.tank_margin / PERCENT
        return ServiceRule(settings.min_pressure, settings.peak_only, *margins, own, fire)

    def _constraints(self) -> Constraints:
        settings = self.settings
        fixed_dmas: dict[str, list[int]] = {}
        for node, dma in sorted(zip(self._nodes("existing_dmas"), (settings.existing_dmas or {}).values())):
            if dma is not None:
                fixed_dmas.setdefault(dma, []).append(node)
        throttles = np.flatnonzero((self.network.link_kind == LinkKind.TCV) & settings.model_valves).tolist()
        same = ("trunk_outside", "only_existing_valves", "meter_cost", "valve_cost", "min_feeds", "max_feeds")
        links: dict[str, Any] = {
            name: self._links(name) for name in ("keep_open", "must_close", "no_boundary", "existing_meters")
        }
        return Constraints(
            trunk=self._trunk_mains(),
            fixed_dmas=fixed_dmas,
            existing_valves=sorted({*self._links("existing_valves"), *throttles}),
            prices=[Price(*row) for row in settings.prices],
            reuse_share=settings.reuse_cost / PERCENT,
            **links,
            **{name: getattr(settings, name) for name in (*same, "max_elevation_range")},
        )

    def _trunk_mains(self) -> Sequence[int]:
        trunk = set(self._links("trunk_expression"))
        if diameter := self.settings.trunk_diameter:
            wide = np.flatnonzero(self.network.diameter >= diameter - _DIAMETER_ROUNDING).tolist()
            if not wide:
                self.warnings += (f"No pipe has the trunk mains' diameter of {diameter:g} mm or more.",)
            trunk.update(wide)
        if self.settings.trunk_outside and self.settings.trunk_diameter and not trunk:
            raise InputError(
                "Trunk mains are to stay outside the DMAs, but there are none of that diameter. "
                "Lower it (TRUNK_DIAMETER), or leave it empty to have the trunk found."
            )
        return sorted(trunk)


def check_prvs(network: Network, prvs: Sequence[Prv], closed: Sequence[int]) -> None:
    """Raise unless EPANET can have all these pressure-reducing valves."""
    for place, (link, node, _) in enumerate(prvs):
        why = "it is also listed as closed" if link in closed else None
        for other in prvs[:place]:
            if other.link == link:
                why = "it is listed twice"
            elif other.node == node != DOWNSTREAM:
                why = f"the one on link {network.link_ids[other.link]} holds node {network.node_ids[node]} already"
        if why := why or (node != DOWNSTREAM and why_no_prv(network, link, node)) or None:
            raise InputError(
                f"No pressure-reducing valve can stand on link {network.link_ids[link]}: {why}. Move or delete it."
            )


def _check_numbers(settings: Settings) -> None:
    numbers = [(name, value) for name, value in vars(settings).items() if isinstance(value, (int, float))]
    numbers += [("prices", price) for row in settings.prices for price in row]
    numbers += [("pressure_nodes", pressure) for pressure in (settings.pressure_nodes or {}).values()]
    for name, value in numbers:
        least, most = _RANGES.get(name, (0, _LARGEST))
        if not least <= value <= most:
            lower = "" if least < 0 else " above 0" if 0 < least < 1 else f" from {least}"
            upper = f" to {most}" if most < _LARGEST else ""
            raise InputError(f"{name.upper()} is {value:g}. Give a number{lower}{upper}.")
    for what, least, most in (
        ("connections", settings.min_connections, settings.max_connections),
        ("feeds", settings.min_feeds, settings.max_feeds or math.inf),
    ):
        if least > most:
            raise ConflictError(
                f"The least number of {what} ({least:,.0f}) is above the greatest ({most:,.0f}). Change one of them."
            )


def _check_locks(network: Network, constraints: Constraints) -> None:
    """Raise where the constraints contradict each other or the model, whatever the zones."""
    if constraints.only_existing_valves and not len(constraints.existing_valves):
        raise ConflictError(
            "Only existing valves may close, but none is given. "
            "Choose a valve layer or the model's valve links, or lift that limit."
        )
    forced = constraints.forced(network)
    clashes = {
        "must also stay open": link_mask(network, constraints.keep_open),
        "are trunk mains, which never close": link_mask(network, constraints.trunk),
        "are pumps, check valves, control valves or operated by the model": ~network.closable,
        "have no existing valve, and only existing valves may close": ~constraints.closable(network),
    }
    for clash, links in clashes.items():
        if (forced & links).any():
            names = listing(network.link_ids[link] for link in np.flatnonzero(forced & links))
            raise ConflictError(f"These pipes must be closed but {clash}: {names}. Lift one of the two.")
    if forced.any() and (cut_off := topology.supplied(network) & ~topology.supplied(network, forced)).any():
        culprits = np.flatnonzero(forced & cut_off[network.ends].any(axis=1))
        raise ConflictError(
            f"The pipes locked closed ({listing(network.link_ids[link] for link in culprits)}) cut off the nodes "
            f"{listing(network.node_ids[node] for node in np.flatnonzero(cut_off))}. Lift one of these locks."
        )
