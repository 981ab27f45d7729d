"""Simplifying or thinning tile by tile, ahead of the rest: where most vertices go, all places hang together.

An edge that crosses a seam stays. What a tile drops then lies within that tile, which is convex, and so does
each shortcut: no tile can disturb another.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..basics.arrays import Ints, arange, multiplicities
from ..graph.validity import validity
from ..options import Crossings
from ..pipeline import thin_alone
from .batches import Batch, steps_of
from .jobs import Excerpt
from .parcels import Parcel, Reply, parcels, spliced
from .plan import Plan
from .pool import Output, Part
from .source import Source


def shrunk(source: Source) -> tuple[list[Part], int]:
    """The geometries of each batch that is not fixed, and the number of vertices that have gone."""
    pool, plan, own = source.pool, source.plan, source.plan.own_batches
    batches, spared = list(zip(source.batches, source.geometries)), arange(0)
    while True:
        sent = pool.run(share_out, [(*each, spared, i, plan) for i, each in enumerate(batches)], (0, 0.1))
        calls = [(inbox, i, plan) for i, inbox in enumerate(pool.inboxes(sent, len(plan.tiling)))]
        done = pool.run(drop, calls, (0.1, 0.9))
        last = [(*batches[i], inbox, i, plan) for i, inbox in enumerate(pool.inboxes(done, own))]
        mended = pool.run(mend, last, (0.9, 1))
        if not any(len(each.told) for each in mended):
            return [each.kept for each in mended], sum(each.told for each in done)
        spared = np.concatenate([spared, *(each.told for each in mended)])


def share_out(
    batch: Batch, geometries: Sequence[bytes | None], spared: Ints, number: int, plan: Plan
) -> Output:
    """The task that sends each tile the steps that lie in it, and as fixed ones those that come near.

    The `spared` features are fixed throughout.
    """
    with plan.working():
        xy, (start, end) = batch.paths.xy, steps_of(batch.paths)
        home, no_reach = plan.tiling.at(xy), np.zeros(len(xy))
        step, tile = plan.tiling.meeting(xy[start], xy[end], plan.context(0))
        inside = (home[start[step]] == tile) & (home[end[step]] == tile) & (number < plan.own_batches)
        inside &= ~batch.paths.spread(np.isin(batch.paths.feature + plan.first_feature[number], spared))[
            start[step]
        ]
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
    if all(parcel.is_fixed for parcel in given):
        return Output(told=0)
    excerpt = Excerpt(given, plan)
    with plan.working(excerpt.number):
        geometries = thin_alone(excerpt.own, replace(plan.options, crossings=Crossings.KEEP), excerpt.fixed)
        old, new = excerpt.paths, Batch.of(geometries).paths
    replies = excerpt.replies(tile, geometries, old.xy[:0], old.hole[:0])
    lost = len(multiplicities(old.unfixed().xy)) - len(multiplicities(new.xy))
    return Output(
        sent={parcel.batch: reply for parcel, reply in replies if not parcel.is_fixed}, told=max(lost, 0)
    )


def mend(
    batch: Batch, given: Sequence[bytes | None], replies: list[Reply], number: int, plan: Plan
) -> Output:
    """The task that keeps a batch's new geometries, and tells the features that have turned invalid.

    Joining can do that unseen where a tile has only pieces of one.
    """
    with plan.working():
        old, geometries = batch.paths, spliced(batch, given, batch.paths, replies)
        if not replies:
            return Output(geometries, told=arange(0))
        new = Batch.of(geometries).paths
        doubtful = ~validity(new).feature
        spoiled = old.feature[doubtful]
        if len(spoiled):
            spoiled = spoiled[validity(old.select(doubtful)).lost_by(validity(new.select(doubtful)))]
        return Output(geometries, told=plan.first_feature[number] + np.unique(spoiled))
