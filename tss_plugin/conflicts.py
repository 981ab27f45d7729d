"""What plain rounding would break, found without a solver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .arcs.segments import straightened
from .arrays import Ints, Points, distinct, mask
from .constraints import rules
from .constraints.goal import Goal
from .constraints.placement import goal_for, grid_under, suspects_of
from .constraints.rules import Rule
from .constraints.violations import Finder
from .feedback import Feedback, reporting_to, stage, warn
from .geometry.measures import crossing_point
from .graph.embedding import Embedding
from .graph.noding import Noding
from .options import Options
from .pipeline import Prepared, prepare
from .reporting import advice
from .result import Problem
from .text import tr

# A kind, rows of vertices that are alone or are the two ends of an edge, and a place for each row.
_Found = tuple[str, Ints, Points]


def find_conflicts(
    geometries: Sequence[bytes | None], options: Options, feedback: Feedback | None = None
) -> list[Problem]:
    """One problem for each thing that rounding every vertex to its nearest grid point would break.

    What merely follows from vertices merging, or from a vertex landing on an edge, is left out.
    """
    with reporting_to(feedback):
        return conflicts_of(prepare(straightened(geometries, options), options), options)


def conflicts_of(prepared: Prepared, options: Options) -> list[Problem]:
    noding = prepared.noding
    if noding is None:
        return []
    network, grid = noding.network, grid_under(noding.network, options)
    goal = goal_for(network, grid, options)
    stage(100)
    cell = distinct(goal.rounded)[1]
    merging = np.flatnonzero(np.bincount(cell)[cell] > 1)
    merged: dict[complex, set[int]] = {}
    for v, features in network.features_at(merging).items():
        merged.setdefault(goal.rounded[v], set()).update(features)
    places = grid.coordinates(np.array(list(merged), complex)).tolist()
    problems = [
        Problem("vertices merge", at.real, at.imag, tuple(sorted(features)))
        for at, features in zip(places, merged.values())
    ]
    if advice.is_hopeless(goal.rounded):
        warn(advice.too_coarse(network.graph.xy, goal.rounded, options) + " " + tr("Only merges are listed."))
        return problems

    for kind, rows, cells in (*_violations(noding, goal, options), _lost_contacts(noding, goal)):
        through = network.features_at(rows.ravel())
        for row, at in zip(rows.tolist(), grid.coordinates(cells).tolist()):
            pairs = (through[a] & through[b] for a, b in zip(row[::2], row[1::2]))
            problems.append(Problem(kind, at.real, at.imag, tuple(sorted(set().union(*pairs)))))
    return problems


def _violations(noding: Noding, goal: Goal, options: Options) -> Iterator[_Found]:
    xy = goal.rounded
    finder = Finder(Embedding(noding.network.graph), goal.home, goal.margin, xy)
    found = finder.find(xy, np.flatnonzero(suspects_of(noding, goal, options)))

    def rows_of(rule: Rule, width: int) -> Ints:
        return found.get(rule, np.empty((0, width), np.int64))

    meet = rows_of(Rule.MEET, 4)
    rows = rules.vertices_and_edges(found)
    v, a, b = xy[rows.T]
    rows = rows[rules.touch(v, a, b, margin=goal.margin) & (v != a) & (v != b)]
    rows = rows[distinct(xy[rows[:, 0]])[0]]
    yield "vertex touches edge", rows[:, [0, 0, 1, 2]], xy[rows[:, 0]]
    explained = mask(len(xy), np.append(rows_of(Rule.COINCIDE, 2), rows[:, 0]))

    meet = meet[~rules.any_touch(*xy[meet.T], margin=goal.margin)]
    yield "edges cross", meet, crossing_point(*xy[meet.T])
    for kind, rule, width in (
        ("crossing lost", Rule.LOST_CROSSING, 4),
        ("crossings swap", Rule.CROSSING_ORDER, 6),
    ):
        rows = rows_of(rule, width)
        rows = rows[~rules.any_touch(*xy[rows[:, :4].T], margin=goal.margin)]
        yield kind, rows, np.nan_to_num(crossing_point(*goal.home[rows[:, :4].T]))
    rotations = rows_of(Rule.ROTATION, 4)
    for kind, vertices in (
        ("edges swap", rotations[~explained[rotations].any(axis=1), 0]),
        ("ring flips", rows_of(Rule.FLIP, 2)[:, 0]),
        ("changes side", rows_of(Rule.CONTAINMENT, 2)[:, 0]),
    ):
        vertices = np.unique(vertices)
        yield kind, np.column_stack([vertices, vertices]), xy[vertices]


def _lost_contacts(noding: Noding, goal: Goal) -> _Found:
    """Plain rounding adds no vertex, so what met on an edge comes off it."""
    vertex, own = noding.network.vertex, np.flatnonzero(~noding.added)
    added = np.flatnonzero(noding.added)
    after = np.searchsorted(own, added)
    v, a, b = vertex[added], vertex[own[after - 1]], vertex[own[after]]
    v = np.unique(v[~rules.touch(*goal.rounded[np.stack([v, a, b])], margin=goal.margin)])
    return "contact lost", np.column_stack([v, v]), goal.rounded[v]
