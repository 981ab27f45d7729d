"""Removing the parts and holes that are thinner than a cell throughout, and can go without harm."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools, arange, mask, run_starts
from ...geometry.paths import Shape
from ...graph.graph import Network
from ...graph.joining import rebuilt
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
    largest = np.lexsort((-area, paths.feature))
    wanted[largest[run_starts(paths.feature[largest])]] = False
    is_area, feature = valid.part & (paths.shape == Shape.RING), paths.feature

    parts = wanted & ~paths.hole
    if parts.any() and before is not None:
        shell = np.flatnonzero(~paths.hole)[paths.part]
        found = relate(network, shell, is_area, valid.inside_left)
        staying = ~parts[found.meet[:, :2]].any(axis=1)
        rest = replace(found, meet=found.meet[staying], hubs=found.hubs[~parts[found.hubs[:, 0]]]).renamed(
            feature
        )
        pairs = np.concatenate([found.meet[:, :2], found.meet[:, 1::-1]])
        needed = ~rest.meets(feature[pairs]) & (feature[pairs[:, 0]] != feature[pairs[:, 1]])
        parts &= ~mask(len(parts), np.append(pairs[needed, 0], found.hubs[:, 0]))
    gone = mask(len(parts), paths.part[parts])[paths.part]

    holes = wanted & paths.hole & ~gone
    if holes.any():
        shape = np.where(holes, arange(len(holes)), np.flatnonzero(~paths.hole)[paths.part])
        rings = np.where(gone, -1, shape), is_area | holes, valid.inside_left ^ holes
        found = relate(network, *rings, own=before is None)
        pairs = np.concatenate([found.meet[:, :2], found.meet[:, 1::-1]])
        hole, other = pairs.T
        close = np.concatenate([found.enter[:, :2], found.enter[:, 1::-1], found.along[:, :2]])
        only_touches = valid.part[hole] & (paths.shape[other] == Shape.RING) & ~listed(pairs, close)
        harmless = (paths.part[hole] == paths.part[other]) | only_touches
        if before is not None:
            pairs = feature[pairs]
            harmless |= listed(pairs, before.enter) | listed(pairs[:, ::-1], before.enter)
        holes &= ~mask(len(holes), np.append(hole[~harmless], found.hubs[:, 0]))
    return gone | holes
