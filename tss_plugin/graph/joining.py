"""Making everything that meets share a vertex: twins merge, and a vertex on an edge joins it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    cumsum,
    distinct,
    least_in_groups,
    mask,
    point_hashes,
    run_starts,
)
from ..feedback import checkpoint
from ..geometry.box_tree import BoxTree, boxes_of
from ..geometry.index import SegmentIndex
from ..geometry.measures import crossing_point, distance_to_segment, foot
from ..geometry.paths import Paths
from ..geometry.predicates import magnitude, noise, on_segment
from .contacts import Contacts, contact_index, find_contacts
from .editing import insert_into_edges
from .graph import (
    Graph,
    Network,
    edge_numbers,
    edges_at,
    fixed_edges,
    held_vertices,
    unique_pairs,
    unordered_pairs,
)

# Joining a vertex bends an edge, which can make new contacts. Vertices a little more than the noise
# apart could go on joining each other's edges for ever, so after these passes only exact ones count.
# It is a cap against that, and no tuned value.
_NOISY_PASSES = 12
_CLUSTER = 8  # times the noise; by trial


@dataclass
class Joining:
    """A map while it is being joined."""

    paths: Paths
    vertex: Ints  # of each coordinate; vertices keep their numbers, so some fall out of use
    xy: Points  # of each vertex
    reach: Floats  # of each vertex: the distance within which it meets things
    source: Ints  # the vertex that each coordinate had before merging; -1 for added ones
    banned: Points  # where a vertex at a crossing would spoil a feature
    left_apart: bool = False  # whether a contact was passed over, in a cluster or between fixed vertices


@dataclass(frozen=True)
class Survey:
    """The one look at the whole input. Joining then looks only at the places of contact."""

    vertex: Ints  # of each coordinate
    graph: Graph
    index: SegmentIndex
    found: Contacts
    rounding: float

    @classmethod
    def of(
        cls, paths: Paths, xy: Points, vertex: Ints, reach: float, sheets: bool, clearance: float = 0.0
    ) -> Survey:
        graph, rounding = Graph.of(paths, vertex, xy, sheets), noise(magnitude(xy))
        reaches = np.broadcast_to(reach, len(xy))
        index = contact_index(graph, reaches, rounding, clearance)
        return cls(vertex, graph, index, find_contacts(graph, reaches, rounding, clearance, index), rounding)

    def start(self, paths: Paths, reach: Floats, banned: Points) -> Joining:
        return Joining(paths, self.vertex, self.graph.xy, reach, self.vertex, banned)


def vertices_of(paths: Paths) -> tuple[Points, Ints]:
    """The different points, and the number of each coordinate's."""
    first, vertex = distinct(paths.xy)
    return paths.xy[first] + 0j, vertex


def join(paths: Paths, reach: float, sheets: bool, exact: Points | None = None) -> Network:
    """The network in which all that lies within `reach` meets, whatever that does to a feature.

    The `exact` points meet only what they lie on.
    """
    xy, vertex = vertices_of(paths)
    survey = Survey.of(paths, xy, vertex, reach, sheets)
    reaches = np.full(len(xy), reach, float) if exact is None else reach * ~np.isin(xy, exact)
    state = survey.start(paths, reaches, xy[:0])
    return network_of(state, survey.graph, settle(state, survey, False))


def settle(state: Joining, survey: Survey, at_crossings: bool) -> Ints:
    """Merge and join until nothing is left to do. Returns rows (a, b, c, d, sheet) of edges that cross."""
    found, rounding, passes = survey.found, survey.rounding, 0
    if not (len(found.twins) or len(found.touches) or (at_crossings and len(found.crossings))):
        return _crossing_ends(survey.graph, found.crossings, arange(len(state.xy)))
    in_contact = found.in_contact
    while True:
        passes += 1
        if passes > _NOISY_PASSES:
            state.reach = np.zeros(len(state.xy))
        in_contact = _with_changes(in_contact, state, survey)
        used, graph = edges_at(
            state.paths, state.vertex, state.xy, in_contact, survey.graph.sheet is not None
        )
        xy, edges = graph.xy, graph.edges
        found = find_contacts(graph, state.reach[used], rounding)
        wanted = _outside_clusters(xy, edges, found.touches, rounding)
        state.left_apart |= not wanted.all()
        found = replace(found, touches=found.touches[wanted])
        if state.paths.fixed.any():
            found, movers = _around_fixed(state, used, edges, found, rounding)
            if len(movers) and not len(found.twins):
                _move_onto_edges(state, used[movers], rounding)
                continue
        if len(found.twins):
            state.vertex = _leaders(state, used[found.twins])[state.vertex]
        elif len(found.touches):
            v, edge = _nearer_side(xy, edges, found.touches, rounding).T
            touched = unordered_pairs(*used[edges[edge]].T)  # each once, though it be on several sheets
            v, edge = unique_pairs(used[v], edge_numbers(touched, *used[edges[edge]].T)).T
            _join(state, touched, v, edge)
            state.reach = np.minimum(state.reach, rounding)
        elif not (
            at_crossings
            and passes < _NOISY_PASSES
            and _add_crossings(state, used[edges], found.crossings, rounding)
        ):
            return _crossing_ends(graph, found.crossings, used)


def network_of(state: Joining, graph: Graph, crossings: Ints) -> Network:
    """From the survey's graph, and the crossings that `settle` has found."""
    vertex = state.vertex
    if vertex is not state.source:
        in_use = mask(len(state.xy), vertex)
        number = cumsum(in_use)
        number -= 1
        vertex, crossings = number[vertex], np.column_stack([number[crossings[:, :4]], crossings[:, 4]])
        graph = Graph.of(state.paths, vertex, state.xy[in_use], graph.sheet is not None)
    return Network(state.paths, vertex, graph.with_crossings_at(crossings))


def _crossing_ends(graph: Graph, crossings: Ints, name: Ints) -> Ints:
    sheet = np.zeros(len(crossings), np.int64) if graph.sheet is None else graph.sheet[crossings[:, 0]]
    return np.column_stack([name[graph.edges[crossings].reshape(-1, 4)], sheet])


def _with_changes(in_contact: Bools, state: Joining, survey: Survey) -> Bools:
    """The vertices in contact, those that have changed, and those of the edges near theirs."""
    in_contact = np.append(in_contact, np.ones(len(state.xy) - len(in_contact), bool))
    if 2 * np.count_nonzero(in_contact) > len(in_contact):
        return np.ones_like(in_contact)
    changed = np.flatnonzero(state.source != state.vertex)
    in_contact[state.vertex[changed]] = True
    path, starts = state.paths.path_at(changed), state.paths.starts
    sides = np.maximum(changed - 1, starts[path]), np.minimum(changed + 1, starts[path + 1] - 1)
    a, b = state.xy[state.vertex[np.stack([np.tile(changed, 2), np.concatenate(sides)])]]
    for _, near in survey.index.query(boxes_of(a, b, pad=max(float(state.reach.max()), survey.rounding))):
        in_contact[survey.graph.segments[near]] = True
    return in_contact


def _outside_clusters(xy: Points, edges: Ints, touches: Ints, rounding: float) -> Bools:
    """An edge that is hardly longer than the noise takes only a vertex that lies on it exactly.

    Vertices that close, if they cannot merge, would all join all of each other's edges in every pass.
    """
    p, (a, b) = xy[touches[:, 0]], xy[edges[touches[:, 1]].T]
    return (np.abs(b - a) > _CLUSTER * rounding) | on_segment(p, a, b)


def _around_fixed(
    state: Joining, used: Ints, edges: Ints, found: Contacts, rounding: float
) -> tuple[Contacts, Ints]:
    """The contacts that change no fixed feature; and rows (v, a, b) where v must come to the edge instead."""
    held = held_vertices(state.paths, state.vertex, len(state.xy))[used]
    rows = np.column_stack([found.touches[:, 0], edges[found.touches[:, 1]]])
    bends = distance_to_segment(*state.xy[used[rows.T]]) > rounding
    bends &= fixed_edges(state.paths, state.vertex, used[rows[:, 1:]])
    twins = found.twins[~held[found.twins].all(axis=1)]
    state.left_apart |= len(twins) < len(found.twins)
    return replace(found, twins=twins, touches=found.touches[~bends]), rows[bends & ~held[rows[:, 0]]]


def _move_onto_edges(state: Joining, rows: Ints, rounding: float) -> None:
    """Each vertex merges into a new one, on the nearest of its edges."""
    v, (p, start, end) = rows[:, 0], state.xy[rows.T]
    feet = start + foot(p, start, end) * (end - start)
    order = least_in_groups(v, np.abs(feet - p))
    target = arange(len(state.xy))
    target[v[order]] = len(state.xy) + arange(len(order))
    state.vertex, state.xy = target[state.vertex], np.append(state.xy, feet[order])
    state.reach = np.append(state.reach, np.full(len(order), rounding, float))


def _leaders(state: Joining, twins: Ints) -> Ints:
    """The vertex that each one merges into: a direct twin, so a chain of twins does not collapse.

    A fixed vertex leads; otherwise the one that more coordinates share, so that ends come to junctions.
    """
    everyone = len(state.xy)
    vertices, twins = np.unique(twins.ravel(), return_inverse=True)
    count, xy, twins = len(vertices), state.xy[vertices], twins.reshape(-1, 2)
    held = held_vertices(state.paths, state.vertex, everyone)[vertices]
    rank = np.empty(count, np.int64)
    rank[np.lexsort((point_hashes(xy), np.bincount(state.vertex)[vertices], held))] = arange(count)
    swap = rank[twins[:, 0]] > rank[twins[:, 1]]
    low, high = np.where(swap[:, None], twins[:, ::-1], twins).T
    farthest_first = np.lexsort((rank[high], -np.abs(xy[low] - xy[high])))
    low, high, leader = low[farthest_first], high[farthest_first], arange(count)
    while len(low):
        checkpoint()
        leads = ~mask(count, low)[high]
        leader[low[leads]] = high[leads]
        open_ = (leader[low] == low) & (leader[high] == high)
        low, high = low[open_], high[open_]
    target = arange(everyone)
    target[vertices] = vertices[leader]
    return target


def _nearer_side(xy: Points, edges: Ints, touches: Ints, rounding: float) -> Ints:
    """Inside a bend a vertex may be within tolerance of both edges; joining both would be a spike."""
    v, edge = touches.T
    gap = distance_to_segment(xy[v], xy[edges[edge, 0]], xy[edges[edge, 1]])
    row, corner = np.tile(arange(len(v)), 2), edges[edge].T.ravel()
    order = np.lexsort((gap[row], corner, v[row]))
    farther = row[order][~run_starts((v[row] * len(xy) + corner)[order])]
    return touches[~mask(len(v), farther) | (gap <= rounding)]


def _join(state: Joining, edges: Ints, v: Ints, edge: Ints) -> None:
    share = foot(state.xy[v], *state.xy[edges[edge].T])
    state.paths, state.vertex, after = insert_into_edges(
        state.paths, state.vertex, edges, v, edge, share, state.xy[v]
    )
    state.source = np.insert(state.source, after + 1, -1)


def _add_crossings(state: Joining, edges: Ints, crossings: Ints, rounding: float) -> bool:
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
