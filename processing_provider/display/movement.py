"""How far the input's own vertices have moved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from heapq import nlargest
from math import dist

import numpy as np

from ...tss_plugin.basics.arrays import Bools, Floats, Points
from ...tss_plugin.result import Drawing, Result, input_vertices

_MOST_LISTED = 20_000  # detours of a tiled result; more could not be told apart in a picture


@dataclass(frozen=True)
class Movement:
    """One row for each vertex of the input that has moved. The guides of arcs are not among them."""

    start: Points
    end: Points
    is_detour: Bools
    feature: Callable[[int], int]  # the first that the vertex of a row belongs to
    #: The lengths of all moves, or of one in `stride`.
    sample: Floats
    stride: int = 1
    #: A result that was made in tiles has rows only for the longest of its detours.
    is_whole: bool = True

    @classmethod
    def of(cls, result: Result) -> Movement:
        if result.drawing is not None:
            return cls._of_drawing(result.drawing)
        moves = nlargest(_MOST_LISTED, result.moves(), key=lambda move: dist(move.start, move.end))
        start = np.array([complex(*move.start) for move in moves], complex)
        end = np.array([complex(*move.end) for move in moves], complex)
        sample, stride = np.array(result.listing.lengths, float), result.listing.stride
        everyone = np.ones(len(moves), bool)
        return cls(start, end, everyone, lambda row: min(moves[row].features), sample, stride, False)

    @classmethod
    def _of_drawing(cls, drawing: Drawing) -> Movement:
        network, start = drawing.network, drawing.before
        if drawing.old_paths is not None:  # of the coordinates that tidying has joined, the farthest counts
            order = np.argsort(np.abs(network.paths.xy - drawing.after[network.vertex]), kind="stable")
            start = start.copy()
            start[network.vertex[order]] = network.paths.xy[order]
        vertices = np.flatnonzero(input_vertices(network, drawing.guides) & (start != drawing.after))

        def feature(row: int) -> int:
            return min(network.features_at(vertices[[row]])[vertices[row]])

        start, end = start[vertices], drawing.after[vertices]
        return cls(start, end, drawing.detoured[vertices], feature, np.abs(end - start))

    @property
    def lengths(self) -> Floats:
        return np.abs(self.end - self.start)
