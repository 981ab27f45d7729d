"""The main job, stage by stage: geometries, graph, preparation, search, verification, geometries."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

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
from .stages.rounding import Tally
from .stages.searching import snap_exactly
from .stages.simplifying import simplified_alone, straightened, unmoved
from .stages.thinning import thinned_map
from .stages.tidying import snap_tidied

FIRST_REACH = 16  # cells round the input in which fixed features count, until a vertex goes farther
_BEYOND_A_MOVE = 4  # cells that must be known round a vertex: those in which it keeps its side, and one more

Geometries = Sequence["bytes | None"]
Attempt = Callable[[Geometries, Options, Fixed, float], Result]


def snap_prepared(prepared: Prepared, options: Options, counts_conflicts: bool = False) -> Result:
    """The stages from the graph on. The tolerance and the crossings must be those that it was built with."""
    noding = prepared.noding
    if noding is None:
        return Result(list(prepared.geometries))
    if options.keeps_xy:
        return simplified_alone(prepared, noding, options)
    tally = Tally(noding, counts_conflicts)
    thinned = thinned_map(prepared, noding, options, tally)
    assembly, goal, suspects, options = thinned.assembly, thinned.goal, thinned.suspects, thinned.options
    network, grid = assembly.thinned, assembly.grid
    if options.tidy:
        result = snap_tidied(Draft.of(network, goal, suspects), grid, options, assembly, tally)
    else:
        result = assembly.with_geometries(snap_exactly(network, goal, suspects, options, assembly, tally))
    if options.simplify:
        result = straightened(result, prepared, grid, options)
    return replace(result, drawing=result.drawing and replace(result.drawing, conflicts=tally.counts))


def snap_map(geometries: Geometries, options: Options, fixed: Fixed = (), reach: float = 0.0) -> Result:
    """One attempt, with the fixed features that are within `reach`. It gives no verdict in the log.

    A curved map passes through the same stages as a straight stand-in, and gets its arcs back after them.
    """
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
    if prepared.noding is None:
        return list(geometries)
    if options.keeps_xy:
        return list(simplified_alone(prepared, prepared.noding, options).geometries)
    thinned = thinned_map(prepared, prepared.noding, options, Tally(prepared.noding, False))
    return unmoved(thinned.assembly.thinned, prepared.skeleton)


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
