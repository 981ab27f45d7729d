"""Simplifying or thinning tile by tile, ahead of the rest: where most vertices go, all places hang together.

An edge that crosses a seam stays. What a tile drops then lies within that tile, which is convex, and so does
each shortcut: no tile can disturb another.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..basics.arrays import Ints, multiplicities
from ..options import Crossings
from ..pipeline import thin_alone
from .batches import Batch, steps_of
from .jobs import Excerpt
from .parcels import Parcel, Reply, parcels, spliced
from .plan import Plan
from .pool import Output, Part
from .source import Source
from .strands import rows


def shrunk(source: Source) -> tuple[list[Part], int]:
    """The geometries of each batch that is not fixed, and the number of vertices that have gone."""
    pool, plan, own = source.pool, source.plan, source.plan.own_batches
    batches = list(zip(source.batches, source.geometries))
    sent = pool.run(share_out, [(*each, i, plan) for i, each in enumerate(batches)], (0, 0.1))
    calls = [(inbox, i, plan) for i, inbox in enumerate(pool.inboxes(sent, len(plan.tiling)))]
    done = pool.run(drop, calls, (0.1, 0.9))
    last = [(*each, inbox) for each, inbox in zip(batches, pool.inboxes(done, own))]
    return [each.kept for each in pool.run(mend, last, (0.9, 1))], sum(each.told for each in done)


def share_out(batch: Batch, geometries: Sequence[bytes | None], number: int, plan: Plan) -> Output:
    """The task that sends each tile the steps that lie in it, and as fixed ones those that come near."""
    with plan.working():
        xy, (start, end) = batch.paths.xy, steps_of(batch.paths)
        home, no_reach = plan.tiling.at(xy), np.zeros(len(xy))
        step, tile = plan.tiling.meeting(xy[start], xy[end], plan.context(0))
        inside = (home[start[step]] == tile) & (home[end[step]] == tile) & (number < plan.own_batches)
        sent: dict[int, list[Parcel]] = {}
        for is_fixed, which in ((False, inside), (True, ~inside)):
            found = parcels(
                batch, geometries, start[step[which]], tile[which], no_reach, number, is_fixed, plan
            )
            for receiver, parcel in found.items():
                sent.setdefault(receiver, []).append(parcel)
        return Output(sent=sent)


def drop(inbox: list[list[Parcel]], tile: int, plan: Plan) -> Output:
    """The task that sends back a tile's geometries, and tells how many vertices they have lost."""
    given = [parcel for some in inbox for parcel in some]
    while any(len(parcel.geometries) and not parcel.is_fixed for parcel in given):
        excerpt = Excerpt(given, plan)
        with plan.working(excerpt.number):
            geometries = thin_alone(
                excerpt.own, replace(plan.options, crossings=Crossings.KEEP), excerpt.fixed
            )
            old, new = excerpt.paths, Batch.of(geometries).paths
            spared = excerpt.meeting_themselves(new)
        if len(spared):
            given = [part for parcel in given for part in _sparing(parcel, spared, plan)]
            continue
        replies = excerpt.replies(tile, geometries, old.xy[:0], old.hole[:0])
        lost = len(multiplicities(old.unfixed().xy)) - len(multiplicities(new.xy))
        return Output(
            sent={parcel.batch: reply for parcel, reply in replies if not parcel.is_fixed}, told=max(lost, 0)
        )
    return Output(told=0)


def mend(batch: Batch, geometries: Sequence[bytes | None], replies: list[Reply]) -> Output:
    return Output(spliced(batch, geometries, batch.paths, replies))


def _sparing(parcel: Parcel, features: Ints, plan: Plan) -> Iterator[Parcel]:
    """The same units, with these features among the fixed ones."""
    is_fixed = parcel.is_fixed | np.isin(parcel.units.feature + plan.first_feature[parcel.batch], features)
    for value in (False, True):
        at = np.flatnonzero(is_fixed == value)
        units, geometries = rows(parcel.units, at), [parcel.geometries[i] for i in at.tolist()]
        yield Parcel(parcel.batch, value, units, geometries, np.zeros(units.counts.sum()))
