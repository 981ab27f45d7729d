"""Which places are tidied, and how far: each stage does more than the last, where that was not enough.

After each stage the vertices look for grid points near home. Where they find them, nothing more is
changed. Nothing here reads a clock or calls a solver, so the outcome depends on the input alone.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...basics.arrays import Bools, Ints, Points, mask
from ...basics.limits import FAR_MOVE
from ...constraints import rules
from ...constraints.placement import in_coordinates
from ...constraints.seam import holding_with_twins
from ...constraints.violations import Finder
from ...geometry.box_tree import BoxTree, boxes_of
from ...geometry.grid import Grid
from ...geometry.measures import crossing_point, distance_to_segment
from ...graph.contacts import find_contacts, with_crossings
from ...graph.embedding import Embedding
from ...graph.graph import fixed_edges
from ...search.local.breakout import Effort, Fit
from ...search.local.fitting import Easing, fit, retreat
from ...search.local.incumbent import Incumbent
from ...search.local.repair import repair_by_spreading
from .bundles import join_bundles
from .cell_merging import merge_cells
from .closing import Licence, close
from .crumbs import remove_crumbs
from .draft import Change, Draft
from .knots import thin_knots
from .last_resort import force_to_grid
from .passing import Passing
from .seeds import on_polygon_or_shared_cell, overfull, sampled_too_finely
from .slivers import add_corners, find_slivers

# The promise sets the radii of a small move, 1 cell, and of the widest. The steps between are by trial.
_SMALL, _WIDE, _WIDEST = Effort(1.001, 6, 2), Effort(2, 20), Effort(FAR_MOVE, 20)
# What may be closed up, if anything, and then how far the vertices look for grid points.
_STAGES = (
    (Licence(0.5, Change.VERTICES_DROPPED), _SMALL),
    (Licence(0.5, Change.PART_REMOVED), _SMALL),
    (Licence(1, Change.PART_REMOVED), _SMALL),
    (None, Effort(1.4, 20)),
    (None, _WIDE),
    (Licence(1, Change.LINES_JOINED), _WIDE),
    (None, _WIDEST),
    (Licence(1, Change.LINES_JOINED), _WIDEST),
)
_THROUGH_FIXED = Licence(1, Change.LINES_JOINED, fixed_only=True)
# How far an edit of a sliver reaches, in its widths. The vertex of a thin triangle is within 1.5 of the far
# side. One that is thin only on the grid was wider at home. The numbers of rounds are by trial.
_SLIVERS_AT_HOME, _SLIVERS_ON_GRID = (1, 1, 1.5), (2, 2, 2, 2)


class Tidying:
    """After `run`, `draft.xy` is a valid drawing of the draft. It is on the grid unless limits forbid it."""

    def __init__(self, draft: Draft, grid: Grid, tolerance: float = 0.0) -> None:
        """Slivers close that are thinner than the `tolerance`, in cells, and than one cell."""
        self.draft, self._grid = draft, grid
        self._sliver = min(tolerance, 1) if draft.network.graph.sheet is None else 0.0
        self._may_touch = False  # whether lines that pass each other may also end on each other's vertices
        #: The vertices at which the drawing differs in topology from the draft's graph, or may do so.
        self.exempt = np.empty(0, np.int64)
        self._first_bend = np.inf  # the vertices from here on were added by the last resort

    def run(self, check_load: Callable[[Points, bool], None]) -> None:
        """`check_load` may refuse rounded vertices as hopeless. It is told whether tidying is over."""
        self._close_crowds()
        check_load(self.draft.goal.rounded, False)
        self._make_valid(*self._fit_without_slivers())
        # Bending edges is enough where they are long. In a heap it would push things far.
        if len(self._unplaced()) and not self._force(FAR_MOVE):
            check_load(self.draft.goal.rounded, True)
            self.draft.xy = repair_by_spreading(self.incumbent(), self.draft.limited(np.inf))
            if len(self._unplaced()):
                self._force(np.inf)
        self._note_reordering()

    def _close_crowds(self) -> None:
        """Tidy what is plain to see without a search."""
        draft = self.draft
        thin_knots(draft, overfull(draft))
        for most in (Change.VERTICES_DROPPED, Change.PART_REMOVED):
            self._close(sampled_too_finely(draft), Licence(0.5, most, heaps_only=True))
        for reach, most in ((0.5, Change.PART_REMOVED), (1, Change.LINES_JOINED)):
            self._close(overfull(draft), Licence(reach, most, heaps_only=True))
        join_bundles(draft)

    def _fit_without_slivers(self) -> tuple[Fit, Effort]:
        """`_fit_by_stages`, with the slivers closed before it, and after it those that rounding makes."""
        draft = self.draft
        for number, reach in enumerate(_SLIVERS_AT_HOME):
            # Most close with no vertex at their crossings.
            if not self._close_slivers(draft.goal.home, np.zeros(len(draft.xy), bool), reach, number > 0):
                break
        found, effort = self._fit_by_stages()
        for reach in _SLIVERS_ON_GRID:
            network, unsure = draft.network, found.stuck | self._passing().loose & self._may_touch
            self._close_slivers(draft.xy, unsure, reach, True)
            if draft.network is network:
                break
            found, effort = self._fit_by_stages()
        return found, effort

    def _close_slivers(self, xy: Points, unsure: Bools, reach: float, at_crossings: bool) -> bool:
        """Those of this drawing, which is valid but for the `unsure` vertices. False if it has none."""
        if not self._sliver:
            return False
        corners, crossings = find_slivers(self.draft, xy, self._sliver, unsure)
        if at_crossings and len(crossings):
            corners = np.append(corners, add_corners(self.draft, crossings))
        licence = Licence(reach * self._sliver, Change.PART_REMOVED, seeds_only=reach > 1)
        self._close(mask(len(self.draft.xy), corners), licence)
        return len(corners) + len(crossings) > 0

    def _fit_by_stages(self) -> tuple[Fit, Effort]:
        """The last fit, and the effort that it took."""
        draft = self.draft
        found, effort = self._fit(_SMALL), _SMALL
        for licence, next_effort in _STAGES:
            if not found.stuck.any():
                break
            network, loosened = draft.network, self._loosen(found.stuck)
            self._may_touch |= next_effort != _SMALL
            if licence and licence.most >= Change.PART_REMOVED:
                thin_knots(draft, draft.loose)
                if draft.network is not network:
                    found, network, loosened = self._fit(effort), draft.network, False
            origin, paths, is_same = draft.origin, len(draft.path), next_effort == effort and not loosened
            draft.suspects[:] = False  # closing flags what it edits, and only that needs the same try again
            if licence:
                self._close(found.too_close, licence)
            if draft.network is network and is_same:
                draft.suspects = found.stuck.copy()
                continue
            kept = np.searchsorted(origin, draft.origin)
            waiting = Fit(draft.xy, found.stuck[kept], found.too_close[kept])
            if is_same and len(draft.path) == paths and draft.network.graph.sheet is None:
                found = self._fit(effort, waiting)
            else:
                draft.suspects |= waiting.stuck
                found, effort = self._fit(next_effort), next_effort
        return self._fit_beside_fixed(found, effort), effort

    def _fit_beside_fixed(self, found: Fit, effort: Effort) -> Fit:
        """An edge that threads between fixed vertices leaves its ends no room, so it is led through them."""
        draft = self.draft
        while (pins := found.too_close & draft.network.held).any():
            network = draft.network
            close(draft, pins, _THROUGH_FIXED)
            if draft.network is network:
                break
            found = self._fit(effort)
        return found

    def _make_valid(self, found: Fit, effort: Effort) -> None:
        """This leaves a valid drawing, with the vertices that are still stuck at home."""
        draft = self.draft
        while len(pinched := _beside_fixed(draft, found.stuck)):
            draft.goal = holding_with_twins(draft.goal, pinched)
            found = self._fit(effort)
        if found.stuck.any() or len(self._unplaced()):
            graph, goal = draft.network.graph, draft.limited(np.inf)
            draft.xy = retreat(graph, goal, found, self._triangles(), self._easing())
        self.exempt = self._passing().finish()

    def _loosen(self, stuck: Bools) -> bool:
        """Give up the crossings at these vertices. False if that can make no difference."""
        draft, ordered = self.draft, len(self._triangles())
        fresh = stuck & ~draft.loose
        draft.loose |= stuck
        return len(self._triangles()) < ordered or bool((fresh & self._passing().loose).any())

    def is_plain(self) -> bool:
        """Whether no bend lies on another edge, at home or in the drawing. The searches rely on that."""
        draft = self.draft
        if not draft.is_bent:
            return True
        reach = np.full(len(draft.xy), draft.goal.margin, float)
        graphs = (replace(draft.network.graph, xy=xy) for xy in (draft.goal.home, draft.xy))
        contacts = (find_contacts(graph, reach, draft.goal.margin) for graph in graphs)
        return not any(len(found.twins) + len(found.touches) for found in contacts)

    def incumbent(self, finder: Finder | None = None) -> Incumbent:
        """The present drawing, to be improved. A `finder` of the draft saves making one, where it serves."""
        draft = self.draft
        if finder is None and not draft.changed:  # the drawing must then keep the full promise
            finder = Finder.of(draft.network.graph, draft.goal)
        if finder is None or len(self.exempt):
            graph = draft.network.graph
            graph = with_crossings(replace(graph, xy=in_coordinates(draft.xy, graph, draft.goal, self._grid)))
            finder = Finder(Embedding(graph), draft.xy, draft.goal.margin, draft.xy, cell=draft.goal.cell)
        goal = draft.limited(np.inf)
        if not len(self._unplaced()):  # from here on, no move grows past a small one
            moves = replace(goal, euclidean=True).cost(slice(None), draft.xy)
            small = _SMALL.radius * max(goal.stretch)
            goal = replace(goal, max_move=np.minimum(goal.max_move, np.maximum(small, moves * (1 + 1e-9))))
        return Incumbent(finder, goal, draft.xy)

    def _unplaced(self) -> Ints:
        return np.flatnonzero(~self.draft.limited(np.inf).placed(slice(None), self.draft.xy))

    def _fit(self, effort: Effort, waiting: Fit | None = None) -> Fit:
        draft = self.draft
        goal = draft.limited(FAR_MOVE)
        allowed = goal.allows(slice(None), draft.xy)
        start, suspects = np.where(allowed, draft.xy, goal.nearest()), draft.suspects | ~allowed
        graph, easing = draft.network.graph, self._easing()
        found = fit(graph, goal, start, suspects, self._triangles(), effort, np.inf, easing, waiting)
        draft.xy, draft.suspects = np.where(found.stuck, goal.nearest(), found.xy), found.stuck.copy()
        return found

    def _passing(self) -> Passing:
        return Passing(self.draft, self.draft.loose)

    def _easing(self) -> Easing:
        return self._passing().touching if self._may_touch else self._passing().apart

    def _triangles(self) -> Ints:
        rows = self.draft.triangles
        return rows[~self.draft.loose[rows].any(axis=1)]

    def _close(self, seeds: Bools, licence: Licence) -> None:
        draft = self.draft
        seeds = seeds & draft.network.own
        if not seeds.any():
            return
        if licence.most >= Change.PART_REMOVED:
            # Edits renumber the vertices, so the seeds are remembered by their first numbers.
            marked = mask(int(draft.origin[-1]) + 1, draft.origin[seeds])
            remove_crumbs(draft, seeds)
            if draft.network.graph.sheet is None:
                seeds = marked[draft.origin]
            else:
                merge_cells(draft, marked[draft.origin])
                seeds = marked[draft.origin] & on_polygon_or_shared_cell(draft)
        if seeds.any():
            close(draft, seeds, licence)

    def _note_reordering(self) -> None:
        draft = self.draft
        rows = draft.triangles[rules.crossing_order(*draft.xy[draft.triangles.T], margin=draft.goal.margin)]
        rows = rows[(rows < self._first_bend).all(axis=1)]
        self.exempt = np.union1d(self.exempt, rows)
        through = draft.network.features_at(np.unique(rows))
        found = [
            (i, feature)
            for i, row in enumerate(rows.tolist())
            for a, b in zip(row[::2], row[1::2])
            for feature in through[a] & through[b]
        ]
        row, feature = np.array(found, np.int64).reshape(-1, 2).T
        draft.note(crossing_point(*draft.goal.home[rows[row, :4].T]), Change.CROSSINGS_REORDERED, feature)

    def _force(self, shift: float) -> bool:
        """The last resort. False, with nothing changed, if it would break a limit or shift too far."""
        count, draft = len(self.draft.xy), force_to_grid(self.draft, self._grid, shift)
        if draft is None or not draft.limited(shift).within_move(slice(None), draft.xy).all():
            return False
        self.draft, self._first_bend, network = draft, count, draft.network
        edges, paths, at = network.graph.edges, network.paths, np.flatnonzero(network.vertex >= count)
        self.exempt = np.union1d(self.exempt, np.append(network.vertex[at], edges[edges[:, 1] >= count]))
        draft.is_bent |= len(at) > 0
        draft.note(
            draft.goal.home[network.vertex[at]], Change.VERTICES_ADDED, paths.feature[paths.path_of[at]]
        )
        return True


def _beside_fixed(draft: Draft, stuck: Bools) -> Ints:
    """The stuck vertices within a cell of a fixed feature. That cannot make room, so they had better stay."""
    network, home, v = draft.network, draft.goal.home, np.flatnonzero(stuck & ~draft.goal.held)
    if not len(v) or not network.held.any():
        return v[:0]
    ends = network.graph.segments[network.held[network.graph.segments].all(axis=1)]
    # An edge of the input between two fixed vertices is no fixed feature: it can bend.
    a, b = ends[fixed_edges(network.paths, network.vertex, ends)].T
    a, b = (np.append(end, np.flatnonzero(network.held)) for end in (a, b))
    found = BoxTree(boxes_of(home[v])).along(home[a], home[b], 1.0)
    near = [v[j][distance_to_segment(home[v[j]], home[a[i]], home[b[i]]) < 1] for i, j in found]
    return np.unique(np.concatenate(near))
