"""The conflicts of plain rounding. The snapper and the conflict finder both count them here."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Bools, Ints, Points, components, distinct, mask
from ..constraints import rules
from ..constraints.goal import Goal
from ..constraints.rules import Rule, Violations
from ..constraints.violations import Finder, vertices_in
from ..feedback import info
from ..geometry.grid import Grid
from ..geometry.measures import crossing_point
from ..graph.embedding import Embedding
from ..graph.graph import Graph, Network
from ..graph.noding import Noding
from ..messages.reports.refusals import is_hopeless
from ..messages.text import tr
from ..messages.wording import fill
from ..result import Problem

MERGE = "vertices merge"
MOST_LISTED = 100_000  # on a hopeless grid
# A pass just to count the conflicts takes up to about half a second within these limits.
_MOST_VERTICES, _MOST_SUSPECTS = 500_000, 50_000

# A kind, rows of vertices that are alone or are the two ends of an edge, and a place for each row.
_Found = tuple[str, Ints, Points]


@dataclass(frozen=True)
class Conflicts:
    """One for each thing that rounding every vertex to its nearest grid point would break.

    What merely follows from vertices merging, or from a vertex landing on an edge, is left out. Vertices
    that merge count once for each grid point; but on a hopeless grid each counts, and nothing else does.
    """

    noding: Noding
    goal: Goal
    merging: Ints  # the vertices that share their grid point
    is_hopeless: bool
    others: list[_Found]

    @classmethod
    def of(cls, noding: Noding, goal: Goal, suspects: Bools, found: Violations | None = None) -> Conflicts:
        """`found` are the violations of the rounded drawing, if they are known."""
        xy, vertices = goal.rounded, np.flatnonzero(suspects)
        if found is not None:
            merging = np.unique(found.get(Rule.COINCIDE, vertices[:0]))
        else:
            cell = distinct(xy)[1]
            merging = np.flatnonzero(np.bincount(cell)[cell] > 1)
        if is_hopeless(xy[merging], alone=len(xy) - len(merging)):
            return cls(noding, goal, merging, True, [])
        if found is None:
            embedding = Embedding(noding.network.graph)
            found = Finder(embedding, goal.home, goal.margin, xy, cell=goal.cell).find(xy, vertices)
        jumps = _side_changes(found, noding.network.graph, goal)
        return cls(
            noding, goal, merging, False, [*_by_kind(found, goal), jumps, _lost_contacts(noding, goal)]
        )

    def counts(self) -> dict[str, int]:
        """By kind, the most frequent first."""
        counts = Counter({kind: len(rows) for kind, rows, _ in self.others})
        counts[MERGE] = len(self.merging if self.is_hopeless else np.unique(self.goal.rounded[self.merging]))
        return dict((+counts).most_common())

    def problems(self, grid: Grid) -> list[Problem]:
        """On a hopeless grid, an even sample of at most `MOST_LISTED`, each at its vertex."""
        network = self.noding.network
        if self.is_hopeless:
            listed = self.merging[:: -(-len(self.merging) // MOST_LISTED)]
            places = network.graph.xy[listed]
        else:
            listed, places = self.merging, grid.coordinates(self.goal.rounded[self.merging])
        merged: dict[complex, set[int]] = {}
        place_of = dict(zip(listed.tolist(), places.tolist()))
        for v, features in network.features_at(listed).items():
            merged.setdefault(place_of[v], set()).update(features)
        problems = [Problem(MERGE, at.real, at.imag, tuple(sorted(own))) for at, own in merged.items()]
        for kind, rows, cells in self.others:
            through = network.features_at(rows.ravel())
            for row, at in zip(rows.tolist(), grid.coordinates(cells).tolist()):
                pairs = (through[a] & through[b] for a, b in zip(row[::2], row[1::2]))
                problems.append(Problem(kind, at.real, at.imag, tuple(sorted(set().union(*pairs)))))
        return problems


@dataclass
class Tally:
    """Counts the input's conflicts as the conflict finder does, unless that would slow the run."""

    noding: Noding
    is_wanted: bool
    counts: dict[str, int] | None = None

    def count_apart(self, goal: Goal, suspects: Bools) -> None:
        """By a pass of its own, for a map that the search will not get as it is."""
        if len(suspects) <= _MOST_VERTICES and np.count_nonzero(suspects) <= _MOST_SUSPECTS:
            self._count(goal, suspects, None)

    def count_found(self, network: Network, goal: Goal, suspects: Bools, found: Violations) -> None:
        """From the violations that the search begins with."""
        if network is not self.noding.network:
            return
        if np.array_equal(goal.nearest(), goal.rounded):
            self._count(goal, suspects, found)
        else:
            self.count_apart(goal, suspects)

    def _count(self, goal: Goal, suspects: Bools, found: Violations | None) -> None:
        if self.is_wanted and self.counts is None:
            self.counts = Conflicts.of(self.noding, goal, suspects, found).counts()
            info(in_words(self.counts))


def in_words(counts: dict[str, int]) -> str:
    if not counts:
        return tr("Plain rounding would cause no conflict.")
    return fill(tr("Plain rounding would cause {:# conflict|# conflicts}."), sum(counts.values()))


def _by_kind(found: Violations, goal: Goal) -> Iterator[_Found]:
    xy = goal.rounded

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
    ):
        vertices = np.unique(vertices)
        yield kind, np.column_stack([vertices, vertices]), xy[vertices]


def _side_changes(found: Violations, graph: Graph, goal: Goal) -> _Found:
    """One for each run of vertices that jumps, unless it hangs on a vertex in another conflict."""
    kind = Rule.CONTAINMENT if goal.cell is None else Rule.SIDE
    v = np.unique(found[kind][:, 0]) if kind in found else np.empty(0, np.int64)
    if len(v):
        count, edges = len(graph.xy), graph.edges
        troubled = mask(count, vertices_in({rule: found[rule] for rule in found if rule is not kind}))
        jumps = mask(count, v)
        run = components(count, *edges[(jumps | troubled)[edges].all(axis=1)].T)
        v = v[~mask(count, run[troubled])[run[v]]]
        v = v[np.unique(run[v], return_index=True)[1]]
    return "changes side", np.column_stack([v, v]), goal.rounded[v]


def _lost_contacts(noding: Noding, goal: Goal) -> _Found:
    """Plain rounding adds no vertex, so what met on an edge comes off it."""
    vertex, added = noding.network.vertex, np.flatnonzero(noding.added)
    own = np.flatnonzero(~noding.added) if len(added) else added
    after = np.searchsorted(own, added)
    v, a, b = vertex[added], vertex[own[after - 1]], vertex[own[after]]
    v = np.unique(v[~rules.touch(*goal.rounded[np.stack([v, a, b])], margin=goal.margin)])
    return "contact lost", np.column_stack([v, v]), goal.rounded[v]
