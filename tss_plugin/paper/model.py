"""The paper's model in PuLP. The numbers in brackets are those of its equations.

It differs from the paper in three ways. Directions are whole-number vectors, so the least separation
is 1 and each direction has its own big M. A lone vertex counts as an edge of no length. And two more
kinds of constraint fix the outer face and the nesting, which the paper leaves open.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from ..basics.arrays import Points
from ..basics.limits import MAX_ROWS
from ..constraints.rules import Rule, Violations
from ..errors import InputError
from ..feedback import checkpoint
from ..geometry.measures import winding_number
from ..graph.embedding import Embedding
from ..messages.text import tr
from ..messages.wording import fill
from ..solvers import through_pulp

_SMALL_BOX = 100  # grid points

Segment = tuple[int, int]
# A method that adds a group of constraints, and its arguments.
Group = tuple[Callable[..., None], tuple[Any, ...]]


class PaperModel:
    """Whole-number positions within each vertex's box, to which groups of constraints are added."""

    def __init__(self, embedding: Embedding, low: Points, high: Points) -> None:
        self._embedding, self._pulp = embedding, through_pulp.load()
        self._corner = complex(low.real.min(), low.imag.min())
        low, high = low - self._corner, high - self._corner
        self._width, self._height = int(high.real.max()), int(high.imag.max())
        self.problem = self._pulp.LpProblem("snapping", self._pulp.LpMinimize)
        self._columns = self._rows = 0
        self._check_size(6 * len(low))
        self.x = [self.variable(*bounds) for bounds in zip(low.real, high.real)]
        self.y = [self.variable(*bounds) for bounds in zip(low.imag, high.imag)]
        self._moves: dict[str, tuple[Any, float]] = {}
        self._alphas: dict[Segment, list[Any]] = {}
        self._betas: dict[int, dict[int, Any]] = {}
        self._added: set[Group] = set()

    def variable(self, low: float = 0, high: float = 1, integer: bool = True) -> Any:
        self._columns += 1
        return through_pulp.add_variable(self.problem, f"v{self._columns}", low, high, integer)

    def require(self, constraint: Any) -> None:
        checkpoint()
        self._rows += 1
        self.problem += constraint

    def positions(self, values: dict[str, float]) -> Points:
        """The drawing, given a solution by variable name."""
        xy = np.array([complex(values[x.name], values[y.name]) for x, y in zip(self.x, self.y)], complex)
        return np.rint(xy) + self._corner

    # Objectives

    def minimise_movement(self, home: Points, stretch: tuple[float, float]) -> None:
        """(1), with a variable above both signs of each difference."""
        terms, home = [], home - self._corner
        for variables, targets, weight in zip((self.x, self.y), (home.real, home.imag), stretch):
            for variable, target in zip(variables, targets.tolist()):
                move, part = self.variable(0, math.inf, integer=False), target % 1
                self.require(move >= variable - target)
                self.require(move >= target - variable)
                # No whole number lies between these two, so the chord of |...| there holds too.
                self.require(move >= part + (1 - 2 * part) * (variable - math.floor(target)))
                terms.append(weight * move)
                self._moves[variable.name] = move, target
        self.problem.setObjective(self._pulp.lpSum(terms))

    def minimise_height(self) -> None:
        top = self.variable(0, self._height)
        for x, y in zip(self.x, self.y):
            self.require(y <= top)
            self.require(x >= 0)  # PuLP knows only the variables that something mentions
        self.problem.setObjective(1.0 * top)

    # Which constraints to add

    def add(self, groups: Iterator[Group], deadline: float) -> bool:
        """Add the new groups, while there is time, unless they are too many. False if none is new."""
        new: dict[Group, None] = {}  # a set that keeps its order
        rows = self._rows
        for group in groups:
            if group not in self._added and group not in new:
                new[group] = None
                rows += self._rows_of(group)
                self._check_size(rows)
        self._added.update(new)
        for method, arguments in new:
            if time.monotonic() < deadline:
                method(*arguments)
        return bool(new)

    def everything(self) -> Iterator[Group]:
        embedding = self._embedding
        graph = embedding.graph
        segments = list(map(tuple, graph.segments.tolist()))
        for first, second in combinations(segments, 2):
            if not set(first) & set(second) and first[0] != first[1]:
                yield self._separate, (first, second)
        for pair in combinations(range(len(graph.xy)), 2):
            yield self._distinct(*pair)
        for v in range(len(graph.xy)):
            if len(embedding.neighbours(v)) > 1:
                yield self._keep_order, (v,)
        for face, part in embedding.inner_faces():
            yield self._keep_outer_face, (part,)
            for other, anchor in enumerate(embedding.anchors.tolist()):
                if other != part:
                    yield self._keep_winding, (anchor, face)

    def against(self, violations: Violations) -> Iterator[Group]:
        """The groups that rule out these violations."""
        embedding = self._embedding
        for rule, rows in violations.items():
            for row in rows.tolist():
                if rule is Rule.COINCIDE:
                    yield self._distinct(*row)
                elif rule is Rule.MEET:
                    yield self._separate, (tuple(row[:2]), tuple(row[2:]))
                elif rule is Rule.TOUCH and row[0] not in embedding.neighbours(row[1]):
                    yield self._separate, (tuple(sorted(row[1:])), (row[0], row[0]))
                elif rule is Rule.TOUCH:
                    yield self._keep_order, (row[1],)
                elif rule is Rule.ROTATION:
                    yield self._keep_order, (row[0],)
                elif rule is Rule.FLIP:
                    yield self._keep_outer_face, (int(embedding.component[row[0]]),)
                else:
                    yield self._keep_winding, tuple(row)

    def _distinct(self, v: int, w: int) -> Group:
        if (self._width + 1) * (self._height + 1) <= _SMALL_BOX:
            return self._keep_all_distinct, ()
        return self._keep_distinct, (v, w)

    def _rows_of(self, group: Group) -> int:
        """About how many rows a group needs; 6 / pi^2 of all vectors are directions."""
        (method, arguments), embedding = group, self._embedding
        directions = math.ceil(0.61 * (2 * self._width + 1) * (2 * self._height + 1))
        if method == self._keep_distinct:
            return 5
        if method == self._keep_all_distinct:
            return 5 * len(self.x) + _SMALL_BOX
        if method == self._separate:
            return 4 * directions
        if method == self._keep_order:
            # A row of (8) has half of the directions in it, so it weighs as much as many others.
            return len(embedding.neighbours(*arguments)) * directions * (4 + directions // 20)
        face = arguments[1] if method == self._keep_winding else int(embedding.outer[arguments[0]])
        return 8 * len(embedding.boundary(face)[1]) * directions

    def _check_size(self, rows: int) -> None:
        if rows > MAX_ROWS:
            message = tr(
                "The paper's model would be too large: over {:,} rows for {:,} vertices in a box "
                "of {:,} by {:,} cells. Use the default {METHOD}, or a smaller box for {EXTENT}."
            )
            raise InputError(
                fill(message, MAX_ROWS, len(self._embedding.graph.xy), self._width, self._height)
            )

    # The constraints

    @cached_property
    def _directions(self) -> list[Segment]:
        """The Farey set: the directions of all edges in the box, anticlockwise from the x axis."""
        width, height = max(self._width, 1), max(self._height, 1)
        vectors = product(range(-width, width + 1), range(-height, height + 1))
        return sorted(
            (vector for vector in vectors if math.gcd(*vector) == 1),
            key=lambda vector: math.atan2(vector[1], vector[0]) % math.tau,
        )

    def _at_least(self, switch: Any, direction: Segment, v: int, w: int, least: int) -> None:
        """If the switch is on, w lies at least this far beyond v in the direction."""
        dx, dy = direction
        big_m = abs(dx) * self._width + abs(dy) * self._height + least
        along = dx * (self.x[w] - self.x[v]) + dy * (self.y[w] - self.y[v])
        self.require(along + big_m * (1 - switch) >= least)

    def _one_of(self, count: int) -> list[Any]:
        switches = [self.variable() for _ in range(count)]
        self.require(self._pulp.lpSum(switches) == 1)
        return switches

    def _keep_distinct(self, v: int, w: int) -> None:
        """(2): they are apart along some axis."""
        for switch, axis in zip(self._one_of(4), ((1, 0), (0, 1), (-1, 0), (0, -1))):
            self._at_least(switch, axis, v, w, 1)

    def _keep_all_distinct(self) -> None:
        """(2) for a small box: each vertex picks one point, and no point is picked twice.

        This form tells the solver what crowding costs, which the other hides behind its big M.
        """
        grid = list(product(range(self._width + 1), range(self._height + 1)))
        picks = [self._one_of(len(grid)) for _ in self.x]
        for at_point in zip(*picks):
            self.require(self._pulp.lpSum(at_point) <= 1)
        for axis, variables in enumerate((self.x, self.y)):
            for variable, pick in zip(variables, picks):
                self.require(variable == self._pulp.lpSum(p[axis] * z for p, z in zip(grid, pick)))
                if variable.name in self._moves:
                    move, target = self._moves[variable.name]
                    paid = (abs(p[axis] - target) * z for p, z in zip(grid, pick))
                    self.require(move >= self._pulp.lpSum(paid))

    def _separate(self, first: Segment, second: Segment) -> None:
        """(3) and (4): some direction separates the edges, and the normal of an edge always does."""
        for gamma, (dx, dy) in zip(self._one_of(len(self._directions)), self._directions):
            for v, w in product(sorted(set(first)), sorted(set(second))):
                self._at_least(gamma, (-dy, dx), w, v, 1)

    def _alpha(self, v: int, w: int) -> list[Any]:
        """(5) and (6): for each direction, whether w lies in it as seen from v."""
        if (w, v) in self._alphas:  # the opposite directions are half a turn further on
            reverse = self._alphas[w, v]
            return reverse[len(reverse) // 2 :] + reverse[: len(reverse) // 2]
        if (v, w) not in self._alphas:
            self._alphas[v, w] = self._one_of(len(self._directions))
            for alpha, (dx, dy) in zip(self._alphas[v, w], self._directions):
                self._at_least(alpha, (-dy, dx), v, w, 0)
                self._at_least(alpha, (dy, -dx), v, w, 0)
                self._at_least(alpha, (dx, dy), v, w, 1)
            self._tighten(v, w)
        return self._alphas[v, w]

    def _tighten(self, v: int, w: int) -> None:
        """What (6) implies along the axes and diagonals, free of any big M; it saves branching."""
        longest = [
            min(max(side, 1) // abs(step) for side, step in zip((self._width, self._height), d) if step)
            for d in self._directions
        ]
        for ax, ay in (axis for axis in product((-1, 0, 1), repeat=2) if any(axis)):
            steps = (ax * dx + ay * dy for dx, dy in self._directions)
            least = (min(s, k * s) * a for s, k, a in zip(steps, longest, self._alphas[v, w]))
            along = ax * (self.x[w] - self.x[v]) + ay * (self.y[w] - self.y[v])
            self.require(along >= self._pulp.lpSum(least))

    def _keep_order(self, v: int) -> None:
        """(7) and (8): each neighbour has a later direction than the one before, but for the last."""
        if v in self._betas:
            return
        around = self._embedding.neighbours(v)
        self._betas[v] = dict(zip(around, self._one_of(len(around))))
        for w, following in zip(around, around[1:] + around[:1]) if len(around) > 1 else ():
            later = self._alpha(v, following)
            for i, alpha in enumerate(self._alpha(v, w)):
                self.require(alpha <= self._betas[v][w] + self._pulp.lpSum(later[i + 1 :]))

    def _keep_outer_face(self, part: int) -> None:
        """The k angles of an outer face add up to k + 2 half turns, those of an inner one to k - 2.

        Written with directions, that counts the steps that point upwards, and the corners that
        pass the x axis.
        """
        steps = self._embedding.boundary(self._embedding.outer[part])[0].tolist()
        terms = []
        for v, w in steps:
            self._keep_order(v)
            terms += [self._betas[v][w], *self._alpha(v, w)[: len(self._directions) // 2]]
        self.require(self._pulp.lpSum(terms) == len(steps) + 1)

    def _keep_winding(self, v: int, face: int) -> None:
        """Seen from v, each step of the face turns by less than half; count those that pass the axis."""
        steps, xy = self._embedding.boundary(face)[0], self._embedding.graph.xy
        whole, wraps = len(self._directions), []
        for a, b in steps.tolist():
            wraps.append(self.variable(-1, 1))
            pairs = enumerate(zip(self._alpha(v, a), self._alpha(v, b)))
            turn = self._pulp.lpSum(i * (end - start) for i, (start, end) in pairs) + whole * wraps[-1]
            self.require(turn <= whole // 2 - 1)
            self.require(turn >= 1 - whole // 2)
        self.require(self._pulp.lpSum(wraps) == int(winding_number(xy[v], xy[steps])))
