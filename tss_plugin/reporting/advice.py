"""What to tell the user about the input and the result, with the remedy."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Bools, Ints, Points, chunks, distinct, mask, multiplicities, run_starts
from ..constraints.goal import Goal
from ..constraints.rules import Rule, Violations, vertices_and_edges
from ..errors import Impossible, InputError, NotFound, SnapError
from ..feedback import feature_names, info, warn
from ..geometry.measures import crossing_point, distance_to_segment
from ..geometry.predicates import magnitude, noise
from ..graph.graph import Network
from ..graph.noding import Noding
from ..limits import FAR_MOVE, MAX_CELL_LOAD, MAX_CELL_PAIRS, MAX_TYPICAL_CELL_LOAD
from ..options import Method, Options
from ..result import FAR, FEASIBLE, HELD, OPTIMAL, TIDIED, Result
from ..text import tr

_PLACES_NAMED = 3
_MANY = 10  # near misses, or vertices that share a cell with their neighbour
_NEAR_MISS = 0.01  # cells


def _at(point: complex) -> str:
    return f"({point.real:.10g}, {point.imag:.10g})"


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
    return tr(
        "A spacing of {spacing:g} {unit} is far too coarse for this layer, which measures {width:.3g} "
        "by {height:.3g} {unit}: up to {load:,} vertices fall in one cell. Try a spacing of {better}."
    ).format(
        spacing=min(options.cell),
        unit=unit,
        width=np.ptp(xy.real),
        height=np.ptp(xy.imag),
        load=multiplicities(cells).max(),
        better=np.format_float_positional(float(f"{spacing:.0e}"), trim="-"),
    )


def _hopeless(xy: Points, rounded: Points, options: Options) -> InputError:
    remedy = "" if options.thin else " " + tr("If lines are merely sampled finely, THIN or TIDY may help.")
    return InputError(too_coarse(xy, rounded, options) + remedy)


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
        raise InputError(
            tr(
                "Much of the layer lies outside the EXTENT, and would be heaped on its edge. Check the "
                "extent's CRS, or clip the layer first."
            )
        )


def refuse_crossings(network: Network, remedy: str) -> None:
    graph = network.graph
    if not len(graph.crossings):
        return
    ends = graph.edges[graph.crossings[0]].ravel()
    features = network.features_at(ends)
    a, b, c, d = (features[v] for v in ends.tolist())
    raise InputError(
        tr("Edges cross without a shared vertex in {:,} places, first at {} in {}.").format(
            len(graph.crossings), _at(complex(crossing_point(*graph.xy[ends]))), feature_names(a & b | c & d)
        )
        + " "
        + remedy
    )


def describe_noding(noding: Noding, options: Options) -> None:
    network = noding.network
    info(tr("{:,} distinct vertices, {:,} edges.").format(network.own.sum(), len(network.graph.edges)))
    if len(noding.merged):
        info(
            tr("In {:,} places, vertices within the tolerance or the noise became one.").format(
                len(noding.merged)
            )
        )
    if noding.added.any():
        info(tr("{:,} vertices were added where features meet without one.").format(noding.added.sum()))
    if len(network.graph.crossings):
        info(tr("{:,} crossings stay crossings, with no vertex added.").format(len(network.graph.crossings)))
    if len(noding.spared):
        features = set().union(*network.features_at(noding.spared).values())
        if options.tolerance:
            message = tr(
                "{:,} vertices of {} were kept apart in spite of the tolerance, since joining them would "
                "make a feature vanish or turn invalid, or take them across an edge. PROBLEMS shows them."
            )
        else:
            message = tr(
                "{:,} vertices of {} were kept apart from what they all but touch, since joining them "
                "would make a feature vanish or turn invalid. PROBLEMS shows them."
            )
        warn(message.format(len(noding.spared), feature_names(features)))


def describe_conflicts(violations: Violations, network: Network, goal: Goal, options: Options) -> None:
    """Suggest a tolerance, or thinning, where plain rounding's conflicts call for one."""
    home, edges = goal.home, network.graph.edges
    pairs = violations.get(Rule.COINCIDE, np.empty((0, 2), np.int64))
    rows = np.concatenate([vertices_and_edges(violations), pairs[:, [0, 1, 1]]])
    gaps = distance_to_segment(*home[rows.T])
    near = len(np.unique(rows[gaps < _NEAR_MISS, 0]))
    if near >= _MANY and near >= len(np.unique(rows[:, 0])) / 5:
        tolerance = 10.0 ** math.ceil(
            math.log10(max(gaps[gaps < _NEAR_MISS].max(), goal.margin) * max(options.cell))
        )
        tolerance = float(f"{min(tolerance, _NEAR_MISS * max(options.cell)):g}")
        if tolerance > options.tolerance:
            warn(
                tr(
                    "{:,} vertices lie within a hundredth of a cell of another vertex or edge, and will "
                    "be moved apart. If they are meant to meet, set TOLERANCE to {:g}."
                ).format(near, tolerance)
            )
    collapsed = sum(np.count_nonzero(np.diff(goal.rounded[edges[part]]) == 0) for part in chunks(len(edges)))
    if collapsed >= max(_MANY, len(edges) / 100) and not options.thin:
        warn(
            tr(
                "The grid is crowded: {:,} edges are too short for it, and keeping all their vertices "
                "inflates the shapes. THIN drops the shape vertices that have no room."
            ).format(collapsed)
        )


def verdict(result: Result) -> str:
    """The status in plain words."""
    if result.status == OPTIMAL:
        return tr("Optimal: the movement, {:.8g}, is proven to be the least possible.").format(result.cost)
    if result.status == FEASIBLE:
        return tr(
            "Valid and on the grid, but not proven best: the movement is {:.8g}, and no drawing "
            "needs less than {:.8g}, so the gap to the best is at most {:.2%}."
        ).format(result.cost, result.lower_bound, result.gap)
    if result.status == TIDIED:
        return tr(
            "Valid and on the grid, with {:,} places tidied that the grid had no room for; PROBLEMS lists "
            "them. The tidied map moves by {:.8g}, and no drawing of it needs less than {:.8g}."
        ).format(result.tidied, result.cost, result.lower_bound)
    if result.drawing and result.off_grid == len(result.drawing.remarks[HELD]):
        return tr(
            "{:,} vertices are held off the grid by a fixed feature. PROBLEMS shows them. The "
            "others move by {:.8g}, and no drawing needs less than {:.8g}."
        ).format(result.off_grid, result.cost, result.lower_bound)
    if result.tidied:
        return tr("{:,} places are tidied, and {:,} vertices are off the grid. PROBLEMS shows them.").format(
            result.tidied, result.off_grid
        )
    return tr("The topology is kept, but {:,} vertices are off the grid. PROBLEMS shows them.").format(
        result.off_grid
    )


def describe_result(result: Result, options: Options) -> None:
    if result.drawing is None:
        return
    has_lines = len(result.drawing.network.graph.edges) > 0
    (warn if result.off_grid else info)(verdict(result))
    if len(far := result.drawing.remarks[FAR]):
        features = set().union(*result.drawing.network.features_at(far).values())
        warn(
            tr(
                "{:,} vertices of {} moved more than {} cells, the farthest by {:.4g}. PROBLEMS shows them."
            ).format(len(far), feature_names(features), FAR_MOVE, result.max_movement)
            + " "
            + (tr("A finer spacing would give them room.") if options.tidy else tr("TIDY keeps moves short."))
        )
    if result.status == FEASIBLE and result.gap > options.gap and has_lines and not options.thin:
        info(tr("A longer TIME_LIMIT may narrow the gap. THIN would make the grid less crowded."))


def failure(network: Network, goal: Goal, options: Options, vertices: Ints, proven: bool) -> SnapError:
    """The error for vertices that could not be placed, with the first few places."""
    places: list[str] = []
    left = vertices
    while len(left) and len(places) < _PLACES_NAMED:
        here = np.abs(goal.home[left] - goal.home[left[0]]) < 3
        features = set().union(*network.features_at(left[here]).values())
        places.append(f"{_at(network.graph.xy[left[0]])}, {feature_names(features)}")
        left = left[~here]
    remedies = [] if proven else [tr("a longer TIME_LIMIT")]
    remedies += [tr("a larger EXTENT")] * bool(options.extent)
    remedies += [tr("a larger MAX_MOVE")] * bool(options.max_move)
    remedies += [tr("a finer spacing")] + [tr("THIN")] * (not (options.thin or options.tidy))
    cause = (
        tr("It is proven impossible to snap every vertex within the limits and keep the topology.")
        if proven
        else tr("A valid drawing on the grid was not found in time, though one may exist.")
    )
    rest = tr(
        "The trouble is near {}. Other ways are {}, or ON_FAILURE set to leave the stuck vertices "
        "off the grid."
    ).format("; ".join(places), ", ".join(remedies))
    first = _sure_remedy(options)
    if goal.held.any():  # nothing is sure between fixed features, but for leaving vertices where they are
        first = tr("To get a result, set ON_FAILURE to leave the stuck vertices off the grid.")
        remedies += [tr("TIDY")] * (not options.tidy) + [tr("fewer fixed features")]
        rest = tr("The trouble is near {}. Other ways are {}.").format("; ".join(places), ", ".join(remedies))
    return (Impossible if proven else NotFound)(" ".join([first, cause, rest]))


def _sure_remedy(options: Options) -> str:
    """Tidying finds a result whenever no limit is in its way."""
    steps = [tr("turn on TIDY")] * (not options.tidy)
    steps += [tr("use the default METHOD")] * (options.method != Method.CANDIDATES)
    steps += [tr("set MAX_MOVE to 0")] * bool(options.max_move) + [tr("clear the EXTENT")] * bool(
        options.extent
    )
    return tr("To get a result, {}.").format(tr(" and ").join(steps or [tr("use a finer spacing")]))
