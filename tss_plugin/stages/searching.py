"""The stage that seeks the drawing with the least movement."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Bools, Points
from ..constraints.goal import Goal
from ..constraints.placement import check_capacity
from ..constraints.violations import Finder
from ..feedback import Stage, debug, info, stage, warn
from ..graph.embedding import Embedding
from ..graph.graph import Network
from ..messages.reports import diagnosis, refusals
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Method, OnFailure, Options
from ..search.driver import Outcome, search
from ..search.exact.relaxation import Relaxation
from ..solvers.runner import Runner, what_a_solver_adds
from .rounding import Tally
from .run import Run


def search_exactly(run: Run) -> None:
    options = run.in_time_left
    check_capacity(run.goal, options)
    run.found = searched(run.assembly.thinned, run.goal, options, run.tally, run.suspects)


def searched(
    network: Network, goal: Goal, options: Options, tally: Tally, suspects: Bools, start: Points | None = None
) -> tuple[Embedding, Outcome]:
    stage(Stage.FINDING)
    if options.method != Method.CANDIDATES:
        from ..paper import snapping

        refusals.refuse_crossings(
            network, fill(tr("The paper's model needs a plane graph: set {CROSSINGS} to add a vertex."))
        )
        goal = snapping.boxed(goal, options)
    finder = Finder.of(network.graph, goal)
    violations = finder.find(goal.nearest(), None if suspects.all() else np.flatnonzero(suspects))
    tally.count_found(network, goal, suspects, violations)
    if not options.tidy:
        diagnosis.suggest_remedies(violations, network, goal, options)
    stage(Stage.SEARCHING, options.time_limit / 5)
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
