"""The breakout method (Morris, 1993), for many vertices at a time.

A vertex in a broken rule takes its best point. A rule that none of its vertices can mend gains weight,
until they would rather break another, or it is given up. Without a deadline, the outcome depends on the
input alone.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, Points, arange, chunks, mask, offsets, ranges, scramble
from ...basics.threads import CHUNK
from ...constraints.goal import Goal

# by trial: of a move across the whole radius, against 1 for a broken rule, so that mending comes first
_COST_WEIGHT = 0.15
# The rules that outlast this many sweeps, or this many tests, are given up however light they are. By
# trial: they bound the time without a clock, and lower ones leave more places to graver remedies.
_SWEEPS = 400
_TESTS, _TESTS_PER_CHOICE = 5_000_000, 40  # in any case, and for each choice of a vertex in conflict


@dataclass(frozen=True)
class Fit:
    """Each array has a value for each vertex."""

    xy: Points  # on the grid; valid only away from the stuck vertices
    stuck: Bools  # those in the rules that were given up
    too_close: Bools  # of those, the ones that are near a vertex or an edge, and not just ends of that edge


@dataclass(frozen=True)
class Effort:
    radius: float  # cells that a vertex may move
    patience: int  # the weight at which a rule is given up
    spread: int = 0  # steps from conflict to conflict, by which giving up spreads through a place


class Rules:
    """n rules of one kind, each about k vertices.

    `rows` is (k, n). `test` takes some of its columns and their positions, and tells which are broken. The
    first `too_close` vertices of a rule are those that lack clearance if it fails.
    """

    def __init__(self, rows: Ints, test: Callable[[Ints, Points], Bools], xy: Points, too_close: int) -> None:
        self.rows, self._test, self.too_close = np.ascontiguousarray(rows), test, too_close
        self.broken = np.zeros(rows.shape[1], bool)
        self.check(arange(rows.shape[1]), xy)
        self.at_first = self.broken.copy()
        #: 0 for a rule that is given up.
        self.weight = np.ones(rows.shape[1])
        first_time = np.stack([(rows[:i] != rows[i]).all(axis=0) for i in range(len(rows))])
        vertex, rule = rows[first_time], np.nonzero(first_time)[1]
        self._rule = rule[np.argsort(vertex, kind="stable")]
        self._first = offsets(np.bincount(vertex, minlength=len(xy)))

    def of(self, vertices: Ints) -> tuple[Ints, Ints]:
        """The rules in force on these vertices, and whose they are."""
        at, whose = ranges(self._first[vertices], self._first[vertices + 1] - self._first[vertices])
        rule = self._rule[at]
        in_force = self.weight[rule] > 0
        return rule[in_force], whose[in_force]

    def check(self, which: Ints, xy: Points) -> None:
        for part in chunks(len(which), CHUNK // 2):
            rows = self.rows.take(which[part], axis=1)
            self.broken[which[part]] = self._test(rows, xy[rows])

    def penalties(self, vertices: Ints, choices: Points, usable: Bools, xy: Points) -> tuple[Floats, int]:
        """The weight that each vertex would break at each of its choices; and the number of tests."""
        rule, whose = self.of(vertices)
        result, tests = np.zeros(choices.shape), 0
        for part in chunks(len(rule), 1 + CHUNK // choices.shape[1]):
            i, k = np.nonzero(usable[whose[part]])
            each, own = rule[part][i], whose[part][i]
            rows = self.rows.take(each, axis=1)
            bad = self._test(rows, np.where(rows == vertices[own], choices[own, k], xy[rows]))
            np.add.at(result, (own[bad], k[bad]), self.weight[each[bad]])
            tests += len(i)
        return result, tests


class Breakout:
    """`choices` takes m vertices and the drawing, and gives (m, c) grid points and which ones are allowed."""

    def __init__(
        self,
        kinds: list[Rules],
        goal: Goal,
        xy: Points,
        choices: Callable[[Ints, Points], tuple[Points, Bools]],
        movable: Bools,
        effort: Effort,
    ) -> None:
        self._movable = movable
        self._kinds, self._goal, self._xy, self._effort = kinds, goal, xy.copy(), effort
        self._choices = choices
        self._stuck, self._too_close = np.zeros((2, len(xy)), bool)
        width = choices(arange(0), xy)[0].shape[1]
        self._tests_left = _TESTS + _TESTS_PER_CHOICE * width * len(self._involved(self._broken()))

    def run(self, deadline: float, wish: Points | None = None) -> Fit:
        """Of the points that mend as much, a vertex takes the cheapest, or the nearest to its `wish`."""
        aim = self._goal if wish is None else replace(self._goal, home=wish)
        sweep = 0
        while len(vertices := self._involved(self._broken())):
            sweep += 1
            hopeful = mask(len(self._xy), self._improve(vertices, sweep, aim))
            for kind, broken in zip(self._kinds, self._broken()):
                kind.weight[broken[~hopeful[kind.rows[:, broken]].any(axis=0)]] += 1
            goes_on = sweep < _SWEEPS and self._tests_left > 0 and time.monotonic() < deadline
            patience = self._effort.patience if goes_on else 0
            self._give_up([b[kind.weight[b] > patience] for kind, b in zip(self._kinds, self._broken())])
        self._come_back()
        return Fit(self._xy, self._stuck, self._too_close)

    def _come_back(self) -> None:
        """Some vertices have gone out of the way of what has since moved on."""
        nearest = self._goal.nearest()
        vertices = np.flatnonzero((self._xy != nearest) & ~self._stuck & self._movable)
        while len(vertices):
            gained = self._improve(vertices, 0, self._goal)
            vertices = np.union1d(gained, self._involved([kind.of(gained)[0] for kind in self._kinds]))
            vertices = vertices[self._xy[vertices] != nearest[vertices]]

    def _broken(self) -> list[Ints]:
        found = (np.flatnonzero(kind.broken) for kind in self._kinds)
        return [rules[kind.weight[rules] > 0] for kind, rules in zip(self._kinds, found)]

    def _involved(self, rules: list[Ints]) -> Ints:
        vertices = [kind.rows[:, some].ravel() for kind, some in zip(self._kinds, rules)]
        return np.unique(np.concatenate(vertices))

    def _improve(self, vertices: Ints, sweep: int, aim: Goal) -> Ints:
        """Move those that gain most, no two of them in one rule. Returns all that could gain.

        In sweep 0 no rule is broken for any gain.
        """
        best, gain = self._best_choices(vertices, sweep, aim)
        order = np.flatnonzero(gain > 1e-9)
        order = order[np.lexsort((scramble(vertices[order] + sweep), -gain[order]))]
        vertices, best = vertices[order], best[order]
        goes = self._first_in_their_rules(vertices)
        self._xy[vertices[goes]] = best[goes]
        for kind in self._kinds:
            kind.check(kind.of(vertices[goes])[0], self._xy)
        return vertices

    def _best_choices(self, vertices: Ints, sweep: int, aim: Goal) -> tuple[Points, Floats]:
        """The best point of each vertex while the others stay, and what it gains in weight and in cost."""
        xy, goal = self._xy, self._goal
        choices, within = self._choices(vertices, xy)
        cost = np.where(
            within & goal.allows(vertices[:, None], choices), aim.cost(vertices[:, None], choices), np.inf
        )
        now = aim.cost(vertices, xy[vertices])
        usable = (cost < np.inf if sweep else cost < now[:, None] - 1e-9) & (choices != xy[vertices, None])
        gain = np.where(usable, _COST_WEIGHT * (now[:, None] - cost) / self._effort.radius, -np.inf)
        for kind in self._kinds:
            rule, whose = kind.of(vertices)
            penalty, tests = kind.penalties(vertices, choices, usable, xy)
            broken_now = np.bincount(whose, kind.weight[rule] * kind.broken[rule], len(vertices))
            gain += broken_now[:, None] - penalty
            self._tests_left -= tests
        return choices[arange(len(vertices)), gain.argmax(axis=1)], gain.max(axis=1)

    def _first_in_their_rules(self, vertices: Ints) -> Bools:
        """Whether each shares no rule with one before it."""
        result = np.ones(len(vertices), bool)
        for kind in self._kinds:
            rule, whose = kind.of(vertices)
            _, first, same = np.unique(rule, return_index=True, return_inverse=True)
            result[whose[whose != whose[first][same]]] = False
        return result

    def _give_up(self, rules: list[Ints]) -> None:
        """Mark the vertices of these rules of each kind as stuck, and drop all rules on them."""
        if not any(map(len, rules)):
            return
        for _ in range(self._effort.spread + 1):
            reached = self._involved(rules)
            for i, kind in enumerate(self._kinds):
                near = kind.of(reached)[0]
                rules[i] = np.union1d(rules[i], near[kind.at_first[near] | kind.broken[near]])
        vertices = self._involved(rules)
        self._stuck[vertices] = True
        for kind, given_up in zip(self._kinds, rules):
            self._too_close[kind.rows[: kind.too_close, given_up]] = True
            kind.weight[kind.of(vertices)[0]] = 0
