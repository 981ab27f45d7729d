"""Input that is refused before the search: a hopeless grid, and crossings where none may be."""

from __future__ import annotations

import math

import numpy as np

from ...basics.arrays import Bools, Ints, Points, distinct, mask, multiplicities, run_starts
from ...basics.limits import MAX_CELL_LOAD, MAX_CELL_PAIRS, MAX_TYPICAL_CELL_LOAD
from ...constraints.goal import Goal
from ...errors import InputError
from ...feedback import feature_names
from ...geometry.measures import crossing_point
from ...geometry.predicates import magnitude, noise
from ...graph.graph import Network
from ...options import Options
from ..text import tr
from ..wording import about, fill, place, plain
from .advice import thinning_may_help


def is_hopeless(rounded: Points, mostly: bool = True, alone: int = 0) -> bool:
    """With `mostly`, crowding counts that is milder but concerns most of the vertices.

    `alone` more vertices have a cell each.
    """
    load = multiplicities(rounded)
    crowded = load[load > MAX_TYPICAL_CELL_LOAD].sum()
    pairs = (load * (load - 1)).sum() / 2
    return bool(
        2 * mostly * crowded > len(rounded) + alone
        or load.max(initial=0) > MAX_CELL_LOAD
        or pairs > MAX_CELL_PAIRS
    )


def too_coarse(xy: Points, cells: Points, options: Options) -> str:
    """Say so, with the largest power of ten at which nine in ten vertices have a cell to themselves."""
    spacing = 10.0 ** math.floor(math.log10(min(options.cell)) - 0.01)
    spacing = min(spacing, 10.0 ** math.ceil(math.log10(np.abs(xy - xy[0]).max())))
    for _ in range(20):
        rounded = np.rint(xy / spacing)
        if len(multiplicities(rounded)) >= 0.9 * len(xy) and not is_hopeless(rounded):
            break
        spacing /= 10
    unit = tr("degrees") if options.degrees else tr("layer units")
    message = tr(
        "A spacing of {0} is far too coarse for this layer, which measures {2} by {3} {1}: up to "
        "{4:,} vertices fall in one cell. Try a {HSPACING} of {5}."
    )
    width, height, load = about(np.ptp(xy.real)), about(np.ptp(xy.imag)), multiplicities(cells).max()
    size = plain(min(options.cell))
    return fill(message, size, unit, width, height, load, plain(float(f"{spacing:.0e}")))


def _hopeless(xy: Points, rounded: Points, options: Options) -> InputError:
    remedy = fill(tr("If lines are merely sampled finely, {THIN} or {TIDY} may help."))
    return InputError(too_coarse(xy, rounded, options) + f" {remedy}" * thinning_may_help(options))


def refuse_before_noding(xy: Points, rounded: Points, options: Options) -> None:
    """Of the points that noding might merge, one counts."""
    if is_hopeless(rounded):
        reach = 4 * max(options.tolerance, noise(magnitude(xy)))
        if is_hopeless(rounded[distinct(np.rint(xy / reach))[0]]):
            raise _hopeless(xy, rounded, options)


def refuse_if_hopeless(
    network: Network, goal: Goal, options: Options, suspects: Bools, vertices: Ints | slice
) -> None:
    """Only `suspects` can share a cell."""
    asked = mask(len(suspects), vertices)
    rest = int(np.count_nonzero(asked & ~suspects))
    if is_hopeless(goal.rounded[asked & suspects], alone=rest):
        raise _hopeless(network.graph.xy, goal.rounded, options)
    _refuse_if_outside(goal, options, vertices)


def refuse_if_past_tidying(network: Network, goal: Goal, options: Options) -> None:
    """Tidying keeps every line and polygon, and each that is smaller than a cell needs room beyond it."""
    paths, cells = network.paths, goal.home[network.vertex]
    first = np.flatnonzero(run_starts(paths.feature))
    start = np.repeat(cells[paths.starts[first]], np.add.reduceat(paths.counts, first))
    size = np.maximum.reduceat(np.abs(cells - start), paths.starts[first])
    tiny = np.unique(network.vertex[paths.starts[first[(size > 0) & (size < 1)]]])
    refuse_if_still_hopeless(network, goal, options, goal.rounded[tiny], False)
    _refuse_if_outside(goal, options, np.flatnonzero(goal.nearest() != goal.rounded))


def refuse_if_still_hopeless(
    network: Network, goal: Goal, options: Options, left: Points, at_last: bool
) -> None:
    """`left` are the rounded vertices that tidying has left so far."""
    if is_hopeless(left, at_last):
        raise InputError(too_coarse(network.graph.xy, goal.rounded, options))


def _refuse_if_outside(goal: Goal, options: Options, vertices: Ints | slice) -> None:
    if options.extent and is_hopeless(goal.nearest()[vertices]):
        message = tr(
            "Much of the layer lies outside the box of {EXTENT}, and would be heaped on its edge. Check "
            "the box's CRS, or clip the layer first."
        )
        raise InputError(fill(message))


def refuse_crossings(network: Network, remedy: str) -> None:
    graph = network.graph
    if not len(graph.crossings):
        return
    ends = graph.edges[graph.crossings[0]].ravel()
    features = network.features_at(ends)
    a, b, c, d = (features[v] for v in ends.tolist())
    message = tr("Edges cross without a shared vertex in {:# place,|# places, first} at {} in {}.")
    first = place(complex(crossing_point(*graph.xy[ends])))
    raise InputError(fill(message, len(graph.crossings), first, feature_names(a & b | c & d)) + " " + remedy)
