"""Prices thousands of changes of the zones at once, and proposes the best of them.

Every subtree of a zone's spanning tree is a *piece* that can leave the zone with both parts still connected. It can

- *shift* to a neighbour;
- become the zone, while the rest *dissolves* into a neighbour;
- or become a new zone, while two zones elsewhere merge: a DMA *relocates*.

The prices here are guesses, in units of about one valve. They choose what is tried, and never what is kept.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..balances import Readings
from ..objective import Candidate
from .districts import AT_SOURCE, Blocks, Districts, Move
from .forest import Forest, Forester

_SHIFTS, _DISSOLVES, _RELOCATIONS, _METER_MOVES = 0.7, 0.4, 0.3, 0.2
"""How many of each are proposed at a time, for each zone."""
_PER_SPARE_METER = 0.7
"""More meter moves, for each meter beyond one to a zone."""
_LARGE_MOVES = 0.6
"""How often zones may dissolve and relocate too. Pricing that takes as long as all the rest."""
_OTHER_ROOTS = 0.6
"""How often the trees grow from any meter, and not from the sources and the inlets."""
_TREE_WORK, _BLOCK_WORK, _MOVE_WORK, _ZONE_WORK, _EDGE_WORK = 1000, 0.8, 80, 6, 0.01
"""The work of proposing moves, at all and for each block; and of pricing one, at all and for each zone and edge."""
_MEASURING_WORK = 1.3
"""Part of what the balances add to both. The search takes the rest in time."""
_MOST_HEAT = 1.5
"""Each set of trees is picked from at its own heat: mostly far below the search's, and at most so many times it."""
_HOPELESS = 40.0
"""A move that is priced above this many valves is never proposed."""
_TRIES_PER_PIECE = 20
"""How many of the best pieces are looked at for each new zone."""
_NEVER_MEASURED = 1e30
"""Stands for the squared noise of a trunk."""
_TRUST = 0.7
"""The share of the linearised network's gain in pressure that is believed."""
_HOPE = 0.5
"""A balance that misses its limit by up to this share may be priced as measured, since one more move may mend it."""
_OUTSIDE_LIMITS, _PER_MEAN_SIZE = 20.0, 1000.0
"""The price of missing a limit on size at all, and of missing it by the size of a mean DMA."""
_METER_FOLLOWS, _SOURCE_IS_JOINED = 0.85, 0.3
"""How often a meter that a shift swallows moves to the piece's stem, and a new zone with a source gets one too."""
_AT_METERS, _CLOSING_SKEW, _OPENING_SKEW = 0.5, 2, 5
"""How often a sound design's meter moves only close. Random picks are raised to these powers, to favour the meters of
least flow and the valves that would help most."""
_SWAPS, _SWAPS_INLET = 0.6, 0.6
"""How often opening a valve closes a meter of the same zone, and how often that is its inlet."""


class Shortfall(NamedTuple):
    """How the pressure at the nodes that fail depends on each block, by the linearised network."""

    metres: float
    price: float
    """Of one metre."""
    blame: np.ndarray
    """Each block's share of the shortfall."""
    head: np.ndarray
    relief: np.ndarray
    """The metres that those nodes gain for all the demand that a block is spared."""
    opening: np.ndarray
    """For each edge, the metres that they gain if it is opened."""


class Guide(NamedTuple):
    """What the proposals go by."""

    flow: np.ndarray
    cut: np.ndarray
    """For each edge, what a boundary across it is likely to cost: a valve if it is idle, up to a meter."""
    shortfall: Shortfall | None = None

    @classmethod
    def of(cls, blocks: Blocks, flow: np.ndarray, heavy: float, spills: Sequence[int] = ()) -> Guide:
        """From each link's flow. An edge is taken to need a meter from `heavy` times a mean DMA's demand on.

        A valve on one of the `spills` is taken to save a meter.
        """
        flow = flow[blocks.link]
        share = np.where(blocks.may_close, np.minimum(flow / (heavy * blocks.mean_demand), 1.0), 1.0)
        if spills:
            share[np.isin(blocks.link, spills)] = -1.0
        return cls(flow, blocks.valve + (blocks.meter - blocks.valve) * share)


class Proposer:
    """One line of random numbers, and the trees that it grows."""

    def __init__(self, blocks: Blocks, random: np.random.Generator) -> None:
        self.blocks, self.random, self._forester = blocks, random, Forester(blocks, random)
        dearer = _MEASURING_WORK if blocks.objective.unmeasured_price else 1.0
        self.work = dearer * (_TREE_WORK + _BLOCK_WORK * blocks.graph.count)
        self.move_work = dearer * (_MOVE_WORK + _ZONE_WORK * blocks.zone_count + _EDGE_WORK * len(blocks.link))
        """What one call of `propose` costs, and pricing one of its moves exactly."""

    def propose(self, state: Districts, guide: Guide, candidate: Candidate, heat: float) -> list[Move]:
        """Moves in random order. The higher the heat, the less it goes by their price."""
        moves = list(self._meter_moves(state, guide))
        is_frozen = self.blocks.is_frozen.tolist()
        edges = [edge for edge, (one, other) in state.sides.items() if not (is_frozen[one] or is_frozen[other])]
        if edges:
            heat *= _MOST_HEAT * self.random.random() ** 2
            forest = self._forester.grow(state, guide.flow, self.random.random() < _OTHER_ROOTS)
            pieces = _Pieces(state, forest, guide, candidate, heat, self.random)
            neighbours = _Neighbours(pieces, np.array(edges))
            moves += neighbours.shifts()
            if self.random.random() < _LARGE_MOVES:
                moves += neighbours.mergers()
        return [moves[at] for at in self.random.permutation(len(moves)).tolist()]

    def split(self, state: Districts, guide: Guide, candidate: Candidate, heat: float, most: int) -> Districts | None:
        """With up to so many of the best pieces made zones of their own. None if no zone can be split."""
        forest, label, meters = self._forester.grow(state, guide.flow), state.label.copy(), set(state.meters)
        pieces = _Pieces(state, forest, guide, candidate, heat, self.random)
        price = pieces.splitting() + heat * np.log(self.random.standard_exponential(len(label)))
        left, count = pieces.zone_size.copy(), state.count
        for position in price.argsort()[: most * _TRIES_PER_PIECE].tolist():
            members, zone = forest.members(position), pieces.zone[position]
            has_room = count == state.count or left[zone] - pieces.size[position] >= self.blocks.least[zone]
            if price[position] < np.inf and count < state.count + most and has_room and (label[members] == zone).all():
                label[members], left[zone], count = count, left[zone] - pieces.size[position], count + 1
                meters.update(pieces.feed(position))
        return Districts.of(self.blocks, label, meters, guide.flow.tolist()) if count > state.count else None

    def _meter_moves(self, state: Districts, guide: Guide) -> Iterator[Move]:
        """Close a meter, open a valve, or both."""
        spare = max(len(state.meters) - state.count, 0)
        count = int(_METER_MOVES * state.count + _PER_SPARE_METER * spare + self.random.random()) if state.sides else 0
        edges, skew = state.boundary, 1
        if guide.shortfall:
            edges, skew = edges[(-guide.shortfall.opening[edges]).argsort(kind="stable")], _OPENING_SKEW
        elif state.meters and self.random.random() < _AT_METERS:
            edges, skew = state.meter_edges[guide.flow[state.meter_edges].argsort(kind="stable")], _CLOSING_SKEW
        for pick, side, swaps, inlet, which in self.random.random((count, 5)).tolist():
            edge = int(edges[int(pick**skew * len(edges))])
            zone = state.sides[edge][side < 0.5]
            if edge in state.meters:
                yield Move(frozenset(state.sides[edge]), 0.0, closes=(edge,))
                continue
            meters = [each for each in sorted(state.meters) if zone in state.sides[each]]
            if inlet < _SWAPS_INLET and state.inlet[zone] != AT_SOURCE:
                meters = [state.inlet[zone]]
            closes = (meters[int(which * len(meters))],) if meters and swaps < _SWAPS else ()
            zones = frozenset(zone for each in (edge, *closes) for zone in state.sides[each])
            yield Move(zones, 0.0, opens=(edge,), closes=closes)


class _Pieces:
    """The size, cut and night balance of every piece of a forest, by position."""

    def __init__(
        self,
        state: Districts,
        forest: Forest,
        guide: Guide,
        candidate: Candidate,
        heat: float,
        random: np.random.Generator,
    ) -> None:
        self.state, self.forest, self.guide, self.heat, self.random = state, forest, guide, heat, random
        self.blocks, self.objective, self.roots = state.blocks, state.blocks.objective, forest.first[:-1]
        self.zone, self.size, self.share = (
            state.label[forest.block],
            self.total(self.blocks.size),
            self.total(self.blocks.share),
        )
        self.cut = forest.cuts(state, guide.cut)
        self.cut[self.roots] = np.inf
        self.stem_meter = (self.blocks.meter - guide.cut)[forest.stem]
        self.zone_size = self.size[self.roots]
        self.zone_outside = self.outside(self.zone_size, np.arange(state.count))
        self.price_of_all = self.objective.unmeasured_price / self.objective.unit
        self.readings = self.objective.readings(candidate) if self.price_of_all else None

    def splitting(self) -> np.ndarray:
        """What it adds to the price if a piece becomes a zone."""
        zone, root, piece = self.zone, self.roots[self.zone], np.arange(len(self.zone))
        price = self.new_zone + self.outside(self.zone_size[zone] - self.size, zone) - self.zone_outside[zone]
        price[self.blocks.is_frozen[zone]] = np.inf
        if self.readings:
            whole = self.balance[:, root]
            price += self.unmeasured_rest(whole, piece) - self.unmeasured(whole)
        return np.asarray(price)

    @cached_property
    def new_zone(self) -> np.ndarray:
        """What each piece costs as a zone."""
        price = (
            self.cut
            + ~self.has_source * self.stem_meter
            + self.outside(self.size, np.asarray(self.blocks.is_dma.argmax()))
        )
        if self.readings:
            share, demand, squares = self.balance
            price += self.unmeasured((share, demand, squares + self.inflow**2))
        return np.asarray(price)

    @cached_property
    def has_source(self) -> np.ndarray:
        return np.asarray(self.total(self.blocks.is_source) > 0)

    @cached_property
    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The blocks at which night flows are read, and the mean flow that leaves each there."""
        blocks, (_, meters, flow) = self.blocks, cast(Readings, self.readings)
        flow, (start, end) = flow.mean(axis=1), blocks.link_ends[meters].T
        works = blocks.graph.block_of[self.objective.service.undivided.works]
        return np.concatenate([start, end, works]), np.concatenate([flow[: len(meters)], -flow])

    @cached_property
    def balance(self) -> np.ndarray:
        """Three rows: each piece's share of the demand, its night demand, and the sum of its squared readings."""
        places, flow = self.terms
        squares = self.total(np.bincount(places, flow * flow, len(self.zone)))
        squares[self.roots[~self.state.is_dma]] = _NEVER_MEASURED
        return np.array([self.share, self.total(self.blocks.night), squares])

    @cached_property
    def inflow(self) -> np.ndarray:
        """What a meter on each piece's stem would read."""
        return np.asarray(self.balance[1] + self.total(np.bincount(*self.terms, len(self.zone))))

    @cached_property
    def zone_inflow(self) -> np.ndarray:
        """What enters each zone at its root."""
        return np.asarray(np.bincount(*self.terms, len(self.zone))[self.forest.block[self.roots]])

    def unmeasured(self, balance: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        share, demand, squares = balance
        return np.asarray(self.price_of_all * share * (squares > (self.objective.most_noise * demand) ** 2))

    def unmeasured_rest(self, whole: np.ndarray, piece: np.ndarray) -> np.ndarray:
        """The same for what is left of zones when a piece of each has a meter of its own."""
        rest = whole - self.balance[:, piece]
        rest[2] += self.inflow[piece] ** 2
        return self.unmeasured(rest)

    def feed(self, piece: int) -> tuple[int, ...]:
        is_fed = not self.has_source[piece] or self.random.random() < _SOURCE_IS_JOINED
        return (int(self.forest.stem[piece]),) if is_fed else ()

    def outside(self, size: np.ndarray, zone: np.ndarray) -> np.ndarray:
        """The price of these sizes for these zones: 0 within the limits."""
        beyond = np.maximum(self.blocks.least[zone] - size, size - self.blocks.most[zone])
        return np.asarray((beyond > 1e-6) * (_OUTSIDE_LIMITS + beyond * (_PER_MEAN_SIZE / self.blocks.mean_size)))

    def cheapest(self, price: np.ndarray, group: np.ndarray, per_zone: float) -> list[int]:
        """The cheapest entries, give or take the heat, and at most one of each group."""
        viable = (price < _HOPELESS).nonzero()[0]
        order = viable[(price[viable] + self.heat * np.log(self.random.standard_exponential(len(viable)))).argsort()]
        best_of_group = np.full(group.max(initial=0) + 1, len(order))
        best_of_group[group[order[::-1]]] = np.arange(len(order))[::-1]
        best_of_group.sort()
        ranks = best_of_group[: int(per_zone * self.state.count + self.random.random())]
        return list(order[ranks[ranks < len(order)]].tolist())

    def total(self, by_block: np.ndarray) -> np.ndarray:
        return self.forest.below(by_block[self.forest.block])


class _Neighbours:
    """The *pairs* of a forest: each zone (home) with each zone beside it (target), and the moves between them."""

    def __init__(self, pieces: _Pieces, edges: np.ndarray) -> None:
        """A contact is one of the edges, seen from one side. Sorted by pair and position, a piece's are a slice."""
        self.pieces, self.forest, state, blocks = pieces, pieces.forest, pieces.state, pieces.blocks
        start, end, span = blocks.start[edges], blocks.end[edges], len(self.forest.position)
        inside, outside = np.concatenate([start, end]), np.concatenate([end, start])
        keys = (state.label[inside] * state.count + state.label[outside]) * span + self.forest.position[inside]
        order = keys.argsort()
        is_meter = np.array([edge in state.meters for edge in edges.tolist()])
        price = np.where(is_meter, blocks.meter[edges], pieces.guide.cut[edges])
        self._keys, self._outside, self._span, order = keys[order], outside[order], span, order % len(edges)
        self._running = np.zeros((2, len(keys) + 1))
        self._running[:, 1:] = price[order].cumsum(), is_meter[order].cumsum()
        self._pairs = np.array(sorted(set((keys // span).tolist())))
        self.home, self.target = np.divmod(self._pairs, state.count)

    def shifts(self) -> Iterator[Move]:
        pieces, forest, random = self.pieces, self.forest, self.pieces.random
        contacts = np.bincount(self._keys % self._span, minlength=len(forest.block))
        pair, piece = self._with_each_neighbour(forest.below(contacts) > 0)
        touching, saved, meters = self._contacts(pair, piece, forest.past[piece])
        home, target, size = self.home[pair], self.target[pair], pieces.size[piece]
        price = pieces.cut[piece] - saved + (meters > 0) * pieces.stem_meter[piece]
        price += pieces.outside(pieces.zone_size[home] - size, home) - pieces.zone_outside[home]
        price += pieces.outside(pieces.zone_size[target] + size, target) - pieces.zone_outside[target]
        price[touching == 0] = np.inf
        if pieces.readings:
            # A zone that is nearly measured is sometimes taken for one, so that it may grow until it is.
            most = pieces.objective.most_noise * (1 + _HOPE * random.random(pieces.state.count) ** 2)
            unmeasured = pieces.price_of_all * ((pieces.readings.noise > most) | ~pieces.state.is_dma)
            price += pieces.share[piece] * (unmeasured[target] - unmeasured[home])
        if shortfall := pieces.guide.shortfall:
            price -= shortfall.price * np.minimum(self._gain(shortfall, pair, piece), shortfall.metres)
        for at in pieces.cheapest(price, pair, _SHIFTS):
            one, other, position = int(home[at]), int(target[at]), int(piece[at])
            opens = (int(forest.stem[position]),) if meters[at] and random.random() < _METER_FOLLOWS else ()
            yield Move(frozenset((one, other)), price[at], ((forest.members(position), one, other),), opens)

    def _gain(self, shortfall: Shortfall, pair: np.ndarray, piece: np.ndarray) -> np.ndarray:
        """The metres that the failing nodes gain when a piece is fed from its first contact instead."""
        forest = self.forest
        contact = np.minimum(self._keys.searchsorted(self._pairs[pair] * self._span + piece), len(self._keys) - 1)
        old, new, blame = (
            forest.block[forest.parent[piece] % len(forest.block)],
            self._outside[contact],
            self.pieces.total(shortfall.blame)[piece],
        )
        spared = self.pieces.share[piece] * (shortfall.relief[old] - shortfall.relief[new])
        return np.asarray(_TRUST * ((1 - blame) * spared + blame * (shortfall.head[new] - shortfall.head[old])))

    def mergers(self) -> Iterator[Move]:
        """The moves in which one zone merges with another, and a piece takes its place."""
        pieces, forest, home, target = self.pieces, self.forest, self.home, self.target
        blocks, guide, zone, state = pieces.blocks, pieces.guide, pieces.zone, pieces.state
        touching, saved, meters = self._contacts(np.arange(len(home)), forest.first[home], forest.first[home + 1])
        # A trunk keeps its number. The merged zone has an inlet to spare, unless a meter lay between the two.
        kept, both = np.where(blocks.is_dma[home], target, home), pieces.zone_size[home] + pieces.zone_size[target]
        inlet = np.array([state.inlet[each] for each in range(state.count)])
        inflow = np.where(inlet == AT_SOURCE, np.inf, guide.flow[inlet])
        spare = np.where(meters > 0, AT_SOURCE, inlet[np.where(inflow[home] < inflow[target], home, target)])
        merging = -saved - (spare != AT_SOURCE) * (blocks.meter - guide.cut)[spare]
        merging -= pieces.zone_outside[home] + pieces.zone_outside[target]
        merging[~blocks.is_dma[home] & ~blocks.is_dma[target]] = np.inf

        def move(pair: int, piece: int, price: float) -> Move:
            into, source = int(kept[pair]), int(zone[piece])
            gone = int(home[pair] + target[pair]) - into
            merge = forest.members(forest.first[gone]), gone, into
            split = forest.members(piece), into if source == gone else source, gone
            closes = () if spare[pair] == AT_SOURCE else (int(spare[pair]),)
            return Move(frozenset((gone, into, source)), price, (merge, split), pieces.feed(piece), closes)

        fits = (pieces.size >= blocks.least.max()) | (pieces.zone_outside.max() > 0)
        pair, piece = self._with_each_neighbour(fits & (pieces.cut < np.inf))
        own_touching, own_saved, _ = self._contacts(pair, piece, forest.past[piece])
        price = own_saved + pieces.new_zone[piece] + pieces.outside(both[pair] - pieces.size[piece], kept[pair])
        price[own_touching == touching[pair]] = np.inf
        alone = pieces.outside(both, kept)
        if pieces.readings:
            one, other = pieces.balance[:, pieces.roots[home]], pieces.balance[:, pieces.roots[target]]
            merged, taken = one + other, np.abs(pieces.zone_inflow)
            merged[2] += 2 * np.where(
                meters > 0, -(np.minimum(taken[home], taken[target]) ** 2), taken[home] * taken[target]
            )
            merging -= pieces.unmeasured(one) + pieces.unmeasured(other)
            price += pieces.unmeasured_rest(merged[:, pair], piece)
            alone += pieces.unmeasured(merged)
        price += merging[pair]
        for at in pieces.cheapest(price, pair, _DISSOLVES):
            yield move(pair[at], piece[at], price[at])

        merging, splitting = merging + alone, pieces.splitting()
        merges = pieces.random.permutation(pieces.cheapest(merging, np.arange(len(home)), _RELOCATIONS))
        for at, position in zip(merges, pieces.cheapest(splitting, zone, _RELOCATIONS)):
            if zone[position] not in (home[at], target[at]):
                yield move(at, position, merging[at] + splitting[position])

    def _with_each_neighbour(self, is_wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pair with each wanted piece of its home zone."""
        wanted = is_wanted.nonzero()[0]
        first = wanted.searchsorted(self.forest.first)
        start, count = first[self.home], first[self.home + 1] - first[self.home]
        pair = np.arange(len(count)).repeat(count)
        return pair, wanted[np.arange(len(pair)) + (start - count.cumsum() + count)[pair]]

    def _contacts(self, pair: np.ndarray, start: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, ...]:
        """The edges from these positions to the pair's target: how many, their price, and how many are meters."""
        base = self._pairs[pair] * self._span
        low, high = self._keys.searchsorted(base + start), self._keys.searchsorted(base + past)
        price, meters = self._running
        return high - low, price[high] - price[low], meters[high] - meters[low]
