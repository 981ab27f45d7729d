"""Making everything that meets share a vertex: twins merge, and a vertex on an edge joins it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints, Points, arange, cumsum, distinct, mask, ranges, run_starts, scramble
from ..feedback import checkpoint
from ..geometry import wkb
from ..geometry.index import BoxTree, boxes_of
from ..geometry.measures import crossing_point, distance_to_segment, foot
from ..geometry.paths import Paths
from ..geometry.predicates import magnitude, noise
from .contacts import find_contacts
from .graph import Graph, Network, edge_numbers, edges_of
from .validity import spoiled_features

# Joining a vertex bends an edge, which can make new contacts. Vertices a little more than the noise
# apart could go on joining each other's edges for ever, so after these passes only exact ones count.
_NOISY_PASSES = 12


@dataclass(frozen=True)
class Noding:
    network: Network
    added: Bools  # whether each coordinate is new
    merged: Ints  # vertices that stand for several of the input
    spared: Ints  # vertices that were kept apart because joining them would spoil a feature


@dataclass
class _State:
    paths: Paths
    vertex: Ints  # of each coordinate; vertices keep their numbers, so some fall out of use
    xy: Points
    reach: Floats
    source: Ints  # the vertex that each coordinate had before merging; -1 for added ones
    banned: Points  # where a vertex at a crossing would spoil a feature


def node(paths: Paths, skeleton: wkb.Skeleton, tolerance: float, at_crossings: bool) -> Noding:
    """Build the graph. What lies within the tolerance or the noise meets, unless that would make a
    valid feature invalid: its vertices then fall back to the noise, and from there to exact contact.
    Last, a crossing that is to blame stays a crossing.
    """
    first, vertex = distinct(paths.xy)
    xy, rounding = paths.xy[first] + 0j, noise(magnitude(paths.xy))
    reach = np.full(len(xy), max(tolerance, rounding), float)
    banned = np.empty(0, complex)
    while True:
        state = _State(paths, vertex, xy, reach, vertex, banned)
        graph, number = _settle(state, rounding, at_crossings)
        culprits = _culprits(state, paths, skeleton, tolerance > rounding)
        own = culprits[culprits < len(xy)]
        if reach[own].any():
            reach = reach.copy()
            reach[own] = np.where(reach[own] > rounding, rounding, 0)
        elif at_crossings and not np.isin(state.xy[culprits], banned).all():
            banned = np.append(banned, state.xy[culprits])
        else:
            break

    original = state.source >= 0
    spared = original & (reach[state.source] < max(tolerance, rounding))
    keep = ~_merged_neighbours(state) if tolerance else np.ones(len(original), bool)
    network = Network(state.paths.keep(keep), number[state.vertex[keep]], graph)
    merged = original & (state.source != state.vertex)
    merged, spared = (np.unique(number[state.vertex[which]]) for which in (merged, spared))
    return Noding(network, ~original[keep], merged, spared)


def _settle(state: _State, rounding: float, at_crossings: bool) -> tuple[Graph, Ints]:
    """Merge and join until nothing is left to do. Returns the graph, and each vertex's number in it."""
    passes = 0
    while True:
        passes += 1
        if passes > _NOISY_PASSES:
            state.reach = np.zeros(len(state.xy))
        in_use = mask(len(state.xy), state.vertex)
        used, number = np.flatnonzero(in_use), cumsum(in_use) - 1
        xy, edges = state.xy[used], edges_of(state.paths, number[state.vertex])
        found = find_contacts(xy, edges, state.reach[used], rounding)
        if len(found.twins):
            state.vertex = _leaders(state, used[found.twins])[state.vertex]
        elif len(found.touches):
            v, edge = _nearer_side(xy, edges, found.touches, rounding).T
            _join(state, used[edges], used[v], edge)
            state.reach = np.minimum(state.reach, rounding)
        elif not (
            at_crossings
            and passes < _NOISY_PASSES
            and _add_crossings(state, used[edges], found.crossings, rounding)
        ):
            return Graph(xy, edges, found.crossings), number


def _leaders(state: _State, twins: Ints) -> Ints:
    """The vertex that each one merges into: a direct twin, so a chain of twins does not collapse.

    The vertex that more coordinates share leads, so that loose ends come to junctions.
    """
    count = len(state.xy)
    rank = np.empty(count, np.int64)
    order = np.lexsort((scramble(arange(count)), np.bincount(state.vertex, minlength=count)))
    rank[order] = arange(count)
    swap = rank[twins[:, 0]] > rank[twins[:, 1]]
    low, high = np.where(swap[:, None], twins[:, ::-1], twins).T
    farthest_first = np.argsort(-np.abs(state.xy[low] - state.xy[high]), kind="stable")
    low, high, leader = low[farthest_first], high[farthest_first], arange(count)
    while len(low):
        checkpoint()
        leads = ~mask(count, low)[high]
        leader[low[leads]] = high[leads]
        open_ = (leader[low] == low) & (leader[high] == high)
        low, high = low[open_], high[open_]
    return leader


def _nearer_side(xy: Points, edges: Ints, touches: Ints, rounding: float) -> Ints:
    """Inside a bend a vertex may be within tolerance of both edges; joining both would be a spike."""
    v, edge = touches.T
    gap = distance_to_segment(xy[v], xy[edges[edge, 0]], xy[edges[edge, 1]])
    row, corner = np.tile(arange(len(v)), 2), edges[edge].T.ravel()
    order = np.lexsort((gap[row], corner, v[row]))
    farther = row[order][~run_starts((v[row] * len(xy) + corner)[order])]
    return touches[~mask(len(v), farther) | (gap <= rounding)]


def _join(state: _State, edges: Ints, v: Ints, edge: Ints) -> None:
    """Insert each vertex into its edge, in every path that runs along that edge."""
    start, step = state.xy[edges[edge, 0]], np.diff(state.xy[edges[edge]])[:, 0]
    share = foot(state.xy[v], start, start + step)
    order = np.lexsort((share, edge))
    v, edge, share = v[order], edge[order], share[order]

    steps = state.paths.steps()
    along = edge_numbers(edges, state.vertex[steps], state.vertex[steps + 1])
    first, last = np.searchsorted(edge, along), np.searchsorted(edge, along, "right")
    row, run = ranges(first, last - first)
    after = steps[run]
    backward = state.vertex[after] > state.vertex[after + 1]
    row = np.where(backward, first[run] + last[run] - 1 - row, row)
    share = np.where(backward, 1 - share[row], share[row])
    state.paths = state.paths.insert(after, share, state.xy[v[row]])
    state.vertex = np.insert(state.vertex, after + 1, v[row])
    state.source = np.insert(state.source, after + 1, -1)


def _add_crossings(state: _State, edges: Ints, crossings: Ints, rounding: float) -> bool:
    """False if there was none to add."""
    ends = state.xy[edges[crossings].reshape(-1, 4)].T
    at = crossing_point(*ends)
    at = np.where(np.isnan(at), ends[:2].mean(axis=0), at)
    wanted = np.ones(len(at), bool)
    for i, _ in BoxTree(boxes_of(state.banned, pad=2 * rounding)).query(boxes_of(at)):
        wanted[i] = False
    at, crossings = at[wanted], crossings[wanted]
    if not len(at):
        return False
    first, number = distinct(np.concatenate([state.xy, at]))
    state.xy = np.concatenate([state.xy, at])[first]
    state.reach = np.append(state.reach, np.full(len(state.xy) - len(state.reach), rounding, float))
    _join(state, edges, np.repeat(number[-len(at) :], 2), crossings.ravel())
    return True


def _merged_neighbours(state: _State) -> Bools:
    """Coordinates that merging has made repeat their neighbour. A path keeps its two ends."""
    steps = state.paths.steps()
    same = state.vertex[steps] == state.vertex[steps + 1]
    steps = steps[same & (state.source[steps] != state.source[steps + 1])]
    ends = state.paths.ends()
    return mask(len(ends), np.where(ends[steps + 1], steps, steps + 1)) & ~ends


def _culprits(state: _State, before: Paths, skeleton: wkb.Skeleton, wide: bool) -> Ints:
    """The vertices whose merging or joining has made a valid feature invalid."""
    changed = state.source != state.vertex
    if not changed.any():
        return np.empty(0, np.int64)
    paths, features = state.paths, len(skeleton.ends)
    feature = paths.feature[paths.path_of]
    at = np.flatnonzero(mask(features, feature[changed])[feature])
    # A feature meets itself anew where one vertex stands for two of its own, or was joined to it
    # while it was, or is again, part of it.
    key = feature[at] * len(state.xy) + state.vertex[at]
    order = np.argsort(key, kind="stable")
    at, key = at[order], key[order]
    source = state.source[at]
    anew = (key[1:] == key[:-1]) & ((source[1:] != source[:-1]) | (source[1:] < 0))
    doubled = at[np.isin(key, key[1:][anew])]

    suspects = np.unique(feature[changed if wide else doubled])
    if not len(suspects):
        return suspects
    after = replace(paths, xy=state.xy[state.vertex])
    spoiled = mask(
        features, spoiled_features(wkb.write(before, skeleton), wkb.write(after, skeleton), suspects)
    )
    # Blame those meetings if there are any, and otherwise every change to the feature.
    doubled = doubled[changed[doubled]]
    blamed = mask(len(changed), doubled) | changed & ~mask(features, feature[doubled])[feature]
    return np.unique(np.where(state.source < 0, state.vertex, state.source)[blamed & spoiled[feature]])
