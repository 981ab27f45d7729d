"""Dividing the plane into tiles that hold about the same number of coordinates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, points, ranges, run_starts


@dataclass(frozen=True)
class Tiling:
    """Columns, each divided by itself. A tile has its left and lower sides; the outer ones have no end."""

    columns: Floats  # the x at which each begins, and infinity
    tiles: Points  # sorted: each one's column + i * the y at which it begins

    @classmethod
    def of(cls, sample: Points, count: int) -> Tiling:
        """With about `count` tiles, which share the sample evenly."""
        columns = np.append(_beginnings(sample.real, round(math.sqrt(count))), np.inf)
        column, tiles = np.searchsorted(columns, sample.real, "right") - 1, []
        for number in range(len(columns) - 1):
            y = sample.imag[column == number]
            tiles.append(
                points(np.array(number, float), _beginnings(y, round(count * len(y) / len(sample) + 0.25)))
            )
        return cls(columns, np.concatenate(tiles))

    def __len__(self) -> int:
        return len(self.tiles)

    def at(self, xy: Points) -> Ints:
        return self._tile(self._column(xy.real), xy.imag)

    def holds(self, tile: int, xy: Points, depth: float = 0.0) -> Bools:
        """Whether each point lies in this tile, and farther than `depth` from the others."""
        column, bottom = int(self.tiles[tile].real), self.tiles[tile].imag
        above = self.tiles[tile + 1 : tile + 2]
        top = above[0].imag if len(above) and above[0].real == column else np.inf
        inside = (self.columns[column] <= xy.real - depth) & (xy.real + depth < self.columns[column + 1])
        return inside & (bottom <= xy.imag - depth) & (xy.imag + depth < top)

    def meeting(self, a: Points, b: Points, pad: Floats | float) -> tuple[Ints, Ints]:
        """Each segment ab with each tile that is within its pad, along either axis; by tile, then segment."""
        pad = np.broadcast_to(pad, len(a))
        first = self._column(np.minimum(a.real, b.real) - pad)
        column, i = ranges(first, self._column(np.maximum(a.real, b.real) + pad) - first + 1)
        low, high = a.imag[i], b.imag[i]
        cut = np.flatnonzero(np.bincount(i)[i] > 1)
        cut = cut[np.abs(b.real - a.real)[i[cut]] > pad[i[cut]]]
        start, way = a[i[cut]], (b - a)[i[cut]]
        for y, x in (
            (low, self.columns[column[cut]] - pad[i[cut]]),
            (high, self.columns[column[cut] + 1] + pad[i[cut]]),
        ):
            y[cut] = start.imag + np.clip((x - start.real) / way.real, 0, 1) * way.imag
        first = self._tile(column, np.minimum(low, high) - pad[i])
        tile, j = ranges(first, self._tile(column, np.maximum(low, high) + pad[i]) - first + 1)
        order = np.argsort(tile.astype(np.min_scalar_type(len(self))), kind="stable")
        return i[j[order]], tile[order]

    def _column(self, x: Floats) -> Ints:
        return np.searchsorted(self.columns[1:-1], x, "right").astype(np.int64)

    def _tile(self, column: Ints, y: Floats) -> Ints:
        return np.searchsorted(self.tiles, points(column, y), "right").astype(np.int64) - 1


def by_receiver(receivers: Ints) -> Iterator[tuple[int, slice]]:
    """Each of these sorted numbers, with where it stands."""
    bounds = np.append(np.flatnonzero(run_starts(receivers)), len(receivers)).tolist()
    return ((int(receivers[start]), slice(start, end)) for start, end in zip(bounds, bounds[1:]))


def _beginnings(values: Floats, count: int) -> Floats:
    values = np.sort(values)
    inner = np.unique(values[arange(1, max(count, 1)) * len(values) // max(count, 1)])
    return np.append(-np.inf, inner[inner > values[:1]]) if len(inner) else np.full(1, -np.inf, float)
