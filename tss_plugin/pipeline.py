"""The main job, stage by stage: geometries, graph, search, verification, geometries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from . import advice
from .arrays import Ints, Points, distinct
from .constraints.goal import Goal
from .constraints.placement import check_resolution, check_room, goal_for
from .constraints.violations import Finder, vertices_in
from .errors import InputError, VerificationError
from .feedback import Feedback, feature_names, info, reporting_to, stage, warn
from .geometry import wkb
from .geometry.grid import Grid, round_to
from .geometry.paths import Paths
from .graph.embedding import Embedding
from .graph.graph import Network
from .graph.noding import Noding, node
from .limits import MAX_COORDINATES
from .options import Crossings, Method, OnFailure, Options
from .result import FEASIBLE, OPTIMAL, PARTIAL, Drawing, Result
from .search.driver import Outcome, search
from .search.exact.relaxation import Relaxation
from .solvers.runner import Runner, what_a_solver_adds
from .text import tr
from .verify import first_fault


def snap_wkb(
    geometries: Sequence[bytes | None], options: Options, feedback: Feedback | None = None
) -> Result:
    """`tss_plugin.snap` for little-endian WKB, in and out. None is a missing geometry."""
    with reporting_to(feedback):
        if options.method != Method.CANDIDATES:
            from .paper.snapping import check_options

            check_options(options)
        stage(5)
        paths, skeleton = wkb.read(geometries)
        if not len(paths.xy):
            return Result(list(geometries))
        stage(25)
        noding = build_graph(paths, skeleton, options)
        advice.describe_noding(noding)
        grid = Grid.under(paths.xy, options.origin, options.cell)
        network, goal = _thinned(noding.network, grid, options)
        check_room(goal, options)

        stage(40)
        embedding = Embedding(network.graph)
        outcome = _search(network, embedding, goal, options)
        stuck = np.flatnonzero(~goal.placed(slice(None), outcome.xy))
        if options.on_failure == OnFailure.STOP and (outcome.impossible.any() or len(stuck)):
            proven = bool(outcome.impossible.any())
            stuck = np.flatnonzero(outcome.impossible) if proven else stuck
            error = advice.failure(network, goal, options, stuck, proven)
            xy = outcome.xy.copy()
            xy[stuck] = goal.home[stuck]
            remarks = {"stuck": stuck, **_remarks(noding, network)}
            error.attempt = replace(
                _measure(goal, replace(outcome, xy=xy), min(options.cell)),
                status=PARTIAL,
                off_grid=len(stuck),
                drawing=Drawing(network, grid.coordinates(goal.rounded), grid.coordinates(xy), remarks),
            )
            raise error

        stage(97)
        after, at_home = grid.coordinates(outcome.xy), stuck[outcome.xy[stuck] == goal.home[stuck]]
        after[at_home] = network.graph.xy[at_home]
        verify(network, embedding, after, outcome.xy)
        stage(100)
        remarks = {"stuck": stuck, **_remarks(noding, network)}
        result = replace(
            _measure(goal, outcome, min(options.cell)),
            geometries=wkb.write(_moved(network, after, options), skeleton),
            thinned=len(noding.network.graph.xy) - len(after),
            drawing=Drawing(network, grid.coordinates(goal.rounded), after, remarks),
        )
        advice.describe_result(result, options, len(network.graph.edges) > 0)
        return result


def join_wkb(geometries: Sequence[bytes | None], feedback: Feedback | None = None) -> list[bytes | None]:
    """Give everything that meets a shared vertex, and change nothing else."""
    with reporting_to(feedback):
        paths, skeleton = wkb.read(geometries)
        if not len(paths.xy):
            return list(geometries)
        network = node(paths, skeleton, 0, at_crossings=False).network
        return wkb.write(replace(network.paths, xy=network.graph.xy[network.vertex]), skeleton)


def build_graph(paths: Paths, skeleton: wkb.Skeleton, options: Options) -> Noding:
    if len(paths.xy) > MAX_COORDINATES:
        raise InputError(
            tr("{:,} coordinates are past the limit of {:,}. Snap the layer in parts.").format(
                len(paths.xy), MAX_COORDINATES
            )
        )
    check_resolution(paths.xy, options)
    noding = node(paths, skeleton, options.tolerance, options.crossings == Crossings.ADD_VERTEX)
    if options.crossings == Crossings.STOP:
        advice.refuse_crossings(noding.network, tr("Set CROSSINGS to keep them, or to add a shared vertex."))
    return noding


def verify(network: Network, embedding: Embedding, xy: Points, cells: Points) -> None:
    fault = first_fault(embedding, xy, cells)
    if fault:
        name, vertices = fault
        raise VerificationError(
            tr(
                "The result failed its final check, so nothing was written: {} in {}. Please report "
                "this with the input. Another spacing or origin may avoid it."
            ).format(name, feature_names(set().union(*network.features_at(vertices).values())))
        )


def _thinned(network: Network, grid: Grid, options: Options) -> tuple[Network, Goal]:
    goal = goal_for(network, grid, options)
    check_load = partial(advice.refuse_if_hopeless, network, goal, options)
    if not options.thin:
        check_load(slice(None))
        return network, goal
    from .preparation.thinning import thin

    stage(32)
    thinned, kept = thin(network, goal, check_load)
    info(tr("Thinning dropped {:,} of {:,} vertices.").format(len(goal.home) - len(kept), len(goal.home)))
    return thinned, goal.of(kept)


def _search(network: Network, embedding: Embedding, goal: Goal, options: Options) -> Outcome:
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
    advice.describe_conflicts(violations, network, goal, options)
    stage(90, options.time_limit / 5)
    with Runner(options.solver, options.time_limit) as runner:
        if options.method != Method.CANDIDATES:
            outcome = snapping.snap_by_paper(finder, goal, runner, options)
        else:
            prover = Relaxation(finder, goal, runner, violations)
            outcome = search(prover, finder, goal, runner, options.on_failure != OnFailure.STOP)
    if violations and runner.solver is None:
        (info if outcome.proven else warn)(what_a_solver_adds())
    if any(runner.largest) and runner.solver:
        message = tr("The largest program for {} had {:,} rows and {:,} columns.")
        info(message.format(runner.solver.name, *runner.largest))
    return outcome


def _measure(goal: Goal, outcome: Outcome, unit: float) -> Result:
    everyone = slice(None)
    placed, cost = goal.placed(everyone, outcome.xy), goal.value(goal.cost(everyone, outcome.xy))
    if not placed.all():
        # The prover's bound is for drawings with every vertex on the grid, which this one is not.
        status, bound = PARTIAL, goal.value(goal.cost(everyone, goal.nearest())[placed])
    else:
        status, bound = (OPTIMAL, cost) if outcome.proven else (FEASIBLE, min(outcome.bound, cost))
    return Result(
        [],
        status,
        cost * unit,
        bound * unit,
        max_movement=float(replace(goal, euclidean=True).cost(everyone, outcome.xy).max()) * unit,
        vertices=len(placed),
        off_grid=int(np.count_nonzero(~placed)),
    )


def _moved(network: Network, xy: Points, options: Options) -> Paths:
    zm = network.paths.zm.copy()
    for column, step in enumerate((options.zspacing, options.mspacing)):
        if step and zm.shape[1]:
            zm[:, column] = round_to(zm[:, column], step)
    return replace(network.paths, xy=xy[network.vertex], zm=zm)


def _remarks(noding: Noding, network: Network) -> dict[str, Ints]:
    """Where noding changed the input, as vertices of the network that thinning has left."""
    before = noding.network
    remarks = {
        "vertex added": np.unique(before.vertex[noding.added]),
        "vertices merged": noding.merged,
        "kept apart": noding.spared,
    }
    if network is before:
        return remarks
    count = len(network.graph.xy)
    number = distinct(np.concatenate([network.graph.xy, before.graph.xy]))[1][count:]
    return {kind: number[v][number[v] < count] for kind, v in remarks.items()}
