"""The main job. `snap_wkb` makes attempts: `snap_map` on a map that is taken whole, or rounds of it on tiles.

An attempt reads the map into a graph, and takes that through `STEPS`; a curved map, as a straight stand-in.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from .arcs.snapping import describe_arcs, through_stand_ins
from .basics.arrays import multiplicities
from .feedback import Feedback, Stage, info, reporting_to, stage, warn
from .geometry import wkb
from .geometry.curved_wkb import may_be_curved
from .graph.fixed import Fixed
from .graph.noding import node
from .messages.reports.slivers import describe_slivers
from .messages.reports.verdicts import describe_result
from .messages.text import tr
from .options import Method, Options
from .preparation.tidying.draft import Draft
from .result import Listing, Result
from .stages.assembly import round_z_and_m, verify_as_read
from .stages.reading import Prepared, describe_input, prepare
from .stages.run import Run
from .stages.searching import search_exactly
from .stages.simplifying import mark_needless, straighten, unmoved, write_unmoved
from .stages.thinning import check_load, drop_marked, lay_grid, mark_crowded, needs_thinning
from .stages.tidying import snap_tidied

FIRST_REACH = 16  # cells round the input in which fixed features count, until a vertex goes farther
_BEYOND_A_MOVE = 4  # cells that must be known round a vertex: those in which it keeps its side, and one more

Geometries = Sequence["bytes | None"]
Attempt = Callable[[Geometries, Options, Fixed, float], Result]


class Step(NamedTuple):
    stage: Stage | None  # what the progress text says; None leaves it
    work: Callable[[Run], None]
    applies: Callable[[Run], object]


def _tidy_and_search(run: Run) -> None:
    """A tidied map has another promise, and so its own search and checks."""
    draft = Draft.of(run.assembly.thinned, run.goal, run.suspects)
    run.result = snap_tidied(draft, run.assembly.grid, run.in_time_left, run.assembly, run.tally)


def _verify(run: Run) -> None:
    embedding, outcome = run.found
    del run.found  # the geometries need the embedding's memory
    run.result = run.assembly.verified(embedding, run.goal, outcome)


def _write(run: Run) -> None:
    run.result = run.assembly.with_geometries(run.result)


_DROPPING = (
    Step(None, lay_grid, lambda run: run.moves),
    Step(Stage.THINNING, mark_needless, lambda run: run.options.simplify),
    Step(None, check_load, lambda run: run.moves and not needs_thinning(run)),
    Step(Stage.THINNING, mark_crowded, needs_thinning),
    Step(None, drop_marked, lambda run: run.moves and not run.kept.all()),
)
STEPS = (
    *_DROPPING,
    Step(Stage.TIDYING, _tidy_and_search, lambda run: run.moves and run.options.tidy),
    Step(Stage.FINDING, search_exactly, lambda run: run.is_exact),
    Step(Stage.VERIFYING, _verify, lambda run: run.is_exact),
    Step(Stage.ASSEMBLING, _write, lambda run: run.is_exact),
    Step(Stage.ASSEMBLING, write_unmoved, lambda run: not run.moves),
    Step(Stage.ASSEMBLING, straighten, lambda run: run.moves and run.options.simplify),
)


def _through(steps: Sequence[Step], run: Run) -> Run:
    for step in steps:
        if step.applies(run):
            if step.stage:
                stage(step.stage)
            step.work(run)
    return run


def snap_prepared(prepared: Prepared, options: Options, counts_conflicts: bool = False) -> Result:
    """The stages from the graph on. The tolerance and the crossings must be those that it was built with."""
    if prepared.noding is None:
        return Result(list(prepared.geometries))
    run = _through(STEPS, Run(prepared, prepared.noding, options, counts_conflicts))
    drawing = run.result.drawing
    return replace(run.result, drawing=drawing and replace(drawing, conflicts=run.tally.counts))


def snap_map(geometries: Geometries, options: Options, fixed: Fixed = (), reach: float = 0.0) -> Result:
    """One attempt, with the fixed features that are within `reach`. It gives no verdict in the log."""
    if options.keeps_xy and not options.simplify:
        return _round_z_and_m_alone(geometries, options)
    near = (fixed(reach) if any(geometries) else ()) if callable(fixed) else fixed

    def read(own: Geometries, others: Geometries, only_grid: bool = False) -> Prepared:
        return prepare(own, options, (lambda _: others) if callable(fixed) else others, reach, only_grid)

    if any(map(may_be_curved, geometries)) or any(map(may_be_curved, near)):
        result = through_stand_ins(geometries, near, options, read, snap_prepared)
    else:
        prepared = read(geometries, near, only_grid=not fixed)
        describe_input(prepared, options)
        result = snap_prepared(prepared, options, counts_conflicts=True)
    verify_as_read(geometries, result)
    if options.keeps_xy and result.drawing:  # nothing has moved, so there is nothing to draw
        return replace(result, drawing=None, listing=Listing(result.drawing.counts, list(result.problems())))
    return result


def snap_wkb(
    geometries: Geometries,
    options: Options,
    feedback: Feedback | None = None,
    fixed: Fixed = (),
    attempt: Attempt = snap_map,
) -> Result:
    """`tss_plugin.snap` for little-endian WKB of any type, in and out. None is a missing geometry.

    Messages and problems number the `fixed` features after the others.
    """
    with reporting_to(feedback):
        if options.keeps_xy:
            return attempt(geometries, options, fixed, options.simplify + options.tolerance)
        if options.method != Method.CANDIDATES:
            from .paper.snapping import check_options

            check_options(options, bool(fixed))
        reach = FIRST_REACH * max(options.cell)
        while True:
            result = attempt(geometries, options, fixed, reach + options.tolerance)
            if not fixed or result.max_movement + _BEYOND_A_MOVE * max(options.cell) < reach:
                describe_arcs(result, options)
                describe_slivers(result, options)
                describe_result(result, options)
                return result
            info(tr("A vertex went far, so the search starts again with more of the fixed features."))
            reach = 4 * result.max_movement


def thin_alone(geometries: Geometries, options: Options, fixed: Fixed = ()) -> list[bytes | None]:
    """Straight geometries, simplified and thinned for the grid as `snap_map` would, with no vertex moved."""
    prepared = prepare(geometries, options, fixed, FIRST_REACH * max(options.cell) + options.tolerance)
    if prepared.noding is None or options.keeps_xy:
        return list(snap_prepared(prepared, options).geometries)
    run = _through(_DROPPING, Run(prepared, prepared.noding, options, False))
    return unmoved(run.assembly.thinned, prepared.skeleton)


def join_wkb(geometries: Geometries, feedback: Feedback | None = None) -> list[bytes | None]:
    """Give everything that meets a shared vertex, and change nothing else."""
    with reporting_to(feedback):
        paths, skeleton = wkb.read(geometries)
        return unmoved(node(paths).network, skeleton) if len(paths.xy) else list(geometries)


def _round_z_and_m_alone(geometries: Geometries, options: Options) -> Result:
    stage(Stage.ASSEMBLING)
    paths, skeleton = wkb.read(geometries, curves=True)
    if not len(paths.xy):
        return Result(list(geometries))
    if not paths.zm.shape[1]:
        warn(tr("Nothing was rounded: both spacings are 0, and the geometries have no Z or M."))
    return Result(wkb.write(round_z_and_m(paths, options), skeleton), vertices=len(multiplicities(paths.xy)))
