"""Which arcs were meant to be one, or to be tangent, before their points were rounded."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import (
    Bools,
    Floats,
    Ints,
    mask,
    matches,
    points,
)
from ..geometry.grid import Grid
from ..graph.graph import unique_pairs
from ..options import Options
from .curved_map import CurvedMap, Near

_MILLIMETRE = 0.001  # to which surveyed data is usually rounded
_SHORTEST_COPY = 4  # by trial: times the distance within which two arcs are copies


def graze_depth(source: CurvedMap, options: Options) -> Floats:
    """For each arc, how thick a lens at its end may be that was meant to be a tangent."""
    return np.maximum(min(options.cell) / 1000, _MILLIMETRE * _rounded(source, options))


def _rounded(source: CurvedMap, options: Options) -> Bools:
    """The arcs whose points are whole millimetres, and that are large beside one."""
    off = np.abs(np.rint(source.corners / _MILLIMETRE) * _MILLIMETRE - source.corners)
    return (off <= source.noise).all(axis=0) & (source.arcs.length > 50 * _MILLIMETRE) & (not options.degrees)


def blur_of(source: CurvedMap, options: Options) -> Floats:
    """How far each arc may lie from the one that was meant. Points that are badly spread make it more."""
    a, middle, b = source.corners
    spread = np.clip(source.arcs.length**2 / (4 * np.abs(middle - a) * np.abs(b - middle)), 1, 4)
    rounded = _rounded(source, options)
    if min(options.cell) > _MILLIMETRE:  # what is on such a grid was snapped, and must be left alone
        cells = Grid.under(a, options.origin, options.cell).cells(source.corners.ravel()).reshape(3, -1)
        rounded &= (cells != np.rint(cells)).any(axis=0)
    return np.where(rounded, _MILLIMETRE / np.sqrt(2), source.noise / 2) * spread


def find_copies(source: CurvedMap, near: Near, blur: Floats) -> Ints:
    """(pairs, 2): the arcs that run together for some way, the lower first. `blur` is of each arc."""
    i, j = (column[near.other_arc > near.arc] for column in (near.arc, near.other_arc))
    one, other, within = source.arcs[i], source.arcs[j], blur[i] + blur[j]
    feet = np.clip(one.position(np.stack([other.a, other.b])), 0, one.length)
    bounds = np.sort(np.stack([np.zeros(len(i)), *feet, one.length]), axis=0)
    spans = np.diff(bounds, axis=0)
    samples = one.at(bounds[:-1] + np.linspace(0, 1, 5)[:, None, None] * spans)
    distance, offset = other.distance(samples), other.offset(samples)
    together = (distance <= within).all(axis=0) & (spans > _SHORTEST_COPY * within)
    # Rounding scatters: arcs that keep their distance, and have no end in common, are meant to be two.
    apart = (offset > within / 2).all(axis=0) | (offset < -within / 2).all(axis=0)
    found = (together & ~apart).any(axis=0)
    i, j = i[found], j[found]
    # A feature that has both is a sliver between them.
    rows = unique_pairs(source.arc, source.feature)
    row, pair = matches(rows[:, 0], i)
    both = mask(len(i), pair[np.isin(points(j[pair], rows[row, 1]), points(*rows.T))])
    exact = (together & (distance <= source.noise).all(axis=0)).any(axis=0)[found]
    return np.column_stack([i, j])[exact | ~both]
