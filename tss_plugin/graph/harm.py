"""The harm that joining can do. Each function gives the vertices to blame, by their first numbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Floats, Ints, Points, arange, mask
from ..feedback import checkpoint
from ..geometry.box_tree import BoxTree, boxes_of
from ..geometry.measures import foot
from ..geometry.paths import Paths, Shape
from .graph import Network
from .joining import Joining
from .relations import Relations, listed
from .sides import turn
from .validity import Validity, feature_relations, validity


class Unjoined(NamedTuple):
    """The map that joining is measured against."""

    valid: Validity
    relations: Relations
    xy: Points  # of the vertices that the relations name

    @classmethod
    def of(cls, paths: Paths, network: Network) -> Unjoined:
        valid = validity(paths)
        return cls(valid, feature_relations(network, valid), network.graph.xy)


def harm(
    state: Joining,
    before: Paths,
    reach: Floats,
    sheets: bool,
    unjoined: Callable[[], Unjoined],
    joined: Callable[[], Network],
) -> Ints:
    """Harm to a feature, or else between features. The two maps are slow to make, and seldom needed."""
    culprits = spoiling(state, before, reach, True)
    if len(culprits) or sheets or (state.source == state.vertex).all():
        return culprits
    was = unjoined()
    return np.union1d(_trespassing(state, joined(), was, reach), _jumping(state, was.relations))


def spoiling(state: Joining, before: Paths, reach: Floats, wide: bool) -> Ints:
    """The vertices whose merging or joining has made a valid feature invalid.

    If all that lies within the noise meets, and no more, only a feature that meets itself can have turned
    invalid. Otherwise the look must be `wide`.
    """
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
    # Blame those meetings if any can be undone, and otherwise every change to the feature.
    culprit = _first_numbers(state)
    doubled = doubled[changed[doubled] & (np.append(reach, 1).take(culprit[doubled], mode="clip") > 0)]
    blamed = mask(len(changed), doubled) | changed & ~mask(features, feature[doubled])[feature]
    return np.unique(culprit[blamed & spoiled[feature]])


def _trespassing(state: Joining, joined: Network, unjoined: Unjoined, reach: Floats) -> Ints:
    """Those of the vertices with a `reach` that have made features cross, overlap or part."""
    valid, was, was_xy = unjoined
    now, paths = feature_relations(joined, valid), state.paths
    faults = np.concatenate([now.new_overlaps(was), now.cross[~listed(now.cross, was.cross)]])
    parted = was.meet[~now.meets(was.meet)]
    culprit = _first_numbers(state)
    reaches = np.append(reach, 0).take(culprit, mode="clip")
    changed = (state.source != state.vertex) & (reaches > 0)
    feature, found = paths.feature[paths.path_of], []
    # Of the changes to either feature with the most reach, blame those nearest to where the fault shows.
    places = np.append(joined.graph.xy[faults[:, 2]], was_xy[parted[:, 2]])
    for (one, other), place in zip(np.concatenate([faults, parted])[:, :2].tolist(), places.tolist()):
        checkpoint()
        at = np.concatenate([arange(*np.searchsorted(feature, [f, f + 1])) for f in (one, other)])
        at = at[changed[at]]
        if len(at):
            at = at[reaches[at] == reaches[at].max()]
            distance = np.abs(paths.xy[at] - place)
            found += culprit[at[distance <= 2 * (distance.min() + reach.max())]].tolist()
    return np.array(found, np.int64)


def _jumping(state: Joining, was: Relations) -> Ints:
    """The vertices that have taken a feature over a line which it did not meet, and does not end on."""
    paths, vertex, changed = state.paths, state.vertex, state.source != state.vertex
    steps = paths.steps_at(paths.spread(paths.shape == Shape.LINE))
    if not len(steps):
        return steps
    old, new, path = _before_joining(state), state.xy[vertex], paths.path_of
    lines = BoxTree(boxes_of(old[steps], old[steps + 1], new[steps], new[steps + 1]))
    moves = changed[steps] | changed[steps + 1]
    found = (np.stack([i, steps[j]])[:, changed[i] | moves[j]] for i, j in lines.query(boxes_of(old, new)))
    at, a = np.concatenate([np.empty((2, 0), np.int64), *found], axis=1)
    features = paths.feature[np.column_stack([path[at], path[a]])]
    on_line = listed(np.column_stack([vertex[at], path[a]]), np.column_stack([vertex, path]))
    apart = ~on_line & (features[:, 0] != features[:, 1]) & ~was.meets(features)
    rows = np.stack([at, a, a + 1])[:, apart]
    # Each pass makes the angle that a step subtends jump by a whole turn.
    (p0, q0), (p1, q1) = (xy[rows[1:]] - xy[rows[0]] for xy in (old, new))
    passes = np.rint((turn(p1, q1) - turn(p0, q0) + turn(p0, p1) - turn(q0, q1)) / (2 * np.pi))
    pair = np.unique(rows[0] * len(paths.counts) + path[rows[1]], return_inverse=True)[1]
    rows = rows[:, (passes != 0) & (np.bincount(pair, passes)[pair] != 0)]
    return np.unique(_first_numbers(state)[rows[changed[rows]]])


def _before_joining(state: Joining) -> Points:
    """Where each coordinate was; for an added one, the nearest point of the edge that it has bent."""
    xy, added, given = (
        state.paths.xy.copy(),
        np.flatnonzero(state.source < 0),
        np.flatnonzero(state.source >= 0),
    )
    a, b = (xy[given[np.searchsorted(given, added) + side]] for side in (-1, 0))
    xy[added] = a + foot(xy[added], a, b) * (b - a)
    return xy


def _first_numbers(state: Joining) -> Ints:
    return np.where(state.source < 0, state.vertex, state.source)
