"""Which remedies may help, and the error of a search that found no drawing, which leads with the best."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Ints
from ...constraints.goal import Goal
from ...errors import Impossible, NotFound, SnapError
from ...feedback import feature_names
from ...graph.graph import Network
from ...options import Method, Options
from ..text import tr
from ..wording import any_of, fill, place

_PLACES_NAMED = 3
_SAME_PLACE = 3  # cells


def thinning_may_help(options: Options) -> bool:
    """Simplifying by a cell or more leaves nothing that thinning could drop."""
    return not options.thin and options.simplify < max(options.cell)


def failure(network: Network, goal: Goal, options: Options, vertices: Ints, proven: bool) -> SnapError:
    """For vertices that could not be placed."""
    first, *others = map(fill, _remedies(goal, options, vertices, proven))
    if proven:
        cause = tr("It is proven impossible to snap every vertex within the limits and keep the topology.")
    else:
        cause = tr("A result was not found in time, though one may exist.")
    sentences = (
        tr("To get a result, {}.").format(first),
        cause,
        tr("The trouble is near {}.").format(_places(network, goal, vertices)),
        tr("Should the first remedy not be enough, {}.").format(any_of(others)),
    )
    return (Impossible if proven else NotFound)(" ".join(sentences))


def _remedies(goal: Goal, options: Options, vertices: Ints, proven: bool) -> list[str]:
    """At least two, the best first. Tidying finds a result whenever no limit is in its way."""
    leave, finer = tr("set {ON_FAILURE} to leave some off the grid"), tr("use a finer {HSPACING}")
    limits = [tr("raise {MAX_MOVE}")] * bool(options.max_move)
    limits += [tr("enlarge the box of {EXTENT}")] * bool(options.extent)
    if not goal.allows(vertices, goal.nearest()[vertices]).all():  # no grid point is within their limits
        return [*limits, finer, leave]
    tidy = [tr("turn on {TIDY}")] * (not options.tidy)
    longer = [tr("raise {TIME_LIMIT}")] * (not proven)
    if goal.held.any():  # nothing is sure between fixed features, but for leaving vertices where they are
        return [leave, *tidy, *longer, *limits, finer]
    method = [tr("use the default {METHOD}")] * (options.method != Method.CANDIDATES)
    return [*method, *tidy, *longer, *limits, finer, leave]


def _places(network: Network, goal: Goal, vertices: Ints) -> str:
    places: list[str] = []
    while len(vertices) and len(places) < _PLACES_NAMED:
        here = np.abs(goal.home[vertices] - goal.home[vertices[0]]) < _SAME_PLACE
        features = set().union(*network.features_at(vertices[here]).values())
        places.append(f"{place(network.graph.xy[vertices[0]])}, {feature_names(features)}")
        vertices = vertices[~here]
    return "; ".join(places)
