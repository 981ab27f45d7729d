"""Snapping a map that may have arcs: the straight pipeline on a stand-in, with the arcs put back after."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from ..errors import VerificationError
from ..feedback import feature_names, info, warn
from ..geometry.predicates import magnitude, noise
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Arcs, Options
from ..result import Problem, Result
from ..stages.reading import Prepared, describe_input
from .passes import Pass, Stages
from .restoring import SEGMENTED, SPLIT, STRAIGHTENED, UNIFIED, with_types
from .stand_in import Reading, StandIn

_MOST_PASSES, _MOST_REFINEMENTS = 6, 2
_LAST_RESORT = 1  # the pass after which all arcs get short chords, if any still needs them
_CELLS_IN_LEEWAY, _NOISE_IN_CELL = 8, 1000  # by trial: the size of the cell that stands in for none

Geometries = Sequence["bytes | None"]


def through_stand_ins(
    geometries: Geometries,
    fixed: Geometries,
    options: Options,
    read: Callable[[Geometries, Geometries], Prepared],
    stages: Stages,
) -> Result:
    """`read` builds the graph of straight input and fixed features, and `stages` makes a result of that.

    docs/arcs.md has the promise.
    """
    deadline, reading = monotonic() + options.time_limit, Reading.of(geometries, fixed, options)
    if options.keeps_xy:
        options = replace(options, arcs=Arcs.KEEP)

    def prepared_from(stand_in: StandIn) -> Prepared:
        return read(stand_in.geometries[: len(geometries)], stand_in.geometries[len(geometries) :])

    def begun(stand_in: StandIn, is_first: bool = False) -> Pass | None:
        prepared = replace(prepared_from(stand_in), guides=stand_in.guides.xy, arcs=stand_in.kept_arcs)
        if is_first:
            describe_input(prepared, options)
        return None if prepared.noding is None else Pass(stand_in, prepared, prepared.noding)

    stand_in = StandIn.of(reading, _with_a_cell(reading, options))
    attempt = begun(stand_in, is_first=True) if len(stand_in.map.middle) else None
    if attempt is None:
        prepared = prepared_from(stand_in)
        describe_input(prepared, options)
        return _with_collinear(reading, _typed(stand_in, stages(prepared, options, True)))
    attempt = _in_true_order(attempt, begun)
    limits = options
    for number in range(_MOST_PASSES):
        if (curved := attempt.run(stages, limits)) is not None:
            drawing = curved.drawing and replace(curved.drawing, guides=attempt.stand_in.guides.xy)
            return _with_collinear(reading, replace(curved, drawing=drawing))
        message = tr("{:# arc needs|# arcs need} a closer look, so the search starts again.")
        info(fill(message, len(attempt.unfit)))
        unfit, stand_in = attempt.unfit, attempt.stand_in
        coarse = np.flatnonzero(np.isinf(stand_in.surroundings.sagitta) & (number >= _LAST_RESORT))
        limits = replace(options, time_limit=max(deadline - monotonic(), options.time_limit / 4))
        attempt = begun(stand_in.finer(np.union1d(unfit, coarse), attempt.intruders)) or attempt
    raise VerificationError(
        tr(
            "Nothing was written, since the result could not be shown to keep clear of the fixed arcs of {}. "
            "Another spacing or origin may avoid it."
        ).format(feature_names(sum(stand_in.map.features_of(unfit), ())))
    )


def _with_a_cell(reading: Reading, options: Options) -> Options:
    """A stand-in is measured in cells, also where there is no grid."""
    if not options.keeps_xy:
        return options
    cell = max(options.simplify / _CELLS_IN_LEEWAY, _NOISE_IN_CELL * noise(magnitude(reading.map.paths.xy)))
    return replace(options, spacing=cell, vspacing=None, extent=None)


def _in_true_order(attempt: Pass, begun: Callable[[StandIn], Pass | None]) -> Pass:
    """Shorter chords put crossings that are close together in their order, if they have one."""
    finer = attempt
    for _ in range(_MOST_REFINEMENTS):
        arcs = finer.stand_in.refinable(finer.misordered())
        if not len(arcs):
            break
        finer = begun(finer.stand_in.finer(arcs, finer.intruders)) or finer
        attempt = min(attempt, finer, key=lambda each: len(each.misordered()))
    return attempt


def _typed(stand_in: StandIn, result: Result) -> Result:
    if result.drawing is None:
        return replace(result, geometries=list(stand_in.reading.geometries))
    network = result.drawing.network
    paths = replace(network.paths, xy=result.drawing.after[network.vertex])
    return replace(
        result,
        geometries=with_types(
            stand_in, result.geometries, result.drawing, paths, np.zeros(len(paths.xy), bool)
        ),
    )


def _with_collinear(reading: Reading, result: Result) -> Result:
    """Three points on a line are written as segments, which is listed like any arc that became straight."""
    if result.drawing is None:
        return result
    paths = reading.map.paths
    at = reading.collinear[~paths.fixed[paths.path_of[reading.collinear]]]
    found = zip(paths.xy[at].tolist(), paths.feature[paths.path_of[at]].tolist())
    places = [*result.drawing.places, *(Problem(STRAIGHTENED, p.real, p.imag, (i,)) for p, i in found)]
    return replace(result, drawing=replace(result.drawing, places=places))


def describe_arcs(result: Result, options: Options) -> None:
    if options.arcs == Arcs.KEEP:
        segmented = tr(
            "{:# arc could not be shown to be safe on this grid, and was|# arcs could not be shown to be "
            "safe on this grid, and were} turned into segments. {PROBLEMS} shows where. A finer {HSPACING} "
            "would keep more."
        )
    else:
        segmented = tr(
            "{:# arc was|# arcs were} turned into segments, to within a quarter of a cell. To keep arcs, "
            "change {ARCS} and write to a format that has them."
        )
    unified = tr("{0:# arc|# arcs} had copies with other points, and {0:is|are} now one border.")
    split = tr(
        "{:# arc was|# arcs were} split into shorter ones, to keep clear of things. {PROBLEMS} shows where."
    )
    straightened = tr(
        "{:# arc is|# arcs are} too flat or too small for this grid, and became straight. {PROBLEMS} shows "
        "where."
    )
    for kind, tell, message in (
        (UNIFIED, info, unified),
        (SPLIT, info, split),
        (STRAIGHTENED, warn, straightened),
        (SEGMENTED, warn, segmented),
    ):
        if count := result.count(kind):
            tell(fill(message, count))
