"""The trees from which moves are priced, and the moves, against networkx and plain sums."""

import networkx as nx
import numpy as np
import pytest
from grids import ask, grid, quarters

from dma_partitioner.hydraulics.service import Service
from dma_partitioner.search.joint.districts import Districts, coarse_and_fine
from dma_partitioner.search.joint.forest import Forester
from dma_partitioner.search.joint.proposals import Guide, Proposer
from dma_partitioner.search.objective import Candidate, Objective

LEAST, MOST = 200, 1600


@pytest.fixture(scope="module")
def start():
    network = grid(side=8, daily=True)
    request = ask(network, min_pressure=1, min_connections=LEAST, max_connections=MOST)
    service, settings = Service(network, request.rule), request.settings
    objective = Objective(service, request.constraints, settings.objective, settings, 4)
    _, blocks = coarse_and_fine(objective, settings, network.closable, quarters(network))
    guide = Guide.of(blocks, service.greatest_flow, 1.0)
    return Districts.of(blocks, blocks.clustered, set(), guide.flow.tolist()), guide


def graph_of(blocks):
    return nx.MultiGraph(list(zip(blocks.start.tolist(), blocks.end.tolist())))


@pytest.mark.parametrize("at_meters", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_subtree_leaves_both_parts_connected_and_has_the_sums_that_it_says(start, seed, at_meters):
    (state, guide), random = start, np.random.default_rng(seed)
    blocks, graph = state.blocks, graph_of(state.blocks)
    forest, weight = Forester(blocks, random).grow(state, guide.flow, at_meters), random.random(len(blocks.link))
    sizes, cuts = forest.below(blocks.size[forest.block]), forest.cuts(state, weight)
    for position, block in enumerate(forest.block):
        piece = set(forest.members(position).tolist())
        rest = set(np.flatnonzero(state.label == state.label[block]).tolist()) - piece
        assert all(nx.is_connected(graph.subgraph(part)) for part in (piece, rest) if part)
        between = [bool(piece & {*ends} and rest & {*ends}) for ends in zip(blocks.start, blocks.end)]
        assert cuts[position] == pytest.approx(weight[between].sum(), abs=1e-9)
        assert sizes[position] == pytest.approx(blocks.size[list(piece)].sum(), abs=1e-6)


def test_after_any_moves_the_dmas_are_whole_fed_and_within_their_limits(start):
    (state, guide), made = start, 0
    blocks, graph, proposer = state.blocks, graph_of(state.blocks), Proposer(state.blocks, np.random.default_rng(1))
    for _ in range(60):
        touched = set()
        for move in proposer.propose(state, guide, Candidate(state, state.layout, None), heat=5.0):
            if touched.isdisjoint(move.zones) and (changed := state.after(move, guide.flow.tolist())):
                state, touched, made = changed, touched | move.zones, made + bool(move.transfers)
        members = [np.flatnonzero(state.label == zone) for zone in range(4)]
        assert all(nx.is_connected(graph.subgraph(each.tolist())) for each in members)
        assert state.size == pytest.approx([blocks.size[each].sum() for each in members])
        assert LEAST <= min(state.size) <= max(state.size) <= MOST
        still_open = ~np.isin(blocks.link, list(state.layout.valves))
        fed = nx.Graph(list(zip(blocks.start[still_open].tolist(), blocks.end[still_open].tolist())))
        assert len(nx.node_connected_component(fed, int(blocks.sources[0]))) == len(graph)
    assert made > 30
