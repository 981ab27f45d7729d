"""The main job, stage by stage: geometries, graph, preparation, search, verification, geometries."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

from .basics.arrays import multiplicities
from .constraints.placement import (
    grid_under,
)
from .feedback import Feedback, Stage, info, reporting_to, stage, warn
from .geometry import wkb
from .graph.fixed import Fixed
from .graph.noding import node
from .messages.text import tr
from .messages.wording import fill
from .options import Method, Options
from .preparation.tidying.draft import Draft
from .reporting.rounding import Tally
from .reporting.verdicts import describe_result
from .result import Result
from .stages.assembly import Assembly, round_z_and_m
from .stages.reading import Prepared, describe_input, prepare
from .stages.searching import snap_exactly
from .stages.thinning import THINNING_SHARE, thinned_map
from .stages.tidying import snap_tidied

FIRST_REACH = 16  # cells round the input in which fixed features count, until a vertex goes farther


def snap_wkb(
    geometries: Sequence[bytes | None], options: Options, feedback: Feedback | None = None, fixed: Fixed = ()
) -> Result:
    """`tss_plugin.snap` for little-endian WKB, in and out. None is a missing geometry.

    Messages and problems number the `fixed` features after the others.
    """
    with reporting_to(feedback):
        if options.keeps_xy:
            return _round_z_and_m_alone(geometries, options)
        if options.method != Method.CANDIDATES:
            from .paper.snapping import check_options

            check_options(options, bool(fixed))
        reach = FIRST_REACH * max(options.cell)
        while True:
            prepared = prepare(geometries, options, fixed, reach + options.tolerance, not fixed)
            result = snap_and_describe(prepared, options)
            if not fixed or result.max_movement + min(options.cell) < reach:
                describe_result(result, options)
                return result
            info(tr("A vertex went far, so the search starts again with more of the fixed features."))
            reach = 4 * result.max_movement


def snap_and_describe(prepared: Prepared, options: Options) -> Result:
    """`snap_prepared`, with the counts of the input and of its conflicts in the log."""
    describe_input(prepared, options)
    return snap_prepared(prepared, options, counts_conflicts=True)


def snap_prepared(prepared: Prepared, options: Options, counts_conflicts: bool = False) -> Result:
    """The tolerance and the crossings must be those that the map was prepared with."""
    noding = prepared.noding
    if noding is None:
        return Result(list(prepared.geometries))
    grid = grid_under(noding.network, options)
    started, tally = time.monotonic(), Tally(noding, counts_conflicts)
    network, goal, suspects = thinned_map(noding, grid, options, tally)
    assembly = Assembly(noding, network, prepared.skeleton, grid, options, prepared.guides)
    if options.thin:
        if dropped := assembly.dropped():
            info(fill(tr("{:# vertex was|# vertices were} dropped for lack of room."), dropped))
        spent = min(time.monotonic() - started, THINNING_SHARE * options.time_limit)
        options = replace(options, time_limit=options.time_limit - spent)
    if options.tidy:
        result = snap_tidied(Draft.of(network, goal, suspects), grid, options, assembly, tally)
    else:
        result = assembly.with_geometries(snap_exactly(network, goal, suspects, options, assembly, tally))
    return replace(result, drawing=result.drawing and replace(result.drawing, conflicts=tally.counts))


def _round_z_and_m_alone(geometries: Sequence[bytes | None], options: Options) -> Result:
    stage(Stage.ASSEMBLING)
    paths, skeleton = wkb.read(geometries, curves=True)
    if not len(paths.xy):
        return Result(list(geometries))
    if not paths.zm.shape[1]:
        warn(tr("Nothing was rounded: both spacings are 0, and the geometries have no Z or M."))
    return Result(wkb.write(round_z_and_m(paths, options), skeleton), vertices=len(multiplicities(paths.xy)))


def join_wkb(geometries: Sequence[bytes | None], feedback: Feedback | None = None) -> list[bytes | None]:
    """Give everything that meets a shared vertex, and change nothing else."""
    with reporting_to(feedback):
        paths, skeleton = wkb.read(geometries)
        if not len(paths.xy):
            return list(geometries)
        network = node(paths).network
        return wkb.write(replace(network.paths, xy=network.graph.xy[network.vertex]), skeleton)
