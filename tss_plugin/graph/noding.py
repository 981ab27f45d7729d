"""Building the graph of a map: what meets gets a shared vertex, unless that would do harm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, gathered, group_sizes, mask
from ..geometry.box_tree import boxes_of
from ..geometry.leeway import Leeway
from ..geometry.paths import Paths, Shape
from ..geometry.predicates import magnitude, noise
from ..options import Crossings
from .graph import Network
from .harm import Unjoined, harm, spoiling
from .joining import Joining, Survey, join, network_of, settle, vertices_of

_BESIDE = 16  # times the noise: more than the passes of joining can take a vertex


@dataclass(frozen=True)
class Noding:
    network: Network
    added: Bools  # whether each coordinate is new to a feature that is not fixed
    merged: Ints  # vertices that stand for several of the input
    spared: Ints  # vertices that were kept apart because joining them would do harm
    clearance: float
    suspects: Bools  # of each vertex: of any two things within `clearance`, the vertices of one at least


def node(
    paths: Paths,
    tolerance: float = 0.0,
    crossings: Crossings = Crossings.KEEP,
    clearance_for: Callable[[Points], float] = lambda _: 0.0,
    leeway: Leeway | None = None,
    longest: float = np.inf,
) -> Noding:
    """Build the graph. What lies within the tolerance or the noise meets, unless that would make a
    valid feature invalid, take a vertex across a third edge, or move it by more than `longest`: its vertices
    then fall back to the noise, and from there to exact contact. Last, a crossing that is to blame stays a
    crossing.

    `clearance_for` is first shown the different points. It gives `Noding.clearance`, or refuses them.
    Neighbours in a path that merge are written once, unless Z or M jumps there by more than the `leeway`.
    """
    at_crossings, sheets = crossings == Crossings.ADD_VERTEX, crossings == Crossings.FREE

    @lru_cache(maxsize=1)
    def unjoined() -> Unjoined:
        return Unjoined.of(paths, node(paths).network if tolerance > rounding else join(paths, 0.0, False))

    xy, vertex = vertices_of(paths)
    clearance, rounding = clearance_for(xy), noise(magnitude(xy))
    survey = Survey.of(paths, xy, vertex, max(tolerance, rounding), sheets, clearance)
    reach, banned = np.full(len(xy), max(tolerance, rounding), float), xy[:0]
    while True:
        state = survey.start(paths, reach, banned)
        crossed = settle(state, survey, at_crossings)
        # Joining all that lies within the noise takes nothing past anything. Joining more, or a part, may.
        if tolerance > rounding or state.left_apart:
            joined = partial(network_of, state, survey.graph, crossed)
            culprits = harm(state, paths, reach, sheets, unjoined, joined)
        else:
            culprits = spoiling(state, paths, reach, False)
            if not (len(culprits) or reach.all()):
                culprits = _harm_beside(xy[reach == 0], state, paths, survey, reach)
        if tolerance and longest < np.inf:
            too_far = (state.source >= 0) & (np.abs(state.paths.xy - state.xy[state.vertex]) > longest)
            culprits = np.union1d(culprits, state.source[too_far])
        old = culprits[culprits < len(xy)]
        if not reach[old].any() and paths.fixed.any():
            # A vertex that has come to a fixed edge has a new number there.
            old = state.source[np.isin(state.vertex, culprits[culprits >= len(xy)]) & (state.source >= 0)]
        if reach[old].any():
            reach = reach.copy()
            reach[old] = np.where(reach[old] > rounding, rounding, 0)
        elif at_crossings and not np.isin(state.xy[culprits], banned).all():
            banned = np.append(banned, state.xy[culprits])
        else:
            break

    near, graph = survey.found.suspects, survey.graph
    del survey, xy  # and with them the index
    network = network_of(state, graph, crossed)
    vertex, changed = network.vertex, state.source != state.vertex
    original, own = state.source >= 0, state.paths.spread(~state.paths.fixed)
    spared = original & own & (reach < max(tolerance, rounding))[state.source]
    merged, spared = (np.unique(vertex[which]) for which in (original & changed, spared))
    suspects = mask(len(network.graph.xy), vertex[changed | near[state.source]])
    added = own & ~original
    if len(merged):
        widest = max(tolerance, rounding)
        keep = ~_merged_neighbours(state, leeway or Leeway(widest, widest))
        network, added = Network(state.paths.keep(keep), vertex[keep], network.graph), added[keep]
    return Noding(network, added, merged, spared, clearance, suspects)


def _harm_beside(places: Points, state: Joining, paths: Paths, survey: Survey, reach: Floats) -> Ints:
    """The vertices to blame among the features at these places, where joining was only partial."""
    near = gathered(survey.index.query(boxes_of(places, pad=_BESIDE * survey.rounding)))[1]
    at = mask(len(survey.graph.xy), survey.graph.segments[near])[survey.vertex]
    tested = np.isin(paths.feature, paths.feature[paths.path_at(np.flatnonzero(at))])
    before, at = paths.select(tested), state.paths.spread(tested)
    state = replace(state, paths=state.paths.select(tested), vertex=state.vertex[at], source=state.source[at])
    return harm(
        state,
        before,
        reach,
        survey.graph.sheet is not None,
        lambda: Unjoined.of(before, join(before, 0.0, False)),
        lambda: join(replace(state.paths, xy=state.xy[state.vertex]), 0.0, False),
    )


def _merged_neighbours(state: Joining, leeway: Leeway) -> Bools:
    """Coordinates that merging has made repeat their neighbour. A path keeps its ends, and a ring four."""
    paths, vertex, source = state.paths, state.vertex, state.source
    steps = np.flatnonzero(vertex[:-1] == vertex[1:])
    ends, path = paths.ends(), paths.path_at(steps)
    last = paths.starts[path + 1] - 1
    merged = (steps < last) & ((source[steps] != source[steps + 1]) | (source[steps] < 0))
    merged &= ~paths.fixed[path]
    # Of the two ends of a step the later one goes, or the earlier one if the path stands still to its end.
    to_the_end = np.searchsorted(steps, last) - arange(len(steps)) == last - steps
    at = np.where(to_the_end, steps, steps + 1)[merged]
    at = at[~ends[at]]
    while len(at):  # each is judged by the two that stay on either side of it
        runs = at - arange(len(at))
        first, last = at[np.searchsorted(runs, runs)] - 1, at[np.searchsorted(runs, runs, "right") - 1] + 1
        fits = leeway.strain(paths, at, first, last) <= 1
        if fits.all():
            break
        at = at[fits]
    path = paths.path_at(at)
    enough = (paths.counts[path] - group_sizes(path) >= 4) | (paths.shape[path] != Shape.RING)
    return mask(len(ends), at[enough])
