"""The stages before the search: laying the grid, and dropping the vertices that it has no room for."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np

from ..basics.arrays import Ints
from ..constraints.placement import goal_for, grid_under, suspects_of
from ..feedback import info
from ..geometry.leeway import Leeway
from ..messages.reports import refusals
from ..messages.text import tr
from ..messages.wording import fill
from ..preparation.borders import Borders, Gauge
from ..preparation.thinning import thin
from ..result import input_vertices
from .assembly import Assembly
from .run import Run
from .simplifying import on_seam, verified

_MOMENT = 5.0  # seconds that thinning may take however short the limit is
_THINNING_SHARE = 0.75  # of the time limit, at most; the search gets the rest


def lay_grid(run: Run) -> None:
    network, options = run.noding.network, run.options
    grid = grid_under(network, options)
    run.assembly = Assembly(run.noding, network, run.prepared.skeleton, grid, options, run.prepared.guides)
    run.goal = goal_for(network, grid, options)
    run.suspects = suspects_of(run.noding, run.goal, options)
    if options.tidy:
        refusals.refuse_if_past_tidying(network, run.goal, options)
    if options.thin or options.tidy or options.simplify:
        run.tally.count_apart(run.goal, run.suspects)


def needs_thinning(run: Run) -> bool:
    """Simplifying by a cell or more leaves nothing that thinning could drop."""
    options = run.options
    return run.moves and options.thin and options.simplify < max(options.cell) and bool(run.suspects.any())


def check_load(run: Run, vertices: Ints | slice | None = None) -> None:
    """Refuse a grid that is hopeless for these vertices, or else for those that are kept."""
    if vertices is None:
        vertices = np.flatnonzero(run.kept) if run.options.simplify else slice(None)
    if run.is_exact:
        refusals.refuse_if_hopeless(run.noding.network, run.goal, run.options, run.suspects, vertices)


def mark_crowded(run: Run) -> None:
    network, goal, options, before = run.noding.network, run.goal, run.options, run.kept
    started, share = time.monotonic(), _THINNING_SHARE * options.time_limit
    # What is tidied must not depend on the clock.
    deadline = np.inf if options.tidy else started + max(share, _MOMENT)
    borders, run.leeway = (
        Borders.of(network, on_seam(network, options)),
        Leeway.of(max(options.cell), options),
    )
    gauge = Gauge(borders, goal.home, 1 - goal.margin, goal.margin, run.leeway)
    run.kept, run.suspects = thin(gauge, goal, before, run.suspects, partial(check_load, run), deadline)
    if dropped := np.count_nonzero(before & ~run.kept & input_vertices(network, run.prepared.guides)):
        info(fill(tr("{:# vertex was|# vertices were} dropped for lack of room."), dropped))
    run.spent = min(time.monotonic() - started, share)


def drop_marked(run: Run) -> None:
    run.assembly = replace(run.assembly, thinned=verified(run.noding.network, run.kept, run.leeway))
    run.goal, run.suspects = run.goal.of(np.flatnonzero(run.kept)), run.suspects[run.kept]
