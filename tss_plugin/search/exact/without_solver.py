"""What the sweep needs where there is no solver: dual values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...basics.arrays import Floats, arange, run_starts
from ...feedback import checkpoint
from ...solvers.program import Program, Solution, Verdict
from .clusters import count_vertices, entry_rows
from .sweep import sweep

# All by trial. Better dual values take longer to find, and let the sweep drop more.
_FEW_VERTICES = 8  # for which the sweep is quick without dual values
_ROUNDS = 300
_FIRST_GAIN, _LAST_GAIN = 1.0, 0.02  # in cells of cost, that a step aims for
_KEPT, _RENEWED = 0.7, 0.3  # shares of the direction in each round, which damps its zigzag
_STEP_SHARE = 0.3  # of Polyak's step


def sweep_alone(program: Program, known: float, deadline: float) -> Solution:
    """As `sweep`, with dual values of its own."""
    vertices = count_vertices(program)
    duals, bound = _ascend(program, vertices, _ROUNDS if vertices > _FEW_VERTICES else 0)
    solution = sweep(program, duals, known, deadline)
    unfinished = solution.verdict is Verdict.UNFINISHED
    return replace(solution, bound=max(solution.bound, bound)) if unfinished else solution


def _ascend(program: Program, vertices: int, rounds: int) -> tuple[Floats, float]:
    """Dual values by the subgradient method, and the lower bound that they give."""
    first = program.row_start[: vertices + 1]
    owner = np.repeat(arange(vertices), np.diff(first))
    row = entry_rows(program)
    cost = np.where(program.high > 0, program.cost, np.inf)
    best = duals = direction = np.zeros(len(program.row_low))
    bound = 0.0
    for gain in np.geomspace(_FIRST_GAIN, _LAST_GAIN, rounds):
        checkpoint()
        adjusted = cost + np.bincount(program.column, program.value * duals[row], len(cost))
        cheapest = np.minimum.reduceat(adjusted, first[:-1])
        value = float(cheapest.sum() - duals @ program.row_high)
        if value == np.inf:  # a vertex has no choice, which the sweep finds too
            break
        if value > bound:
            best, bound = duals, value
        ties, x = np.flatnonzero(adjusted == cheapest[owner]), np.zeros(len(cost))
        x[ties[run_starts(owner[ties])]] = 1
        # The vertices' own rows have no excess, so their values stay 0.
        excess = np.bincount(row, program.value * x[program.column], len(duals)) - program.row_high
        direction = _KEPT * direction + _RENEWED * excess
        direction = np.where((duals > 0) | (direction > 0), direction, 0)
        if not direction.any():
            break
        step = (bound + gain - value) / max(float(direction @ direction), 1.0)
        duals = np.maximum(duals + _STEP_SHARE * step * direction, 0)
    return best, bound
