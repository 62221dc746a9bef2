"""One instant of a run, with some links shut that the design leaves open."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...epanet.codes import LinkValue
from ...hydraulics.simulator import Instant, InstantSimulator
from ...hydraulics.solver import SHUT
from ...network.model import LinkKind

_PINHOLE = 1e-3
"""A check valve takes no status, so it is shut by narrowing it to this share of its bore."""


@contextmanager
def shut(simulator: InstantSimulator, instant: Instant, links: Sequence[int]) -> Iterator[None]:
    """Meanwhile the simulator is ready to solve that instant."""
    checks = [link for link in links if simulator.network.link_kind[link] == LinkKind.CHECK_VALVE]
    bores = list(zip(simulator.model.links[checks], simulator.link_values(LinkValue.DIAMETER, checks)))
    for place, bore in bores:
        simulator.project.set_link(place, LinkValue.DIAMETER, _PINHOLE * bore)
    simulator.go_to(instant, ())
    for link in links:
        if link not in checks:
            simulator.put(link, SHUT)
    yield
    for place, bore in bores:
        simulator.project.set_link(place, LinkValue.DIAMETER, bore)
