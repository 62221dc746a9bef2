"""The parts of a search, for the zones of a request."""

from __future__ import annotations

from grids import ids, links
from plain_epanet import Judge

from dma_partitioner.hydraulics.service import Service
from dma_partitioner.search.boundary import Boundary
from dma_partitioner.search.full_check import FullCheck
from dma_partitioner.search.objective import Objective
from dma_partitioner.search.quick_check import QuickCheck


class SearchCase:
    def __init__(self, request):
        self.request, self.network, self.zones = request, request.network, request.zones
        self.service = Service(self.network, request.rule)
        self.boundary = Boundary(self.network, self.zones, request.constraints)
        self.objective = Objective(self.service, request.constraints, request.settings.objective)
        self.full = FullCheck(self.service, self.zones, request.constraints, self.service.simulation())
        self.quick = QuickCheck.of(self.full, self.boundary.all_open)

    def closing(self, *names):
        return self.boundary.all_open.closing(links(self.network, *names))

    def random_layouts(self, random, count):
        """Layouts that cut no zone off."""
        while count:
            share = random.random()
            layout = self.boundary.all_open.closing(link for link in self.boundary.choices if random.random() < share)
            if not self.boundary.starved(layout):
                count -= 1
                yield layout

    def judge(self):
        """A function that gives plain EPANET's judgement of a layout."""
        judge = Judge(self.network.source.text.encode(), self.request.rule.min_pressure)
        return lambda layout: judge.judge(self.zones.by_node(self.network), ids(self.network, sorted(layout.valves)))
