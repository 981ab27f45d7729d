"""Removing *crumbs*: the parts and holes that are thinner than a cell throughout, and can go without harm."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...basics.arrays import Bools, Ints, arange, least_in_groups, mask
from ...geometry.paths import Paths, Shape
from ...graph.editing import rebuilt
from ...graph.graph import Network
from ...graph.relations import Relations, listed, relate
from ...graph.validity import Validity
from .draft import Change, Draft


def remove_crumbs(draft: Draft, seeds: Bools) -> None:
    """Those that have one of these vertices."""
    network, paths, original = draft.network, draft.network.paths, draft.original
    gone = original.thin[draft.path] & mask(len(draft.path), paths.path_of[seeds[network.vertex]])
    gone &= ~paths.fixed
    if gone.any():
        gone = _removable(network, gone, original.validity.of(draft.path), original.relations)
    if gone.any():
        where = draft.goal.home[network.vertex[paths.starts[:-1][gone]]]
        draft.note(where, Change.PART_REMOVED, paths.feature[gone])
        draft.become(*rebuilt(paths.select(~gone), network.vertex[~gone[paths.path_of]], network.graph))
        draft.path = draft.path[~gone]


def _removable(network: Network, wanted: Bools, valid: Validity, before: Relations | None) -> Bools:
    """Those of the wanted rings that can go, and the holes of the outer ones.

    Each feature keeps its largest polygon, what met `before` still meets, and nothing is covered anew.
    Without `before`, features may cross and part.
    """
    paths, wanted = network.paths, wanted.copy()
    area = paths.areas(network.graph.xy[network.vertex]) * ~paths.hole
    wanted[least_in_groups(paths.feature, -area)] = False
    parts = wanted & ~paths.hole
    if parts.any() and before is not None:
        parts &= ~mask(len(parts), _needed_parts(network, parts, valid))
    gone = mask(len(parts), paths.part[parts])[paths.part]
    holes = wanted & paths.hole & ~gone
    if holes.any():
        holes &= ~mask(len(holes), _needed_holes(network, holes, gone, valid, before))
    return gone | holes


def _needed_parts(network: Network, parts: Bools, valid: Validity) -> Ints:
    """Outer rings without which two features might no longer meet, once the flagged `parts` are gone."""
    paths, feature = network.paths, network.paths.feature
    found = relate(network, _outer_rings(paths), valid.part & (paths.shape == Shape.RING), valid.inside_left)
    staying = ~parts[found.meet[:, :2]].any(axis=1)
    rest = replace(found, meet=found.meet[staying], hubs=found.hubs[~parts[found.hubs[:, 0]]])
    pairs = _both_ways(found.meet)
    parted = ~rest.renamed(feature).meets(feature[pairs]) & (feature[pairs[:, 0]] != feature[pairs[:, 1]])
    return np.append(pairs[parted, 0], found.hubs[:, 0])


def _needed_holes(
    network: Network, holes: Bools, gone: Bools, valid: Validity, before: Relations | None
) -> Ints:
    """Rings that hold something which filling them would cover. Each of the `holes` is taken as an area."""
    paths = network.paths
    shape = np.where(gone, -1, np.where(holes, arange(len(holes)), _outer_rings(paths)))
    is_area = valid.part & (paths.shape == Shape.RING) | holes
    found = relate(network, shape, is_area, valid.inside_left ^ holes, own=before is None)
    pairs = _both_ways(found.meet)
    hole, other = pairs.T
    close = np.concatenate([_both_ways(found.enter), found.along[:, :2]])
    only_touches = valid.part[hole] & (paths.shape[other] == Shape.RING) & ~listed(pairs, close)
    harmless = (paths.part[hole] == paths.part[other]) | only_touches
    if before is not None:  # features that overlapped already
        pairs = paths.feature[pairs]
        harmless |= listed(pairs, before.enter) | listed(pairs[:, ::-1], before.enter)
    return np.append(hole[~harmless], found.hubs[:, 0])


def _outer_rings(paths: Paths) -> Ints:
    """For a hole that of its polygon, and for any other path itself."""
    return np.flatnonzero(~paths.hole)[paths.part]


def _both_ways(rows: Ints) -> Ints:
    return np.concatenate([rows[:, :2], rows[:, 1::-1]])
