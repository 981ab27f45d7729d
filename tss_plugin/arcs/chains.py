"""Finding the arcs again in a network that was made from their stand-in.

Noding, thinning and tidying may have cut a chain of chords, or dropped its end. What can be an arc is
therefore read from the network as it is: each longest run of guides that nothing else meets.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, mask, offsets, ranges
from ..geometry.curves import Curves
from ..graph.graph import Network, sheets_of, unique_pairs
from .curved_map import CurvedMap, look_up
from .guides import Guides


@dataclass(frozen=True)
class Chains:
    """Each runs the way of its arc. A *visit* is a stretch of a path along a chain."""

    vertex: Ints  # of all chains in turn, with their ends
    counts: Ints  # vertices of each chain
    arc: Ints  # that each stands for, or for a piece of
    start: Floats  # the positions of its ends on that arc
    end: Floats
    whole: Bools  # whether it has the arc's very ends
    sheets: Ints  # rows (chain, sheet) where features may cross freely
    chain: Ints  # of each visit
    first: Ints  # the coordinates at which each visit begins and ends
    last: Ints
    stops: Ints  # the guides at which a chain was halved
    guide_arc: Ints  # of each coordinate of the network; -1 if it is no guide

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def ends(self) -> Ints:
        """(2, chains) vertices."""
        starts = offsets(self.counts)
        return self.vertex[np.stack([starts[:-1], starts[1:] - 1])]

    @cached_property
    def inner(self) -> tuple[Ints, Ints]:
        """The vertices between the ends, and the chain of each."""
        at, chain = ranges(offsets(self.counts)[:-1] + 1, self.counts - 2)
        return self.vertex[at], chain

    @cached_property
    def central(self) -> Ints:
        """The vertex halfway along each."""
        return self.vertex[offsets(self.counts)[:-1] + self.counts // 2]

    def old_middles(self, source: CurvedMap) -> tuple[Points, Floats]:
        """A point of the old arc well inside each chain, its middle point if possible; and the position."""
        centre, margin = source.middle_position[self.arc], (self.end - self.start) / 10
        stays = self.whole | (self.start + margin < centre) & (centre < self.end - margin)
        centre = np.where(stays, centre, (self.start + self.end) / 2)
        return np.where(stays, source.corners[1, self.arc], source.arcs[self.arc].at(centre)), centre


def find_chains(
    network: Network, curved_path: Bools, source: CurvedMap, guides: Guides, reach: float, stops: Ints
) -> Chains:
    """`curved_path` says which paths had arcs. A vertex within `reach` of an arc may be an end of it.

    The guides at the vertices `stops` end a chain too.
    """
    paths, vertex, xy = network.paths, network.vertex, network.graph.xy
    guide = np.full(len(vertex), -1, np.int64)
    asked = curved_path[paths.path_of]
    guide[asked] = look_up(guides.xy, paths.xy[asked])
    guide_arc = np.where(guide >= 0, guides.arc[guide], -1)
    inner = (_inner_guides(network, guide_arc, source, reach) & ~mask(len(xy), stops))[vertex]

    # The visits of one chain have the same two outermost guides. One of them serves as its example.
    first = np.flatnonzero(~inner[:-1] & inner[1:])
    last = np.flatnonzero(inner[:-1] & ~inner[1:]) + 1
    key = np.minimum(vertex[first + 1], vertex[last - 1])
    _, example, chain = np.unique(key, return_index=True, return_inverse=True)
    low, high = first[example], last[example]
    central = guide[(low + high) // 2]
    arc, centre = guides.arc[central], guides.position[central]
    own: Curves = source.arcs[arc]

    # Turn each example the way of its arc.
    heading = paths.xy[(low + high) // 2 + 1] - paths.xy[(low + high) // 2 - 1]
    backward = (heading / own.direction(centre)).real < 0
    step, run = ranges(np.zeros_like(low), high - low + 1)
    walk = vertex[np.where(backward[run], high[run] - step, low[run] + step)]
    a, b = xy[vertex[np.where(backward, [high, low], [low, high])]]
    start, end = own.position(a), own.position(b)
    start = np.where((a == own.a) | (start > centre), 0, start)
    end = np.where((b == own.b) | (end < centre), own.length, end)
    sheets = unique_pairs(chain, sheets_of(paths)[paths.path_of[first]])
    whole = (a == own.a) & (b == own.b)
    return Chains(walk, high - low + 1, arc, start, end, whole, sheets, chain, first, last, stops, guide_arc)


def _inner_guides(network: Network, guide_arc: Ints, source: CurvedMap, reach: float) -> Bools:
    """The vertices that are guides and nothing else, and that every path passes straight through."""
    paths, vertex, xy = network.paths, network.vertex, network.graph.xy
    at = np.flatnonzero((guide_arc >= 0) & ~paths.ends())
    before, v, after = vertex[at - 1], vertex[at], vertex[at + 1]
    own = source.arcs[guide_arc[at]]
    along = (own.distance(xy[before]) <= reach) & (own.distance(xy[after]) <= reach)
    plain = along & (before != v) & (v != after) & (before != after)
    plain &= source.fixed[guide_arc[at]] | ~network.held[v]
    neighbours = unique_pairs(np.tile(v, 2), np.append(before, after))[:, 0]
    barred = mask(len(xy), vertex[~mask(len(vertex), at[plain])])
    return (np.bincount(neighbours, minlength=len(xy)) == 2) & ~barred
