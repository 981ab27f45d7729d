"""Choosing the middle point of each arc, once its ends are snapped."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, chunks, clip, mask, points
from ..constraints.goal import Goal
from ..geometry.curves import Curves, Meeting
from ..geometry.grid import Grid
from ..options import Arcs, Options
from ..verification.arcs import ArcCheck, Proposal
from .chains import Chains
from .curved_map import CurvedMap

# docs/arcs.md promises these.
_FARTHEST = 1.0  # cells from the old arc; or this much more than an end has moved:
_BEYOND_ENDS = 0.5
_FLAT = 0.5  # cells of bulge, below which an arc may become straight
_THINNEST_LENS = 16  # times the noise; what the stand-in of a fixed arc can rule out

NOT_SLID = 1.5  # cells, just over a diagonal: so near the old middle point, the new one keeps its Z and M

# By trial: more candidates find a closer arc, in more time.
_CELLS = np.array([0, 1, -1, 2, -2, 3, -3], float)  # places to try, from the old middle point
_SHARES = np.outer(0.3 * 0.71 ** arange(10), [1, -1]).ravel()  # more of them, in shares of the arc
_SAMPLES = np.linspace(0, 1, 7)[1:-1]  # where along it a new arc is compared with the old
_BULGES = (0.0, 0.05, -0.05, 0.15, -0.15, 0.3, -0.3, 0.5, -0.5, 0.8, -0.8)  # cells off the best, in turn


@dataclass(frozen=True)
class ArcFit:
    """What became of each chain."""

    drawn: Bools  # whether one arc, or one straight segment, stands in its place
    middle: Points  # NaN for a straight segment
    settled: Bools  # whether the arc is as it was
    unsafe: Bools  # whether it is fixed, and something has come in its way
    tries: Ints  # how many middle points have failed

    @property
    def is_arc(self) -> Bools:
        return self.drawn & ~np.isnan(self.middle)


class Fitter:
    """`before` and `after` have the coordinates of each vertex of the stand-in's network."""

    def __init__(
        self,
        source: CurvedMap,
        chains: Chains,
        before: Points,
        after: Points,
        goal: Goal,
        grid: Grid,
        options: Options,
    ) -> None:
        self._source, self._chains, self._grid, self._options = source, chains, grid, options
        self._a, self._b = after[chains.ends]
        self._unmoved = chains.whole & (after[chains.ends] == before[chains.ends]).all(axis=0)
        self._old = source.arcs[chains.arc]
        self._old_middle, self._centre = chains.old_middles(source)
        guide = chains.central
        self._low, self._high, self.held = goal.low[guide], goal.high[guide], goal.held[guide]
        self._margin = goal.margin
        on_old = self._old.at(np.stack([chains.start, chains.end]))
        moved = self._in_cells(after[chains.ends] - on_old).max(axis=0, initial=0)
        #: For each chain, the cells that its new arc may lie from the old.
        self.limit = np.maximum(_FARTHEST, moved + _BEYOND_ENDS)
        zm = source.paths.zm
        slope = np.nan_to_num(np.abs(zm[source.middle[:, None] + [-1, 1]] - zm[source.middle, None]))
        self._sloped = mask(len(source.arcs), source.arc[slope.any(axis=(1, 2))])[chains.arc]

    def none(self) -> ArcFit:
        """With every chain left as it is."""
        nowhere = np.zeros(len(self._chains), bool)
        return ArcFit(nowhere, self._old_middle, nowhere, nowhere, np.zeros(len(nowhere), np.int64))

    def fit(self, check: ArcCheck, barred: Bools, tries: Ints) -> ArcFit:
        """Take for each arc the best middle point that passes the check. A `barred` one must not change."""
        count, held = len(self._chains), self.held
        middle, tries = self._old_middle.copy(), tries.copy()
        drawn, unsafe = held.copy(), np.zeros(count, bool)
        todo = np.flatnonzero(~held & (self._options.arcs == Arcs.KEEP))
        graze = np.where(held, _THINNEST_LENS * self._source.noise, 0)
        asked = np.ones(count, bool)
        while True:
            for group in (todo[tries[todo] == 0], todo[tries[todo] > 0]):
                for part in chunks(len(group), 256) if len(group) else ():
                    middle[group[part]], drawn[group[part]] = self._choose(group[part], tries[group[part]])
            settled = held | self._unmoved & (middle == self._old_middle)
            drawn &= (settled | ~barred) & (tries < len(_BULGES))
            arcs = Curves.through(self._a, np.where(np.isnan(middle), self._a, middle), self._b)
            one, other = check.faults(Proposal(arcs, middle, drawn, settled, graze), asked).T
            if not len(one) and asked.all():
                return ArcFit(drawn, middle, settled, unsafe, tries)
            # Of two arcs at odds one gives way: not a fixed one, and else the one that has tried less.
            rank = np.append(
                np.where(held, np.inf, tries + settled / 2 + arange(count) / (4 * count)), np.inf
            )
            todo = np.unique(np.where(rank[other] < rank[one], other, one))
            if held[todo].any():
                unsafe[todo[held[todo]]] = True
                return ArcFit(drawn, middle, settled, unsafe, tries)
            asked = mask(count + 1, np.append(one, other))[:count] | (not len(one))
            tries[todo] += 1

    def _choose(self, own: Ints, tries: Ints) -> tuple[Points, Bools]:
        """For the chains `own`: the middle point for this try, NaN for none, and whether either will do."""
        old, rows = self._old[own, None], arange(len(own))
        a, b, old_middle = self._a[own, None], self._b[own, None], self._old_middle[own, None]
        xy = self._candidates(own, wide=bool(tries.any()))
        new = Curves.through(a, xy, b)
        off = self._deviations(old, new)
        worst, slide = np.abs(off).max(axis=0), self._in_cells(xy - old_middle)
        span = (self._chains.end - self._chains.start)[own, None]
        usable = (worst <= self.limit[own, None]) & self._is_alike(own, new, span)
        usable &= self._within_box(own, new) & self._within_move(old, new)

        change = worst + np.abs(off).mean(axis=0) / 2 + 0.05 * np.abs(xy - old_middle) / span
        # Sliding would cut a corner off the profile of Z or M.
        change = np.where(xy == old_middle, -1, change + self._sloped[own, None] * (slide > NOT_SLID))
        best = np.where(usable, change, np.inf).argmin(axis=1)
        # After a failure, take the point whose arc bulges by a set amount more or less than the best one.
        bulge = off[len(_SAMPLES) // 2]
        wanted = bulge[rows, best] + np.take(_BULGES, tries, mode="clip")
        chosen = np.where(
            tries > 0, np.where(usable, np.abs(bulge - wanted[:, None]), np.inf).argmin(axis=1), best
        )

        # A flat arc becomes its chord if nothing else is left, or if that is much the closer.
        chord = Curves.straight(a, b)
        straight = np.abs(self._deviations(old, chord)).max(axis=0)
        flat = (
            (old.sagitta(span) < _FLAT * min(self._options.cell)) & (a != b) & self._within_move(old, chord)
        )
        needed = ~usable.any(axis=1) | (tries == len(_BULGES) - 1)
        needed |= (tries == 0) & (worst[rows, best] > straight[:, 0] + _FLAT / 2)
        flat = flat[:, 0] & needed
        return np.where(flat, np.nan, xy[rows, chosen]), flat | usable.any(axis=1)

    def _is_alike(self, own: Ints, new: Curves, span: Floats) -> Bools:
        """Whether each new arc bends the way of the old, is not all but straight, and is about as long."""
        bends = (new.bend * self._old.bend[own, None] > 0) & (
            new.sagitta(new.length) > 16 * self._source.noise
        )
        slack = span / 4 + 2 * self.limit[own, None] * max(self._options.cell)
        return bends & (np.abs(new.length - span) < slack)

    def _candidates(self, own: Ints, wide: bool) -> Points:
        """(chains, candidates): grid points beside the old arc."""
        chains, grid = self._chains, self._grid
        start, end, centre = (values[own, None] for values in (chains.start, chains.end, self._centre))
        margin = np.minimum(np.minimum(centre - start, end - centre), (end - start) / 5)
        steps = np.column_stack(
            [np.tile(_CELLS * min(self._options.cell), (len(own), 1)), (end - start) * _SHARES]
        )
        xy = self._old[own, None].at(np.clip(centre + steps, start + margin, end - margin))
        xy[:, 0] = self._old_middle[own]
        cells = grid.cells(xy.ravel()).reshape(xy.shape)
        # Round the old middle point, and everywhere once the nearest points have failed, all four corners.
        around = cells if wide else cells[:, :1]
        corner = points(np.floor(around.real), np.floor(around.imag))
        cells = np.column_stack([np.rint(cells), *(corner + step for step in (0, 1, 1j, 1 + 1j))])
        if wide:
            cells = np.column_stack([cells, *(cells[:, :1] + step for step in (1, -1, 1j, -1j))])
        return grid.coordinates(cells.ravel()).reshape(cells.shape)

    def _deviations(self, old: Curves, new: Curves) -> Floats:
        """(samples, chains, candidates): the cells by which each new arc lies left of the old."""
        position = _SAMPLES[:, None, None] * new.length
        offset, (width, height) = old.offset(new.at(position)), self._options.cell
        if width == height:
            return offset / width
        along = new.direction(position)
        return offset / np.hypot(along.imag * width, along.real * height)

    def _within_box(self, own: Ints, new: Curves) -> Bools:
        low, high = self._low[own, None], self._high[own, None]
        if np.isinf([low.real, low.imag, high.real, high.imag]).all():
            return np.ones(new.a.shape, bool)
        xy = new.extremes()
        cells = self._grid.cells(xy.ravel()).reshape(xy.shape)
        return np.abs(cells - clip(cells, low, high)).max(axis=0) <= self._margin

    def _within_move(self, old: Curves, new: Curves) -> Bools:
        """The distance between two arcs is greatest at an end, or where they run parallel."""
        shape, limit = new.a.shape, self._options.max_move
        if not limit:
            return np.ones(shape, bool)
        rows, columns = np.indices(shape, np.int64).reshape(2, -1)
        gap = Meeting.of(new[rows, columns], old[rows, 0], 0).gap
        return np.reshape(np.nan_to_num(gap).max(axis=0) <= limit + self._source.noise / 16, shape)

    def _in_cells(self, step: Points) -> Floats:
        return np.hypot(step.real / self._options.cell[0], step.imag / self._options.cell[1])
