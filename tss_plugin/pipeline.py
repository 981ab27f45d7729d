"""The main job, stage by stage: geometries, graph, preparation, search, verification, geometries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from . import advice
from .arrays import Ints, Points, multiplicities
from .assembly import Assembly, round_z_and_m
from .constraints.goal import Goal
from .constraints.placement import check_resolution, check_room, goal_for, grid_under
from .constraints.violations import Finder, vertices_in
from .errors import InputError
from .feedback import Feedback, info, reporting_to, stage, warn
from .fixed import Fixed, with_fixed
from .geometry import wkb
from .geometry.grid import Grid
from .geometry.paths import Paths
from .graph.embedding import Embedding
from .graph.graph import Network
from .graph.noding import Noding, node
from .limits import FAR_MOVE, MAX_COORDINATES
from .options import Crossings, Method, OnFailure, Options
from .preparation.thinning import thin
from .preparation.tidying.stages import Tidying
from .result import Result
from .search.driver import Outcome, polish, search
from .search.exact.relaxation import Relaxation
from .solvers.runner import Runner, what_a_solver_adds
from .text import tr

FIRST_REACH = 16  # cells round the input in which fixed features count, until a vertex goes farther


@dataclass(frozen=True)
class Prepared:
    """A map that is read and noded, and ready for any grid."""

    geometries: Sequence[bytes | None]
    skeleton: wkb.Skeleton
    noding: Noding | None  # None if the map has no coordinates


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
            prepared = prepare(geometries, options, fixed, reach + options.tolerance)
            result = snap_prepared(prepared, options)
            if not fixed or result.max_movement + min(options.cell) < reach:
                advice.describe_result(result, options)
                return result
            info(tr("A vertex went far, so the search starts again with more of the fixed features."))
            reach = 4 * result.max_movement


def prepare(
    geometries: Sequence[bytes | None], options: Options, fixed: Fixed = (), reach: float = 0.0
) -> Prepared:
    """Fixed features count within `reach` of the input. The spacing is only checked."""
    stage(5)
    paths, skeleton = wkb.read(geometries)
    if not len(paths.xy):
        return Prepared(geometries, skeleton, None)
    if fixed:
        paths = with_fixed(paths, len(geometries), fixed, reach)
    stage(25)
    return Prepared(geometries, skeleton, _build_graph(paths, options))


def snap_prepared(prepared: Prepared, options: Options) -> Result:
    """The tolerance and the crossings must be those that the map was prepared with."""
    noding = prepared.noding
    if noding is None:
        return Result(list(prepared.geometries))
    advice.describe_noding(noding, options)
    grid = grid_under(noding.network, options)
    network, goal = _thinned(noding.network, grid, options)
    assembly = Assembly(noding, network, prepared.skeleton, grid, options)
    if options.tidy:
        return _snap_tidied(network, goal, grid, options, assembly)
    check_room(goal, options)
    embedding = Embedding(network.graph)
    return assembly.exact(embedding, goal, _search(embedding, network, goal, options))


def _round_z_and_m_alone(geometries: Sequence[bytes | None], options: Options) -> Result:
    stage(100)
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


def _build_graph(paths: Paths, options: Options) -> Noding:
    if len(paths.xy) > MAX_COORDINATES:
        raise InputError(
            tr("{:,} coordinates are past the limit of {:,}. Snap the layer in parts.").format(
                len(paths.xy), MAX_COORDINATES
            )
        )
    check_resolution(paths.xy, options)
    noding = node(paths, options.tolerance, options.crossings)
    if options.crossings == Crossings.STOP:
        advice.refuse_crossings(noding.network, tr("Set CROSSINGS to keep them, or to add a shared vertex."))
    return noding


def _thinned(network: Network, grid: Grid, options: Options) -> tuple[Network, Goal]:
    goal = goal_for(network, grid, options)
    if options.tidy:
        advice.refuse_if_past_tidying(network, goal, options)

    def check_load(vertices: Ints | slice) -> None:
        if not options.tidy:
            advice.refuse_if_hopeless(network, goal, options, vertices)

    if not options.thin:
        check_load(slice(None))
        return network, goal
    stage(32)
    thinned, kept = thin(network, goal, check_load)
    info(tr("Thinning dropped {:,} of {:,} vertices.").format(len(goal.home) - len(kept), network.own.sum()))
    return thinned, goal.of(kept)


def _snap_tidied(network: Network, goal: Goal, grid: Grid, options: Options, assembly: Assembly) -> Result:
    stage(55, 5)
    tidying = Tidying(network, goal, grid)
    tidying.run(partial(advice.refuse_if_still_hopeless, network, goal, options))
    draft = tidying.draft
    network, goal = draft.network, draft.limited(np.inf)
    placed = goal.placed(slice(None), draft.xy).all()
    if not draft.changed:
        check_room(goal, options)
        embedding = Embedding(network.graph)
        outcome = _search(embedding, network, goal, options, draft.xy if placed else None)
        return assembly.exact(embedding, goal, _unless_far(outcome, draft.xy, goal) if placed else outcome)
    if not placed:  # only MAX_MOVE, EXTENT and fixed features can do that
        check_room(goal, options)
        return assembly.tidied(draft, _search(Embedding(network.graph), network, goal, options))

    stage(90, options.time_limit / 5)
    xy = goal.nearest()
    outcome = Outcome(draft.xy, goal.value(goal.cost(slice(None), xy)), False, np.zeros(len(xy), bool))
    if tidying.is_plain():
        with Runner(options.solver, options.time_limit) as runner:
            finder = Finder(Embedding(network.graph), goal.home, goal.margin, xy)
            prover = Relaxation(finder, goal, runner, finder.find(xy), tidying.exempt)
            outcome = polish(prover, tidying.incumbent(finder), goal, runner, options.gap)
    return assembly.tidied(draft, _unless_far(outcome, draft.xy, goal))


def _unless_far(outcome: Outcome, start: Points, goal: Goal) -> Outcome:
    """The drawing that tidying began the search with, if the search has lost its short moves or the grid."""
    farthest = max(np.abs(start - goal.home).max(), FAR_MOVE)
    if np.abs(outcome.xy - goal.home).max() <= farthest and goal.placed(slice(None), outcome.xy).all():
        return outcome
    return replace(outcome, xy=start, proven=False)


def _search(
    embedding: Embedding, network: Network, goal: Goal, options: Options, start: Points | None = None
) -> Outcome:
    stage(60 if options.tidy else 40)
    if options.method != Method.CANDIDATES:
        from .paper import snapping

        advice.refuse_crossings(
            network, tr("The paper's model needs a plane graph: set CROSSINGS to add a vertex.")
        )
        goal = snapping.boxed(goal, options)
    xy = goal.nearest()
    finder = Finder(embedding, goal.home, goal.margin, xy)
    violations = finder.find(xy)
    info(tr("Plain rounding would put {:,} vertices in conflict.").format(len(vertices_in(violations))))
    if not options.tidy:
        advice.describe_conflicts(violations, network, goal, options)
    stage(90, options.time_limit / 5)
    with Runner(options.solver, options.time_limit) as runner:
        if options.method != Method.CANDIDATES:
            outcome = snapping.snap_by_paper(finder, goal, runner, options)
        else:
            prover, partly = (
                Relaxation(finder, goal, runner, violations),
                options.on_failure != OnFailure.STOP,
            )
            outcome = search(prover, finder, goal, runner, partly, options.gap, start)
    if violations and runner.solver is None:
        (info if outcome.proven else warn)(what_a_solver_adds())
    if any(runner.largest) and runner.solver:
        message = tr("The largest program for {} had {:,} rows and {:,} columns.")
        info(message.format(runner.solver.name, *runner.largest))
    return outcome
