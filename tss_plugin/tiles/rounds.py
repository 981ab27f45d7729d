"""The outer loop over the pipeline, for a map in batches:

read → survey the tiles → group what needs work into jobs → snap each job → write → verify the tiles

Plain rounding does for all that is in no job. The jobs share no vertex, so their bounds add up.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from ..errors import SnapError
from ..feedback import Stage, info, stage, warn
from ..messages.reports.diagnosis import suggest_thinning
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Crossings, Method, Options
from ..result import FEASIBLE, OPTIMAL, PARTIAL, TIDIED, Listing, Result
from ..stages.rounding import MERGE, in_words
from .checking import check, check_rim, write
from .plan import Aim, Plan, named
from .pool import Done, Part, Pool
from .settling import Settling
from .shrinking import shrunk
from .source import Source

#: Coordinates. A larger job is thinned tile by tile first; by trial, this one takes about 1 GB.
LARGE_JOB = 2_000_000
_MOST_WARNINGS = 8


class NotTileable(Exception):
    """Its text names the settings that need the map whole."""


@dataclass(frozen=True)
class Batched:
    """A result whose geometries are parts: for each batch that is not fixed, its list of WKB."""

    result: Result
    counts: list[int]  # the features of each


def run(
    pool: Pool,
    own: Sequence[Part],
    fixed: Sequence[Part],
    aim: Aim,
    options: Options,
    reach: float,
    name: Callable[[int], str],
) -> Batched:
    """Each part is a list of WKB. Fixed features count within `reach`; `name` names a feature by position."""

    def read(parts: Sequence[Part], settings: Options) -> Source:
        return Source.of(pool, parts, fixed, aim, settings, reach, name)

    with naming(name):
        stage(Stage.READING, up_to=8)
        source, dropped = read(own, options), 0
        _refuse_untileable(source)
        tiles, counts = len(source.plan.tiling), source.plan.first_feature[: len(own) + 1].tolist()
        info(
            fill(tr("The map's {:,} coordinates are taken in {:# tile|# tiles}."), source.coordinates, tiles)
        )
        shrinks = aim == Aim.SNAP and bool(options.simplify)
        settling = None if shrinks else _surveyed(source)
        if settling and aim == Aim.SNAP and options.thin and _can_shrink(source):
            shrinks = settling.largest > LARGE_JOB
        if shrinks:
            stage(Stage.THINNING, up_to=30)
            own, dropped = shrunk(source)
            # To drop more would add to the distance from the input.
            rest = options if options.keeps_xy else replace(options, simplify=0, thin=False)
            source = read(own, rest)
            settling = _surveyed(source)
        jobs = settling.run() if settling else []
        del settling  # and with it the tiles' strands, before the result takes as much room again
        result = _finished(source, jobs, name)
    result = replace(result, tiles=tiles, thinned=result.thinned + dropped)
    if dropped or options.keeps_xy:
        result = replace(result, listing=replace(result.listing, conflicts=None))
    if aim == Aim.SNAP:
        _describe(result, options)
    return Batched(result, [end - start for start, end in zip(counts, counts[1:])])


def _surveyed(source: Source) -> Settling | None:
    """None if only Z and M are left to be rounded."""
    return Settling(source) if source.plan.moves or source.plan.aim == Aim.JOIN else None


def _can_shrink(source: Source) -> bool:
    options = source.plan.options
    return not (source.is_curved or options.tolerance or options.crossings == Crossings.FREE)


def _refuse_untileable(source: Source) -> None:
    options = source.plan.options
    if options.method != Method.CANDIDATES:
        raise NotTileable(fill(tr("the paper's {METHOD}")))
    if options.simplify and source.plan.aim == Aim.SNAP and not _can_shrink(source):
        raise NotTileable(fill(tr("{SIMPLIFY} and either curves, {TOLERANCE} or free {CROSSINGS}")))


def _finished(source: Source, jobs: list[Done], name: Callable[[int], str]) -> Result:
    pool, plan = source.pool, source.plan
    results = [job.told.result for job in jobs]
    warnings = [text for job in jobs for text in job.told.warnings]
    written = []
    if plan.aim != Aim.FIND_CONFLICTS:
        stage(Stage.VERIFYING, up_to=100)
        context = float(plan.context(max([plan.cell, *(each.max_movement for each in results)])))
        batches = zip(source.batches, source.geometries, pool.inboxes(jobs, len(source.batches)))
        written = pool.run(write, [(*each, context, i, plan) for i, each in enumerate(batches)], (0, 0.35))
    if plan.aim == Aim.SNAP:
        if rims := [each.told for each in written if each.told and len(each.told.before)]:
            check_rim(rims, plan)
        calls = [(inbox, i, context, plan) for i, inbox in enumerate(pool.inboxes(written, len(plan.tiling)))]
        for each in pool.run(check, calls, (0.35, 1)):
            results.append(each.told[0])
            warnings += each.told[1]
    _pass_on([named(text, name) for text in warnings], len(jobs) < 2)
    counted = [job.told.result.conflicts for job in jobs]
    listing = Listing(
        sum((Counter(each.listing.counts) for each in results), Counter()),
        _Listed([job.kept for job in jobs], 0),
        _Listed([job.kept for job in jobs], 1),
        None if None in counted else dict(sum(map(Counter, counted), Counter()).most_common()),
        sum(each.listing.slivers for each in results),
        [length for each in results for length in each.listing.lengths],
        plan.stride,
    )
    geometries = [each.kept for each in written[: plan.own_batches]]
    return replace(_total(results, plan), geometries=geometries, listing=listing)


def _pass_on(warnings: list[str], is_of_one: bool) -> None:
    """Jobs say much the same, each with its own numbers."""
    kinds = {re.sub("[^a-z]", "", text)[-30:]: text for text in warnings[::-1]}
    for text in list(kinds.values())[:_MOST_WARNINGS]:
        warn(text if is_of_one else tr("In one part of the map: {}").format(text))


def _total(results: list[Result], plan: Plan) -> Result:
    def of(name: str, combine: Callable[[list[Any]], Any] = sum) -> Any:
        return combine([0, *(getattr(each, name) for each in results)])

    by = sum if plan.adds_costs else max
    found = {each.status for each in results}
    return Result(
        [],
        next((status for status in (PARTIAL, TIDIED, FEASIBLE) if status in found), OPTIMAL),
        float(of("cost", by)),
        float(of("lower_bound", by)),
        **{name: of(name) for name in ("vertices", "off_grid", "thinned", "tidied")},
        **{name: of(name, max) for name in ("max_movement", "arc_slide", "arc_shift")},
    )


def _describe(result: Result, options: Options) -> None:
    if result.conflicts is not None:
        info(in_words(result.conflicts))
        if not options.tidy:
            suggest_thinning(result.conflicts.get(MERGE, 0), result.vertices, options)
    if result.thinned:
        info(fill(tr("{:# vertex was|# vertices were} dropped."), result.thinned))


@dataclass(frozen=True)
class _Listed(Iterable[Any]):
    """The problems or the moves of all jobs, fetched job by job."""

    parts: Sequence[Part]
    column: int

    def __iter__(self) -> Iterator[Any]:
        return (item for part in self.parts for item in part.load()[self.column])


@contextmanager
def naming(name: Callable[[int], str]) -> Iterator[None]:
    try:
        yield
    except SnapError as error:
        rest = " " + tr("The run ended at the first such part of the map; there may be others.")
        error.args = (named(str(error), name) + rest * (error.attempt is not None),)
        raise
