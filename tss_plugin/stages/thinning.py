"""The stage that drops vertices before the search."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Bools, Ints
from ..constraints.goal import Goal
from ..constraints.placement import goal_for, grid_under, suspects_of
from ..feedback import Stage, info, stage
from ..geometry.leeway import Leeway
from ..graph.noding import Noding
from ..messages.reports import refusals
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Options
from ..preparation.borders import Borders, Gauge
from ..preparation.thinning import thin
from ..result import input_vertices
from .assembly import Assembly
from .reading import Prepared
from .rounding import Tally
from .simplifying import on_seam, simplified, verified

_MOMENT = 5.0  # seconds that thinning may take however short the limit is
_THINNING_SHARE = 0.75  # of the time limit, at most; the search gets the rest


@dataclass(frozen=True)
class Thinned:
    """What the search, or tidying, begins with."""

    assembly: Assembly
    goal: Goal
    suspects: Bools  # the vertices that plain rounding may put in conflict
    options: Options  # with the time that is left


def thinned_map(prepared: Prepared, noding: Noding, options: Options, tally: Tally) -> Thinned:
    """Simplified and thinned as far as is asked for. A grid that is hopeless after that is refused."""
    network, grid = noding.network, grid_under(noding.network, options)
    goal = goal_for(network, grid, options)
    suspects = suspects_of(noding, goal, options)
    if options.tidy:
        refusals.refuse_if_past_tidying(network, goal, options)

    def check_load(vertices: Ints | slice) -> None:
        if not options.tidy:
            refusals.refuse_if_hopeless(network, goal, options, suspects, vertices)

    if options.thin or options.tidy or options.simplify:
        tally.count_apart(goal, suspects)
    kept, leeway, spent = simplified(prepared, network, options), Leeway.of(options.simplify, options), 0.0
    # Simplifying by a cell or more leaves nothing that thinning could drop.
    if options.thin and options.simplify < max(options.cell) and suspects.any():
        stage(Stage.THINNING)
        started, share, before = time.monotonic(), _THINNING_SHARE * options.time_limit, kept
        # What is tidied must not depend on the clock.
        deadline = np.inf if options.tidy else started + max(share, _MOMENT)
        borders, leeway = (
            Borders.of(network, on_seam(network, options)),
            Leeway.of(max(options.cell), options),
        )
        gauge = Gauge(borders, goal.home, 1 - goal.margin, goal.margin, leeway)
        kept, suspects = thin(gauge, goal, kept, suspects, check_load, deadline)
        if dropped := np.count_nonzero(before & ~kept & input_vertices(network, prepared.guides)):
            info(fill(tr("{:# vertex was|# vertices were} dropped for lack of room."), dropped))
        spent = min(time.monotonic() - started, share)
    else:
        check_load(np.flatnonzero(kept) if options.simplify else slice(None))
    if not kept.all():
        network, goal, suspects = (
            verified(network, kept, leeway),
            goal.of(np.flatnonzero(kept)),
            suspects[kept],
        )
    assembly = Assembly(noding, network, prepared.skeleton, grid, options, prepared.guides)
    return Thinned(assembly, goal, suspects, replace(options, time_limit=options.time_limit - spent))
