"""Solving the paper's model, whole or with its constraints generated as they are violated."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Bools, Points
from ..constraints.violations import Finder
from ..errors import SolverError
from ..messages.text import tr
from ..messages.wording import fill
from ..solvers import through_pulp
from ..solvers.program import Verdict
from ..solvers.runner import Runner
from .model import PaperModel


class PaperProver:
    """A `search.driver.Prover`. The model must have its objective."""

    def __init__(self, model: PaperModel, finder: Finder, runner: Runner, lazy: bool, xy: Points):
        runner.require_solver()
        self._model, self._finder, self._runner = model, finder, runner
        self.xy = xy
        self.bound = 0.0
        self.finished = self.exhausted = False
        self.impossible: Bools = np.zeros(len(xy), bool)
        self.struggling = False
        if not lazy:
            model.add(model.everything(), runner.deadline)

    def unsolved(self) -> Bools:
        return self.impossible

    def step(self) -> None:
        program, column = through_pulp.to_program(self._model.problem)
        (solution,) = self._runner.solve([program], in_process=False)
        self.bound = max(self.bound, solution.bound - 1e-6)
        if solution.verdict is Verdict.INFEASIBLE:
            self.impossible[:] = self.finished = True
        if solution.x is not None:
            self.xy = self._model.positions({name: solution.x[i] for name, i in column.items()})
        if solution.verdict is Verdict.OPTIMAL:
            violations = self._finder.find(self.xy)
            self.finished = not violations
            if violations and not self._model.add(self._model.against(violations), self._runner.deadline):
                message = tr(
                    "The solver's rounding errors broke the paper's model. Use the default {METHOD}."
                )
                raise SolverError(fill(message))
        elif not self.finished:
            self._runner.stop()
