"""Which shapes meet, and which reach into which. A shape is a set of paths of a noded network."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Bools, Ints, Points, arange, mask, matches, offsets, run_starts
from ..basics.limits import MAX_NEAR_PAIRS
from ..errors import InputError
from ..geometry.box_tree import BoxTree, boxes_of
from ..geometry.predicates import orient
from ..messages.text import tr
from ..messages.wording import fill
from .graph import Network, edge_numbers, unique_pairs, unordered_pairs
from .rotation import sorted_darts

_MOST_PAIRED = 100  # shapes at one vertex


@dataclass(frozen=True)
class Relations:
    """Rows (shape, other shape, a vertex where that shows). Both orders are listed where both hold."""

    meet: Ints  # they have a point in common
    cross: Ints  # an edge of one crosses an edge of the other; here the two may be the same
    along: Ints  # the other shares an edge with the first, which is an area
    enter: Ints  # a bit of the other lies in the interior of the first, which is an area
    hubs: Ints  # rows (shape, vertex) where too many meet for `meet` to list more than one pair of each

    def meets(self, pairs: Ints) -> Bools:
        """Whether the first two shapes of each row meet."""
        at, row = matches(self.hubs[:, 0], pairs[:, 0])
        at_one_hub = listed(np.column_stack([pairs[row, 1], self.hubs[at, 1]]), self.hubs)
        return listed(pairs, self.meet) | mask(len(pairs), row[at_one_hub])

    def new_overlaps(self, before: Relations) -> Ints:
        return self.enter[~listed(self.enter, before.enter) & ~listed(self.enter[:, [1, 0]], before.enter)]

    def renamed(self, name: Ints) -> Relations:
        """Between the larger shapes that these are parts of."""

        def rows(old: Ints, own: bool = False) -> Ints:
            new = np.column_stack([name[old[:, :2]], old[:, 2]])
            return _once(new[(new[:, 0] != new[:, 1]) | own])

        hubs = unique_pairs(name[self.hubs[:, 0]], self.hubs[:, 1])
        return Relations(rows(self.meet), rows(self.cross, True), rows(self.along), rows(self.enter), hubs)


def relate(network: Network, shape: Ints, is_area: Bools, inside_left: Bools, own: bool = False) -> Relations:
    """The arrays have a value for each path; one whose `shape` is -1 is left out.

    The paths of an area are simple rings that do not cross, with the area on their left or right as
    `inside_left` says. With `own`, only shapes of the same feature are compared.
    """
    paths, vertex, count = network.paths, network.vertex, len(network.graph.xy)
    path = paths.path_of
    node = vertex + own * count * paths.feature[path]
    wanted, size = shape[path] >= 0, int(shape.max(initial=0)) + 1
    area = mask(size, shape[is_area & (shape >= 0)])
    steps = paths.steps()
    steps = steps[wanted[steps] & (vertex[steps] != vertex[steps + 1])]

    visits = unique_pairs(node[wanted], shape[path[wanted]])
    shared = visits[~(run_starts(visits[:, 0]) & run_starts(visits[::-1, 0])[::-1])]
    first = np.searchsorted(shared[:, 0], shared[:, 0])
    at_hub = np.bincount(first)[first] > _MOST_PAIRED
    i, j = _matches(shared[:, 0], np.where(at_hub, -1, shared[:, 0]))
    i, j = np.append(i, first[at_hub]), np.append(j, np.flatnonzero(at_hub))
    hubs = unique_pairs(shared[at_hub, 1], shared[at_hub, 0] % count)
    touch = np.column_stack([shared[i, 1], shared[j, 1], shared[i, 0] % count])[i != j]

    cross = _crossing(network, steps, shape[path[steps]])
    if own:
        feature = np.empty(size + 1, np.int64)
        feature[shape] = paths.feature
        cross = cross[feature[cross[:, 0]] == feature[cross[:, 1]]]
    foreign = cross[cross[:, 0] != cross[:, 1]]
    along, enter = _at_shared_vertices(network, node, steps, shared[area[shared[:, 1]]], shape, inside_left)
    within = _contained(network, steps, shape, is_area, own)
    inner = [along[(along[:, 3] == 1) & area[along[:, 1]], :3], enter, within, foreign[area[foreign[:, 0]]]]
    meets = [touch, foreign, within, within[:, [1, 0, 2]]]
    meet, enter = np.concatenate(meets), np.concatenate(inner)
    return Relations(_once(meet), _once(cross), _once(along[:, :3]), _once(enter), hubs)


def listed(rows: Ints, among: Ints) -> Bools:
    """Whether the first two columns of each row are those of a row of `among`."""
    size = int(max(rows[:, 1].max(initial=0), among[:, 1].max(initial=0))) + 1
    keys = np.sort(among[:, 0] * size + among[:, 1])
    wanted = rows[:, 0] * size + rows[:, 1]
    return np.append(keys, -1)[np.searchsorted(keys, wanted)] == wanted


def _once(rows: Ints) -> Ints:
    keys = rows[:, 0] * (int(rows[:, 1].max(initial=0)) + 1) + rows[:, 1]
    return rows[np.unique(keys, return_index=True)[1]]


def _matches(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    if (np.searchsorted(keys, wanted, "right") - np.searchsorted(keys, wanted)).sum() > 2 * MAX_NEAR_PAIRS:
        message = tr(
            "More than {:,} pairs of features meet, which is past the limit of {TIDY} and {TOLERANCE}. "
            "Set {CROSSINGS} to let features cross freely, or snap fewer at once."
        )
        raise InputError(fill(message, MAX_NEAR_PAIRS))
    return matches(keys, wanted)


def _crossing(network: Network, steps: Ints, shape: Ints) -> Ints:
    graph, vertex = network.graph, network.vertex
    if not len(graph.crossings):
        return np.empty((0, 3), np.int64)
    ends = graph.edges[graph.crossings].reshape(-1, 2)
    edges = unordered_pairs(*ends.T)
    pairs = unordered_pairs(*edge_numbers(edges, *ends.T).reshape(-1, 2).T)
    edge = edge_numbers(edges, vertex[steps], vertex[steps + 1])
    users = unique_pairs(edge[edge >= 0], shape[edge >= 0])
    first, pair = _matches(users[:, 0], pairs[:, 0])
    second, row = _matches(users[:, 0], pairs[pair, 1])
    (e, one), (f, other) = users[first[row]].T, users[second].T
    return np.concatenate(
        [np.column_stack([one, other, edges[e, 0]]), np.column_stack([other, one, edges[f, 0]])]
    )


def _at_shared_vertices(
    network: Network, node: Ints, steps: Ints, corners: Ints, shape: Ints, inside_left: Bools
) -> tuple[Ints, Ints]:
    """For `corners`, rows (node, area), the edges of other shapes there that run along the area's
    border, with a fourth column of 1 if they have their inside on the same side; and those that lead in.
    """
    vertex, xy = network.vertex, network.graph.xy
    tail, head = np.concatenate([steps, steps + 1]), np.concatenate([steps + 1, steps])
    here = np.isin(node[tail], corners[:, 0])
    tail, head = tail[here], head[here]
    if not len(tail):
        return np.empty((0, 4), np.int64), np.empty((0, 3), np.int64)
    tail, head = (at[np.argsort(node[tail], kind="stable")] for at in (tail, head))
    path = network.paths.path_of[tail]
    left, owner = inside_left[path] == (head > tail), shape[path]
    edges = unordered_pairs(vertex[tail], vertex[head])
    rank = np.empty(2 * len(edges), np.int64)
    rank[sorted_darts(xy, edges)] = arange(len(rank))
    rank = rank[2 * edge_numbers(edges, vertex[tail], vertex[head]) + (vertex[tail] > vertex[head])]

    dart, corner = _matches(node[tail], corners[:, 0])
    is_own = owner[dart] == corners[corner, 1]
    keys = corner * len(edges) * 2 + rank[dart]
    order = np.flatnonzero(is_own)[np.argsort(keys[is_own], kind="stable")]
    other = np.flatnonzero(~is_own)
    # The area's own edge that comes last before this one, anticlockwise, tells what lies there.
    at = np.searchsorted(keys[order], keys[other], "right") - 1
    first = offsets(np.bincount(corner[order], minlength=len(corners)))
    at = np.where(at < first[corner[other]], first[corner[other] + 1] - 1, at)
    border, dart = dart[order[at]], dart[other]
    rows = np.column_stack([owner[border], owner[dart], vertex[tail[dart]], left[border] == left[dart]])
    same = rank[border] == rank[dart]
    return rows[same], rows[~same & left[border], :3]


def _contained(network: Network, steps: Ints, shape: Ints, is_area: Bools, own: bool) -> Ints:
    """The areas that hold the first vertex of a path, by the parity of a ray to the right."""
    paths, vertex, xy = network.paths, network.vertex, network.graph.xy
    rings, asked = np.flatnonzero(is_area & (shape >= 0)), np.flatnonzero(shape >= 0)
    if not len(rings):
        return np.empty((0, 3), np.int64)
    boxes = np.minimum.reduceat(boxes_of(xy[vertex]), paths.starts[:-1])
    start, sheet = vertex[paths.starts[:-1]], paths.feature * own
    found = [np.empty((2, 0), np.int64)]
    for i, j in BoxTree(boxes[rings], sheet=sheet[rings]).query(boxes_of(xy[start[asked]]), sheet[asked]):
        found.append(np.stack([asked[i], rings[j]])[:, shape[asked[i]] != shape[rings[j]]])
    path, ring = np.concatenate(found, axis=1)
    on_rings = np.flatnonzero(mask(len(shape), ring)[paths.path_of])
    border = np.column_stack([shape[paths.path_of[on_rings]], vertex[on_rings]])
    off = ~listed(np.column_stack([shape[ring], start[path]]), border)
    path, ring = path[off], ring[off]

    steps = steps[mask(len(shape), ring)[paths.path_of[steps]]]
    a, b, p = xy[vertex[steps]], xy[vertex[steps + 1]], xy[start[path]]
    rays = boxes_of(p)
    rays[:, 2] = -np.inf
    hits = [np.empty(0, np.int64)]
    for i, j in BoxTree(boxes_of(a, b), sheet=paths.path_of[steps]).query(rays, ring):
        hits.append(i[_crosses_ray(p[i], a[j], b[j])])
    odd = np.bincount(np.concatenate(hits), minlength=len(path)) % 2 == 1
    keys, times = np.unique(shape[ring[odd]] * len(shape) + path[odd], return_counts=True)
    area, path = np.divmod(keys[times % 2 == 1], len(shape))
    return np.column_stack([area, shape[path], start[path]])


def _crosses_ray(p: Points, a: Points, b: Points) -> Bools:
    return ((b.imag > p.imag) * 1 - (a.imag > p.imag)) * orient(a, b, p) > 0
