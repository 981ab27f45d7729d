"""The stage that lets what has no room close up, and the search that follows it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..basics.arrays import Points, mask
from ..basics.limits import FAR_MOVE
from ..constraints import seam
from ..constraints.bounds import bound_by_cells
from ..constraints.goal import Goal
from ..constraints.placement import (
    check_capacity,
)
from ..constraints.violations import Finder
from ..feedback import Stage, feature_names, stage, warn
from ..geometry import wkb
from ..geometry.grid import Grid
from ..geometry.leeway import Leeway
from ..messages.reports import refusals
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Options
from ..preparation.tidying.draft import Draft
from ..preparation.tidying.lost_values import lost_values
from ..preparation.tidying.stages import Tidying
from ..result import FAR, PARTIAL, TIDIED, Problem, Result
from ..search.driver import Outcome, is_within, polish
from ..search.exact.relaxation import Relaxation
from ..solvers.runner import Runner
from ..verification.tidied import far_coordinates, tidy_faults
from .assembly import Assembly, rejected
from .rounding import Tally
from .searching import searched

_PROOF_SECONDS = 0.002  # for each vertex in conflict: about what the easy part of a proof takes


def snap_tidied(draft: Draft, grid: Grid, options: Options, assembly: Assembly, tally: Tally) -> Result:
    stage(Stage.TIDYING, 5)
    suspects = draft.suspects.copy()
    tidying, keeps_twins = _run(draft, grid, options)
    draft, assembly = tidying.draft, replace(assembly, keeps_twins=keeps_twins)
    network, goal = draft.network, draft.limited(np.inf)
    placed = goal.placed(slice(None), draft.xy).all()
    if not draft.changed:
        goal = seam.without_rows(goal)
        check_capacity(goal, options)
        embedding, outcome = searched(network, goal, options, tally, suspects, draft.xy if placed else None)
        return assembly.exact(embedding, goal, _unless_far(outcome, draft.xy, goal) if placed else outcome)
    if not placed:  # only MAX_MOVE, EXTENT and fixed features can do that
        check_capacity(goal, options)
        everyone = np.ones(len(goal.home), bool)
        return _tidied(assembly, draft, searched(network, goal, options, tally, everyone)[1])

    stage(Stage.SEARCHING, options.time_limit / 5)
    bound, in_conflict = bound_by_cells(goal)
    outcome = Outcome(draft.xy, bound, False, np.zeros(len(draft.xy), bool))
    has_time = _PROOF_SECONDS * in_conflict < options.time_limit
    if has_time and not is_within(options.gap, goal, draft.xy, bound) and tidying.is_plain():
        with Runner(options.solver, options.time_limit) as runner:
            finder = Finder.of(network.graph, goal)
            prover = Relaxation(finder, goal, runner, finder.find(goal.nearest()), tidying.exempt)
            outcome = polish(prover, tidying.incumbent(finder), goal, runner, options.gap)
        outcome = replace(outcome, bound=max(outcome.bound, bound))
    return _tidied(assembly, draft, _unless_far(outcome, draft.xy, goal))


def _run(draft: Draft, grid: Grid, options: Options) -> tuple[Tidying, bool]:
    """What meets across the antimeridian is tied to one row. The flag is false if that left no room."""
    tied = seam.with_rows(draft.goal, 1)
    drafts = [draft]
    if tied is not draft.goal:
        drafts.insert(0, Draft.of(draft.network, tied, draft.suspects | (tied.nearest() != tied.rounded)))
    for each in drafts:
        tidying = Tidying(each, grid, options.tolerance / max(options.cell))
        tidying.run(partial(refusals.refuse_if_still_hopeless, each.network, each.goal, options))
        done = tidying.draft
        if each is draft or done.limited(FAR_MOVE).placed(slice(None), done.xy).all():
            break
    keeps_twins = each is drafts[0]
    if not keeps_twins:
        warn(tr("For lack of room, what met across the antimeridian may have parted."))
    return tidying, keeps_twins


def _unless_far(outcome: Outcome, start: Points, goal: Goal) -> Outcome:
    """The drawing that tidying began the search with, if the search has lost its short moves or the grid."""
    farthest = max(np.abs(start - goal.home).max(), FAR_MOVE)
    if np.abs(outcome.xy - goal.home).max() <= farthest and goal.placed(slice(None), outcome.xy).all():
        return outcome
    return replace(outcome, xy=start, proven=False)


def _tidied(assembly: Assembly, draft: Draft, outcome: Outcome) -> Result:
    options, old = assembly.options, assembly.thinned.paths
    result, drawing = assembly.measured(draft.network, draft.limited(np.inf), outcome, may_prove=False)
    new, source = assembly.moved(drawing), draft.network.paths.xy
    held = drawing.after[draft.goal.held & (outcome.xy != np.rint(outcome.xy))]
    original, exact = draft.original, held if len(held) else None
    for name, features in tidy_faults(
        original.joined, original.validity, original.relations, new, draft.path, options.cell, exact
    ):
        if len(features):
            raise rejected(name, features)
    assembly.verify_twins(drawing)
    if options.max_move:
        far = far_coordinates(old, new, source, 1 + 1e-6, (options.max_move, options.max_move))
        if len(far):
            raise rejected(fill(tr("a move is longer than {MAX_MOVE}")), new.feature[new.path_of[far]])
    far = draft.network.vertex[far_coordinates(old, new, source, FAR_MOVE, options.cell)]
    stage(Stage.ASSEMBLING)
    gone, places = ~mask(len(old.counts), draft.path)[~old.fixed], draft.places(assembly.grid)
    skeleton = wkb.without(old.unfixed(), assembly.skeleton, gone) if gone.any() else assembly.skeleton
    remarks = {**drawing.remarks, FAR: np.union1d(drawing.remarks[FAR], far)}
    return replace(
        result,
        geometries=wkb.write(new.unfixed(), skeleton),
        status=PARTIAL if result.off_grid else TIDIED,
        max_movement=float(np.abs(new.xy - source).max()),
        tidied=len(places),
        drawing=replace(
            drawing, remarks=remarks, places=[*places, *_lost_values(assembly, draft)], old_paths=draft.path
        ),
    )


def _lost_values(assembly: Assembly, draft: Draft) -> list[Problem]:
    old, options = assembly.thinned.paths, assembly.options
    at = lost_values(old, draft.network.paths, draft.path, Leeway.of(max(options.cell), options))
    features = old.feature[old.path_at(at)].tolist()
    if features:
        message = tr(
            "{TIDY} dropped {:# vertex|# vertices} of {} whose Z or M cannot be interpolated. "
            "{PROBLEMS} shows where. A finer {HSPACING} would give more room."
        )
        warn(fill(message, len(at), feature_names(set(features))))
    return [Problem("z or m dropped", p.real, p.imag, (f,)) for p, f in zip(old.xy[at].tolist(), features)]
