"""Snapping a map that may have arcs: the straight pipeline on a stand-in, with the arcs put back after."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from ..errors import VerificationError
from ..feedback import Feedback, feature_names, info, reporting_to, warn
from ..geometry.curved_wkb import may_be_curved
from ..graph.fixed import Fixed
from ..messages.text import tr
from ..messages.wording import fill
from ..options import Arcs, Method, Options
from ..pipeline import FIRST_REACH, snap_and_describe, snap_wkb
from ..reporting.verdicts import describe_result
from ..result import Problem, Result
from ..stages.reading import Prepared, describe_input, prepare
from .passes import Pass
from .restoring import SEGMENTED, SPLIT, STRAIGHTENED, UNIFIED, with_types
from .stand_in import Reading, StandIn

_MOST_PASSES, _MOST_REFINEMENTS = 6, 2
_LAST_RESORT = 1  # the pass after which all arcs get short chords, if any still needs them


def snap_curved_wkb(
    geometries: Sequence[bytes | None], options: Options, feedback: Feedback | None = None, fixed: Fixed = ()
) -> Result:
    """`pipeline.snap_wkb` for geometries of any type, curved ones too. docs/arcs.md has the promise."""
    if options.keeps_xy or not (fixed or any(map(may_be_curved, geometries))):
        return snap_wkb(geometries, options, feedback)
    reach = FIRST_REACH * max(options.cell)
    with reporting_to(feedback):
        if options.method != Method.CANDIDATES:
            from ..paper.snapping import check_options

            check_options(options, bool(fixed))
        while True:
            result = snap_curves(geometries, options, fixed, reach + options.tolerance)
            if not fixed or result.max_movement + 2 * max(options.cell) < reach:
                _describe(result, options)
                return result
            info(tr("A vertex went far, so the search starts again with more of the fixed features."))
            reach = 4 * result.max_movement


def snap_curves(
    geometries: Sequence[bytes | None], options: Options, fixed: Fixed = (), reach: float = 0
) -> Result:
    """With the fixed features that are within `reach`, and with no verdict in the log."""
    deadline = monotonic() + options.time_limit
    near = (fixed(reach) if any(geometries) else ()) if callable(fixed) else fixed

    def prepared_from(straight: Sequence[bytes | None]) -> Prepared:
        own, others = straight[: len(geometries)], straight[len(geometries) :]
        return prepare(own, options, (lambda _: others) if callable(fixed) else others, reach)

    if not any(map(may_be_curved, [*geometries, *near])):
        return snap_and_describe(prepared_from([*geometries, *near]), options)

    def begun(stand_in: StandIn, limits: Options, is_first: bool = False) -> Pass | None:
        prepared = replace(prepared_from(stand_in.geometries), guides=stand_in.guides.xy)
        if is_first:
            describe_input(prepared, options)
        return None if prepared.noding is None else Pass(stand_in, prepared, prepared.noding, limits)

    stand_in = StandIn.of(Reading.of(geometries, near, options), options)
    attempt = begun(stand_in, options, is_first=True) if len(stand_in.map.middle) else None
    if attempt is None:
        result = snap_and_describe(prepared_from(stand_in.geometries), options)
        return _with_collinear(stand_in.reading, _typed(stand_in, result))
    attempt = _in_true_order(attempt, lambda finer: begun(finer, options))
    for number in range(_MOST_PASSES):
        if (curved := attempt.run()) is not None:
            drawing = curved.drawing and replace(curved.drawing, guides=attempt.stand_in.guides.xy)
            return _with_collinear(stand_in.reading, replace(curved, drawing=drawing))
        message = tr("{:# arc needs|# arcs need} a closer look, so the search starts again.")
        info(fill(message, len(attempt.unfit)))
        unfit, stand_in = attempt.unfit, attempt.stand_in
        coarse = np.flatnonzero(np.isinf(stand_in.surroundings.sagitta) & (number >= _LAST_RESORT))
        limits = replace(options, time_limit=max(deadline - monotonic(), options.time_limit / 4))
        attempt = begun(stand_in.finer(np.union1d(unfit, coarse), attempt.intruders), limits) or attempt
    raise VerificationError(
        tr(
            "Nothing was written, since the result could not be shown to keep clear of the fixed arcs of {}. "
            "Another spacing or origin may avoid it."
        ).format(feature_names(sum(stand_in.map.features_of(unfit), ())))
    )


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


def _describe(result: Result, options: Options) -> None:
    counts = Counter(place.kind for place in (result.drawing.places if result.drawing else ()))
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
        if counts[kind]:
            tell(fill(message, counts[kind]))
    describe_result(result, options)
