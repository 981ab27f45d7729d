"""The check that arcs can stand where chains of edges do in a straight drawing, with the same topology.

It uses nothing of the search, nor of the choice of the arcs. The curved drawing is the straight one,
deformed, if for each arc:

1. no vertex touches it, or lies between it and its chain;
2. it touches nothing, and crosses what its chain crosses, from the same side and in the same order;
3. at its ends it has not swung past another edge or arc.

Computed distances are good to a few ulps. Whatever comes within the noise, which is 64, counts as a fault.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    distinct,
    gathered,
    mask,
    offsets,
    ranges,
    run_starts,
)
from ..feedback import checkpoint
from ..geometry.box_tree import BoxTree, boxes_of
from ..geometry.curves import BLIND, Curves, Meeting
from ..geometry.measures import crossing_share
from ..geometry.predicates import cross, crosses, magnitude, noise
from ..graph.graph import Graph, edge_numbers, unique_pairs

_LEAST_ANGLE = 1e-14  # a computed angle is off by a few times 1e-16


@dataclass(frozen=True)
class Proposal:
    """An arc for each chain, from its first vertex to its last."""

    arcs: Curves
    middle: Points  # which must lie on nothing else, or it would be taken for a shared vertex
    drawn: Bools  # whether the arc stands in place of its chain
    settled: Bools  # whether it is as in the input: how two such things lie to each other is not in question
    graze: Floats  # a lens at its end that is no thicker may be read as a tangent or as a crossing


class ArcCheck:
    """A *strand* is a chain on one sheet. A *thing* is a strand, or a segment counted after the strands.

    A *link* is one edge of a strand.
    """

    def __init__(
        self, graph: Graph, xy: Points, walks: Ints, counts: Ints, sheets: Ints, settled: Bools
    ) -> None:
        """`walks` has the vertices of each chain in turn. `sheets` has rows (chain, sheet), for a graph on
        sheets. `settled` is of each segment of the graph, as in `Proposal`.
        """
        self._xy, self._segments, self._settled = xy, graph.segments, settled
        self._noise = 1.1 * noise(magnitude(xy))
        self._index = graph.index(xy, xy, self._noise)
        at, chain = ranges(offsets(counts)[:-1] + 1, counts - 2)
        self._inner = walks[at], chain
        self._chain, sheet = arange(len(counts)), None
        if graph.sheet is not None:
            self._chain, sheet = sheets[sheets[:, 1] > 0].T
        # The links of all strands in turn: their two vertices, their strand and their edge.
        at, self._strand = ranges(offsets(counts)[self._chain], counts[self._chain] - 1)
        self._tail, self._head = walks[at], walks[at + 1]
        self._links = offsets(counts[self._chain] - 1)
        self._sheet = None if sheet is None else sheet[self._strand]
        self._edge = _edges_of(graph, self._tail, self._head, self._sheet)
        self._ends = np.stack([self._tail[self._links[:-1]], self._head[self._links[1:] - 1]])

    def faults(self, proposal: Proposal, asked: Bools) -> Ints:
        """Rows (chain, other): one of those asked about that is at fault, and the chain that it is at odds
        with, or -1. Only a check of all that are drawn, with no fault, shows the drawing to be right.
        """
        chain = self._chain
        drawn = proposal.drawn[chain]
        links = np.flatnonzero(drawn[self._strand])
        own = np.flatnonzero(asked[chain][self._strand[links]])
        doubled = self._doubled(proposal, asked)
        if not len(own):
            return doubled
        strands = Proposal(*(getattr(proposal, field.name)[chain] for field in fields(proposal)))
        start, end, boxes = self._spans(strands.arcs, links)
        thing = len(chain) + arange(len(self._segments))  # that each segment belongs to
        thing[self._edge[links]] = self._strand[links]

        i, segment, pairs = self._near(links, own, boxes, thing)
        checkpoint()
        too_wide = ~(np.abs(strands.arcs.bend[self._strand[links]] * (end - start)) <= np.pi)
        alone = [
            self._strand[links[own[too_wide[own]]]],
            self._swept(strands, links[i], start[i], end[i], segment, links),
        ]
        found = self._at_odds(strands, pairs, links[i], segment, thing)
        one = np.concatenate([*alone, found[:, 0]])
        other = np.append(
            np.full(len(one) - len(found), len(chain), np.int64), np.minimum(found[:, 1], len(chain))
        )
        rows = unique_pairs(chain[one], np.append(chain, -1)[other] + 1) - np.array([0, 1], np.int64)
        return np.concatenate([rows, doubled])

    def _near(self, links: Ints, own: Ints, boxes: Floats, thing: Ints) -> tuple[Ints, Ints, Ints]:
        """The `own` places in `links`, each with a segment that its box meets; and rows (strand, thing)."""
        i, segment = gathered(self._index.query(boxes[own], self._edge[links[own]]))
        i, segment = unique_pairs(own[i], segment).T
        sheet = None if self._sheet is None else self._sheet[links]
        j, k = gathered(BoxTree(boxes, sheet=sheet).query(boxes[own], None if sheet is None else sheet[own]))
        one = self._strand[links[np.append(i, own[j])]]
        return i, segment, unique_pairs(one, np.append(thing[segment], self._strand[links[k]]))

    def _doubled(self, proposal: Proposal, asked: Bools) -> Ints:
        """Faults across sheets: a middle point that is a vertex, or another middle point."""
        own = np.flatnonzero(proposal.drawn & ~np.isnan(proposal.middle) & (self._sheet is not None))
        if len(own):
            gone = mask(len(self._xy), self._inner[0][proposal.drawn[self._inner[1]]])
            place = distinct(np.append(proposal.middle[own], self._xy[~gone]))[1]
            own = own[(np.bincount(place)[place[: len(own)]] > 1) & (asked & ~proposal.settled)[own]]
        return np.column_stack([own, np.full(len(own), -1, np.int64)])

    def _spans(self, arcs: Curves, links: Ints) -> tuple[Floats, Floats, Floats]:
        """The stretch of its arc that lies beside each link, and a box round the two."""
        strand = self._strand[links]
        own, a, b = arcs[strand], self._xy[self._tail[links]], self._xy[self._head[links]]
        first = run_starts(strand)
        start = np.where(first, 0, np.clip(own.position(a), 0, own.length))
        end = np.where(np.roll(first, -1), own.length, np.roll(start, -1))
        pad = own.sagitta(end - start) + 2 * self._noise
        return start, end, boxes_of(a, b, own.at(start), own.at(end), pad=pad)

    def _swept(
        self, strands: Proposal, link: Ints, start: Floats, end: Floats, segment: Ints, drawn: Ints
    ) -> Ints:
        """The strands that break rule 1, given their links and the segments near those."""
        xy, gone = self._xy, drawn[~run_starts(self._strand[drawn])]
        row, v = np.tile(arange(len(link)), 2), self._segments[segment].T.ravel()
        strand = self._strand[link[row]]
        exists = ~mask(len(xy), self._tail[gone])[v] & (self._ends[:, strand] != v).all(axis=0)
        still = mask(len(xy), np.append(self._segments[self._settled], self._ends[:, strands.settled]))
        wanted = exists & ~(still[v] & strands.settled[strand])
        row, p, strand = row[wanted], xy[v[wanted]], strand[wanted]
        own, start, end = strands.arcs[strand], start[row], end[row]
        a, b, c, d = (
            xy[self._tail[link[row]]] - p,
            xy[self._head[link[row]]] - p,
            own.at(start) - p,
            own.at(end) - p,
        )

        # From inside its circle, an arc is seen to turn the way that it bends.
        along, way = _angle(c, d), np.sign(own.bend * (end - start))
        inside = (own.offset(p) * own.bend > 0) & (along * way < -1e-9)
        winding = _angle(a, b) + _angle(b, d) - (along + 2 * np.pi * way * inside) - _angle(a, c)
        return strand[~((np.abs(winding) < np.pi) & (own.distance(p) > self._noise))]

    def _at_odds(self, strands: Proposal, pairs: Ints, link: Ints, segment: Ints, thing: Ints) -> Ints:
        """The pairs of a strand and a thing that break rule 2 or 3."""
        xy, count = self._xy, len(self._chain)
        i, j = pairs.T
        near, place = np.unique(j[j >= count] - count, return_inverse=True)
        row = j.copy()
        row[j >= count] = count + place
        one, other = (
            strands.arcs[i],
            strands.arcs.followed_by(Curves.straight(*xy[self._segments[near].T]))[row],
        )
        real = (other.length > 0) & (i != j)
        meeting = Meeting.of(one, other, BLIND * self._noise)
        graze = np.maximum(strands.graze[i], np.append(strands.graze, np.zeros(len(near)))[row])
        both_settled = strands.settled[i] & np.append(strands.settled, self._settled[near])[row]
        excused = both_settled | meeting.grazes(graze)
        twice = (one.a == other.a) & (one.b == other.b) | (one.a == other.b) & (one.b == other.a)
        touches = (meeting.gap <= self._noise).any(axis=0) & (~meeting.joined | twice)
        touches |= other.distance(strands.middle[i]) <= self._noise
        fault = real & (touches | self._swung(strands, i, j, other))

        which, pair = np.nonzero(~np.isnan(meeting.crossing) & real)
        position = meeting.crossing[which, pair]
        there = other[pair].position(one[pair].at(position))
        side = cross(one[pair].direction(position), other[pair].direction(there)) > 0
        curved = np.column_stack([pair, side])[np.lexsort((position, i[pair]))]
        fault |= _differ(curved, self._straight_crossings(pairs, link, segment, thing), len(pairs))
        return pairs[fault & ~excused]

    def _straight_crossings(self, pairs: Ints, link: Ints, segment: Ints, thing: Ints) -> Ints:
        """Rows (pair, side), in their order along each strand."""
        xy, ends = self._xy, self._segments.copy()
        inside = np.flatnonzero(thing[self._edge] == self._strand)
        ends[self._edge[inside]] = np.column_stack([self._tail[inside], self._head[inside]])
        corners = xy[np.stack([self._tail[link], self._head[link], *ends[segment].T])]
        found = crosses(*corners)
        (a, b, c, d), link, segment = corners[:, found], link[found], segment[found]
        size = len(thing) + len(self._chain)
        pair = np.searchsorted(pairs[:, 0] * size + pairs[:, 1], self._strand[link] * size + thing[segment])
        return np.column_stack([pair, cross(b - a, d - c) > 0])[
            np.lexsort((crossing_share(a, b, c, d), link))
        ]

    def _swung(self, strands: Proposal, i: Ints, j: Ints, other: Curves) -> Bools:
        """Rule 3, for pairs of a strand and a thing."""
        xy, count, arcs = self._xy, len(self._chain), strands.arcs
        inner = xy[np.stack([self._head[self._links[:-1]], self._tail[self._links[1:] - 1]])]
        leaving = inner - xy[self._ends]
        blind = np.minimum(BLIND * self._noise, arcs.length / 2) / 2
        swing = _angle(leaving, np.stack([arcs.direction(blind), -arcs.direction(arcs.length - blind)]))
        wild = (np.abs(swing) > np.pi / 2).any(axis=0) | self._coils(arcs)

        is_strand, strand = j < count, np.minimum(j, count - 1)
        found = wild[i]
        for end in (0, 1):
            for far, (at, to) in enumerate(((other.a, other.b), (other.b, other.a))):
                angle = _angle(leaving[end, i], np.where(is_strand, leaving[far, strand], to - at))
                now = angle + np.where(is_strand, swing[far, strand], 0) - swing[end, i]
                now = np.where(angle < 0, -now, now)
                found |= (at == xy[self._ends[end, i]]) & ~(
                    (now > _LEAST_ANGLE) & (now < 2 * np.pi - _LEAST_ANGLE)
                )
        return found

    def _coils(self, arcs: Curves) -> Bools:
        """Whether each strand goes round one of its own ends more often than its arc does."""
        found = np.zeros(len(arcs), bool)
        for end in self._xy[self._ends]:
            a, b = self._xy[self._tail] - end[self._strand], self._xy[self._head] - end[self._strand]
            seen = np.bincount(self._strand, np.where((a == 0) | (b == 0), 0, _angle(a, b)), len(arcs))
            found |= np.abs(seen - arcs.bend * arcs.length / 2) > np.pi
        return found


def _differ(curved: Ints, straight: Ints, count: int) -> Bools:
    """Whether two lists of rows (pair, side) disagree about each pair, in number, side or order."""
    unequal = np.bincount(curved[:, 0], minlength=count) != np.bincount(straight[:, 0], minlength=count)
    curved, straight = curved[~unequal[curved[:, 0]]], straight[~unequal[straight[:, 0]]]
    return unequal | mask(count, curved[(curved != straight).any(axis=1), 0])


def _angle(u: Points, w: Points) -> Floats:
    return np.angle(w * u.conjugate())


def _edges_of(graph: Graph, a: Ints, b: Ints, sheet: Ints | None) -> Ints:
    if graph.sheet is None or sheet is None:
        return edge_numbers(graph.edges, a, b)
    distinct_edges = unique_pairs(*graph.edges.T)
    keys = graph.sheet[: len(graph.edges)] * len(distinct_edges) + edge_numbers(
        distinct_edges, *graph.edges.T
    )
    return np.searchsorted(keys, sheet * len(distinct_edges) + edge_numbers(distinct_edges, a, b))
