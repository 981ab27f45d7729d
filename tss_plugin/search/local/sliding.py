"""Far moves along long edges, for the vertices that no short move can place.

Two edges that cross at a shallow angle near their ends leave a wedge that holds no grid point for a long
way: at an angle of 1/10,000, for about a hundred cells. Pushing things apart does not find such a point.
"""

from __future__ import annotations

import numpy as np

from ...basics.arrays import (
    Bools,
    Ints,
    Points,
    arange,
    components,
    group_max,
    group_sizes,
    least_in_groups,
    mask,
    points,
)
from ...constraints import gliding
from ...constraints.goal import Goal
from ...geometry.box_tree import BoxTree, boxes_of
from ...geometry.measures import distance_to_segment
from ...graph.graph import Graph
from .breakout import Breakout, Effort, Fit
from .fitting import rules_of

# All by trial. Larger numbers find more wedges, and take more time and memory.
_BAND = 256  # cells that a vertex looks along its slide, each way
_SHORT = 2  # cells that a stuck vertex may go if it does not slide
_GROUP = 32  # cells between stuck vertices that are stretched together
_MOST_IN_GROUP = 8  # more are a crowd, which has no use for sliding
_STRETCH = 0.6  # of the radius; the rest is for finding a point in a wedge
_MOST_CHOICES = 3_000_000  # of all vertices together


def slide(
    graph: Graph, goal: Goal, found: Fit, crossing_orders: Ints, effort: Effort, deadline: float
) -> Fit:
    """Go on from an earlier fit."""
    home, radius, stuck = goal.home, effort.radius, found.stuck.copy()
    # Those that have slid before may be in the way, so they start afresh with their group.
    slid = np.flatnonzero(np.abs(found.xy - home) > 2 * _SHORT)
    for _, i in BoxTree(boxes_of(home[slid])).query(boxes_of(home[stuck], pad=_GROUP)):
        stuck[slid[i]] = True
    group = _groups(home, stuck)
    crowded = stuck & (group_sizes(group) > _MOST_IN_GROUP)
    stuck &= ~crowded
    start = np.where(stuck, goal.nearest(), found.xy)
    index = graph.index(home, start, _SHORT + 1 + goal.margin)
    neighbours = gliding.Neighbours(graph.segments, graph.sheet, home, index)

    def triples_within(pad: float) -> Ints:
        triples = neighbours.triples(stuck, np.inf, start, pad)
        return triples[:, ~crowded[triples].any(axis=0)]

    v, a, b = _beside_long_edges(triples_within(0), home, stuck, 4 * radius)
    along, across = arange(-min(int(radius), _BAND), min(int(radius), _BAND) + 1), arange(-1, 2)
    if not len(v) or 3 * stuck.sum() * len(along) * len(across) > _MOST_CHOICES:
        return found
    slides = mask(len(home), group[v])[group]
    wish = np.where(slides, _stretched(graph, home, group, _STRETCH * radius), home)
    heading = np.where(wish == home, 1, wish - home)
    heading[v] = home[b] - home[a]
    heading /= np.maximum(np.abs(heading.real), np.abs(heading.imag))
    reach = np.where(slides, radius, _SHORT) * stuck

    def choices(v: Ints, now: Points) -> tuple[Points, Bools]:
        """Bands along the heading, through a vertex's home and through where it is; and its way home."""
        way = heading[v, None]
        aside = np.where(np.abs(way.real) >= np.abs(way.imag), 1j, 1) * np.tile(across, len(along))
        band = way * np.repeat(along, len(across))
        xy = np.hstack([np.rint(through[v, None] + band) + aside for through in (home, now)])
        back = np.rint(now[v, None] + (home - now)[v, None] * np.linspace(0, 1, len(along)))
        xy = np.hstack([xy, back])
        return xy, np.abs(xy - home[v, None]) < reach[v, None]

    triples = triples_within(2 * radius)
    start = np.where(stuck & goal.allows(slice(None), np.rint(wish)), np.rint(wish), start)
    kinds = rules_of(triples, crossing_orders[stuck[crossing_orders].any(axis=1)], goal, start, radius)
    result = Breakout(kinds, goal, start, choices, stuck, effort).run(deadline, wish)
    return Fit(result.xy, result.stuck | crowded, result.too_close)


def _beside_long_edges(triples: Ints, home: Points, stuck: Bools, length: float) -> Ints:
    """The triple of each stuck vertex with its nearest edge of this length, if that is within a cell."""
    v, a, b = triples
    gap = distance_to_segment(home[v], home[a], home[b])
    beside = np.flatnonzero(stuck[v] & (gap < 1) & (np.abs(home[b] - home[a]) > length))
    return triples[:, beside[least_in_groups(v[beside], gap[beside])]]


def _groups(home: Points, stuck: Bools) -> Ints:
    """The group of each vertex. One that is not stuck is alone in its own."""
    v = np.flatnonzero(stuck)
    links = [np.empty((2, 0), np.int64), *map(np.stack, BoxTree(boxes_of(home[v], pad=_GROUP / 2)).pairs())]
    return components(len(home), *v[np.concatenate(links, axis=1)])


def _stretched(graph: Graph, home: Points, group: Ints, size: float) -> Points:
    """Each group, enlarged to this radius. Its wedges keep their order, and gain room."""
    middle = points(np.bincount(group, home.real), np.bincount(group, home.imag)) / np.bincount(group)
    # A vertex with many more edges than a junction has the most to lose by moving, so it is the centre.
    degree = np.bincount(graph.edges.ravel(), minlength=len(home))
    hubs = np.flatnonzero(degree > 4)
    hubs = hubs[np.argsort(degree[hubs], kind="stable")]
    middle[group[hubs]] = home[hubs]
    away = home - middle[group]
    return middle[group] + away * size / np.maximum(group_max(group, np.abs(away), len(middle)), 1e-9)[group]
