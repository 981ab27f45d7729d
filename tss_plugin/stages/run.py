"""What the stages hand on to each other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Bools
from ..constraints.goal import Goal
from ..geometry.leeway import Leeway
from ..graph.embedding import Embedding
from ..graph.noding import Noding
from ..options import Options
from ..result import Result
from ..search.driver import Outcome
from .assembly import Assembly
from .reading import Prepared
from .rounding import Tally


class Run:
    """One map on its way from the graph to a result."""

    goal: Goal
    suspects: Bools  # the vertices that plain rounding may put in conflict
    assembly: Assembly  # has the network that is left after dropping
    found: tuple[Embedding, Outcome]  # from the search until it is verified
    result: Result

    def __init__(self, prepared: Prepared, noding: Noding, options: Options, counts_conflicts: bool) -> None:
        self.prepared, self.noding, self.options = prepared, noding, options
        self.tally = Tally(noding, counts_conflicts)
        self.moves = not options.keeps_xy
        self.is_exact = self.moves and not options.tidy
        self.kept = np.ones(len(noding.network.graph.xy), bool)
        self.leeway = Leeway.of(options.simplify, options)  # of the vertices that are not kept
        self.spent = 0.0  # seconds of the time limit

    @property
    def in_time_left(self) -> Options:
        return replace(self.options, time_limit=self.options.time_limit - self.spent)
