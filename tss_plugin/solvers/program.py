"""An integer linear program as arrays, and what a solver says of it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, arange, offsets


@dataclass(frozen=True)
class Program:
    """Minimise cost @ x for low <= x <= high and row_low <= A @ x <= row_high. A is sparse, by rows."""

    cost: Floats
    low: Floats
    high: Floats
    integer: Bools
    row_start: Ints
    column: Ints
    value: Floats
    row_low: Floats
    row_high: Floats

    def block(self, rows: slice, columns: slice) -> Program:
        """A part that shares no variable with the rest."""
        start = self.row_start[rows.start : rows.stop + 1]
        entries = slice(start[0], start[-1])
        return Program(
            self.cost[columns],
            self.low[columns],
            self.high[columns],
            self.integer[columns],
            start - start[0],
            self.column[entries] - columns.start,
            self.value[entries],
            self.row_low[rows],
            self.row_high[rows],
        )

    def with_escape(self) -> Program:
        """A program that always has a solution. Its last variable and its cost are 0 just if this one has."""
        total = self._totals(np.clip(0, self.low, self.high))
        lack, ends = np.clip(total, self.row_low, self.row_high) - total, self.row_start[1:]
        return Program(
            np.append(np.zeros(len(self.cost)), 1),
            np.append(self.low, 0),
            np.append(self.high, 1),
            np.append(self.integer, self.integer.any()),
            self.row_start + offsets(lack != 0),
            np.insert(self.column, ends[lack != 0], len(self.cost)),
            np.insert(self.value, ends[lack != 0], lack[lack != 0]),
            self.row_low,
            self.row_high,
        )

    def _totals(self, x: Floats) -> Floats:
        row = np.repeat(arange(len(self.row_low)), np.diff(self.row_start))
        return np.bincount(row, self.value * x[self.column], len(self.row_low))

    def satisfied_by(self, x: Floats) -> bool:
        total = self._totals(x)
        slack = 1e-3
        return bool(
            np.all((self.row_low - slack <= total) & (total <= self.row_high + slack))
            and np.all((self.low - slack <= x) & (x <= self.high + slack))
            and np.all(np.abs(x - np.rint(x))[self.integer] <= slack)
        )


class Verdict(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNFINISHED = auto()


@dataclass(frozen=True)
class Solution:
    verdict: Verdict
    x: Floats | None = None  # an unfinished solve may have one too
    bound: float = -np.inf
    duals: Floats | None = None  # of a linear program: what tightening each row's upper bound costs
