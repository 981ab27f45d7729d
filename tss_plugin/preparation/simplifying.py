"""Keeping as few shape vertices as a distance allows, without changing the topology.

Each border first gets its fewest vertices as if it were alone. Shortcuts that do harm are then split until
none does, and last go the vertices that this has made needless. docs/simplifying.md has the argument.
"""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Bools, Ints, mask
from ..geometry.leeway import Leeway
from ..geometry.predicates import crosses, magnitude, noise
from ..graph.graph import Network
from .borders import Borders, Gauge
from .dropping import Dropper
from .fewest import SHORT, central, fewest
from .obstacles import KeptArcs, Obstacles, Sheets, doubled

_UNEVEN = 16  # by trial: the length of a shortcut over that of its shorter part


def simplify(network: Network, leeway: Leeway, stays: Bools, arcs: KeptArcs | None = None) -> Bools:
    """Whether each vertex is kept. Only shape vertices go, and none that `stays` marks."""
    borders, xy = Borders.of(network, stays), network.graph.xy
    if not len(borders.walk):
        return ~borders.droppable
    # The margin is wide enough for the search, which has its own reading of the noise.
    gauge = Gauge(borders, xy, leeway.distance, 2 * noise(magnitude(xy)), leeway)
    kept = _repaired(gauge, fewest(gauge, _pinned(gauge)), arcs)
    dropper = Dropper(gauge, ~borders.droppable | mask(len(xy), borders.walk[kept]), arcs)
    wanted = np.flatnonzero(dropper.droppable)
    while dropper.drop(wanted):
        pass
    return dropper.alive


def _pinned(gauge: Gauge) -> Bools:
    """The ends of the borders, and a place between any two crossings, which then keep their order."""
    borders = gauge.borders
    pinned = ~borders.droppable[borders.walk]
    steps = np.sort(borders.crossed_steps[borders.crossed_steps >= 0])
    twice = steps[1:][steps[1:] == steps[:-1]]
    pinned[twice] = pinned[twice + 1] = True
    stretch = np.searchsorted(np.flatnonzero(pinned), steps, "right")
    together = np.flatnonzero((stretch[1:] == stretch[:-1]) & (steps[1:] > steps[:-1]))
    pinned[gauge.worst(steps[together], steps[together + 1] + 1)[1]] = True
    return pinned


def _repaired(gauge: Gauge, kept: Bools, arcs: KeptArcs | None) -> Bools:
    """With more places, until no shortcut does harm. That ends, since the input's own edges do none."""
    borders, walk, line, sheets = gauge.borders, gauge.borders.walk, gauge.line, Sheets(gauge)
    at_first = Obstacles(gauge, sheets, np.flatnonzero(~borders.droppable | mask(len(gauge.xy), walk[kept])))
    kept, fresh, added = kept.copy(), kept.copy(), walk[:0]
    strain, worst = np.zeros(len(walk)), np.zeros(len(walk), np.int64)  # of the shortcut from each place
    while True:
        first, last = borders.shortcuts(kept)
        new = fresh[first] | fresh[last]
        strain[first[new]], worst[first[new]] = gauge.worst(first[new], last[new])
        real = last - first > 1
        own = np.where(real, strain[first], -1)
        harmful = (own > 1) | doubled(walk[first], walk[last], own, borders.lasting)
        harmful |= _uncrossed(gauge, first, last)
        checks = [(at_first, new)]
        if len(added):
            checks += [(Obstacles(gauge, sheets, added), new), (Obstacles(gauge, sheets, walk[fresh]), ~new)]
        for obstacles, asked in checks:
            i = np.flatnonzero(asked & real & ~harmful)
            harmful[i] = obstacles.swept(first[i], last[i], own[i] * gauge.limit)
        if arcs:
            harmful[new & real] |= arcs.met_by(line[first[new & real]], line[last[new & real]])
        first, last = first[harmful & real], last[harmful & real]
        if not len(first):
            return kept
        # A wave would lose one crest a round, so a long shortcut that splits unevenly is halved too.
        uneven = np.minimum(worst[first] - first, last - worst[first]) * _UNEVEN < last - first - SHORT
        places = np.append(worst[first], central(gauge, first[uneven], last[uneven]))
        fresh, added = mask(len(walk), places), np.append(added, walk[places])
        kept |= fresh


def _uncrossed(gauge: Gauge, first: Ints, last: Ints) -> Bools:
    """The shortcuts that have lost a crossing."""
    borders, graph = gauge.borders, gauge.borders.network.graph
    steps, ends = borders.crossed_steps, graph.edges[graph.crossings]
    shortcut = np.searchsorted(first, steps, "right") - 1
    ends[steps >= 0] = borders.walk[np.column_stack([first, last])[shortcut[steps >= 0]]]
    lost = ~crosses(*gauge.xy[ends.reshape(-1, 4).T])
    return mask(len(first), shortcut[lost[:, None] & (steps >= 0)])
