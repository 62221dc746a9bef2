"""Zones and lists of links as users bring them, checked against the network."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from ...errors import InputError, listing
from ...network.model import Network, NodeKind
from ...network.topology import parts, supplied
from ...network.zones import NO_ZONE, TRUNK_NAME, Zones
from .matching import IdMatcher

SLIP = 0.1
"""The share of the nodes, or of a DMA's nodes, that a drawn outline may miss or cut off and still be mended."""


def zones_from_table(network: Network, rows: Iterable[Sequence[str | None]], name: str = "The zone table") -> Zones:
    """Zones from (node ID, DMA) rows. A reservoir or tank that has none joins the DMA that it feeds."""
    matcher = IdMatcher(network.node_ids)
    dmas: list[str | None] = [None] * network.node_count
    unknown, twice = [], []
    for node_id, dma in rows:
        found = matcher.find(node_id or "")
        if found is None:
            unknown.append(node_id or f"(empty, in DMA {dma})")
        elif dma is not None:
            node = network.node_index[found]
            if dmas[node] not in (None, dma):
                twice.append(f"{found} ({dmas[node]} and {dma})")
            dmas[node] = dma
    if twice:
        raise InputError(f"{name} puts these nodes in two DMAs: {listing(twice)}. Keep one row for each node.")
    strangers = [f"{name} names nodes that the network does not have: {listing(unknown)}."] if unknown else []
    label, names = _labels(network, dmas)
    left_out = (label == NO_ZONE) & supplied(network)
    if (missing := left_out & (network.node_kind == NodeKind.JUNCTION)).any() or not names:
        remedy = f"{name} gives these nodes no DMA: {_ids(network, missing | (not names))}. Give each of them one."
        raise InputError(" ".join([*strangers, remedy]))
    warnings = [f"{text} They were skipped." for text in strangers]
    if (left_out := left_out & (_adopted(network, label) != NO_ZONE)).any():
        warnings.append(f"{name} gives these sources no DMA, so each joined the nearest: {_ids(network, left_out)}.")
    return _checked(network, _adopted(network, label), names, warnings)


def zones_from_outlines(network: Network, dmas: Sequence[str | None], name: str = "The polygons") -> Zones:
    """Zones from the outline that each node lies in. Small slips of the drawing are mended and named."""
    label, names = _labels(network, dmas)
    fed = supplied(network)
    outside = (label == NO_ZONE) & fed
    if (outside & (network.node_kind == NodeKind.JUNCTION)).sum() > max(SLIP * fed.sum(), 1) or not names:
        raise InputError(
            f"{outside.sum():,} of {fed.sum():,} nodes lie in no polygon of {name} and have no DMA: "
            f"{_ids(network, outside)}. Extend the polygons, and check that they and the network have the right CRS."
        )
    label = _adopted(network, label)
    piece = _pieces(network, label)
    size = np.bincount(piece)[piece]
    cut_off = _strays(label, piece) & (size <= np.maximum(SLIP * np.bincount(label + 1)[label + 1], 1))
    notes = (
        (outside, "These nodes lie in no polygon, and joined the nearest DMA along the pipes: {}."),
        (cut_off, "These nodes lie in a polygon whose DMA no pipe joins them to, and joined the nearest one: {}."),
    )
    warnings = [text.format(_ids(network, nodes)) for nodes, text in notes if nodes.any()]
    return _checked(network, _adopted(network, np.where(cut_off, NO_ZONE, label)), names, warnings)


def links_from_table(network: Network, ids: Iterable[str | None], name: str = "The table") -> list[int]:
    """The positions of these links, each once."""
    matcher = IdMatcher(network.link_ids)
    found = {link_id: matcher.find(link_id) for link_id in ids if link_id is not None}
    if unknown := [link_id for link_id, match in found.items() if match is None]:
        raise InputError(
            f"{name} names links that the network does not have: {listing(unknown)}. Correct or delete these rows."
        )
    return sorted({network.link_index[str(match)] for match in found.values()})


def like_names(names: Iterable[str]) -> list[str]:
    """A warning for each set of DMAs whose names differ only in letter case, accents, spaces or leading zeros."""
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        letters = (each for each in unicodedata.normalize("NFKD", name.casefold()) if not "\u0300" <= each <= "\u036f")
        spellings[re.sub(r"(?<!\d)[\s_-]+|[\s_-]+(?!\d)|(?<![\d.])0+(?=\d)", "", "".join(letters))].append(f"'{name}'")
    return [
        f"{' and '.join(alike)} are taken for different DMAs. If they are one, spell them alike."
        for alike in spellings.values()
        if len(alike) > 1
    ]


def _labels(network: Network, dmas: Sequence[str | None]) -> tuple[np.ndarray, list[str]]:
    """Nodes that no source reaches belong to no DMA."""
    kept = [dma if fed else None for dma, fed in zip(dmas, supplied(network).tolist())]
    names = sorted({dma for dma in kept if dma is not None}, key=_natural_order)
    position: dict[str | None, int] = {name: zone for zone, name in enumerate(names)}
    return np.array([position.get(dma, NO_ZONE) for dma in kept], dtype=np.int64), names


def _natural_order(name: str) -> tuple[list[str], str]:
    """DMA 2 comes before DMA 10."""
    return [piece.zfill(20) if piece.isdigit() else piece.lower() for piece in re.split(r"([0-9]+)", name)], name


def _adopted(network: Network, label: np.ndarray) -> np.ndarray:
    """Give each node without a zone that of the nearest node along the pipes."""
    if not ((label == NO_ZONE) & supplied(network)).any():
        return label
    start, end = network.ends[network.in_service].T.astype(np.int32)
    graph = coo_matrix((network.length[network.in_service] + 1, (start, end)), shape=(network.node_count,) * 2)
    seeds = np.flatnonzero(label != NO_ZONE)
    nearest = dijkstra(graph.tocsr(), directed=False, indices=seeds, return_predecessors=True, min_only=True)[2]
    return np.where(nearest >= 0, label[np.maximum(nearest, 0)], NO_ZONE)


def _pieces(network: Network, label: np.ndarray) -> np.ndarray:
    start, end = label[network.ends].T
    return parts(network, network.in_service & (start == end))


def _strays(label: np.ndarray, piece: np.ndarray) -> np.ndarray:
    """Mask the nodes outside the largest piece of their zone."""
    largest = np.zeros(label.max() + 2, dtype=np.int64)
    by_size = np.lexsort((piece, np.bincount(piece)[piece]))
    largest[label[by_size]] = piece[by_size]
    return np.asarray((label != NO_ZONE) & (piece != largest[label]))


def _checked(network: Network, label: np.ndarray, names: list[str], warnings: list[str]) -> Zones:
    part = parts(network, network.in_service)
    standby = (label == NO_ZONE) & ~np.isin(part, part[network.node_kind == NodeKind.JUNCTION])
    if standby.any():  # A source behind a closed link serves nobody, and needs no DMA.
        names = names if TRUNK_NAME in names else [*names, TRUNK_NAME]
        label = np.where(standby, names.index(TRUNK_NAME), label)
    warnings = [*warnings, *like_names(names)]
    if (left_out := (label == NO_ZONE) & supplied(network)).any():
        raise InputError(f"These nodes have no DMA, and no pipe joins them to one: {_ids(network, left_out)}.")
    piece = _pieces(network, label)
    strays = _strays(label, piece)
    is_dma = Zones(label, names).is_dma
    if broken := [zone for zone in np.unique(label[strays]).tolist() if is_dma[zone]]:
        details = (
            f"DMA {names[zone]} (apart from the rest: {_ids(network, strays & (label == zone), 4)})" for zone in broken
        )
        raise InputError(
            f"These DMAs are in pieces that no open pipe joins: {listing(details, 5)}. "
            "Move those nodes to a neighbouring DMA, or make them a DMA of their own."
            + "".join(f" {text}" for text in like_names(names))
        )
    label, names = label.copy(), list(names)
    for stretch in np.unique(piece[strays]):  # Each stretch of trunk main is a zone of its own.
        label[piece == stretch] = len(names)
        names.append(next(name for at in range(2, len(names) + 3) if (name := f"{TRUNK_NAME} {at}") not in names))
    if (unfed := label == NO_ZONE).any():
        warnings = [*warnings, f"No source reaches these nodes, so they are in no DMA: {_ids(network, unfed)}."]
    return Zones(label, names, tuple(warnings))


def _ids(network: Network, nodes: np.ndarray, most: int = 8) -> str:
    return listing((network.node_ids[node] for node in np.flatnonzero(nodes)), most)
