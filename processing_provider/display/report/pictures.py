"""The report's pictures: the map, a spot before and after, and the histogram of the moves."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....tss_plugin.basics.arrays import Floats, Points, arange, distinct, points
from ....tss_plugin.messages.text import tr
from ....tss_plugin.messages.wording import about, number, plain
from . import svg
from .outlines import Outline, Sketch
from .svg import ACCENT, GREY, INK, LINE, WIDTH

REACH = 4.5  # cells shown on each side of a spot, at least
_RULED = 20  # the reach up to which the grid is drawn
_SIDE, _GAP = 240, 16  # pixels, of a spot's panels
_MAP_HEIGHT, _MARGIN = 520, 14
_MOST_IN_SPOT, _MOST_IN_MAP = 3000, 30_000  # segments, to keep the page small
_CROWDED = 100  # segments in a panel, from which on they are drawn thin
_BINS = 24
_MOVE = "#d7191c"

#: Puts the unit to a number.
Unit = Callable[[str], str]


class Marks(NamedTuple):
    label: str
    colour: str
    shape: str
    places: Points
    total: int  # of which `places` may be only some


class Stage(NamedTuple):
    """The map at one stage, and where the vertices that made a detour are then."""

    title: str
    outlines: Sequence[Outline]
    detoured: Points


class View(NamedTuple):
    """A move, and the square that shows it."""

    start: complex
    end: complex
    centre: complex  # a grid point
    reach: float  # cells on each side


def overview(sketch: Sketch, marks: Sequence[Marks], unit: Unit) -> str:
    """Later marks are drawn on top."""

    def corners(xy: Points) -> Points:
        return points(*(np.array([axis(xy).min(), axis(xy).max()]) for axis in (np.real, np.imag)))

    boxes = [corners(np.append(outline.paths.xy, outline.segments()[1])) for outline in sketch]
    low, high = corners(np.concatenate([*boxes, *(each.places for each in marks)])).tolist()
    size = high - low
    per_pixel = max(size.real / (WIDTH - 2 * _MARGIN), size.imag / (_MAP_HEIGHT - 2 * _MARGIN)) or 1 / WIDTH
    height = max(size.imag / per_pixel + 2 * _MARGIN, 4 * _MARGIN)

    def pixels(xy: Points) -> Points:
        return (xy - (low + high) / 2).conjugate() / per_pixel + complex(WIDTH, height) / 2

    def apart(xy: Points, distance: float) -> Points:
        return xy[distinct(np.rint(pixels(xy) / distance))[0]] if len(xy) else xy

    starts = ends = lone = np.empty(0, complex)
    for outline in sketch:
        more = map(pixels, outline.segments())
        starts, ends = _simplified(*map(np.append, (starts, ends), more))
        lone = apart(np.append(lone, outline.lone_points()), 5)
    body = [
        svg.lines(starts, ends, GREY, 0.7),
        svg.markers(pixels(lone).tolist(), GREY, "diamond", 2),
        *(
            svg.markers(pixels(apart(each.places, 6)).tolist(), each.colour, each.shape, 3.2)
            for each in marks
        ),
    ]
    bar = _round_length(150 * per_pixel)
    keys = [(tr("Input"), GREY, "line" if len(starts) else "diamond")]
    keys += [(f"{each.label}: {number(each.total)}", each.colour, each.shape) for each in marks[::-1]]
    legend, bottom = svg.legend(height, (bar / per_pixel, unit(about(bar))), keys)
    return svg.picture(bottom, [svg.panel(0, 0, WIDTH, height, body), legend])


def _round_length(most: float) -> float:
    power = 10.0 ** math.floor(math.log10(most))
    return max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= most)


def _simplified(starts: Points, ends: Points) -> tuple[Points, Points]:
    """Segments on a grid of half a pixel, or as much coarser as it takes to have few."""
    step = 0.5
    while len(starts):
        starts, ends = (np.rint(xy / step) * step for xy in (starts, ends))
        codes = [xy.real * 4 * _MAP_HEIGHT + xy.imag for xy in (starts, ends)]
        is_dot = (starts == ends) & np.isin(codes[0], codes[0][starts != ends])
        kept = np.sort(distinct(points(np.minimum(*codes), np.maximum(*codes)))[0])
        starts, ends = starts[kept[~is_dot[kept]]], ends[kept[~is_dot[kept]]]
        if len(starts) <= _MOST_IN_MAP:
            break
        step *= 2
    return starts, ends


def spot(
    stages: Sequence[Stage], fixed: Sequence[Outline], view: View, cell: tuple[float, float], unit: Unit
) -> str:
    """The surroundings of a move, in a panel for each stage. Cells are drawn square."""
    centre, reach, scale = view.centre, view.reach, _SIDE / 2 / view.reach

    def pixels(xy: Points) -> Points:
        away = xy - centre
        return points(away.real / cell[0], -away.imag / cell[1]) * scale + _SIDE / 2 * (1 + 1j)

    def beyond(at: Points) -> Floats:
        return np.stack([at.real < 0, at.real > _SIDE, at.imag < 0, at.imag > _SIDE])

    def lines(outline: Outline, colour: str) -> str:
        starts, ends = map(pixels, outline.segments(centre, 1.5 * reach * max(cell)))
        shown = np.flatnonzero(~(beyond(starts) & beyond(ends)).any(axis=0))
        starts, ends = _cut(starts[shown], ends[shown])
        return svg.lines(
            starts[:_MOST_IN_SPOT], ends[:_MOST_IN_SPOT], colour, 1.5 if len(starts) < _CROWDED else 0.3
        )

    def dots(xy: Points, colour: str) -> str:
        at, radius = pixels(xy), 3.3 if reach <= _RULED else 2
        return svg.markers(
            np.unique(at[~beyond(at).any(axis=0)].round())[:_MOST_IN_SPOT].tolist(), colour, "circle", radius
        )

    across = (arange(-int(reach), reach if reach <= _RULED else -reach) * scale + _SIDE / 2).astype(complex)
    background = [
        svg.lines(across, across + _SIDE * 1j, "#d5dce1", 1),
        svg.lines(across * 1j, across * 1j + _SIDE, "#d5dce1", 1),
        *(lines(each, GREY) + dots(each.lone_points(), GREY) for each in fixed),
    ]
    body = []
    tail, head = pixels(np.array([view.start, view.end])).tolist()
    move = svg.arrow(tail, head, _MOVE)
    for i, (title, outlines, detoured) in enumerate(stages):
        left = i * (_SIDE + _GAP)
        drawn = [*background, *(lines(each, INK) for each in outlines)]
        drawn += [*(dots(each.vertices(), INK) for each in outlines), dots(detoured, ACCENT)]
        drawn += [move] * (i == len(stages) - 1)
        body += [svg.text(left, LINE - 6, title), svg.panel(left, LINE, _SIDE, _SIDE, drawn)]
    keys = [(tr("Vertex"), INK, "circle"), (tr("Vertex that made a detour"), ACCENT, "circle")]
    keys += [(tr("This move"), _MOVE, "line")]
    keys += [(tr("Fixed feature"), GREY, "line")] * bool(fixed)
    size = tr("one cell, {}").format(unit(" × ".join(map(plain, dict.fromkeys(cell)))))
    cells = 1 if reach <= _RULED else _round_length(reach / 2)
    if cells > 1:
        size = tr("{} cells, {}").format(about(cells), unit(about(cells * cell[0])))
    legend, bottom = svg.legend(LINE + _SIDE, (cells * scale, size), keys)
    return svg.picture(bottom, [*body, legend])


def _cut(starts: Points, ends: Points) -> tuple[Points, Points]:
    """The stretch of each segment that passes a panel. Browsers misdraw those of millions of pixels."""
    length = np.abs(ends - starts)
    heading = (ends - starts) / np.where(length > 0, length, 1)
    middle = (_SIDE / 2 * (1 + 1j) - starts) * heading.conjugate()
    near = np.abs(middle.imag) < _SIDE
    first, last = (starts + heading * np.clip(middle.real + side, 0, length) for side in (-_SIDE, _SIDE))
    return first[near], last[near]


def histogram(moves: Floats, stride: int, unit: Unit) -> str:
    """Each of the moves stands for `stride` vertices."""
    height, left, top = 110, 64, LINE + 10
    counts, bounds = np.histogram(moves, _BINS, (0, float(moves.max()) or 1))
    counts, title = counts * stride, tr("Vertices that moved, by the length of their move")
    if stride > 1:
        title = tr("{}; estimated from one in {:,}").format(title, stride)
    body, step = [svg.text(0, LINE - 6, title)], (WIDTH - left) / _BINS
    for i, count in enumerate(counts.tolist()):
        bar = max(height * count / counts.max(), 1 if count else 0)
        body.append(
            f'<rect x="{left + i * step:.1f}" y="{top + height - bar:.1f}" width="{step - 2:.1f}" '
            f'height="{bar:.1f}" fill="{INK}"><title>{number(count)}</title></rect>'
        )
    body += [
        svg.text(left - 6, top + 8, number(counts.max()), "end"),
        svg.text(left - 6, top + height, "0", "end"),
    ]
    for share, anchor in ((0, "start"), (0.5, "middle"), (1, "end")):
        at = left + share * (WIDTH - left)
        body.append(svg.text(at, top + height + 16, unit(about(share * bounds[-1])), anchor))
    return svg.picture(top + height + LINE, body)
