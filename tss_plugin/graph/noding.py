"""Building the graph of a map: what meets gets a shared vertex, unless that would do harm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, mask
from ..feedback import checkpoint
from ..geometry.leeway import Leeway
from ..geometry.paths import Paths
from ..geometry.predicates import magnitude, noise
from ..options import Crossings
from .graph import Network
from .joining import Joining, Survey, network_of, settle, vertices_of
from .relations import Relations, listed
from .validity import Validity, feature_relations, validity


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
    def unjoined() -> tuple[Validity, Relations, Points]:
        valid, network = validity(paths), node(paths).network
        return valid, feature_relations(network, valid), network.graph.xy

    xy, vertex = vertices_of(paths)
    clearance, rounding = clearance_for(xy), noise(magnitude(xy))
    survey = Survey.of(paths, xy, vertex, max(tolerance, rounding), sheets, clearance)
    reach, banned = np.full(len(xy), max(tolerance, rounding), float), xy[:0]
    while True:
        state = survey.start(paths, reach, banned)
        crossed = settle(state, survey, at_crossings)
        culprits = _spoiling(state, paths, tolerance > rounding)
        if tolerance > rounding and not (sheets or len(culprits)) and (state.source != state.vertex).any():
            joined = network_of(state, survey.graph, crossed)
            culprits = _trespassing(state, joined, *unjoined(), np.where(reach > rounding, reach, 0))
        if tolerance and longest < np.inf:
            too_far = (state.source >= 0) & (np.abs(state.paths.xy - state.xy[state.vertex]) > longest)
            culprits = np.union1d(culprits, state.source[too_far])
        old = culprits[culprits < len(xy)]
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


def _merged_neighbours(state: Joining, leeway: Leeway) -> Bools:
    """Coordinates that merging has made repeat their neighbour. A path keeps its two ends."""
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
    return mask(len(ends), at[leeway.strain(paths, at, at - 1, at + 1) <= 1])


def _spoiling(state: Joining, before: Paths, wide: bool) -> Ints:
    """The vertices whose merging or joining has made a valid feature invalid."""
    changed = state.source != state.vertex
    if not changed.any():
        return np.empty(0, np.int64)
    paths, features = state.paths, int(before.feature[-1]) + 1
    feature = paths.spread(paths.feature)
    at = np.flatnonzero(mask(len(state.xy), state.vertex[changed])[state.vertex])
    # A feature meets itself anew where one vertex stands for two of its own, or was joined to it
    # while it was, or is again, part of it.
    key = feature[at] * len(state.xy) + state.vertex[at]
    order = np.argsort(key, kind="stable")
    at, key = at[order], key[order]
    source = state.source[at]
    anew = (key[1:] == key[:-1]) & ((source[1:] != source[:-1]) | (source[1:] < 0))
    doubled = at[np.isin(key, key[1:][anew])]

    affected = np.unique(feature[changed if wide else doubled])
    if not len(affected):
        return affected
    tested = mask(features, affected)[paths.feature]
    after = replace(paths.select(tested), xy=state.xy[state.vertex[paths.spread(tested)]])
    lost = validity(before.select(tested)).lost_by(validity(after))
    spoiled = mask(features, paths.feature[tested][lost])
    # Blame those meetings if there are any, and otherwise every change to the feature.
    doubled = doubled[changed[doubled]]
    blamed = mask(len(changed), doubled) | changed & ~mask(features, feature[doubled])[feature]
    return np.unique(np.where(state.source < 0, state.vertex, state.source)[blamed & spoiled[feature]])


def _trespassing(
    state: Joining, joined: Network, valid: Validity, was: Relations, was_xy: Points, reach: Floats
) -> Ints:
    """Those of the vertices with a `reach` that have made features cross, overlap or part."""
    now, paths = feature_relations(joined, valid), state.paths
    faults = np.concatenate([now.new_overlaps(was), now.cross[~listed(now.cross, was.cross)]])
    parted = was.meet[~now.meets(was.meet)]
    culprit = np.where(state.source < 0, state.vertex, state.source)
    changed = (state.source != state.vertex) & np.isin(culprit, np.flatnonzero(reach))
    feature, found = paths.feature[paths.path_of], []
    # Blame the changes to either feature that are nearest to where the fault shows.
    places = np.append(joined.graph.xy[faults[:, 2]], was_xy[parted[:, 2]])
    for (one, other), place in zip(np.concatenate([faults, parted])[:, :2].tolist(), places.tolist()):
        checkpoint()
        at = np.concatenate([arange(*np.searchsorted(feature, [f, f + 1])) for f in (one, other)])
        at = at[changed[at]]
        if len(at):
            distance = np.abs(paths.xy[at] - place)
            found += culprit[at[distance <= 2 * (distance.min() + reach.max())]].tolist()
    return np.array(found, np.int64)
