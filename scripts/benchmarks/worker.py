"""One timed call of the public Python interface, in a process of its own so that its peak memory is its own.

It runs against any release. Standard input has the call as JSON, and standard output gets what was measured.
"""

from __future__ import annotations

import json
import resource
import sys
import time
from typing import Any

import dma_partitioner


def measure(step: str, model: str, settings: dict[str, Any], report: bool, cancel_after: float) -> dict[str, Any]:
    function, start = getattr(dma_partitioner, f"{step}_dmas"), time.perf_counter()

    def seconds() -> float:
        return time.perf_counter() - start

    try:
        design = function(model, **settings, progress=(lambda *_: seconds() > cancel_after) if cancel_after else None)
    except dma_partitioner.DmaError:
        if not 0 < cancel_after < seconds():
            raise
        return {"seconds": seconds()}
    times = {"seconds": seconds()}
    if report:
        design.report_html()
        times["with_report"] = seconds()
    search = design._design.search
    return {
        **times,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "search_seconds": search and search.seconds,
        "solves": search and search.solves,
        "zones": design.zones,
        "closed": [valve["link"] for valve in design.valves],
        "prvs": [[prv[name] for name in ("link", "node", "setting")] for prv in getattr(design, "prvs", ())],
    }


if __name__ == "__main__":
    json.dump(measure(**json.load(sys.stdin)), sys.stdout)
