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
    mask,
    offsets,
    point_hashes,
    scramble,
)
from ..geometry.nearness import Nearness
from .batches import steps_of
from .claims import Claims, edge_keys
from .plan import Plan
from .pool import Output
from .strands import Strands, dotted, joined, rows, segments_of
from .tiling import by_receiver

_EVERYWHERE = np.zeros(1, np.uint64)  # the key that makes the whole map one group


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
    if not letters or not (inbox or len(entire) or least_reach):
        return Output(told=Links(arange(0), np.empty(0, np.uint64), arange(0), 0, set()))
    with plan.working():
        strands, claims = joined([each for each, _ in letters]), joined([Claims.none(), *inbox])
        zone = _Zone(strands, claims, entire, least_reach, plan)
        keys, group = zone.groups()
        elsewhere = [zone.at_seam(tile), claims.key[claims.is_shared], _feature_keys(entire), _EVERYWHERE]
        told = np.flatnonzero(np.isin(keys, np.concatenate(elsewhere)))
        linked, told_group = np.unique(group[told], return_inverse=True)
        number = np.full(len(keys), -1, np.int64)
        number[linked] = arange(len(linked))
        start = zone.start[zone.steps]
        of_step = number[group[np.searchsorted(keys, zone.keys(start))]]
        sizes = np.bincount(of_step + 1, minlength=len(linked) + 1)

        begins = offsets(strands.counts)
        strand = np.searchsorted(begins, start, "right") - 1
        coordinate = strands.first[strand] + start - begins[strand]
        batch = np.searchsorted(plan.first_coordinate, coordinate, "right") - 1
        coordinate -= plan.first_coordinate[batch]
        members = Members(coordinate, np.full(len(start), tile, np.int32), of_step, zone.reach[zone.steps])
        sent = {to: rows(members, some) for to, some in by_receiver(batch)}
        return Output(sent=sent, told=Links(told_group, keys[told], sizes[1:], int(sizes[0]), set(sent)))


class _Zone:
    """Of one tile. Its vertices, claims and entire features are the nodes of a graph, each named by a key."""

    def __init__(
        self, strands: Strands, claims: Claims, entire: Ints, least_reach: float, plan: Plan
    ) -> None:
        self._xy, self._plan, paths = strands.xy, plan, strands.paths(plan)
        self.start, self._end = start, end = steps_of(paths)
        if least_reach:  # all of it is one group
            near, everywhere = arange(len(start)), _EVERYWHERE[: least_reach == np.inf]
            nodes = np.concatenate([point_hashes(strands.xy), claims.key, everywhere])
            self._links = [(nodes, np.full(len(nodes), nodes[0], np.uint64))]
        else:
            step, a, b = segments_of(start, end, dotted(plan, paths, start))
            bundle, asking, near = Nearness(strands.xy, a, b).around(claims.a, claims.b, claims.radius)
            leader = claims.key[np.unique(bundle, return_index=True)[1]]
            self._links = [(claims.key, leader[bundle]), (leader[asking], self.keys(start[step[near]]))]
            near = np.unique(step[near])
        #: Of each step: the radius of its own claim, or 0.
        self.reach = np.zeros(len(start))
        self.reach[near] = np.maximum(
            _radii(claims, edge_keys(self._xy[start[near]], self._xy[end[near]])), least_reach
        )

        claimed = paths.path_at(start[self.reach > 0])
        entire = np.union1d(entire, strands.feature[claimed[strands.is_entire[claimed]]])
        more = np.flatnonzero(paths.spread(np.isin(strands.feature, entire))[start])
        #: Those that are in the zone.
        self.steps = np.flatnonzero(mask(len(start), np.append(near, more)))
        features = strands.feature[paths.path_at(start[more])]
        self._links.append((_feature_keys(features), self.keys(start[more])))
        self._links.append((self.keys(start[self.steps]), self.keys(end[self.steps])))

    def keys(self, coordinates: Ints) -> Ints:
        return point_hashes(self._xy[coordinates])

    def groups(self) -> tuple[Ints, Ints]:
        """The sorted keys, and the group of each."""
        one, other = map(np.concatenate, zip(*self._links))
        keys, node = np.unique(np.append(one, other), return_inverse=True)
        return keys, components(len(keys), node[: len(one)], node[len(one) :])

    def at_seam(self, tile: int) -> Ints:
        """The keys of the vertices that another tile has too."""
        is_deep = self._plan.tiling.holds(tile, self._xy, float(self._plan.reach()) + self._plan.noise)
        shared = ~(is_deep[self.start] & is_deep[self._end])
        return self.keys(np.append(self.start[shared], self._end[shared]))


def _feature_keys(features: Ints) -> Ints:
    return scramble(features + 1)


def _radii(claims: Claims, keys: Ints) -> Floats:
    """Of the widest claim on each of these edges; 0 if there is none."""
    known, number = np.unique(np.append(claims.key, keys), return_inverse=True)
    return group_max(number[: len(claims.key)], claims.radius, len(known))[number[len(claims.key) :]]
