"""The exact method: an integer program over candidate points, with constraints added as needed.

Every program solved here is a relaxation of the real problem. So the clusters' optima always add up
to a lower bound, and a solution that breaks nothing is optimal. Nothing here depends on timing until
the deadline passes, which is why an optimal drawing is the same on every run.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...basics.arrays import (
    Bools,
    Ints,
    components,
    cumsum,
    mask,
    narrow_range,
    place_in_run,
    run_starts,
    scramble,
)
from ...constraints import rules
from ...constraints.goal import Goal
from ...constraints.rules import Rule, Violations
from ...constraints.seam import parted
from ...constraints.violations import Finder, face_vertices, vertices_in
from ...feedback import checkpoint
from ...solvers.runner import Runner
from .candidates import Candidates
from .cluster_solving import FewClusters, least_limit, solve_clusters
from .clusters import ClusterPrograms
from .cuts import Cuts, box_cuts
from .face_cuts import flip_cuts, with_turns
from .side_cuts import side_cuts

# Hard clusters wait for the easy ones. The work on a cluster is counted in matrix entries, with weights
# found by trial. A higher first effort means fewer rounds, and a later start for local search.
_FIRST_EFFORT = 4000
_ROW_WORK = 20  # for a vertex, or a violation that is not yet a cut
_BRANCHING_WORK = 1500  # for each time that it has needed branch and cut
_VIOLATIONS_PER_VERTEX = 4  # by trial: in one round; more save rounds, and make the programs larger


class Relaxation:
    """A `driver.Prover`. Vertices that share a constraint form a cluster."""

    def __init__(
        self, finder: Finder, goal: Goal, runner: Runner, violations: Violations, ignored: Ints | None = None
    ) -> None:
        """`violations` are those of the drawing with every vertex at its nearest point.

        No rule is kept that names an `ignored` vertex; they count as impossible.
        """
        self._finder, self._goal, self._runner = finder, goal, runner
        self.xy = goal.nearest()
        cheapest = goal.costs(self.xy)
        self.bound, self._least_total = goal.value(cheapest), float(cheapest.sum())
        self.impossible = ~goal.allows(slice(None), self.xy)
        if ignored is not None:
            self.impossible[ignored] = True
        self.finished, self.exhausted = not (violations or len(parted(goal, self.xy))), False

        count = len(self.xy)
        self._candidates = Candidates(goal, cheapest)
        self._cuts = Cuts.join([])
        self._waiting: Violations = {}  # not yet cuts, since their clusters may never get a turn
        self._modelled = np.empty(0, np.int64)  # the vertices that have candidates; sorted
        self._cluster = narrow_range(count)  # named by its first vertex
        self._stale = np.zeros(count, bool)  # whether it has a constraint that is newer than its choice
        self._too_hard = np.zeros(count, bool)  # for the sweep, where there is no solver
        # Each modelled vertex's share of its cluster's figures, which so add up when clusters merge.
        self._excess = np.zeros(0)  # a bound on its cost beyond the nearest points'
        self._branched = np.zeros(0)
        self._effort, self._few = _FIRST_EFFORT, FewClusters(runner)
        # For the largest movement: no choice may cost more than this, and it rises only by proof.
        self._limit = self._solved_under = self.bound if goal.largest else np.inf
        self._add(violations)

    @property
    def struggling(self) -> bool:
        return self._effort > _FIRST_EFFORT

    def unsolved(self) -> Bools:
        return mask(len(self.xy), self._cluster[self._stale])[self._cluster] | self.impossible

    def step(self) -> None:
        """Solve the clusters that have new constraints, and add those that their solutions break."""
        vertices = self._due()
        if len(vertices):
            changed = self._solve(vertices)
            if self._runner.left() > 0:
                self._add(self._finder.find(self.xy, changed))
            return
        # Some violations were passed over, and a face is not checked while it has others.
        self._add(self._finder.find(self.xy, self._modelled))
        if self._stale.any():
            self.exhausted = bool(self._too_hard.any()) and not len(self._due())
            return
        if self._solved_under < self._limit:  # the total may gain from the risen limit
            self._solved_under, self._stale[self._modelled], self._excess[:] = self._limit, True, 0
        else:
            self.finished = True

    def _due(self) -> Ints:
        """The vertices of the stale clusters that are within the present effort, by cluster."""
        modelled, cluster, size = self._modelled, self._cluster, len(self.xy)
        self._stale &= ~self.impossible
        open_clusters = mask(size, cluster[self._stale]) & ~mask(size, cluster[self._too_hard])
        is_open = open_clusters[cluster[modelled]]
        vertices = modelled[is_open]
        if len(vertices):
            rows = np.concatenate([modelled, *(rows[:, 0] for rows in self._waiting.values())])
            own = cluster[vertices]
            work = (
                np.bincount(cluster[self._cuts.vertex], minlength=size)[own]
                + np.bincount(cluster[rows], minlength=size)[own] * _ROW_WORK
                + np.bincount(own, self._branched[is_open])[own] * _BRANCHING_WORK
            )
            while work.min() > self._effort:
                self._effort *= 2
            vertices = vertices[work <= self._effort]
        return vertices[np.argsort(cluster[vertices], kind="stable")]

    def _cut(self, due: Bools) -> None:
        """Turn the waiting violations of these vertices into cuts."""
        cuts = [self._cuts]
        for rule, rows in self._waiting.items():
            for part in self._cuts_against(rule, rows[due[rows[:, 0]]]):
                cuts.append(part)
                self._runner.idle()
                if self._runner.left() <= 0:
                    return
            self._waiting[rule] = rows[~due[rows[:, 0]]]
        self._cuts = Cuts.join(cuts)

    def _cuts_against(self, rule: Rule, rows: Ints) -> Iterator[Cuts]:
        margin, sides = self._goal.margin, self._finder.sides
        if rule is Rule.SIDE and sides is not None:
            return side_cuts(rows, sides, margin, self._candidates, self.xy)
        return box_cuts(rows, partial(rules.TESTS[rule], margin=margin), self._candidates, self.xy)

    def _solve(self, vertices: Ints) -> Ints:
        """Move the vertices of the clusters that get solved; return the ones to be checked."""
        runner, due = self._runner, mask(len(self.xy), vertices)
        self._cut(due)
        if runner.left() <= 0:
            return vertices[:0]
        cluster = cumsum(run_starts(self._cluster[vertices])) - 1
        cuts = self._cuts.only(mask(len(self._cuts.most), self._cuts.row[due[self._cuts.vertex]]))
        programs = ClusterPrograms(vertices, cluster, self._candidates, cuts)
        at = np.searchsorted(self._modelled, vertices)
        known, sizes = np.bincount(cluster, self._excess[at]), np.bincount(cluster)
        # Under a limit that has risen since, an earlier optimum is no bound.
        known *= self._solved_under == self._limit
        solved = self._few.solve(programs, self._limit, known) or solve_clusters(
            programs, self._limit, known, runner
        )
        undecided = ~(solved.optimal | solved.infeasible)
        if undecided.any() and runner.solver is None:
            self._too_hard[vertices] = undecided[cluster]
        elif undecided.any():
            runner.stop()

        self._excess[at] = (np.maximum(known, solved.bound) / sizes)[cluster]
        self._branched[at] += (solved.branched / sizes)[cluster]
        tried = self._limit
        for i in sorted(np.flatnonzero(solved.infeasible).tolist(), key=lambda i: -sizes[i]):
            self._raise_limit_or_give_up(programs, i, tried, vertices[cluster == i])
        total = self._least_total + float(self._excess.sum())
        self.bound = self._limit if self._goal.largest else max(self.bound, total)

        done = solved.optimal[cluster]
        return self._take(vertices[done], programs.ranks(solved.x)[done])

    def _raise_limit_or_give_up(self, programs: ClusterPrograms, i: int, tried: float, members: Ints) -> None:
        """For a cluster that has no solution under the limit `tried`."""
        limit = least_limit(programs, i, tried, self._limit, self._runner) if self._goal.largest else np.inf
        if limit < np.inf:
            self._limit = limit
        else:
            self.impossible[members] = True

    def _take(self, vertices: Ints, ranks: Ints) -> Ints:
        """Make these choices. Returns the vertices to be checked."""
        chosen = self._candidates.point(vertices, ranks)
        moved = vertices[chosen != self.xy[vertices]]
        self.xy[vertices], self._stale[vertices] = chosen, False
        # A wildcard becomes the cheapest point that was unlisted, at the same cost. That point is in
        # no constraint yet, so the solution stays optimal, and must be checked like a new one.
        unlisted = vertices[ranks == self._candidates.count[vertices]]
        self._candidates.widen(unlisted)
        return np.union1d(moved, unlisted)

    def _enlist(self, vertices: Ints) -> None:
        """Give these vertices candidates, if they have none."""
        new = np.unique(vertices[self._candidates.count[vertices] == 0])
        if len(new):
            at = np.searchsorted(self._modelled, new)
            self._modelled = np.insert(self._modelled, at, new)
            self._excess, self._branched = (np.insert(x, at, 0) for x in (self._excess, self._branched))
            self._candidates.widen(new)

    def _add(self, violations: Violations) -> None:
        """Take note of violations, merge the clusters that they join, and mark those stale."""
        violations = with_turns(violations, self._finder.embedding)
        if len(twins := parted(self._goal, self.xy)):
            violations = {**violations, Rule.PARTED: twins[~self._stale[twins].any(axis=1)]}
        violations = {rule: self._without_impossible(rule, rows) for rule, rows in violations.items()}
        self._enlist(vertices_in(violations))
        links = [np.empty((0, 2), np.int64)]
        for rule, rows in violations.items():
            if rule is Rule.COINCIDE:  # a cluster's program always rules that out
                links.append(rows)
            elif rule is Rule.FLIP:
                links.append(self._cut_flips(rows))
            else:
                rows = rows if rule is Rule.SIDE else _some_of_each(rows)
                links += [rows[:, i : i + 2] for i in range(rows.shape[1] - 1)]
                self._waiting[rule] = np.concatenate([self._waiting.get(rule, rows[:0]), rows])
        self._link(*np.concatenate(links).T)

    def _without_impossible(self, rule: Rule, rows: Ints) -> Ints:
        named = self.impossible[rule.vertices(rows)].any(axis=1)
        return rows[~(np.isin(rows[:, 0], rows[named, 0]) if rule is Rule.SIDE else named)]

    def _cut_flips(self, rows: Ints) -> Ints:
        """Add cuts against flips. Returns pairs of vertices that they join."""
        embedding = self._finder.embedding
        cuts: list[Cuts] = []
        for face in rows[:, 1].tolist():
            checkpoint()
            if self._runner.left() <= 0:
                self._stale[rows[:, 0]] = True
                break
            self._enlist(face_vertices(embedding, face))
            cuts += flip_cuts(embedding, face, self._candidates, self.xy)
        new = Cuts.join(cuts)
        new = new.only(~mask(len(new.most), new.row[self.impossible[new.vertex]]))
        self._cuts = Cuts.join([self._cuts, new])
        return np.column_stack([new.vertex[:-1], new.vertex[1:]])[new.row[1:] == new.row[:-1]]

    def _link(self, a: Ints, b: Ints) -> None:
        """Merge the clusters of each pair of vertices."""
        self._stale[a] = True
        modelled = self._modelled
        a, b = (np.searchsorted(modelled, self._cluster[side]) for side in (a, b))
        merged = components(len(modelled), a[a != b], b[a != b])
        first = modelled[np.unique(merged, return_index=True)[1]]
        self._cluster[modelled] = first[merged[np.searchsorted(modelled, self._cluster[modelled])]]


def _some_of_each(rows: Ints) -> Ints:
    """A crowded cell has violations by the square of its vertices; the rest come back if they last."""
    rows = rows[np.lexsort((scramble(rows[:, -1]), rows[:, 0]))]
    return rows[place_in_run(rows[:, 0]) < _VIOLATIONS_PER_VERTEX]
