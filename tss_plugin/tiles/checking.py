"""Writing each batch's new geometries, and verifying those very bytes tile by tile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, mask
from ..constraints.placement import goal_for
from ..geometry.paths import Paths
from ..graph.graph import Network
from ..messages.text import tr
from ..result import Listing, Result
from ..stages.assembly import rejected, round_z_and_m
from ..verification.antimeridian import parted_twins
from ..verification.seams import Faithful, Loose, flipped_rings, tile_faults
from .batches import Batch, first_coordinates, keys_of, steps_of
from .claims import turns_round
from .parcels import Reply, spliced
from .plan import Aim, Plan
from .pool import Output
from .strands import Strands, cut_into_strands, dotted, joined, rows, segments_of
from .tiling import by_receiver

_NO_STRANDS = Strands(np.empty(0, complex), *[arange(0)] * 4, *[np.empty(0, bool)] * 2)
_NONE_LOOSE = Loose(np.empty(0, complex), np.empty(0, complex), arange(0), arange(0), np.empty(0))


class Evidence(NamedTuple):
    """What a batch sends to a tile."""

    strands: Strands = _NO_STRANDS  # of the faithful steps, as in the input
    after: Points = np.empty(0, complex)  # of each of their coordinates
    job: Ints = np.empty(0, np.int32)  # of the step from each; -1 for none
    loose: Loose = _NONE_LOOSE


class Rim(NamedTuple):
    """The coordinates on the antimeridian, of a map that has both its sides."""

    before: Points
    after: Points
    job: Ints
    feature: Ints


def write(
    batch: Batch, given: Sequence[bytes | None], replies: list[Reply], context: float, number: int, plan: Plan
) -> Output:
    """The task that keeps a batch's new geometries, sends the tiles `Evidence`, and tells its `Rim`."""
    first_feature, old = int(plan.first_feature[number]), batch.paths
    with plan.working(lambda feature: first_feature + feature):
        geometries = list(given)
        if number < plan.own_batches:
            plain = round_z_and_m(replace(old, xy=plan.plain(old.xy)), plan.options)
            geometries = spliced(batch, given, plain, replies)
        if plan.aim == Aim.JOIN or not len(old.xy):
            return Output(geometries)
        after, job, is_loose, loose = _compared(
            old, Batch.of(geometries).paths, len(given), replies, number, plan
        )
        sound = ~mask(len(old.counts), old.path_at(np.flatnonzero(is_loose)))
        if len(flipped := flipped_rings(old, np.where(old.spread(sound), after, old.xy), sound)):
            raise rejected(tr("a ring turns inside out"), flipped)
        sent = {
            tile: Evidence(strands, after[at], job[at])
            for tile, strands, at in cut_into_strands(batch, number, plan, context, ~is_loose)
        }
        loose = loose._replace(feature=loose.feature + first_feature)
        i, tile = plan.tiling.meeting(loose.a, loose.b, np.maximum(loose.reach, context))
        for receiver, some in by_receiver(tile):
            sent[receiver] = sent.get(receiver, Evidence())._replace(loose=rows(loose, i[some]))
        at = np.flatnonzero(turns_round(old.xy, plan))
        at = at[~(is_loose[at] | is_loose[at - 1])]
        return Output(
            geometries,
            sent,
            Rim(old.xy[at], after[at], job[at], first_feature + old.feature[old.path_at(at)]),
        )


def check_rim(rims: Sequence[Rim], plan: Plan) -> None:
    """Twins lie in different tiles. If one job has both, it has verified them, or said why they part."""
    with plan.working():
        rim = joined(rims)
        pairs = parted_twins(rim.before, rim.before, rim.after).reshape(2, -1)
        one, other = rim.job[pairs]
        if len(parted := pairs[:, (one != other) | (one < 0)].ravel()):
            raise rejected(tr("vertices part at the antimeridian"), rim.feature[parted])


def _compared(
    old: Paths, new: Paths, features: int, replies: list[Reply], number: int, plan: Plan
) -> tuple[Points, Ints, Bools, Loose]:
    """For each old coordinate: where it is written, its job, and whether its step is loose. Those steps."""
    count, (was, now) = len(old.xy), (first_coordinates(paths, features) for paths in (old, new))
    job, reach, is_loose = np.full(count, -1, np.int32), np.zeros(count), np.zeros(count, bool)
    after, touched = np.empty(count, complex), np.zeros(features, bool)
    for reply in replies:
        touched[reply.units.feature] = True
    if len(wrong := np.flatnonzero(~touched & (np.diff(was) != np.diff(now)))):
        raise rejected(tr("a vertex is lost or added"), wrong)
    in_touched, new_in_touched = np.repeat(touched, np.diff(was)), np.repeat(touched, np.diff(now))
    after[~in_touched] = new.xy[~new_in_touched]
    after[in_touched] = old.xy[in_touched] if number >= plan.own_batches else plan.plain(old.xy[in_touched])
    for reply in replies:
        at = reply.units.coordinates()
        after[at], job[at], reach[at], is_loose[at] = reply.after, reply.job, reply.reach, reply.is_loose
    # Where a job has dropped or added steps, each of its feature's is looked for among those written.
    alike = touched & (np.diff(was) == np.diff(now))
    at = np.flatnonzero(np.repeat(alike, np.diff(was)))
    at = at[is_loose[at] | (after[at] != new.xy[np.repeat(alike, np.diff(now))])]
    touched = touched & ~alike | mask(features, old.feature[old.path_at(at)])
    if not touched.any():
        return after, job, is_loose, _NONE_LOOSE
    in_touched, new_in_touched = np.repeat(touched, np.diff(was)), np.repeat(touched, np.diff(now))
    expected, written = keys_of(old, after, in_touched & ~is_loose), keys_of(new, new.xy, new_in_touched)
    start, end = steps_of(old)
    if len(missing := start[(in_touched & ~is_loose)[start]][~np.isin(expected, written)]):
        raise rejected(tr("a vertex is lost or added"), old.feature[old.path_at(missing)])
    start, end = start[is_loose[start]], end[is_loose[start]]
    gone = _loose(old, start, end, job[start], reach[start], plan)
    start, end = (ends[new_in_touched[ends]][~np.isin(written, expected)] for ends in steps_of(new))
    added = _loose(new, start, end, _authors(new, start, replies), np.zeros(len(start)), plan)
    return after, job, is_loose, joined([gone, added])


def _loose(paths: Paths, start: Ints, end: Ints, job: Ints, reach: Floats, plan: Plan) -> Loose:
    step, a, b = segments_of(start, end, dotted(plan, paths, start))
    feature = paths.feature[paths.path_at(start[step])]
    return Loose(paths.xy[a], paths.xy[b], job[step].astype(np.int64), feature, reach[step])


def _authors(new: Paths, start: Ints, replies: list[Reply]) -> Ints:
    """The job that has made each of these written steps, or -1."""
    job = np.full(len(start), -1, np.int64)
    keys = keys_of(new, new.xy, mask(len(new.xy), start))
    for reply in replies if len(start) else ():
        made = Batch.of(reply.geometries).paths
        made = replace(made, feature=reply.units.feature[made.feature])
        job[np.isin(keys, keys_of(made, made.xy))] = reply.job
    return job


def check(inbox: list[Evidence], tile: int, context: float, plan: Plan) -> Output:
    """The task that verifies a tile. It tells the figures of its vertices in no job, and warnings."""
    inbox = [Evidence(), *inbox]
    strands, loose = joined([each.strands for each in inbox]), joined([each.loose for each in inbox])
    after, job = np.concatenate([each.after for each in inbox]), np.concatenate([each.job for each in inbox])
    features = np.append(strands.features(), loose.feature)
    if not len(features):
        return Output(told=(Result([]), []))
    with plan.working(lambda feature: int(features[feature])) as notes:
        network = strands.network(plan)
        paths, xy = network.paths, network.graph.xy
        own = plan.tiling.holds(tile, xy)
        plain = own & network.own & ~mask(len(xy), network.vertex[job >= 0])
        if not plan.moves:
            return Output(told=(Result([], vertices=int(np.count_nonzero(plain))), []))
        start, end = steps_of(paths)
        step, a, b = segments_of(start, end, dotted(plan, paths, start))
        faithful = Faithful(network, after, job, (start[step], a, b))
        loose = loose._replace(feature=len(features) - len(loose.a) + arange(len(loose.a)))
        for name, culprits in tile_faults(faithful, loose, own, plan.grid, plan.options.cell, context):
            if len(culprits):
                raise rejected(name, culprits)
        return Output(told=(_figures(network, after, np.flatnonzero(plain), plan), notes.warnings))


def _figures(network: Network, after: Points, vertices: Ints, plan: Plan) -> Result:
    """Of these vertices, which are plainly rounded. `after` is of each coordinate."""
    if not len(vertices):
        return Result([])
    xy = np.empty_like(network.graph.xy)
    xy[network.vertex] = after
    goal, cells = goal_for(network, plan.grid, plan.options), plan.grid.cells(xy)
    unit = min(plan.options.cell)
    cost = goal.value(goal.costs(cells)[vertices]) * unit
    move = float(replace(goal, euclidean=True).costs(cells)[vertices].max()) * unit
    listing = Listing(lengths=plan.sample(network.graph.xy[vertices], xy[vertices]))
    return Result([], cost=cost, lower_bound=cost, max_movement=move, vertices=len(vertices), listing=listing)
