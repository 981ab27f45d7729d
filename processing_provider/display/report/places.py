"""The report's sections that show places: the map and the worst spots."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ....tss_plugin import Options, Result
from ....tss_plugin.basics.arrays import Ints, Points, arange, points
from ....tss_plugin.geometry.grid import Grid
from ....tss_plugin.graph.graph import Network
from ....tss_plugin.messages.text import tr
from ....tss_plugin.messages.wording import about, place
from ....tss_plugin.reporting.movement import Movement
from ....tss_plugin.result import FAR, HELD, STUCK, Drawing
from ...layers.map import Map
from ..kinds import kinds, look
from ..names import with_unit
from . import pictures
from .markup import tag
from .outlines import Outline
from .svg import INK

_SPOTS = 3


@dataclass(frozen=True)
class Places:
    source: Map
    options: Options
    result: Result
    drawing: Drawing  # of the result
    movement: Movement
    has_arcs: bool

    def overview(self) -> list[str]:
        found = defaultdict(list)
        for problem in self.drawing.places:
            found[problem.kind].append(complex(problem.x, problem.y))
        for kind in (FAR, HELD, STUCK):
            found[kind] += self.drawing.after[self.drawing.remarks[kind]].tolist()
        marks = [pictures.Marks(tr("Detour"), INK, "diamond", self.movement.end[self._detours])]
        for kind in reversed(kinds()):  # the gravest last
            if kind in (FAR, HELD, STUCK) or kind.startswith(("tidied", "arc")):
                marks.append(pictures.Marks(*look(kind), np.array(found[kind], complex)))
        # The drawing of a failed search is no result, so its detours mean nothing.
        marks = [each for each in marks[not self.result.geometries :] if len(each.places)]
        if not marks:
            caption = tr("Every vertex went to its nearest grid point.")
        elif self.result.geometries:
            caption = tr("These places are worth a look.")
            if len(self._detours):
                caption += " " + tr("A detour is a move to another grid point than the nearest.")
        else:
            caption = tr("This is where the search got stuck.")
        picture = pictures.overview(self._input, marks, partial(with_unit, crs=self.source.crs))
        return [tag("h2", tr("Map")), tag("p", caption), picture]

    def worst_spots(self) -> list[str]:
        drawing, movement, grid = self.drawing, self.movement, self._grid
        rows = self._worst()
        if not len(rows):
            return []
        network, starts = drawing.network, movement.start[self._detours]
        if self.has_arcs:
            snapped = Outline.with_arcs(self.result.geometries)
        else:
            snapped = Outline(replace(network.paths, xy=drawing.after[network.vertex]).unfixed())
        stages = (
            pictures.Stage(tr("Input"), self._input, starts),
            pictures.Stage(tr("Plain rounding"), self._input.moved(self._rounded), self._rounded(starts)),
            pictures.Stage(tr("Snapped"), snapped, movement.end[self._detours]),
        )
        paths, unit = self._as_read.paths, partial(with_unit, crs=self.source.crs)
        fixed = Outline(paths.select(paths.fixed)) if paths.fixed.any() else None
        body, features = [tag("h2", tr("The worst spots"))], network.features_at(movement.vertices[rows])
        middles = grid.coordinates(np.rint(grid.cells((movement.start[rows] + movement.end[rows]) / 2)))
        for row, middle in zip(rows.tolist(), middles.tolist()):
            start, name = movement.start[row], self.source.feature_name(min(features[movement.vertices[row]]))
            length = unit(about(abs(movement.end[row] - start)))
            body.append(
                tag("p", tr("A move of {} from {}, in feature {}").format(length, place(start), name))
            )
            body.append(pictures.spot(stages, fixed, middle, self.options.cell, unit))
        return body

    def _worst(self) -> Ints:
        """The rows of the longest moves, far enough apart to differ. Detours are preferred."""
        start, lengths, (width, height) = self.movement.start, self.movement.lengths, self.options.cell
        left = np.union1d(self._detours, np.flatnonzero(lengths > np.hypot(width, height) / 2))
        left = left if len(left) else arange(len(lengths))
        rows: list[int] = []
        while len(left) and len(rows) < _SPOTS:
            rows.append(left[lengths[left].argmax()])
            away = start[left] - start[rows[-1]]
            left = left[np.abs(points(away.real / width, away.imag / height)) > 2 * pictures.REACH]
        return np.array(rows, np.int64)

    @cached_property
    def _detours(self) -> Ints:
        """Rows of the movement."""
        return np.flatnonzero(self.drawing.detoured[self.movement.vertices])

    @property
    def _as_read(self) -> Network:
        return self.drawing.noding.network if self.drawing.noding else self.drawing.network

    @cached_property
    def _input(self) -> Outline:
        """As it was before thinning and tidying."""
        if self.has_arcs:
            return Outline.with_arcs(self.source.geometries)
        paths, noding = self._as_read.paths, self.drawing.noding
        return Outline((paths.keep(~noding.added) if noding else paths).unfixed())

    @cached_property
    def _grid(self) -> Grid:
        return Grid.under(self.drawing.before, self.options.origin, self.options.cell)

    def _rounded(self, xy: Points) -> Points:
        """Halves go away from zero, as in QGIS."""
        cells = self._grid.cells(xy)
        x, y = (
            np.where(axis(xy) < 0, np.ceil(axis(cells) - 0.5), np.floor(axis(cells) + 0.5))
            for axis in (np.real, np.imag)
        )
        return self._grid.coordinates(points(x, y))
