"""The first stages: from WKB to paths, and from those to one graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Points, multiplicities
from ..basics.limits import MAX_COORDINATES
from ..constraints.placement import (
    check_resolution,
    rounding_clearance,
)
from ..errors import InputError
from ..feedback import Stage, stage
from ..geometry import wkb
from ..geometry.curves import Curves
from ..geometry.grid import Grid
from ..geometry.leeway import Leeway
from ..geometry.paths import Paths
from ..graph.fixed import Fixed, with_fixed
from ..graph.noding import Noding, node
from ..messages.reports import diagnosis, refusals
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Crossings, OnFailure, Options
from ..result import input_vertices

_SPARSE = 2  # the most vertices that the cell of a vertex holds on average, where most have room


@dataclass(frozen=True)
class Prepared:
    """A map that is read and noded, and ready for any grid."""

    geometries: Sequence[bytes | None]
    skeleton: wkb.Skeleton
    noding: Noding | None  # None if the map has no coordinates
    guides: Points | None = None  # the points that stand in for arcs
    arcs: Curves | None = None  # that stay arcs, and that simplifying keeps clear of


def prepare(
    geometries: Sequence[bytes | None],
    options: Options,
    fixed: Fixed = (),
    reach: float = 0.0,
    only_grid: bool = False,
) -> Prepared:
    """Fixed features count within `reach` of the input. If the spacing is the `only_grid` that the map is
    for, a hopeless one is refused before any work is spent on it.
    """
    stage(Stage.READING)
    paths, skeleton = wkb.read(geometries)
    if not len(paths.xy):
        return Prepared(geometries, skeleton, None)
    if fixed:
        paths = with_fixed(paths, len(geometries), fixed, reach)
    stage(Stage.JOINING)
    return Prepared(geometries, skeleton, _build_graph(paths, options, only_grid))


def describe_input(prepared: Prepared, options: Options) -> None:
    if prepared.noding is not None:
        vertices = int(np.count_nonzero(input_vertices(prepared.noding.network, prepared.guides)))
        diagnosis.describe_noding(prepared.noding, vertices, options)


def _build_graph(paths: Paths, options: Options, refuse: bool) -> Noding:
    if len(paths.xy) > MAX_COORDINATES:
        message = tr(
            "This job takes the map whole, and its {:,} coordinates are past the limit of {:,} for that. Try "
            "it on a part of the layer. Snapping itself works in tiles, with the default {METHOD}."
        )
        raise InputError(fill(message, len(paths.xy), MAX_COORDINATES))
    if not options.keeps_xy:
        check_resolution(paths.xy, options)
    leeway = Leeway.of(max(options.tolerance, *options.cell), options)
    # If vertices must not be left off the grid, a longer move of joining ends the run as impossible.
    longest = options.max_move if options.max_move and options.on_failure != OnFailure.STOP else np.inf
    survey = partial(_clearance_to_survey, options, refuse)
    noding = node(paths, options.tolerance, options.crossings, survey, leeway, longest)
    if options.crossings == Crossings.STOP:
        refusals.refuse_crossings(
            noding.network, fill(tr("Set {CROSSINGS} to keep them, or to add a shared vertex."))
        )
    return noding


def _clearance_to_survey(options: Options, refuse: bool, xy: Points) -> float:
    """Noding can find the suspects of plain rounding on its way, unless most vertices would be among them."""
    if options.simplify:
        return 0.0
    rounded = np.rint(Grid.under(xy, options.origin, options.cell).cells(xy))
    load = multiplicities(rounded)
    if (load * load).sum() <= _SPARSE * len(xy):
        return 1.001 * rounding_clearance(xy, options)
    if refuse and not (options.thin or options.tidy):
        refusals.refuse_before_noding(xy, rounded, options)
    return 0.0
