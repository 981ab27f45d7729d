"""Snapping by the paper's model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import clip
from ..constraints.goal import Goal
from ..constraints.seam import with_rows
from ..constraints.violations import Finder
from ..errors import InputError
from ..feedback import info
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Crossings, Method, Objective, OnFailure, Options
from ..search.driver import Outcome, search
from ..solvers import through_pulp
from ..solvers.runner import Runner
from .model import PaperModel
from .solving import PaperProver


def check_options(options: Options, fixed: bool) -> None:
    for refused, reason in (
        (
            options.objective != Objective.TOTAL_MANHATTAN,
            tr("{OBJECTIVE} other than the total Manhattan movement"),
        ),
        (options.tidy, "{TIDY}"),
        (fixed, tr("fixed features")),
        (options.crossings == Crossings.FREE, tr("{CROSSINGS} set to cross freely")),
        (options.max_move, tr("{MAX_MOVE}, which is not linear")),
        (options.on_failure != OnFailure.STOP, tr("{ON_FAILURE} set to leave them off the grid")),
    ):
        if refused:
            raise InputError(
                fill(tr("The paper's model cannot serve {}. Use the default {METHOD}."), fill(reason))
            )
    through_pulp.load()


def boxed(goal: Goal, options: Options) -> Goal:
    """Without an extent, the data's own box and a margin of a cell; more where that is too crowded."""
    if options.extent:
        return goal
    x, y = goal.home.real, goal.home.imag
    low, high = (complex(np.floor(x.min()), np.floor(y.min())), complex(np.ceil(x.max()), np.ceil(y.max())))
    margin = 1
    while ((high - low).real + 2 * margin + 1) * ((high - low).imag + 2 * margin + 1) < 2 * len(x):
        margin += 1
    message = tr(
        "The paper's model needs a box. It gets the data's own with a margin of {:# cell|# cells}, and "
        "the status and the bound hold within that box. Set {EXTENT} for another."
    )
    info(fill(message, margin))
    corners = np.array(low - margin * (1 + 1j), complex), np.array(high + margin * (1 + 1j), complex)
    return replace(goal, low=clip(goal.low, *corners), high=clip(goal.high, *corners))


def snap_by_paper(finder: Finder, goal: Goal, runner: Runner, options: Options) -> Outcome:
    goal = with_rows(goal)
    model = PaperModel(finder.embedding, goal.low, goal.high)
    model.minimise_movement(goal.home, goal.stretch)
    prover = PaperProver(model, finder, runner, options.method == Method.PAPER_LAZY, goal.nearest())
    prover.bound = goal.value(goal.cost(slice(None), prover.xy))
    return search(prover, finder, goal, runner, False, options.gap)
