"""The districts that the authors of C-Town and L-Town gave them."""

from __future__ import annotations

import networkx as nx

from dma_partitioner.inputs.inp.document import Document

from .measure import model_path

_PIPES, _STATIONS = ("PIPES",), ("PUMPS", "VALVES")


def between_stations(network: str) -> dict[str, str]:
    """The parts that pumps and valves leave."""
    parts = nx.connected_components(_graph(_document(network), _PIPES))
    return {node: str(number) for number, part in enumerate(parts, 1) for node in part}


def by_pattern(network: str) -> dict[str, str]:
    """One district for each demand pattern. A node without one joins the nearest, if it can without passing a pump."""
    document = _document(network)
    district = {line.tokens[0]: line.tokens[3] for line in document.lines("JUNCTIONS") if len(line.tokens) > 3}
    for sections in (_PIPES, _PIPES + _STATIONS):
        paths = nx.multi_source_dijkstra_path(_graph(document, sections), list(district))
        district = {node: district[path[0]] for node, path in paths.items()}
    return district


def _document(network: str) -> Document:
    return Document.parse(model_path(network).read_text(encoding="latin-1"), network)


def _graph(document: Document, sections: tuple[str, ...]) -> nx.Graph:
    graph = nx.Graph(line.tokens[1:3] for line in document.lines(*sections))
    graph.add_nodes_from(line.tokens[0] for line in document.lines("JUNCTIONS", "RESERVOIRS", "TANKS"))
    return graph
