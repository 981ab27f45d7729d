"""A job: groups of the zone, which the pipeline snaps as a map of their own."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..arcs.segments import retyped, straightened
from ..basics.arrays import Bools, Ints, Points, arange, distinct, group_max, mask, offsets, points
from ..errors import Impossible, NotFound
from ..feedback import Feedback
from ..geometry.nearness import Nearness
from ..geometry.paths import Paths, Shape
from ..messages.reports.slivers import widened_slivers
from ..options import Options
from ..pipeline import Geometries, join_wkb, snap_map
from ..result import FEASIBLE, OPTIMAL, STUCK, Listing, Move, Problem, Result, input_vertices
from ..stages.previewing import conflicts_in
from .batches import Batch, keys_of, steps_of
from .claims import Claims
from .parcels import Parcel, Reply
from .plan import Aim, Plan
from .pool import Output
from .strands import dotted, joined

_WIDER = 1.5  # times what a job has needed, so that the next drawing of it is likely to fit
_NO_GAP = 1e-12  # a share of time may end just as the bound meets the cost, which is a proof
_Listed = TypeVar("_Listed", Problem, Move)


@dataclass(frozen=True)
class Verdict:
    """What a job tells. It stands only if the job asks for nothing more, or if that brings nothing new."""

    result: Result = field(default_factory=lambda: Result([]))  # the figures alone
    warnings: Sequence[str] = ()
    claims: Claims = field(default_factory=Claims.none)
    entire: Ints = field(default_factory=lambda: arange(0))  # features
    is_stuck: bool = False  # whether it has no result

    @property
    def stands(self) -> bool:
        return not (len(self.claims.a) or len(self.entire))


class Excerpt:
    """The parcels of a job as one map, whose features are their units. The fixed ones come last."""

    def __init__(self, parcels: Iterable[Parcel], plan: Plan) -> None:
        self.parcels, self.plan = sorted(parcels, key=lambda parcel: parcel.is_fixed), plan
        self.geometries = [data for parcel in self.parcels for data in parcel.geometries]
        self.units = joined([parcel.units for parcel in self.parcels])
        self.feature = np.concatenate([p.units.feature + plan.first_feature[p.batch] for p in self.parcels])
        self.reach = np.concatenate([parcel.reach for parcel in self.parcels])
        count = sum(len(parcel.geometries) for parcel in self.parcels if not parcel.is_fixed)
        self.own, self.fixed = self.geometries[:count], self.geometries[count:]

    @cached_property
    def paths(self) -> Paths:
        return replace(Batch.of(self.geometries).paths, first_fixed=len(self.own))

    def number(self, unit: int) -> int:
        return int(self.feature[unit])

    def renumbered(self, found: Iterable[_Listed]) -> list[_Listed]:
        return [replace(each, features=tuple(sorted(set(map(self.number, each.features))))) for each in found]

    def replies(
        self, job: int, geometries: Sequence[bytes | None], after: Points, is_loose: Bools
    ) -> Iterable[tuple[Parcel, Reply]]:
        geometries = [*geometries, *self.fixed]
        units = offsets(np.array([len(parcel.geometries) for parcel in self.parcels], np.int64)).tolist()
        for parcel, first, last in zip(self.parcels, units, units[1:]):
            at = slice(*offsets(self.units.counts)[[first, last]])
            yield (
                parcel,
                Reply(job, parcel.units, geometries[first:last], self.reach[at], after[at], is_loose[at]),
            )

    def meeting_themselves(self, new: Paths) -> Ints:
        """The polygon features that are here in pieces, and have come to pass through a point twice.

        Whether that harms them can be told only of the whole.
        """
        old, cut = self.paths, ~self.units.is_whole
        features, feature = np.unique(self.feature, return_inverse=True)

        def returns(paths: Paths) -> Ints:
            at = paths.spread((paths.shape == Shape.RING) & cut[paths.feature] & ~paths.fixed)
            of = feature[paths.spread(paths.feature)[at]]
            visits = distinct(points(distinct(paths.xy[at])[1], of))[0]
            return np.bincount(of, minlength=len(features)) - np.bincount(of[visits], minlength=len(features))

        return features[returns(new) > returns(old)]


def solve(inbox: list[Parcel], job: int, seconds: float, plan: Plan) -> Output:
    """The task that keeps a job's problems and moves, sends each batch its `Reply`, and tells a `Verdict`."""
    excerpt = Excerpt(inbox, plan)
    with plan.working(excerpt.number) as notes:
        if plan.aim == Aim.FIND_CONFLICTS:
            problems, counts = conflicts_in(straightened(excerpt.geometries, plan.options), plan.options)
            result = Result([], listing=Listing(conflicts=counts))
            return Output((excerpt.renumbered(problems), []), told=Verdict(result, notes.warnings))
        if plan.aim == Aim.JOIN:
            result = Result(joined_wkb(excerpt.geometries, plan.options, notes))
        else:
            try:
                result = _snapped(excerpt, seconds, notes.warnings)
            except (Impossible, NotFound) as error:
                if error.attempt is not None:
                    if len((claims := _round_the_stuck(excerpt, error.attempt)).a):
                        return Output(([], []), told=Verdict(claims=claims, is_stuck=True))
                    error.attempt = _figures(error.attempt, excerpt.renumbered(error.attempt.problems()))
                raise
        if result.status == FEASIBLE and result.gap < _NO_GAP and plan.adds_costs:
            result = replace(result, status=OPTIMAL, lower_bound=result.cost)
        return _reviewed(excerpt, job, result, notes.warnings)


def joined_wkb(geometries: Geometries, options: Options, feedback: Feedback) -> list[bytes | None]:
    """With a shared vertex wherever things meet, and with arcs as segments for the grid of the options."""
    return retyped(geometries, join_wkb(straightened(geometries, options), feedback))


def _snapped(excerpt: Excerpt, seconds: float, warnings: list[str]) -> Result:
    """Within its share of the time; but to find any drawing at all, it may take the whole limit.

    Under limits, vertices that stay off the grid are no sign of too little time.
    """
    options, reach = excerpt.plan.options, excerpt.plan.fixed_reach
    if not excerpt.own:
        return Result([], listing=Listing(conflicts={}))
    if seconds < options.time_limit:
        with suppress(NotFound):
            result = snap_map(excerpt.own, replace(options, time_limit=seconds), excerpt.fixed, reach)
            if not result.count(STUCK) or options.max_move or options.extent or excerpt.fixed:
                return result
        warnings.clear()
    return snap_map(excerpt.own, options, excerpt.fixed, reach)


def _round_the_stuck(excerpt: Excerpt, attempt: Result) -> Claims:
    """A failure counts only if nothing was cut off near it."""
    plan, paths = excerpt.plan, excerpt.paths
    stuck = np.array([complex(each.x, each.y) for each in attempt.problems(STUCK)], complex)
    start, end = steps_of(paths)
    near = mask(len(start), Nearness(paths.xy, start, end).pairs(stuck, stuck, plan.context(0))[1])
    near &= excerpt.reach[start] == 0
    return Claims.on(paths.xy, start[near], end[near], plan.reach(), dotted(plan, paths, start[near]))


def _reviewed(excerpt: Excerpt, job: int, result: Result, warnings: list[str]) -> Output:
    """Each step that is not plainly rounded must have had all round it that can matter."""
    plan, old, drawing = excerpt.plan, excerpt.paths, result.drawing
    new, (start, end) = Batch.of(result.geometries).paths, steps_of(old)
    is_fixed, unit, reach = old.spread(old.fixed), old.spread(old.feature), excerpt.reach[start]
    plain, written = np.where(is_fixed, old.xy, plan.plain(old.xy)), keys_of(new, new.xy)
    changed = ~np.isin(keys_of(old, plain), written) & ~is_fixed[start]

    moves = np.zeros(len(excerpt.geometries))
    after, is_sure = plain, reach == 0
    if drawing is not None:
        network = drawing.network
        moved = np.abs(drawing.after[network.vertex] - network.paths.xy)
        moves = group_max(network.paths.spread(network.paths.feature), moved, len(moves))
        if drawing.old_paths is None and drawing.guides is None:
            after, is_sure = _looked_up(old.xy, drawing.before, drawing.after), is_sure | ~is_fixed[start]
            after[is_fixed] = old.xy[is_fixed]
            changed |= (after != plain)[start] | (after != plain)[end]
    is_faithful = is_sure & (is_fixed[start] | np.isin(keys_of(old, after), written))

    needed = plan.reach(moves[unit[start]])
    short = np.flatnonzero(changed & (needed > reach))
    radius = np.where(needed > plan.reach(), _WIDER * needed + plan.bulge, needed)[short]
    claims = Claims.on(old.xy, start[short], end[short], radius, dotted(plan, old, start[short]))
    excerpt.reach[start[short]] = radius  # the replies count only once that is granted

    counts = np.bincount(new.feature, new.counts, len(excerpt.own))
    differs = (counts != excerpt.units.counts[: len(counts)]) | excerpt.units.is_whole[: len(counts)]
    differs[unit[start[(changed | ~is_faithful) & ~is_fixed[start]]]] = True
    geometries = [data if wanted else None for data, wanted in zip(result.geometries, differs.tolist())]
    replies = excerpt.replies(job, geometries, after, mask(len(old.xy), start[~is_faithful]))
    verdict = Verdict(_figures(result), warnings, claims, excerpt.meeting_themselves(new))
    if drawing is not None:
        own = input_vertices(drawing.network, drawing.guides)
        listing = replace(
            verdict.result.listing,
            slivers=0 if plan.is_free else widened_slivers(drawing, plan.options.cell),
            lengths=plan.sample(drawing.before[own], drawing.after[own]),
        )
        verdict = replace(verdict, result=replace(verdict.result, listing=listing))
    lists = excerpt.renumbered(result.problems()), excerpt.renumbered(result.moves())
    return Output(lists, {parcel.batch: reply for parcel, reply in replies}, verdict)


def _looked_up(xy: Points, before: Points, after: Points) -> Points:
    first, number = distinct(np.append(before, xy))
    return np.append(after, np.nan)[np.minimum(first[number[len(before) :]], len(before))]


def _figures(result: Result, problems: Sequence[Problem] = ()) -> Result:
    counts = dict((result.drawing or result.listing).counts)
    return replace(
        result, geometries=[], drawing=None, listing=Listing(counts, problems, (), result.conflicts)
    )
