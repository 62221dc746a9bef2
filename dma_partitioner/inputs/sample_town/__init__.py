"""A synthetic town, so that a newcomer needs no data and a benchmark can have any size."""

from __future__ import annotations

from ...errors import InputError
from ...progress import SILENT, Progress

FEWEST_NODES, DEFAULT_NODES, MOST_NODES = 100, 1200, 100_000


def sample_town(nodes: int = DEFAULT_NODES, seed: int = 1, tank: bool = True, progress: Progress = SILENT) -> str:
    """The text of an EPANET model of a town with exactly so many nodes. The same seed gives the same town."""
    if not FEWEST_NODES <= nodes <= MOST_NODES:
        raise InputError(f"A sample town has {FEWEST_NODES} to {MOST_NODES:,} nodes, not {nodes:,}.")
    if seed < 0:
        raise InputError("The seed must be 0 or more.")
    # These need scipy, and the toolbox reads the sizes above before it is installed.
    from .build import build_town
    from .text import model_text

    town = build_town(nodes, seed, tank, progress.part(0.0, 0.8))
    progress.reach(0.8, "Writing the model")
    return model_text(town, f"Sample town of {nodes:,} nodes, seed {seed}")
