"""The parameters that say how large a DMA may be."""

from __future__ import annotations

from ...layers.compat import tr
from ...network.limits import SizeLimits
from ..base import Step
from ..job import Job
from .kinds import number, whole

_DEFAULT = SizeLimits()


def add_size_settings(step: Step, draws_zones: bool) -> None:
    """A step that is given its zones only reports on their sizes, so there the limits are advanced."""
    step.add(
        whole("MIN_CONNECTIONS", tr("Fewest connections in a DMA"), int(_DEFAULT.min_connections)),
        tr("A DMA with fewer customer connections is reported as too small."),
        advanced=not draws_zones,
    )
    step.add(
        whole("MAX_CONNECTIONS", tr("Most connections in a DMA"), int(_DEFAULT.max_connections), least=1),
        tr("A DMA with more customer connections is reported as too large."),
        advanced=not draws_zones,
    )
    if draws_zones:
        step.add(
            whole("DMA_COUNT", tr("Number of DMAs")),
            tr("Leave it unset to have the number chosen within the limits on connections."),
        )
    step.add_advanced(
        number("DEMAND_PER_CONNECTION", tr("Peak demand of one connection (L/s)"), _DEFAULT.demand_per_connection),
        tr("Turns demand at the peak hour into connections, unless the nodes' field 'customers' counts them."),
    )


def read_size_limits(job: Job) -> SizeLimits:
    return SizeLimits(
        min_connections=job.whole("MIN_CONNECTIONS"),
        max_connections=job.whole("MAX_CONNECTIONS"),
        demand_per_connection=job.number("DEMAND_PER_CONNECTION"),
        dma_count=job.whole("DMA_COUNT") or None,
    )
