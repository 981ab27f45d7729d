"""The check of a tidied result against the map before tidying. It looks at nothing but those two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..basics.arrays import Floats, Ints, Points, distinct, mask, points
from ..geometry.box_tree import BoxTree, boxes_of
from ..geometry.measures import distance_to_segment
from ..geometry.paths import Paths, Shape
from ..geometry.predicates import magnitude, noise
from ..graph.joining import join
from ..graph.relations import Relations
from ..graph.validity import Validity, feature_relations, validity
from ..messages.text import tr
from .jumps import jumps


def tidy_faults(
    old: Paths,
    valid: Validity,
    was: Relations | None,
    new: Paths,
    kept: Ints,
    cell: tuple[float, float],
    held: Points | None = None,
) -> Iterator[tuple[str, Ints]]:
    """Each promise that can be broken, with the features that break it.

    `kept` is the old number of each new path. `valid` and `was` describe the old map; without `was`,
    features may cross and part. Whatever the result has within the noise counts as touching, but
    for the points that are `held` off the grid: what they have within the noise, the input had too.
    """
    count, rounding = int(old.feature[-1]) + 1, noise(magnitude(new.xy))
    for shape in Shape:
        before, after = (mask(count, paths.feature[paths.shape == shape]) for paths in (old, new))
        yield tr("a feature is lost"), np.flatnonzero(before & ~after)
    gone = ~mask(len(old.counts), kept)
    yield tr("a line or a point is lost"), old.feature[gone & (old.shape != Shape.RING)]

    valid, now = valid.of(kept), validity(new, rounding, held)
    yield tr("a feature turns invalid"), new.feature[valid.lost_by(now) & ~new.fixed]
    yield (
        tr("a ring turns inside out"),
        new.feature[valid.part & ~new.fixed & (valid.inside_left != now.inside_left)],
    )
    if was is not None:
        relations = feature_relations(join(new, rounding, False, held), valid)
        yield tr("features come apart"), was.meet[~relations.meets(was.meet), :2][:1].ravel()
        yield tr("features come to overlap"), relations.new_overlaps(was)[:1, :2].ravel()
        found = jumps(
            old.select(~gone), new, max(cell), lambda rows: ~(was.meets(rows) | relations.meets(rows))
        )
        yield tr("a feature changes sides"), found[:1].ravel()


def far_coordinates(old: Paths, new: Paths, source: Points, limit: float, cell: tuple[float, float]) -> Ints:
    """The new coordinates that lie more than `limit` cells from their feature's old outline, or that
    stand next to where a line or a point has left an old coordinate that far behind.

    `source` says where each came from, which saves a search where that is true and near enough.
    """
    old, new = (replace(paths, xy=_in_cells(paths.xy, cell)) for paths in (old, new))
    source, count = _in_cells(source, cell), len(old.xy)
    old_feature, new_feature = old.feature[old.path_of], new.feature[new.path_of]
    place = distinct(np.append(old.xy, source))[1]
    same = distinct(points(place, np.append(old_feature, new_feature)))[1]
    near = np.abs(new.xy - source) <= limit

    asked = np.flatnonzero(~(near & mask(len(same), same[:count])[same[count:]]))
    far = asked[_distances(new.xy[asked], new_feature[asked], old, limit) > limit]
    asked = np.flatnonzero(
        (old.shape != Shape.RING)[old.path_of] & ~mask(len(same), same[count:][near])[same[:count]]
    )
    for i in asked[_distances(old.xy[asked], old_feature[asked], new, limit) > limit].tolist():
        own = slice(*np.searchsorted(new_feature, [old_feature[i], old_feature[i] + 1]))
        far = np.append(far, own.start + np.abs(new.xy[own] - old.xy[i]).argmin())
    return far


def _in_cells(xy: Points, cell: tuple[float, float]) -> Points:
    return points(xy.real / cell[0], xy.imag / cell[1])


def _distances(xy: Points, feature: Ints, paths: Paths, limit: float) -> Floats:
    """From each point to the outline of its feature; infinite past the limit."""
    result, owner = np.full(len(xy), np.inf), paths.feature[paths.path_of]
    if len(xy):
        start = np.flatnonzero(np.isin(owner, feature))
        a, b = paths.xy[start], paths.xy[start + mask(len(owner), paths.steps())[start]]
        for i, j in BoxTree(boxes_of(a, b), sheet=owner[start]).query(boxes_of(xy, pad=limit), feature):
            np.minimum.at(result, i, distance_to_segment(xy[i], a[j], b[j]))
    return result
