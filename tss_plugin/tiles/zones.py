"""The zone is all that lies within a claim. It falls into groups that share no vertex, which go to jobs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basics.arrays import (
    Floats,
    Ints,
    arange,
    components,
    group_max,
    offsets,
    point_hashes,
    ranges,
    scramble,
)
from ..geometry.nearness import Nearness
from .batches import steps_of
from .claims import Claims, edge_keys
from .plan import Plan
from .pool import Output
from .strands import Strands, dotted, joined, segments_of
from .tiling import by_receiver


class Members(NamedTuple):
    """Steps of the zone, as a tile tells their batch."""

    coordinate: Ints  # in the batch
    tile: Ints
    group: Ints  # among the tile's groups that may go on in another tile; or -1
    reach: Floats  # the radius of its own claim, or 0


class Links(NamedTuple):
    """Groups of different tiles that have a key in common are one."""

    group: Ints
    key: Ints
    sizes: Ints  # the steps of each such group
    rest: int  # the steps of the tile's other groups
    batches: set[int]  # that have steps in its zone


class Jobs(NamedTuple):
    """A job has the number of a tile: it takes that tile's own groups, and those that begin there."""

    first_group: Ints  # of each tile
    of_group: Ints
    sizes: Ints  # about the steps of each job

    @classmethod
    def of(cls, tiles: Sequence[Links]) -> Jobs:
        first = offsets(np.array([len(each.sizes) for each in tiles], np.int64))
        count, group = int(first[-1]), np.concatenate([each.group + at for each, at in zip(tiles, first)])
        keys, key = np.unique(np.concatenate([each.key for each in tiles]), return_inverse=True)
        whole = components(count + len(keys), group, count + key)[:count]
        tile = np.repeat(arange(len(tiles)), np.diff(first))
        job = tile[np.unique(whole, return_index=True)[1]][whole]
        sizes = np.bincount(job, np.concatenate([each.sizes for each in tiles]), len(tiles))
        return cls(first, job, sizes.astype(np.int64) + [each.rest for each in tiles])

    def of_members(self, members: Members) -> Ints:
        job, linked = members.tile.astype(np.int64), members.group >= 0
        job[linked] = self.of_group[self.first_group[members.tile[linked]] + members.group[linked]]
        return job


def close(
    letters: list[tuple[Strands, Claims]],
    inbox: list[Claims],
    entire: Ints,
    least_reach: float,
    tile: int,
    plan: Plan,
) -> Output:
    """The task that finds a tile's zone, sends its `Members` to their batches, and tells its `Links`.

    The `entire` features are in the zone whole. With a `least_reach`, all steps are claimed that far.
    """
    none = arange(0)
    if not letters or not (inbox or len(entire) or least_reach):
        return Output(told=Links(none, none.astype(np.uint64), none, 0, set()))
    with plan.working():
        strands, claims = joined([each for each, _ in letters]), joined([Claims.none(), *inbox])
        paths, xy = strands.paths(plan), strands.xy
        start, end = steps_of(paths)
        strand, point = paths.path_at(start), point_hashes(xy)
        claim, near = none, arange(len(start))
        if not least_reach:
            step, a, b = segments_of(start, end, dotted(plan, paths, start))
            claim, near = (
                Nearness(xy, a, b).pairs(claims.a, claims.b, claims.radius) if len(claims.a) else (none, none)
            )
            near = step[near]
        reach = np.zeros(len(start))
        some = np.unique(near)
        reach[some] = np.maximum(_radii(claims, edge_keys(xy[start[some]], xy[end[some]])), least_reach)
        whole = np.union1d(entire, strands.feature[strand[(reach > 0) & strands.is_entire[strand]]])
        of_whole = np.flatnonzero(np.isin(strands.feature, whole)[strand])
        zone = np.union1d(some, of_whole)

        # Vertices, claims and features are nodes of one graph, each named by a key.
        feature_key = scramble(strands.feature[strand[of_whole]] + 1)
        one = point[start[np.concatenate([zone, near[: len(claim)], of_whole])]]
        other = np.concatenate([point[end[zone]], claims.key[claim], feature_key])
        if least_reach:
            one, other = (
                np.full(len(zone) + len(claims.key) + len(other), point[0], np.uint64),
                np.concatenate([one[: len(zone)], claims.key, other]),
            )
        keys, node = np.unique(np.append(one, other), return_inverse=True)
        group = components(len(keys), node[: len(one)], node[len(one) :])

        is_deep = plan.tiling.holds(tile, xy, float(plan.reach()) + plan.noise)
        at_seam = ~(is_deep[start] & is_deep[end])
        elsewhere = [
            point[start[at_seam]],
            point[end[at_seam]],
            claims.key[claims.is_shared],
            scramble(entire + 1),
        ]
        if least_reach == np.inf:  # the whole map is one job
            keys, group = np.append(np.uint64(0), keys), np.append(0, group)
            elsewhere.append(keys[:1])
        told = np.flatnonzero(np.isin(keys, np.concatenate(elsewhere)))
        linked, told_group = np.unique(group[told], return_inverse=True)
        number = np.full(len(keys), -1, np.int64)
        number[linked] = arange(len(linked))
        of_step = number[group[np.searchsorted(keys, point[start[zone]])]]
        sizes = np.bincount(of_step + 1, minlength=len(linked) + 1)

        coordinate = ranges(strands.first, strands.counts)[0][start[zone]]
        batch = np.searchsorted(plan.first_coordinate, coordinate, "right") - 1
        columns = (
            coordinate - plan.first_coordinate[batch],
            np.full(len(zone), tile, np.int32),
            of_step,
            reach[zone],
        )
        sent = {to: Members(*(column[at] for column in columns)) for to, at in by_receiver(batch)}
        return Output(sent=sent, told=Links(told_group, keys[told], sizes[1:], int(sizes[0]), set(sent)))


def _radii(claims: Claims, keys: Ints) -> Floats:
    """Of the widest claim on each of these edges; 0 if there is none."""
    known, number = np.unique(np.append(claims.key, keys), return_inverse=True)
    return group_max(number[: len(claims.key)], claims.radius, len(known))[number[len(claims.key) :]]
