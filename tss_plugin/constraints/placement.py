"""From options and coordinates to a grid, and to the goal that the search gets."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Bools, Floats, Points, group_max, mask, points
from ..basics.limits import MIN_CELL_IN_NOISE
from ..errors import Impossible, InputError
from ..feedback import warn
from ..geometry import globe
from ..geometry.grid import Axis, Grid
from ..geometry.predicates import magnitude, noise
from ..graph.graph import Graph, Network
from ..graph.noding import Noding
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Method, Objective, OnFailure, Options
from .goal import Goal, Seam
from .seam import holding_with_twins


def check_resolution(xy: Points, options: Options) -> None:
    """Refuse a grid that doubles cannot carry at these coordinates."""
    largest = magnitude(xy)
    finest = MIN_CELL_IN_NOISE * noise(max(largest, *options.cell))
    if min(options.cell) < finest:
        message = tr(
            "A {HSPACING} of {:g} is too fine for double precision at coordinates as large as "
            "{:g}. Use a spacing of at least {:.2g}."
        )
        raise InputError(fill(message, min(options.cell), max(largest, *options.cell), 1.05 * finest))


def grid_under(network: Network, options: Options) -> Grid:
    check_resolution(network.graph.xy, options)
    return Grid.under(network.graph.xy, options.origin, options.cell)


def rounding_clearance(xy: Points, options: Options) -> float:
    """The distance within which plain rounding can bring two things into conflict."""
    margin = 2 * noise(magnitude(xy) + 16 * max(options.cell)) / min(options.cell)
    return (math.sqrt(2) + margin) * max(options.cell)


def suspects_of(noding: Noding, goal: Goal, options: Options) -> Bools:
    """Each conflict that the nearest grid points have involves one of these vertices."""
    if noding.clearance < rounding_clearance(noding.network.graph.xy, options):
        return np.ones(len(goal.home), bool)
    return noding.suspects | (goal.nearest() != goal.rounded)


def goal_for(network: Network, grid: Grid, options: Options) -> Goal:
    xy, unit = network.graph.xy, min(options.cell)
    home, rounding = grid.cells(xy), noise(magnitude(xy))
    # A fixed vertex within the noise of a grid point takes it, or another could come to meet it there.
    held = np.flatnonzero(network.held)
    held = held[np.abs(home[held] - np.rint(home[held])) <= rounding / max(options.cell)]
    home[held] = np.rint(home[held])
    extent = options.extent
    x = _AxisLimits(grid.x, xy.real, home.real, rounding)
    y = _AxisLimits(grid.y, xy.imag, home.imag, rounding)
    if extent:
        x.confine(extent[0], extent[2])
        y.confine(extent[1], extent[3])
    seam = None
    if options.degrees:
        longitudes = globe.longitudes(xy)
        (west, east), rows = (
            grid.x.cells(np.array(longitudes, float)).tolist(),
            y.lines_between(*globe.LATITUDES),
        )
        seam = Seam((west, east), rows)
        x.confine_to_globe(*longitudes)
        y.confine_to_globe(*globe.LATITUDES)

    max_move: Floats = np.broadcast_to(np.inf, len(xy))
    if options.max_move:
        # A vertex has already moved by as much as the farthest one that was merged into it.
        merged = group_max(network.vertex, np.abs(network.paths.xy - xy[network.vertex]), len(xy))
        spent = np.where(merged > 2 * rounding, merged, 0)
        max_move = np.maximum(options.max_move + rounding / 16 - spent, 0) / unit
    goal = Goal(
        home=home,
        rounded=points(x.rounded(), y.rounded()),
        low=np.broadcast_to(points(x.low, y.low), len(xy)),
        high=np.broadcast_to(points(x.high, y.high), len(xy)),
        max_move=max_move,
        held=np.zeros(len(xy), bool),
        stretch=(options.cell[0] / unit, options.cell[1] / unit),
        euclidean=options.objective in (Objective.TOTAL_EUCLIDEAN, Objective.LARGEST_EUCLIDEAN),
        largest=options.objective in (Objective.LARGEST_EUCLIDEAN, Objective.LARGEST_MANHATTAN),
        # Wide enough for the noise of the result too, so that snapping it again finds no contact.
        margin=1.1 * noise(magnitude(xy) + 16 * max(options.cell)) / unit,
        cell=options.cell if options.method == Method.CANDIDATES else None,
        seam=seam,
    )
    return holding_with_twins(goal, np.flatnonzero(network.held)) if network.held.any() else goal


def seam_corners(graph: Graph) -> Bools:
    """Of a map in degrees: the vertices at which an outline leaves the antimeridian, for the other side."""
    x, rounding = graph.xy.real, noise(magnitude(graph.xy))
    on_seam = np.logical_or(*(np.abs(x - limit) <= rounding for limit in globe.longitudes(graph.xy)))
    return on_seam & mask(len(x), graph.edges[~on_seam[graph.edges].all(axis=1)])


def in_coordinates(cells: Points, graph: Graph, goal: Goal, grid: Grid) -> Points:
    """A drawing as it is written. What is off the grid and has not moved keeps its very coordinates."""
    at_home = np.flatnonzero((cells == goal.home) & ((cells != np.rint(cells)) | goal.held))
    result = grid.coordinates(cells)
    result[at_home] = graph.xy[at_home]
    return result


@dataclass
class _AxisLimits:
    """The grid lines that the vertices may end on, along one axis."""

    axis: Axis
    values: Floats
    home: Floats
    rounding: float

    def __post_init__(self) -> None:
        self.low: Floats = np.array(-np.inf)
        self.high: Floats = np.array(np.inf)

    def rounded(self) -> Floats:
        """Halves go away from zero, as in QGIS."""
        return np.where(self.values < 0, np.ceil(self.home - 0.5), np.floor(self.home + 0.5))

    def lines_between(self, low: float, high: float) -> tuple[float, float]:
        """The first and the last, within the limits that all vertices have so far."""
        first, last = self.axis.between(low, high, self.rounding / 16)
        return max(float(self.low), first), min(float(self.high), last)

    def confine(self, low: float, high: float) -> None:
        self.low, self.high = (np.array(line, float) for line in self.lines_between(low, high))

    def confine_to_globe(self, low: float, high: float) -> None:
        """What is within a limit stays within, and what is on it stays on it."""
        below, above = self.values < low - self.rounding, self.values > high + self.rounding
        first, last = (np.array(line, float) for line in self.lines_between(low, high))
        self.low = np.where(below, self.low, first) if below.any() else first
        self.high = np.where(above, self.high, last) if above.any() else last
        self._pin(low)
        self._pin(high)

    def _pin(self, limit: float) -> None:
        on_limit = np.abs(self.values - limit) <= self.rounding
        if not on_limit.any():
            return
        first, last = self.axis.between(limit, limit, self.rounding / 16)
        if first != last:
            message = tr(
                "{:g}° is not a line of this grid, so the vertices on it move inwards. "
                "Choose a {HSPACING} that divides it to keep them there."
            )
            warn(fill(message, limit))
            return
        pinned = on_limit & (self.low <= first) & (first <= self.high)
        self.low, self.high = np.where(pinned, first, self.low), np.where(pinned, first, self.high)


def check_capacity(goal: Goal, options: Options) -> None:
    """Refuse a box that has fewer grid points than there are vertices."""
    if not options.extent or goal.held.all():
        return
    goal = goal.of(np.flatnonzero(~goal.held))
    columns, rows = (max(axis(goal.high).max() - axis(goal.low).min() + 1, 0) for axis in (np.real, np.imag))
    if columns * rows < (len(goal.home) if options.on_failure == OnFailure.STOP else 1):
        message = tr(
            "The box of {EXTENT} is too small, so snapping is proven impossible: it holds "
            "{:# grid point|# grid points}, for {:# vertex|# vertices}. Use a larger box or a finer "
            "{HSPACING}."
        )
        raise Impossible(fill(message, columns * rows, len(goal.home)))
