"""The error of a search that found no drawing. It leads with the remedy that will work."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Ints
from ..constraints.goal import Goal
from ..errors import Impossible, NotFound, SnapError
from ..feedback import feature_names
from ..graph.graph import Network
from ..messages.text import tr
from ..messages.wording import all_of, any_of, fill, place
from ..options import Method, Options

_PLACES_NAMED = 3
_SAME_PLACE = 3  # cells


def failure(network: Network, goal: Goal, options: Options, vertices: Ints, proven: bool) -> SnapError:
    """For vertices that could not be placed."""
    others = [] if proven else [tr("a longer {TIME_LIMIT}")]
    others += [tr("a larger box for {EXTENT}")] * bool(options.extent)
    others += [tr("a higher {MAX_MOVE}")] * bool(options.max_move)
    others += [tr("a finer {HSPACING}")] + ["{THIN}"] * (not (options.thin or options.tidy))
    if goal.held.any():  # nothing is sure between fixed features, but for leaving vertices where they are
        steps = [tr("set {ON_FAILURE} to leave them off the grid")]
        others += ["{TIDY}"] * (not options.tidy) + [tr("fewer fixed features")]
    else:
        steps = _sure_steps(options)
        others += [tr("setting {ON_FAILURE} to leave them off the grid")]
    if proven:
        cause = tr("It is proven impossible to snap every vertex within the limits and keep the topology.")
    else:
        cause = tr("A valid drawing on the grid was not found in time, though one may exist.")
    sentences = (
        tr("To get a result, {}.").format(all_of([fill(step) for step in steps])),
        cause,
        tr("The trouble is near {}.").format(_places(network, goal, vertices)),
        tr("Other ways are {}.").format(any_of([fill(other) for other in others])),
    )
    return (Impossible if proven else NotFound)(" ".join(sentences))


def _sure_steps(options: Options) -> list[str]:
    """Tidying finds a result whenever no limit is in its way."""
    steps = [tr("turn on {TIDY}")] * (not options.tidy)
    steps += [tr("use the default {METHOD}")] * (options.method != Method.CANDIDATES)
    steps += [tr("set {MAX_MOVE} to 0")] * bool(options.max_move)
    steps += [tr("clear {EXTENT}")] * bool(options.extent)
    return steps or [tr("use a finer {HSPACING}")]


def _places(network: Network, goal: Goal, vertices: Ints) -> str:
    places: list[str] = []
    while len(vertices) and len(places) < _PLACES_NAMED:
        here = np.abs(goal.home[vertices] - goal.home[vertices[0]]) < _SAME_PLACE
        features = set().union(*network.features_at(vertices[here]).values())
        places.append(f"{place(network.graph.xy[vertices[0]])}, {feature_names(features)}")
        vertices = vertices[~here]
    return "; ".join(places)
