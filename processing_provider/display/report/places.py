"""The report's sections that show places: the map, the worst spots and the changes of area."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import numpy as np

from ....tss_plugin import Options, Result
from ....tss_plugin.basics.arrays import Points, arange, points
from ....tss_plugin.geometry.grid import Grid
from ....tss_plugin.messages.text import tr
from ....tss_plugin.messages.wording import about, number, place
from ....tss_plugin.result import FAR, HELD, STUCK
from ...layers.map import Map
from ..kinds import kinds, look
from ..movement import Movement
from ..names import with_unit
from . import pictures
from .markup import table, tag
from .outlines import Outline, Sketch
from .svg import INK

_SPOTS = _AREAS = 3
_MOST_MARKS = 20_000  # of one kind
_ROOM = 0.65  # of a move's length is shown on each side of its middle


@dataclass(frozen=True)
class Places:
    source: Map
    options: Options
    result: Result
    movement: Movement
    fixed: Sequence[bytes | None]

    def overview(self, has_failed: bool) -> list[str]:
        """The attempt of a failed search is no result, so its detours mean nothing."""
        result, ends = self.result, self.movement.end[self.movement.is_detour]
        detours = len(ends) if self.movement.is_whole else sum(1 for _ in result.moves())
        marks = [pictures.Marks(tr("Detour"), INK, "diamond", ends, detours)] * (detours and not has_failed)
        for kind in reversed(kinds()):  # the gravest last
            if result.count(kind) and (kind in (FAR, HELD, STUCK) or kind.startswith(("tidied", "arc", "z"))):
                found = [complex(each.x, each.y) for each in islice(result.problems(kind), _MOST_MARKS)]
                marks.append(pictures.Marks(*look(kind), np.array(found), result.count(kind)))
        if not marks:
            caption = tr("Every vertex went to its nearest grid point.")
        elif has_failed:
            caption = tr("This is where the search got stuck.")
        else:
            caption = tr("These places are worth a look.")
            if detours:
                caption += " " + tr("A detour is a move to another grid point than the nearest.")
        return [tag("h2", tr("Map")), tag("p", caption), pictures.overview(self._before, marks, self._unit)]

    def worst_spots(self) -> list[str]:
        views, movement = self._worst(), self.movement
        if not views:
            return []
        before, after, fixed = (
            self._near(sketch, views) for sketch in (self._before, self._after, Sketch(self.fixed))
        )
        starts, ends = movement.start[movement.is_detour], movement.end[movement.is_detour]
        body = [tag("h2", tr("The worst spots"))]
        for row, view in views.items():
            rounded = [each.moved(self._rounded) for each in before[row]]
            stages = (
                pictures.Stage(tr("Input"), before[row], starts),
                pictures.Stage(tr("Plain rounding"), rounded, self._rounded(starts)),
                pictures.Stage(tr("Snapped"), after[row], ends),
            )
            caption = tr("A move of {} from {}, in feature {}").format(
                self._unit(about(abs(view.end - view.start))),
                place(view.start),
                self.source.feature_name(movement.feature(row)),
            )
            body += [
                tag("p", caption),
                pictures.spot(stages, fixed[row], view, self.options.cell, self._unit),
            ]
        return body

    def areas(self) -> list[str]:
        """The features whose area has changed most, and those whose share has."""
        before, after = self._before.areas(), self._after.areas()
        change = after - before
        changed = np.flatnonzero((before > 0) & (np.abs(change) > 1e-12 * before))
        if not len(changed):
            return []
        sizes = np.abs(change[changed])
        worst = [
            changed[np.argsort(-each, kind="stable")[:_AREAS]] for each in (sizes, sizes / before[changed])
        ]
        rows = [
            (
                self.source.feature_name(i),
                *(self._unit(about(area, 7)) + "²" for area in (before[i], after[i])),
                "+" * int(change[i] > 0) + self._unit(about(change[i])) + "²",
                "+" * int(change[i] > 0) + about(100 * change[i] / before[i], 2) + "%",
            )
            for i in dict.fromkeys(np.concatenate(worst).tolist())
        ]
        caption = tr("Polygons whose area has changed: {}. These changed most, by size and by share.")
        head = (tr("Feature"), tr("Before"), tr("After"), tr("Change"), tr("Share"))
        title = tag("h2", tr("The largest changes of area"))
        return [title, tag("p", caption.format(number(len(changed)))), table(rows, head)]

    def _worst(self) -> dict[int, pictures.View]:
        """By row, the longest moves that are far enough apart to differ. Detours are preferred."""
        movement, lengths = self.movement, self.movement.lengths
        left = np.flatnonzero(movement.is_detour | (lengths > np.hypot(*self.options.cell) / 2))
        left = left if len(left) else arange(len(lengths))
        views: dict[int, pictures.View] = {}
        while len(left) and len(views) < _SPOTS:
            row, grid = int(left[lengths[left].argmax()]), self._grid
            start, end = grid.cells(np.array([movement.start[row], movement.end[row]]))
            reach = max(pictures.REACH, np.ceil(_ROOM * abs(end - start)) + 0.5)
            centre = complex(grid.coordinates(np.rint(np.array([start + end]) / 2))[0])
            views[row] = pictures.View(movement.start[row], movement.end[row], centre, reach)
            left = left[np.abs(grid.cells(movement.start[left]) - start) > 2 * reach]
        return views

    def _near(self, sketch: Sketch, views: dict[int, pictures.View]) -> dict[int, list[Outline]]:
        near: dict[int, list[Outline]] = {row: [] for row in views}
        for outline in sketch:
            for row, view in views.items():
                near[row].append(outline.near(view.centre, (view.reach + 1) * max(self.options.cell)))
        return near

    @cached_property
    def _before(self) -> Sketch:
        return Sketch(self.source.geometries)

    @cached_property
    def _after(self) -> Sketch:
        return Sketch(self.result.geometries)

    @property
    def _unit(self) -> pictures.Unit:
        return partial(with_unit, crs=self.source.crs)

    @cached_property
    def _grid(self) -> Grid:
        return Grid.under(self.movement.start, self.options.origin, self.options.cell)

    def _rounded(self, xy: Points) -> Points:
        """Halves go away from zero, as in QGIS."""
        cells = self._grid.cells(xy)
        x, y = (
            np.where(axis(xy) < 0, np.ceil(axis(cells) - 0.5), np.floor(axis(cells) + 0.5))
            for axis in (np.real, np.imag)
        )
        return self._grid.coordinates(points(x, y))
