"""The check of a map that was snapped in tiles: one tile of what is to be written, against the input.

A step of the input is *faithful* if the result has it too, between the new places of its two ends. Those are
checked like a whole map. The others, and the steps that take their place, are *loose*. Their job has verified
them among its own, so it remains to show that nothing else is near them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, gathered, mask
from ..geometry.box_tree import boxes_of
from ..geometry.grid import Grid
from ..geometry.nearness import Nearness, gap
from ..geometry.paths import Paths, Shape
from ..geometry.predicates import cross, magnitude, noise
from ..graph.contacts import find_contacts
from ..graph.embedding import Embedding
from ..graph.graph import Graph, Network
from ..graph.sides import NEAR
from ..graph.validity import validity
from ..messages.text import tr
from .topology import first_fault

_MOST_NEAR = 0.1  # of the vertices; by trial, to find the surroundings of more takes longer than to check all
Faults = Iterator[tuple[str, Ints]]  # each kind, with the features that have it


class Loose(NamedTuple):
    a: Points
    b: Points
    job: Ints
    feature: Ints
    reach: Floats  # within which its job must have had all that there is; 0 for a step of the result


class Faithful(NamedTuple):
    network: Network  # as in the input; no crossing is listed
    after: Points  # of each coordinate
    job: Ints  # of the step from each coordinate; -1 for none
    segments: tuple[Ints, Ints, Ints]  # the step and the two coordinates of each thing that needs room


def tile_faults(
    faithful: Faithful, loose: Loose, asked: Bools, grid: Grid, cell: tuple[float, float], context: float
) -> Faults:
    """The `asked` vertices have all that lies within `context`, which is twice the longest move at least."""
    network, after = faithful.network, faithful.after
    paths, graph = network.paths, network.graph
    feature = paths.spread(paths.feature)

    def at(vertices: Ints) -> Ints:
        return feature[mask(len(graph.xy), vertices)[network.vertex]]

    xy = np.empty_like(graph.xy)
    xy[network.vertex] = after
    yield tr("a shared vertex comes apart"), at(network.vertex[xy[network.vertex] != after])
    cells = grid.cells(xy)
    plain = ~mask(len(xy), network.vertex[faithful.job >= 0]) & network.own
    yield tr("a vertex is off the grid"), at(np.flatnonzero(plain & (cells != np.rint(cells))))

    if len(loose.a):
        yield from _intruders(faithful, loose, context)
        # Beside a loose step, some of the steps that decide a vertex's sides are gone.
        in_job = np.unique(network.vertex[faithful.job >= 0])
        beside = Nearness(graph.xy, in_job, in_job).around(loose.a, loose.b, context)[2]
        asked = asked & ~mask(len(xy), in_job[beside])
    if len(xy):
        for name, vertices in drawing_faults(graph, xy, cells, cell, asked):
            yield name, at(vertices)


def drawing_faults(
    graph: Graph, xy: Points, cells: Points, cell: tuple[float, float], asked: Bools
) -> Faults:
    """With vertices for features. As all glide to their new places, the topology changes only by a collision.
    So the exact check gets just what is within two moves of something else, with its surroundings.
    """
    pad = noise(max(magnitude(graph.xy), magnitude(xy)))
    index, clearance = graph.index(graph.xy, xy, pad), 2 * float(np.abs(xy - graph.xy).max()) + 4 * pad
    found = find_contacts(graph, np.zeros(len(xy)), noise(magnitude(graph.xy)), clearance, index)
    yield tr("features come apart"), found.touches[:1, 0]
    near = np.flatnonzero(found.suspects)
    if not len(near):
        return
    marked = found.suspects | (len(near) > _MOST_NEAR * len(xy))
    if not marked.all():
        boxes = boxes_of(graph.xy[near], xy[near], pad=(NEAR + 1) * max(cell))
        marked[graph.segments[gathered(index.query(boxes))[1]]] = True
    del index
    used, part = replace(graph, crossings=found.crossings).at(marked)
    if fault := first_fault(Embedding(part), xy[used], cells[used], cell, (asked & found.suspects)[used]):
        yield fault[0], used[fault[1]]


def _intruders(faithful: Faithful, loose: Loose, context: float) -> Faults:
    """What is near a loose step, and of another job or of none."""
    paths, (step, start, end) = faithful.network.paths, faithful.segments
    count, more = len(paths.xy), arange(len(loose.a))
    old, new = (np.concatenate([xy, loose.a, loose.b]) for xy in (paths.xy, faithful.after))
    start, end = np.append(start, count + more), np.append(end, count + len(more) + more)
    job = np.append(faithful.job[step], loose.job)
    feature = np.append(paths.spread(paths.feature)[step], loose.feature)
    in_input, in_result = (
        np.append(np.ones(len(step), bool), which) for which in (loose.reach > 0, loose.reach == 0)
    )
    for label in np.unique(job).tolist():
        theirs, ours = np.flatnonzero(job == label), np.flatnonzero(loose.job != label)
        if not len(ours):
            continue
        distance = np.where(loose.reach > 0, loose.reach, context)[ours]
        i, j = Nearness(old, start[theirs], end[theirs]).pairs(loose.a[ours], loose.b[ours], distance)
        i, j = ours[i], theirs[j]
        a, b, reach = loose.a[i], loose.b[i], loose.reach[i]
        unseen = in_input[j] & (gap(a, b, old[start[j]], old[end[j]]) < reach)
        met = in_result[j] & (reach == 0) & (gap(a, b, new[start[j]], new[end[j]]) <= noise(magnitude(new)))
        for name, wrong in ((tr("a change reaches beyond its tile"), unseen), (tr("edges cross"), met)):
            yield name, np.append(loose.feature[i[wrong][:1]], feature[j[wrong][:1]])


def flipped_rings(paths: Paths, after: Points, asked: Bools) -> Ints:
    """The features of those `asked` paths that are simple rings, and turn inside out.

    A long thin ring can do that with nothing amiss in any one tile.
    """

    def sense(xy: Points) -> Floats:
        xy = xy - paths.spread(xy[paths.starts[:-1]])  # so the step to the next path adds 0
        return np.sign(np.add.reduceat(cross(xy, np.roll(xy, -1)), paths.starts[:-1]))

    doubtful = asked & (paths.shape == Shape.RING) & (sense(paths.xy) * sense(after) <= 0)
    if not doubtful.any():
        return arange(0)
    rings = paths.select(doubtful)
    rings = replace(rings, feature=arange(len(rings.counts)), hole=np.zeros(len(rings.counts), bool))
    old, new = validity(rings), validity(replace(rings, xy=after[paths.spread(doubtful)]))
    return paths.feature[doubtful][old.part & new.part & (old.inside_left != new.inside_left)]
