"""The stage that drops vertices before the search."""

from __future__ import annotations

import time

import numpy as np

from ..basics.arrays import Bools, Ints
from ..constraints.goal import Goal
from ..constraints.placement import (
    goal_for,
    suspects_of,
)
from ..feedback import Stage, stage
from ..geometry.grid import Grid
from ..graph.graph import Network
from ..graph.noding import Noding
from ..options import Options
from ..preparation.thinning import thin
from ..reporting import refusals
from ..reporting.rounding import Tally

_MOMENT = 5.0  # seconds that thinning may take however short the limit is
THINNING_SHARE = 0.75  # of the time limit, at most; the search gets the rest


def thinned_map(noding: Noding, grid: Grid, options: Options, tally: Tally) -> tuple[Network, Goal, Bools]:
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
    stage(Stage.THINNING)
    # What is tidied must not depend on the clock.
    seconds = np.inf if options.tidy else max(THINNING_SHARE * options.time_limit, _MOMENT)
    thinned, kept, suspects = thin(network, goal, suspects, check_load, time.monotonic() + seconds)
    return thinned, goal.of(kept), suspects
