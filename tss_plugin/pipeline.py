"""The main job, stage by stage: geometries, graph, preparation, search, verification, geometries."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .arrays import Bools, Ints, Points, multiplicities
from .assembly import Assembly, round_z_and_m
from .constraints.bounds import bound_by_cells
from .constraints.goal import Goal
from .constraints.placement import (
    check_capacity,
    check_resolution,
    goal_for,
    grid_under,
    rounding_clearance,
    suspects_of,
)
from .constraints.violations import Finder
from .errors import InputError
from .feedback import Feedback, debug, info, reporting_to, stage, warn
from .geometry import wkb
from .geometry.grid import Grid
from .geometry.paths import Paths
from .graph.embedding import Embedding
from .graph.fixed import Fixed, with_fixed
from .graph.graph import Network
from .graph.noding import Noding, node
from .limits import FAR_MOVE, MAX_COORDINATES
from .options import Crossings, Method, OnFailure, Options
from .preparation.thinning import thin
from .preparation.tidying.draft import Draft
from .preparation.tidying.stages import Tidying
from .reporting import diagnosis, refusals
from .reporting.rounding import Tally
from .reporting.verdicts import describe_result
from .result import Result, input_vertices
from .search.driver import Outcome, is_within, polish, search
from .search.exact.relaxation import Relaxation
from .solvers.runner import Runner, what_a_solver_adds
from .text import tr
from .wording import fill

FIRST_REACH = 16  # cells round the input in which fixed features count, until a vertex goes farther
_SPARSE = 2  # the most vertices that the cell of a vertex holds on average, where most have room
_THINNING = 0.75  # of the time limit, at most; the search gets the rest
_MOMENT = 5.0  # seconds that thinning may take however short the limit is
_PROOF_SECONDS = 0.002  # for each vertex in conflict: about what the easy part of a proof takes


@dataclass(frozen=True)
class Prepared:
    """A map that is read and noded, and ready for any grid."""

    geometries: Sequence[bytes | None]
    skeleton: wkb.Skeleton
    noding: Noding | None  # None if the map has no coordinates
    guides: Points | None = None  # the points that stand in for arcs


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


def prepare(
    geometries: Sequence[bytes | None],
    options: Options,
    fixed: Fixed = (),
    reach: float = 0.0,
    only_grid: bool = False,
) -> Prepared:
    """Fixed features count within `reach` of the input. If the spacing is the `only_grid` that the map is
    for, a hopeless one is refused before any work is spent on it.
    """
    stage(5)
    paths, skeleton = wkb.read(geometries)
    if not len(paths.xy):
        return Prepared(geometries, skeleton, None)
    if fixed:
        paths = with_fixed(paths, len(geometries), fixed, reach)
    stage(25)
    return Prepared(geometries, skeleton, _build_graph(paths, options, only_grid))


def describe_input(prepared: Prepared, options: Options) -> None:
    if prepared.noding is not None:
        vertices = int(np.count_nonzero(input_vertices(prepared.noding.network, prepared.guides)))
        diagnosis.describe_noding(prepared.noding, vertices, options)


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
    network, goal, suspects = _thinned(noding, grid, options, tally)
    assembly = Assembly(noding, network, prepared.skeleton, grid, options, prepared.guides)
    if options.thin:
        if dropped := assembly.dropped():
            info(fill(tr("{:# vertex was|# vertices were} dropped for lack of room."), dropped))
        spent = min(time.monotonic() - started, _THINNING * options.time_limit)
        options = replace(options, time_limit=options.time_limit - spent)
    if options.tidy:
        result = _snap_tidied(Draft.of(network, goal, suspects), grid, options, assembly, tally)
    else:
        result = assembly.with_geometries(_snap_exactly(network, goal, suspects, options, assembly, tally))
    return replace(result, drawing=result.drawing and replace(result.drawing, conflicts=tally.counts))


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


def _build_graph(paths: Paths, options: Options, refuse: bool) -> Noding:
    if len(paths.xy) > MAX_COORDINATES:
        raise InputError(
            tr("{:,} coordinates are past the limit of {:,}. Snap the layer in parts.").format(
                len(paths.xy), MAX_COORDINATES
            )
        )
    check_resolution(paths.xy, options)
    noding = node(paths, options.tolerance, options.crossings, partial(_clearance_to_survey, options, refuse))
    if options.crossings == Crossings.STOP:
        refusals.refuse_crossings(
            noding.network, fill(tr("Set {CROSSINGS} to keep them, or to add a shared vertex."))
        )
    return noding


def _clearance_to_survey(options: Options, refuse: bool, xy: Points) -> float:
    """Noding can find the suspects of plain rounding on its way, unless most vertices would be among them."""
    rounded = np.rint(Grid.under(xy, options.origin, options.cell).cells(xy))
    load = multiplicities(rounded)
    if (load * load).sum() <= _SPARSE * len(xy):
        return 1.001 * rounding_clearance(xy, options)
    if refuse and not (options.thin or options.tidy):
        refusals.refuse_before_noding(xy, rounded, options)
    return 0.0


def _thinned(noding: Noding, grid: Grid, options: Options, tally: Tally) -> tuple[Network, Goal, Bools]:
    """Also the vertices that plain rounding may put in conflict."""
    network = noding.network
    goal = goal_for(network, grid, options)
    suspects = suspects_of(noding, goal, options)
    if options.tidy:
        refusals.refuse_if_past_tidying(network, goal, options)

    def check_load(vertices: Ints | slice) -> None:
        if not options.tidy:
            refusals.refuse_if_hopeless(network, goal, options, suspects, vertices)

    if options.thin or options.tidy:
        tally.count_apart(goal, suspects)
    if not options.thin:
        check_load(slice(None))
        return network, goal, suspects
    stage(32)
    # What is tidied must not depend on the clock.
    deadline = np.inf if options.tidy else time.monotonic() + max(_THINNING * options.time_limit, _MOMENT)
    thinned, kept, suspects = thin(network, goal, suspects, check_load, deadline)
    return thinned, goal.of(kept), suspects


def _snap_exactly(
    network: Network, goal: Goal, suspects: Bools, options: Options, assembly: Assembly, tally: Tally
) -> Result:
    check_capacity(goal, options)
    embedding, outcome = _search(network, goal, options, tally, suspects)
    return assembly.verified(embedding, goal, outcome)


def _snap_tidied(draft: Draft, grid: Grid, options: Options, assembly: Assembly, tally: Tally) -> Result:
    stage(55, 5)
    tidying, suspects = Tidying(draft, grid), draft.suspects.copy()
    tidying.run(partial(refusals.refuse_if_still_hopeless, draft.network, draft.goal, options))
    draft = tidying.draft
    network, goal = draft.network, draft.limited(np.inf)
    placed = goal.placed(slice(None), draft.xy).all()
    if not draft.changed:
        check_capacity(goal, options)
        embedding, outcome = _search(network, goal, options, tally, suspects, draft.xy if placed else None)
        return assembly.exact(embedding, goal, _unless_far(outcome, draft.xy, goal) if placed else outcome)
    if not placed:  # only MAX_MOVE, EXTENT and fixed features can do that
        check_capacity(goal, options)
        everyone = np.ones(len(goal.home), bool)
        return assembly.tidied(draft, _search(network, goal, options, tally, everyone)[1])

    stage(90, options.time_limit / 5)
    bound, in_conflict = bound_by_cells(goal)
    outcome = Outcome(draft.xy, bound, False, np.zeros(len(draft.xy), bool))
    has_time = _PROOF_SECONDS * in_conflict < options.time_limit
    if has_time and not is_within(options.gap, goal, draft.xy, bound) and tidying.is_plain():
        with Runner(options.solver, options.time_limit) as runner:
            finder = Finder.of(network.graph, goal)
            prover = Relaxation(finder, goal, runner, finder.find(goal.nearest()), tidying.exempt)
            outcome = polish(prover, tidying.incumbent(finder), goal, runner, options.gap)
        outcome = replace(outcome, bound=max(outcome.bound, bound))
    return assembly.tidied(draft, _unless_far(outcome, draft.xy, goal))


def _unless_far(outcome: Outcome, start: Points, goal: Goal) -> Outcome:
    """The drawing that tidying began the search with, if the search has lost its short moves or the grid."""
    farthest = max(np.abs(start - goal.home).max(), FAR_MOVE)
    if np.abs(outcome.xy - goal.home).max() <= farthest and goal.placed(slice(None), outcome.xy).all():
        return outcome
    return replace(outcome, xy=start, proven=False)


def _search(
    network: Network, goal: Goal, options: Options, tally: Tally, suspects: Bools, start: Points | None = None
) -> tuple[Embedding, Outcome]:
    stage(60 if options.tidy else 40)
    if options.method != Method.CANDIDATES:
        from .paper import snapping

        refusals.refuse_crossings(
            network, fill(tr("The paper's model needs a plane graph: set {CROSSINGS} to add a vertex."))
        )
        goal = snapping.boxed(goal, options)
    finder = Finder.of(network.graph, goal)
    violations = finder.find(goal.nearest(), None if suspects.all() else np.flatnonzero(suspects))
    tally.count_found(network, goal, suspects, violations)
    if not options.tidy:
        diagnosis.suggest_remedies(violations, network, goal, options)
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
    if runner.lacked_solver:
        (info if outcome.proven else warn)(what_a_solver_adds())
    if any(runner.largest) and runner.solver:
        message = tr("The largest program for {} had {:,} rows and {:,} columns.")
        debug(message.format(runner.solver.name, *runner.largest))
    return finder.embedding, outcome
