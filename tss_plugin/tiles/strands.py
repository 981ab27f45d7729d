"""A tile's share of the map: the runs of steps that come near it, with no Z, M or structure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..basics.arrays import Bools, Ints, Points, arange, cumsum, mask, offsets, points, ranges, run_starts
from ..geometry.paths import Paths, Shape
from ..graph.graph import Graph, Network
from ..graph.joining import vertices_of
from .batches import Batch, runs_of
from .plan import Plan
from .tiling import Tiling, by_receiver

_STRETCH = 32  # steps; by trial
_Table = TypeVar("_Table", bound=tuple[Any, ...])


class Strands(NamedTuple):
    """But for `xy`, each array has a value for each strand. Numbers are those of the whole map."""

    xy: Points
    counts: Ints
    first: Ints  # coordinate
    shape: Ints
    feature: Ints
    is_entire: Bools  # whether a job that may change its feature needs all of that
    is_spread: Bools  # whether another tile has some of its feature

    def paths(self, plan: Plan) -> Paths:
        """Their features are numbered from 0; `features` has the true numbers."""
        feature, count = cumsum(run_starts(self.feature)) - 1, len(self.counts)
        own = int(np.searchsorted(self.features(), plan.first_fixed))
        none = np.empty((len(self.xy), 0))
        return Paths(
            self.xy, none, self.counts, self.shape.astype(np.int64), feature, np.zeros(count, bool), own
        )

    def features(self) -> Ints:
        return self.feature[run_starts(self.feature)]

    def network(self, plan: Plan) -> Network:
        """Neither noded, nor with its crossings."""
        paths = self.paths(plan)
        xy, vertex = vertices_of(paths)
        return Network(paths, vertex, Graph.of(paths, vertex, xy, plan.is_free))


def joined(tables: Sequence[_Table]) -> _Table:
    """One named tuple of arrays from several."""
    return type(tables[0])(*map(np.concatenate, zip(*tables)))


def rows(table: _Table, which: Any) -> _Table:
    return type(table)(*(column[which] for column in table))


def segments_of(start: Ints, end: Ints, as_dots: Bools) -> tuple[Ints, Ints, Ints]:
    """What needs room, as the number of its step and its two coordinates. Of some steps, only the ends do."""
    dots = np.flatnonzero(as_dots)
    step = np.append(np.arange(len(start), dtype=np.int64), dots)
    return step, np.append(start, end[dots]), np.append(np.where(as_dots, start, end), end[dots])


def dotted(plan: Plan, paths: Paths, start: Ints) -> Bools:
    """Whether each of these steps is of a line that may cross freely."""
    return paths.spread((paths.shape == Shape.LINE) & plan.is_free)[start]


def cut_into_strands(
    batch: Batch, number: int, plan: Plan, pad: float, wanted: Bools | None = None
) -> Iterator[tuple[int, Strands, Ints]]:
    """For each tile: the steps within `pad`, and their coordinates in the batch.

    `wanted` limits them to the steps from these coordinates.
    """
    paths, options = batch.paths, plan.options
    first, counts, tile = _runs_in_tiles(paths, plan.tiling, pad, wanted)
    path = paths.path_at(first)
    feature, features = paths.feature[path], len(batch.curved)
    some_tile = np.empty(features, np.int64)
    some_tile[feature] = tile
    is_spread = mask(features, feature[some_tile[feature] != tile])
    is_entire = batch.curved.copy()
    if options.tidy or options.tolerance or plan.is_free:
        is_entire[paths.feature[paths.shape == Shape.RING]] = True
    columns = (
        counts,
        first + plan.first_coordinate[number],
        batch.shapes(not plan.is_free)[path].astype(np.int8),
        feature + plan.first_feature[number],
        is_entire[feature],
        is_spread[feature],
    )
    coordinates, bounds = ranges(first, counts)[0], offsets(counts)
    for receiver, some in by_receiver(tile):
        at = coordinates[bounds[some.start] : bounds[some.stop]]
        yield receiver, Strands(paths.xy[at], *(column[some] for column in columns)), at


def _runs_in_tiles(paths: Paths, tiling: Tiling, pad: float, wanted: Bools | None) -> tuple[Ints, Ints, Ints]:
    """As `runs_of`, by tile. Most stretches of a path lie deep in one; only the others go step by step."""
    xy, is_line = paths.xy, paths.counts > 1
    if not len(xy):
        return arange(0), arange(0), arange(0)
    steps: Ints = paths.counts - is_line
    number, path = ranges(np.zeros_like(steps), (steps + _STRETCH - 1) // _STRETCH)
    first = paths.starts[path] + _STRETCH * number
    lengths = np.minimum(_STRETCH, steps[path] - _STRETCH * number)
    low, high = (
        points(
            *(
                f(f.reduceat(axis(xy), first), axis(xy[first + lengths * is_line[path]]))
                for axis in (np.real, np.imag)
            )
        )
        for f in (np.minimum, np.maximum)
    )
    tile = tiling.at(low - pad * (1 + 1j))
    is_deep = tile == tiling.at(high + pad * (1 + 1j))
    if wanted is not None:
        is_deep &= np.logical_and.reduceat(wanted, first)
    start, stretch = ranges(first[~is_deep], lengths[~is_deep])
    end = start + is_line[path[~is_deep]][stretch]
    if wanted is not None:
        start, end = start[wanted[start]], end[wanted[start]]
    step, more = tiling.meeting(xy[start], xy[end], pad)
    first, tile = np.append(first[is_deep], start[step]), np.append(tile[is_deep], more)
    order = np.argsort(tile * len(xy) + first, kind="stable")
    return runs_of(paths, first[order], tile[order], np.append(lengths[is_deep], np.ones_like(step))[order])
