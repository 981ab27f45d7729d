"""Cutting a job's geometries out of a batch, and putting those that come back in their place."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, group_max, mask, offsets, ranges
from ..geometry import wkb
from ..geometry.curved_wkb import Rebuilder
from ..geometry.paths import Paths, Shape
from .batches import Batch, first_coordinates, runs_of
from .plan import Plan
from .pool import Output
from .strands import joined
from .tiling import by_receiver
from .zones import Jobs, Members


class Units(NamedTuple):
    """A unit is a whole feature or a *piece*: a run of one path's steps. Numbers are those of the batch."""

    feature: Ints
    first: Ints  # coordinate
    counts: Ints
    is_whole: Bools

    def coordinates(self) -> Ints:
        return ranges(self.first, self.counts)[0]


class Parcel(NamedTuple):
    batch: int
    is_fixed: bool
    units: Units
    geometries: list[bytes | None]
    reach: Floats  # of the step from each coordinate


class Reply(NamedTuple):
    job: int
    units: Units
    geometries: list[bytes | None]  # None where plain rounding has done, and no step is loose
    reach: Floats
    after: Points  # of each coordinate; NaN where the job cannot tell
    is_loose: Bools  # of the step from each coordinate: see `verification.seams`


def cut(
    batch: Batch,
    geometries: Sequence[bytes | None],
    inbox: list[Members],
    jobs: Jobs,
    number: int,
    plan: Plan,
) -> Output:
    """The task that sends jobs their parcels. It tells the digest of the units in each."""
    with plan.working():
        members, count = joined(inbox), len(batch.paths.xy)
        job = np.empty(count, np.int64)
        job[members.coordinate] = jobs.of_members(members)
        steps, reach = np.unique(members.coordinate), group_max(members.coordinate, members.reach, count)
        sent = parcels(batch, geometries, steps, job[steps], reach, number, number >= plan.own_batches, plan)
    digests = {
        to: hashlib.sha256(b"".join(each.tobytes() for each in parcel.units)).digest()
        for to, parcel in sent.items()
    }
    return Output(sent=sent, told=digests)


def parcels(
    batch: Batch,
    geometries: Sequence[bytes | None],
    steps: Ints,
    job: Ints,
    reach: Floats,
    number: int,
    is_fixed: bool,
    plan: Plan,
) -> dict[int, Parcel]:
    """By job, given that of each of these steps. `reach` is of each coordinate of the batch."""
    paths, order = batch.paths, np.lexsort((steps, job))
    first, counts, job = runs_of(paths, steps[order], job[order])
    path = paths.path_at(first)
    feature, begins = paths.feature[path], first_coordinates(paths, len(geometries))
    same = np.unique(job * len(geometries) + feature, return_inverse=True)[1]
    size = np.diff(begins)[feature]
    is_whole = (np.bincount(same, counts)[same] == size) & (
        np.bincount(same, counts < paths.counts[path])[same] == 0
    )
    kept = ~is_whole | (first == begins[feature])
    units = Units(feature[kept], first[kept], np.where(is_whole, size, counts)[kept], is_whole[kept])
    # Tidying would take a piece of a ring for a sliver.
    shape = np.minimum(paths.shape, Shape.LINE) if plan.options.tidy else batch.shapes(not plan.is_free)
    pieces = iter(_pieces(batch, first[~is_whole], counts[~is_whole], shape[path[~is_whole]]))
    data = [
        geometries[i] if whole else next(pieces)
        for i, whole in zip(units.feature.tolist(), units.is_whole.tolist())
    ]
    found = {}
    for receiver, some in by_receiver(job[kept]):
        own = Units(*(column[some] for column in units))
        found[receiver] = Parcel(number, is_fixed, own, data[some], reach[own.coordinates()])
    return found


def _pieces(batch: Batch, first: Ints, counts: Ints, shape: Ints) -> list[bytes | None]:
    """Each as a geometry of its own. That of a ring is a polygon that is not closed, since it has no ends."""
    if not len(first):
        return []
    paths, at, count = batch.paths, ranges(first, counts)[0], len(first)
    axes = batch.skeleton.axes[paths.path_at(first)]
    heads = [
        struct.pack("<BI", 1, 1000 * flags + kind + 1) + (b"", bytes(4), b"\1" + bytes(7))[kind]
        for flags, kind in zip(axes.tolist(), shape.tolist())
    ]
    ends = offsets(np.array(list(map(len, heads)), np.int64))[1:]
    skeleton = wkb.Skeleton(np.frombuffer(b"".join(heads), np.uint8), ends, axes, ends)
    return wkb.write(
        Paths(paths.xy[at], paths.zm[at], counts, shape, arange(count), np.zeros(count, bool)), skeleton
    )


def spliced(
    batch: Batch, given: Sequence[bytes | None], plain: Paths, replies: Sequence[Reply]
) -> list[bytes | None]:
    """The batch's geometries with the coordinates of `plain`, but for the units that jobs have changed."""
    if not len(plain.xy):
        return list(given)
    wholes, pieces = {}, []
    for reply in replies:
        for feature, first, count, is_whole, data in zip(
            *(column.tolist() for column in reply.units), reply.geometries
        ):
            if data is not None and is_whole:
                wholes[feature] = data
            elif data is not None:
                pieces.append((first, count, data))
    result = wkb.write(_with_pieces(plain, sorted(pieces)), batch.skeleton)
    if batch.curved.any():
        nowhere, joints = np.zeros(len(plain.xy), bool), mask(len(plain.xy), batch.joints)
        result = Rebuilder(batch.paths, plain, arange(len(plain.counts)), nowhere, joints).geometries(
            given, result
        )
    for feature, data in wholes.items():
        result[feature] = data
    return result


def _with_pieces(paths: Paths, pieces: list[tuple[int, int, bytes]]) -> Paths:
    if not pieces:
        return paths
    first, counts = (np.array([piece[i] for piece in pieces], np.int64) for i in (0, 1))
    new = wkb.read([data for _, _, data in pieces])[0]
    kept = ~mask(len(paths.xy), ranges(first, counts)[0])
    at = np.repeat(first - offsets(counts)[:-1], new.counts)
    zm = new.zm if new.zm.shape[1] else np.zeros((len(new.xy), paths.zm.shape[1]))
    more = np.bincount(paths.path_at(first), new.counts - counts, len(paths.counts)).astype(np.int64)
    xy, zm = np.insert(paths.xy[kept], at, new.xy), np.insert(paths.zm[kept], at, zm, axis=0)
    return replace(paths, xy=xy, zm=zm, counts=paths.counts + more)
