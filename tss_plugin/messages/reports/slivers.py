"""What the log says of the gaps and overlaps between polygons that snapping has kept, and made wider."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    arange,
    components,
    distinct,
    gathered,
    mask,
    matches,
    point_hashes,
    points,
)
from ...feedback import info
from ...geometry.index import SegmentIndex
from ...geometry.paths import Shape
from ...geometry.predicates import cross
from ...graph.graph import edge_numbers, unique_pairs, unordered_pairs
from ...graph.relations import listed
from ...options import Crossings, Options
from ...result import Drawing, Result
from ..text import tr
from ..wording import fill, plain

_SHORTEST = 2  # cells; where borders run side by side for less, corners are merely close
_WIDER = 1.1  # times its area, from which a sliver counts as widened


def describe_slivers(result: Result, options: Options) -> None:
    if options.crossings == Crossings.FREE or not min(options.cell):
        return
    if result.drawing:
        count = widened_slivers(result.drawing, options.cell)
        message = tr(
            "{0:# sliver or narrow gap|# slivers or narrow gaps} between polygons {0:was|were} kept, and "
            "widened by snapping."
        )
    else:  # tiles count only where they had to search
        count = result.listing.slivers
        message = tr(
            "At least {0:# sliver or narrow gap|# slivers or narrow gaps} between polygons {0:was|were} "
            "kept, and widened by snapping."
        )
    if count:
        info(" ".join([fill(message, count), *_remedy(options)]))


def _remedy(options: Options) -> list[str]:
    if options.tolerance >= max(options.cell):
        return [] if options.tidy else [fill(tr("To close more of them, turn on {TIDY}."))]
    if options.tidy:
        message = tr("To close what is thinner than a cell, set {TOLERANCE} to {}.")
    else:
        message = tr("To close what is thinner than a cell, set {TOLERANCE} to {} and turn on {TIDY}.")
    return [fill(message, plain(max(options.cell)))]


def widened_slivers(drawing: Drawing, cell: tuple[float, float]) -> int:
    """A sliver is a stretch along which the borders of two polygons are within a cell, and are not one."""
    paths, vertex = drawing.network.paths, drawing.network.vertex
    if not (paths.shape == Shape.RING).any():
        return 0
    steps = paths.steps_at(_near_something(drawing, max(cell))[vertex])
    steps = steps[(paths.shape[paths.path_at(steps)] == Shape.RING) & (vertex[steps] != vertex[steps + 1])]
    if not len(steps):
        return 0
    used, ends = np.unique(np.append(vertex[steps], vertex[steps + 1]), return_inverse=True)
    old, new = (
        points(xy.real[used] / cell[0], xy.imag[used] / cell[1]) for xy in (drawing.before, drawing.after)
    )
    edges = unordered_pairs(*ends.reshape(2, -1))
    users = unique_pairs(edge_numbers(edges, *ends.reshape(2, -1)), paths.feature[paths.path_at(steps)])
    owner = users[np.searchsorted(users[:, 0], arange(len(edges))), 1]

    def between_polygons(e: Ints, f: Ints) -> tuple[Ints, Ints]:
        wanted = np.flatnonzero(owner[e] != owner[f])
        e, f = e[wanted], f[wanted]
        length, gaps, _ = _strips(old[edges[e].T], old[edges[f].T])
        wanted = (gaps.max(axis=0) < 1) & (length > gaps.max(axis=0))
        return e[wanted], f[wanted]

    e, f = unordered_pairs(*gathered(SegmentIndex(edges, old, old, 0.5).map_pairs(between_polygons))).T
    user, pair = matches(users[:, 0], e)
    apart = ~mask(len(e), pair[listed(np.column_stack([f[pair], users[user, 1]]), users)])
    e, f = e[apart], f[apart]
    if not len(e):
        return 0
    length, gaps, shares = _strips(old[edges[e].T], old[edges[f].T])
    sliver = _runs(edges[e], edges[f], distinct(points(*np.sort([owner[e], owner[f]], axis=0)))[1])
    before, after = (
        np.bincount(sliver, length * each.sum(axis=0))
        for each in (gaps, _gaps(new[edges[e].T], new[edges[f].T], shares))
    )
    return int(np.count_nonzero((after > _WIDER * before) & (np.bincount(sliver, length) >= _SHORTEST)))


def _near_something(drawing: Drawing, distance: float) -> Bools:
    """The vertices that noding has found to be so, or all if it did not look as far."""
    noding = drawing.noding
    if noding is None or noding.clearance < distance:
        return np.ones(len(drawing.before), bool)
    if noding.network is drawing.network:
        return noding.suspects
    known = np.sort(point_hashes(noding.network.graph.xy[noding.suspects]))
    return mask(len(drawing.before), matches(known, point_hashes(drawing.before))[1])


def _strips(one: Points, other: Points) -> tuple[Floats, Floats, Floats]:
    """Of pairs of edges, as (2, n) ends: the length of the part of the other that lies beside the one, and
    for the two ends of that part, the gap and the share of the other.
    """
    a, b = one
    along = ((other - a) / (b - a)).real
    beside = np.clip(along, 0, 1)
    shares = np.divide(
        beside - along[0], along[1] - along[0], out=np.zeros(along.shape), where=along[1] != along[0]
    )
    return np.abs((beside[1] - beside[0]) * (b - a)), _gaps(one, other, shares), shares


def _gaps(one: Points, other: Points, shares: Floats) -> Floats:
    (a, b), (c, d) = one, other
    return np.abs(cross(b - a, c + shares * (d - c) - a)) / np.maximum(np.abs(b - a), 1e-300)


def _runs(one: Ints, other: Ints, features: Ints) -> Ints:
    """Number the strips alike that follow each other between the same features, up to a shared vertex."""
    ends = np.concatenate([one, other], axis=1)
    strip, column = np.nonzero((ends[:, :, None] == ends[:, None, :]).sum(axis=2) == 1)
    node = distinct(points(ends[strip, column], features[strip]))[1]
    return components(len(ends) + len(node), strip, len(ends) + node)[: len(ends)]
