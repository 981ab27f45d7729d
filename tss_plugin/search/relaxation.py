"""The exact method: an integer program over candidate points, with constraints added as needed.

Every program solved here is a relaxation of the real problem. So the clusters' optima always add up
to a lower bound, and a solution that breaks nothing is optimal. Nothing here depends on timing until
the deadline passes, which is why an optimal drawing is the same on every run.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
import os

import numpy as np

from ..arrays import Bools, Floats, Ints, components, mask, run_starts, scramble
from ..feedback import checkpoint
from ..solvers.program import Program, Verdict
from ..solvers.runner import Runner
from . import rules
from .candidates import Candidates
from .clusters import ClusterPrograms
from .cuts import Cuts, box_cuts
from .face_cuts import StrayCuts, flip_cuts
from .goal import Goal
from .rules import Rule, Violations
from .violations import Finder, face_vertices, vertices_in

_BATCH_ENTRIES = 30_000  # of the clusters whose linear relaxations are solved in one call
_CUT_ENTRIES = 20  # about, for a violation or a vertex
_ROWS_PER_VERTEX = int(os.environ.get("RV", 8))
_BRANCHING_WORK = 1500  # what one solve in whole numbers counts for
_FIRST_EFFORT = 4000  # the work on a cluster past which it waits for the easier ones
DEBUG = os.environ.get("DEBUG")


class Relaxation:
    def __init__(self, finder: Finder, goal: Goal, runner: Runner, violations: Violations) -> None:
        """`violations` are those of the drawing with every vertex at its nearest point."""
        self._finder, self._goal, self._runner = finder, goal, runner
        self._candidates = Candidates(goal)
        self._strays = StrayCuts(finder.embedding, goal, self._candidates)
        self._cuts = Cuts.join([])
        self._waiting: Violations = {}  # not yet cuts, since their clusters may never get a turn
        self._effort = _FIRST_EFFORT
        count = len(goal.home)
        #: The present choice. It is a valid drawing once `finished`.
        self.xy = goal.nearest()
        self._cheapest = goal.cost(slice(None), self.xy)
        self._ceiling = self._cheapest.copy()  # the most that the model can charge each vertex
        self._excess = np.zeros(count)  # adds up, over each cluster, to a bound on its extra cost
        self._cluster = np.arange(count)  # named by its first vertex
        self._modelled = np.empty(0, np.int64)
        self._branched = np.zeros(count)  # likewise, to how often it has needed branching
        self._stale = np.zeros(count, bool)
        self._limit = goal.value(self._cheapest) if goal.largest else np.inf
        self._solved_under = self._limit
        #: The vertices of the clusters that are proven to have no solution.
        self.impossible = ~goal.allows(slice(None), self.xy)
        #: A lower bound on the objective.
        self.bound = goal.value(self._cheapest)
        self.rounds = 0
        self._add(violations)
        self.finished = not violations

    @property
    def struggling(self) -> bool:
        """Whether only hard clusters are left."""
        return self._effort > _FIRST_EFFORT

    def unsolved(self) -> Bools:
        return mask(len(self.xy), self._cluster[self._stale])[self._cluster] | self.impossible

    def step(self) -> None:
        """Solve the clusters that have new constraints, and add those that their solutions break."""
        self.rounds += 1
        vertices = self._due()
        if len(vertices):
            changed = self._solve(vertices)
            self._add(self._finder.find(self.xy, changed))
            return
        # A face is not checked while it has other violations, so some may still be unchecked.
        self._add(self._finder.find(self.xy, self._modelled))
        if not self._stale.any():
            if self._solved_under < self._limit:
                self._solved_under, self._stale[self._modelled] = self._limit, True
            else:
                self.finished = True

    def _due(self) -> Ints:
        """The vertices of the stale clusters that are within the present effort, by cluster."""
        modelled, cluster, size = self._modelled, self._cluster, len(self.xy)
        self._stale &= ~self.impossible
        vertices = modelled[mask(size, cluster[self._stale])[cluster[modelled]]]
        if len(vertices):
            waiting = np.concatenate([modelled, *(rows[:, 0] for rows in self._waiting.values())])
            work = (
                np.bincount(cluster[self._cuts.vertex], minlength=size)
                + np.bincount(cluster[waiting], minlength=size) * _CUT_ENTRIES
                + np.bincount(cluster[modelled], self._branched[modelled], size) * _BRANCHING_WORK
            )[cluster[vertices]]
            while work.min() > self._effort:
                self._effort *= 2
            vertices = vertices[work <= self._effort]
        return vertices[np.argsort(cluster[vertices], kind="stable")]

    def _cut(self, due: Bools) -> None:
        """Turn the waiting violations of these vertices into cuts."""
        cuts = [self._cuts]
        for rule, rows in self._waiting.items():
            test = partial(rules.TESTS[rule], margin=self._goal.margin)
            for part in box_cuts(rows[due[rows[:, 0]]], test, self._candidates, self.xy):
                cuts.append(part)
                self._runner.idle()
                if self._runner.left() <= 0:
                    return
            self._waiting[rule] = rows[~due[rows[:, 0]]]
        self._cuts = Cuts.join(cuts)

    def _solve(self, vertices: Ints) -> Ints:
        """Move the vertices of the clusters that get solved; return the ones that changed."""
        cluster = np.cumsum(run_starts(self._cluster[vertices])) - 1
        due = mask(len(self.xy), vertices)
        self._cut(due)
        cuts = self._cuts.only(mask(len(self._cuts.most), self._cuts.row[due[self._cuts.vertex]]))
        programs = ClusterPrograms(vertices, cluster, self._candidates, cuts)
        x, bounds, solved, infeasible = self._optimise(programs)
        self._branched[vertices] += (mask(programs.count, self._hard) / np.bincount(cluster))[cluster]

        known = np.bincount(cluster, self._excess[vertices])
        self._excess[vertices] = (np.maximum(known, bounds) / np.bincount(cluster))[cluster]
        for i in np.flatnonzero(infeasible):
            if not (self._goal.largest and self._raise_limit(programs, i)):
                self.impossible[vertices[cluster == i]] = True
        total = float(self._cheapest.sum() + self._excess.sum())
        self.bound = self._limit if self._goal.largest else max(self.bound, total)

        vertices, ranks = vertices[solved[cluster]], programs.ranks(x)[solved[cluster]]
        chosen = self._candidates.point(vertices, ranks)
        paid = programs.paid(x)
        self._strays.was_paid(paid)
        changed = np.union1d(vertices[chosen != self.xy[vertices]], paid)
        self.xy[vertices], self._stale[vertices] = chosen, False
        # An escape becomes the cheapest point that was unlisted, at the same cost. That point is in
        # no constraint yet, so the solution stays optimal, and must be checked like a new one.
        escaped = vertices[ranks == self._candidates.count[vertices]]
        self._widen(escaped)
        if DEBUG: print(self.rounds, "cl", programs.count, "v", len(cluster), "max", np.bincount(cluster).max(), "nnz", programs.first_entry[-1], "mips", self._mips, "esc", len(escaped), "lb %.3f"%self.bound, "t %.2f" % (self._runner.seconds-self._runner.left()))
        return np.union1d(changed, escaped)

    def _optimise(self, programs: ClusterPrograms) -> tuple[Floats, Floats, Bools, Bools]:
        """A solution for all columns; and each cluster's bound, and whether solved or infeasible.

        Most clusters have a whole solution to their linear relaxation, and one call does many.
        """
        x = np.full(len(programs.price), 0.5)
        batch = np.flatnonzero(run_starts(programs.first_entry[:-1] // _BATCH_ENTRIES))
        spans = list(zip(batch, [*batch[1:], programs.count]))
        relaxed = [_linear(programs.program(*span, self._limit)) for span in spans]
        bounded = np.zeros(programs.count, bool)
        for span, solution in zip(spans, self._runner.solve(relaxed)):
            if solution.verdict is Verdict.OPTIMAL:
                x[programs.columns(*span)], bounded[slice(*span)] = solution.x, True
        bounds = np.where(bounded, np.maximum(programs.costs(x) - 1e-6, 0), 0)
        solved = programs.totals(np.abs(x - np.rint(x))) < 1e-6

        infeasible, hard = np.zeros(programs.count, bool), np.flatnonzero(~solved)
        self._mips = len(hard); self._hard = hard
        whole = [programs.program(i, i + 1, self._limit) for i in hard]
        for i, solution in zip(hard, self._runner.solve(whole)):
            x[programs.columns(i, i + 1)] = solution.x if solution.verdict is Verdict.OPTIMAL else 0
            solved[i] = solution.verdict is Verdict.OPTIMAL
            infeasible[i] = solution.verdict is Verdict.INFEASIBLE
            bounds[i] = max(bounds[i], solution.bound - 1e-6)
        if not (solved | infeasible).all():
            self._runner.stop()
        x = np.rint(x)
        return x, np.where(solved, programs.costs(x), bounds), solved, infeasible

    def _raise_limit(self, programs: ClusterPrograms, i: int) -> bool:
        """Raise the largest cost to what an infeasible cluster needs; False if nothing would do."""
        prices = np.unique(programs.price[programs.columns(i, i + 1)])
        prices = np.append(self._limit, prices[(prices > self._limit) & np.isfinite(prices)])
        low, high = 0, len(prices)
        while low < high:
            middle = (low + high) // 2 if low else 0
            program = programs.program(i, i + 1, prices[middle])
            (solution,) = self._runner.solve([replace(program, cost=0 * program.cost)])
            if solution.verdict is Verdict.INFEASIBLE:
                low = middle + 1
            else:
                high = middle
        if low < len(prices):
            self._limit = float(prices[low])
        return low < len(prices)

    def _enlist(self, vertices: Ints) -> None:
        new = np.unique(vertices[self._candidates.count[vertices] == 0])
        self._modelled = np.union1d(self._modelled, new)
        self._widen(new)

    def _widen(self, vertices: Ints) -> None:
        if not len(vertices):
            return
        self._candidates.widen(vertices)
        escape = self._candidates.cost(vertices, self._candidates.count[vertices])
        # With no escape left, MAX_MOVE or the box bounds the cost, and so does the last point.
        for i in np.flatnonzero(np.isinf(escape)):
            costs = self._candidates.cost(vertices[i], np.arange(self._candidates.count[vertices[i]]))
            escape[i] = costs[np.isfinite(costs)].max(initial=0)
        self._ceiling[vertices] = escape
        soft = np.isfinite(self._cuts.penalty)
        if soft.any() and self._strays.outgrown(self._ceiling):
            self._cuts = self._cuts.only(~soft)
            self._stale[self._modelled], self._excess[:] = True, 0

    def _add(self, violations: Violations) -> None:
        """Take note of violations, merge the clusters that they join, and mark those stale."""
        violations = {
            rule: rows[~self.impossible[rule.vertices(rows)].any(axis=1)]
            for rule, rows in violations.items()
        }
        self._enlist(vertices_in(violations))
        embedding, cuts, links = self._finder.embedding, [], [np.empty((0, 2), int)]
        for rule, rows in violations.items():
            if rule is Rule.FLIP:
                for face in rows[:, 1]:
                    self._enlist(face_vertices(embedding, face))
                    cuts += flip_cuts(embedding, face, self._candidates, self.xy)
            elif rule is Rule.STRAY:
                cuts += self._stray_cuts(rows)
            else:
                rows = rows if rule is Rule.COINCIDE else _some_of_each(rows)
                links += [rows[:, i : i + 2] for i in range(rows.shape[1] - 1)]
                if rule is not Rule.COINCIDE:  # a cluster's program always rules that out
                    self._waiting[rule] = np.concatenate([self._waiting.get(rule, rows[:0]), rows])
        if cuts:
            new = Cuts.join(cuts)
            new = new.only(~mask(len(new.most), new.row[self.impossible[new.vertex]]))
            self._cuts = Cuts.join([self._cuts, new])
            same_row = new.row[1:] == new.row[:-1]
            links.append(np.column_stack([new.vertex[:-1], new.vertex[1:]])[same_row])
        self._link(*np.concatenate(links).T)

    def _stray_cuts(self, rows: Ints) -> list[Cuts]:
        embedding, cuts = self._finder.embedding, []
        # A vertex that leaves one face enters another, and one cut forbids both.
        for v, face in rows[run_starts(rows[:, 0])].tolist():
            checkpoint()
            if self._runner.left() <= 0:
                self._stale[rows[:, 0]] = True
                break
            vertices, edges, penalty = self._strays.cut(v, face, self.xy, self._ceiling)
            self._enlist(vertices)
            cuts.append(self._strays.box(vertices, edges, penalty, self.xy))
        return cuts

    def _link(self, a: Ints, b: Ints) -> None:
        self._stale[a] = True
        modelled = self._modelled
        a, b = (np.searchsorted(modelled, self._cluster[side]) for side in (a, b))
        merged = components(len(modelled), a[a != b], b[a != b])
        first = modelled[np.unique(merged, return_index=True)[1]]
        self._cluster[modelled] = first[merged[np.searchsorted(modelled, self._cluster[modelled])]]


def _linear(program: Program) -> Program:
    return replace(program, integer=np.zeros_like(program.integer))


def _some_of_each(rows: Ints) -> Ints:
    """A crowded cell has violations by the square of its vertices; the rest come back if they last."""
    rows = rows[np.lexsort((scramble(rows[:, -1]), rows[:, 0]))]
    return rows[np.arange(len(rows)) - np.searchsorted(rows[:, 0], rows[:, 0]) < _ROWS_PER_VERTEX]
