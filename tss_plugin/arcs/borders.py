"""Making copies of an arc one border, and cutting an arc wherever something meets it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import (
    Floats,
    Ints,
    Points,
    arange,
    components,
    cumsum,
    distinct,
    group_sizes,
    least_in_groups,
    mask,
    matches,
    place_in_run,
    points,
    run_starts,
)
from ..geometry.curves import Meeting
from ..geometry.paths import Paths
from ..graph.graph import edge_numbers, unique_pairs, unordered_pairs
from ..graph.validity import validity
from ..options import Crossings, Options
from .copies import blur_of, find_copies, graze_depth
from .curved_map import CurvedMap, Near, look_up

_OFF_CENTRE = 0.1  # by trial: of its length, the least from the middle point of a piece to its ends

_Nodes = tuple[Ints, Points]  # arcs, and points to cut them at


def shared_borders(source: CurvedMap, options: Options) -> tuple[CurvedMap, Points, Points]:
    """The map in which arcs meet things at their ends alone, and copies have the same three points.

    Also returns where arcs were cut, and the middle points of the arcs that had a different copy.
    """
    reach = 2 * float(blur_of(source, options).max())
    near = source.near(reach)
    if (welded := _welded(source, near)) is not source:
        if not len(welded.middle):
            return welded, np.empty(0, complex), np.empty(0, complex)
        source, near = welded, welded.near(reach)
    blur = blur_of(source, options)
    anywhere = replace(source, free=False).near(reach) if source.free else near
    copies = find_copies(source, anywhere, blur)
    # Copies are cut at the same points, so that their pieces can be made alike.
    nodes = _joined(_vertices_on_arcs(source, near), _ends_of(source, copies, blur))
    pieces, parent = _cut(source, _joined(nodes, _passed_on(source, nodes, copies, blur)))
    unified, merged = _unified(pieces, parent, copies, blur)

    # Only then are contacts sought, since copies would seem to cross each other.
    if unified is not source:
        near = unified.near(2 * source.noise)
    result = _cut(unified, _contacts(unified, near, options))[0]
    ends = result.corners[::2].ravel()
    return (
        result,
        np.setdiff1d(np.append(ends, nodes[1]), np.setdiff1d(source.corners[::2], nodes[1])),
        merged,
    )


def _welded(source: CurvedMap, near: Near) -> CurvedMap:
    """With one point for an arc's end and what is within the noise of it. That of a fixed feature leads.

    The points of a feature that this would spoil stay apart, and the others come to the nearest of them.
    """
    own, paths = source.arcs[near.arc], source.paths
    ends = np.concatenate([[own.a, own.a, own.b, own.b], [near.other.a, near.other.b] * 2]).reshape(2, -1)
    twins = ends[:, (ends[0] != ends[1]) & (np.abs(ends[0] - ends[1]) <= source.noise)]
    if not twins.size:
        return source
    table, number = np.unique(twins.ravel(), return_inverse=True)
    group = components(len(table), *number.reshape(2, -1))
    found = look_up(table, paths.xy)
    at = np.flatnonzero(found >= 0)
    leader, xy = np.empty(len(table), complex), paths.xy.copy()
    leader[group[found[at]]] = xy[at]  # the last write wins, and fixed features come last
    xy[at] = leader[group[found[at]]]
    spoiled = np.isin(paths.feature[paths.path_at(at)], _spoiled(paths, xy))
    stay = np.unique(found[at[spoiled]])
    stay = stay[np.argsort(group[stay], kind="stable")]
    row, whose = matches(group[stay], group[found[at]])
    nearest = least_in_groups(whose, np.abs(table[stay[row]] - paths.xy[at[whose]]))
    xy[at[whose[nearest]]] = table[stay[row[nearest]]]
    return CurvedMap.of(replace(paths, xy=xy), source.middle, source.free)


def _spoiled(paths: Paths, xy: Points) -> Ints:
    """The valid features that are not, with their coordinates at xy."""
    changed = np.isin(paths.feature, paths.feature[paths.path_at(np.flatnonzero(xy != paths.xy))])
    if not changed.any():
        return paths.feature[:0]
    old, new = paths.select(changed), replace(paths, xy=xy).select(changed)
    return old.feature[validity(old).lost_by(validity(new))]


def _joined(*nodes: _Nodes) -> _Nodes:
    return np.concatenate([arc for arc, _ in nodes]), np.concatenate([xy for _, xy in nodes])


def _inside(source: CurvedMap, arc: Ints, xy: Points, within: float | Floats) -> _Nodes:
    """Those of the points that lie on their arcs, but not at an end."""
    own = source.arcs[arc]
    position = own.position(xy)
    found = (np.abs(own.offset(xy)) <= within) & (
        np.minimum(position, own.length - position) > 2 * source.noise
    )
    return arc[found], xy[found]


def _vertices_on_arcs(source: CurvedMap, near: Near) -> _Nodes:
    return _inside(source, np.tile(near.arc, 2), np.append(near.other.a, near.other.b), source.noise)


def _ends_of(source: CurvedMap, copies: Ints, blur: Floats) -> _Nodes:
    arc = np.unique(copies)
    return _passed_on(source, (np.tile(arc, 2), source.corners[::2, arc].ravel()), copies, blur)


def _passed_on(source: CurvedMap, nodes: _Nodes, copies: Ints, blur: Floats) -> _Nodes:
    """What is a vertex on an arc must be one on its copies."""
    links = unique_pairs(copies.ravel(), copies[:, ::-1].ravel())
    row, node = matches(links[:, 0], nodes[0])
    return _inside(source, links[row, 1], nodes[1][node], blur[links[row]].sum(axis=1))


def _contacts(source: CurvedMap, near: Near, options: Options) -> _Nodes:
    """Where an arc touches something between the vertices of both; if asked for, also where they cross."""
    pair = np.flatnonzero((near.other.length > 0) & (near.other_arc < near.arc))
    i, j, other = near.arc[pair], near.other_arc[pair], near.other[pair]
    one = source.arcs[i]
    meeting = Meeting.of(one, other, source.blind)
    ends = [one.distance(other.a), one.distance(other.b), other.distance(one.a), other.distance(one.b)]
    touches = (meeting.gap <= source.noise / 2) & (np.min(ends, axis=0) > source.noise)
    position = np.where(touches, meeting.parallel, np.nan)
    if options.crossings == Crossings.ADD_VERTEX:
        crosses = ~touches.any(axis=0) & ~meeting.grazes(graze_depth(source, options)[i])
        position = np.concatenate([position, np.where(crosses, meeting.crossing, np.nan)])
    row, pair = np.nonzero(~np.isnan(position))
    xy, middle = one[pair].at(position[row, pair]), source.corners[1, i[pair]]
    xy = np.where(np.abs(xy - middle) <= source.noise, middle, xy)
    arcs = j[pair] >= 0
    arc, xy = np.append(i[pair], j[pair][arcs]), np.append(xy, xy[arcs])
    if not len(arc):
        return arc, xy
    # Where three things meet at one point, each pair of them finds it a little differently.
    first, number = distinct(xy)
    order = np.lexsort((source.arcs[arc].position(xy), arc))
    same = (np.diff(arc[order]) == 0) & (np.abs(np.diff(xy[order])) <= source.blind)
    group = components(len(first), number[order[:-1][same]], number[order[1:][same]])
    return arc, xy[first[np.unique(group, return_index=True)[1]]][group[number]]


def _cut(source: CurvedMap, nodes: _Nodes) -> tuple[CurvedMap, Ints]:
    """The map with its arcs cut, and for each of its uses the arc that it is a piece of."""
    if not len(nodes[0]):
        return source, source.arc
    arcs, count = source.arcs, len(source.arcs)
    arc, xy = _joined(nodes, (arange(count), arcs.b))
    end = np.append(arcs[nodes[0]].position(nodes[1]), arcs.length)
    order = np.lexsort((xy, end, arc))
    order = order[run_starts(arc[order]) | (np.diff(end[order], prepend=0) > 2 * source.noise)]
    arc, xy, end = arc[order], xy[order], end[order]
    first = run_starts(arc)
    last, start = np.roll(first, -1), np.where(first, 0, np.roll(end, 1))

    # Each piece gives a middle point, the old one if that is well inside it, and all but the last an end.
    centre, margin = source.middle_position[arc], _OFF_CENTRE * (end - start)
    stays = first & last | (start + margin < centre) & (centre < end - margin)
    centre = np.where(stays, centre, (start + end) / 2)
    middle = np.where(stays, source.corners[1, arc], arcs[arc].at(centre))
    wanted = np.column_stack([np.ones(len(arc), bool), ~last])
    columns = ((arc, arc), (centre, end), (middle, xy))
    paths, at, use = source.redrawn(*(np.column_stack(pair)[wanted] for pair in columns))

    is_middle = place_in_run(use) % 2 == 0
    at, use = at[is_middle], use[is_middle]
    pieces = CurvedMap.of(paths, at, source.free)  # the shortest may be too flat to be arcs
    left = np.searchsorted(at, pieces.middle)
    if len(left) < len(at):
        gone = mask(len(paths.xy), np.delete(at, left))
        pieces = replace(pieces, paths=paths.keep(~gone), middle=pieces.middle - cumsum(gone)[pieces.middle])
    return pieces, source.arc[use[left]]


def _unified(pieces: CurvedMap, parent: Ints, copies: Ints, blur: Floats) -> tuple[CurvedMap, Points]:
    """Pieces of copies with the same ends take one middle point: if they can, one that the input has."""
    if not (len(copies) and len(pieces.middle)):
        return pieces, np.empty(0, complex)
    arcs, count, middle = pieces.arcs, len(pieces.arcs), pieces.corners[1]
    arc, parent = unique_pairs(pieces.arc, parent).T
    ends = distinct(points(distinct(arcs.a)[1], distinct(arcs.b)[1]))[1][arc]
    order = np.argsort(ends, kind="stable")
    i, j = matches(ends[order], ends)
    i = order[i]
    linked = edge_numbers(unordered_pairs(*copies.T), parent[i], parent[j]) >= 0
    linked &= arcs[arc[i]].distance(middle[arc[j]]) <= 2 * (blur[parent[i]] + blur[parent[j]])
    group = components(count, arc[i[linked]], arc[j[linked]])

    whole = mask(count, arc[group_sizes(parent) == 1])
    order = np.lexsort((~pieces.fixed, ~whole, group))
    leader = order[run_starts(group[order])][group]
    position = np.where(leader == arange(count), pieces.middle_position, arcs.position(middle[leader]))
    paths = pieces.redrawn(arange(count), position, middle[leader])[0]
    return replace(pieces, paths=paths), middle[np.unique(leader[leader != arange(count)])]
