"""The fewest vertices that keep each border within its leeway, whatever lies near it.

That is a shortest path over the allowed shortcuts (Imai and Iri). Its time grows with the number of places
that a shortcut spans, so the path may turn only at *candidates*: the vertices that Douglas and Peucker's
method keeps, and those that it would keep next.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..basics.arrays import Bools, Floats, Ints, Points, arange, cumsum, mask, run_starts
from ..basics.threads import in_threads
from ..feedback import checkpoint
from ..geometry.predicates import dot
from .borders import Gauge

# By trial. More of each saves less than a vertex in a hundred, and takes longer.
_FINER_ROUNDS, _FINEST = 5, 1 / 32  # of splitting for more candidates; the strain at which that stops
_WIDEST = 64  # candidates that a shortcut spans
_PIECE = 512  # candidates, after which a long border is cut so that its pieces are solved side by side
_BATCH = 1 << 16  # candidates at a time
SHORT = 64  # places; splitting so few is quick however unevenly it goes
_OPEN = 10.0  # radians to each side: a wedge that rules out no direction


def fewest(gauge: Gauge, pinned: Bools) -> Bools:
    """The places to keep, among them the `pinned` ones and so the ends of all borders."""
    coarse = split(gauge, pinned, 1)[0]
    fine, strain = split(gauge, coarse, _FINEST, _FINER_ROUNDS)
    at = np.flatnonzero(fine)
    # If a shortcut keeps this near to the candidates, it is near enough to what lies between them.
    radius = np.maximum(1 - np.maximum(strain[at], np.roll(strain[at], 1)), 0)
    known = np.flatnonzero(coarse[at])
    cuts = pinned[at] | mask(len(at), known[run_starts(known // _PIECE)])
    span = np.zeros(len(at), np.int64)  # of the shortcut that is known to lead to each candidate
    span[known[1:]] = np.diff(known)
    xy, ends = gauge.line[at], np.flatnonzero(cuts)
    bounds = np.union1d(ends[run_starts(ends // _BATCH)], ends[-1:])
    parts = [slice(start, end + 1) for start, end in zip(bounds[:-1].tolist(), bounds[1:].tolist())]

    def solve(part: slice) -> Ints:
        costs = _costs((xy[part] - xy[part.start]) / gauge.limit, radius[part], cuts[part], span[part])
        return at[part][_shortest_paths(costs, np.flatnonzero(cuts[part]))]

    return mask(len(pinned), np.concatenate(in_threads(solve, parts)))


def split(gauge: Gauge, kept: Bools, most: float, rounds: float = np.inf) -> tuple[Bools, Floats]:
    """Split the shortcuts at their worst places, until none has a strain above `most`.

    Returns the kept places, and at each the strain of the shortcut from it.
    """
    kept, result = kept.copy(), np.zeros(len(kept))
    first, last = gauge.borders.shortcuts(kept)
    # A spiral would lose one place a round. What is longer than its budget is split in its middle third.
    budget = 16.0 * (last - first)
    while len(first):
        result[first], place = gauge.worst(first, last)
        closed = gauge.borders.walk[first] == gauge.borders.walk[last]
        on = ((result[first] > most) | closed) & (rounds > 0)
        first, last, place, budget, rounds = first[on], last[on], place[on], budget[on], rounds - 1
        slow = np.flatnonzero(last - first > np.maximum(budget, SHORT))
        place[slow] = central(gauge, first[slow], last[slow])
        kept[place] = True
        first, last = np.column_stack([first, place]).ravel(), np.column_stack([place, last]).ravel()
        budget = np.repeat(budget, 2) * 2 / 3
    return kept, result


def central(gauge: Gauge, first: Ints, last: Ints) -> Ints:
    """The worst place in the middle third of each shortcut."""
    return gauge.worst(first, last, (last - first) // 3)[1]


def _costs(xy: Points, radius: Floats, cuts: Bools, span: Ints) -> Floats:
    """(candidates, widest): of the shortcut that leads to each from 1, 2, ... before it; infinite if none.

    It is 1, and a little for the squared distances from it, so that corners are kept where they are.
    """
    onward = _rays(xy, radius, cuts)
    back = _rays(xy[::-1], radius[::-1], cuts[::-1])
    costs = np.full((len(xy), max(min(len(onward), len(back)), int(span.max()))), np.inf)
    costs[arange(len(xy))[span > 0], span[span > 0] - 1] = 1 + span[span > 0] / (4 * _PIECE)
    for width, ((i, squares), (j, _)) in enumerate(zip(onward, back)):
        both = mask(len(xy), len(xy) - 1 - j)[i + width + 1]
        costs[i[both] + width + 1, width] = 1 + squares[both] / (4 * _PIECE)
    return costs


def _rays(xy: Points, radius: Floats, cuts: Bools) -> list[tuple[Ints, Floats]]:
    """For 1, 2, ... candidates ahead: those whose ray through that one passes all between within their
    radius, and the sum of the squared distances. Each keeps a wedge of directions that only narrows.
    """
    found: list[tuple[Ints, Floats]] = []
    i = arange(len(xy) - 1)
    centre, half, lengths = np.zeros(len(i)), np.full(len(i), _OPEN, float), np.zeros(len(i))
    moments = np.zeros(len(i), complex)
    while len(i) and len(found) < _WIDEST:
        checkpoint()
        j = i + len(found) + 1
        step = xy.take(j) - xy.take(i)
        square, turn = dot(step, step) + 1e-300, np.arctan2(step.imag, step.real) - centre
        turn -= 2 * np.pi * np.rint(turn / (2 * np.pi))
        moment, fits = step * step, np.flatnonzero(np.abs(turn) <= half)
        found.append((i[fits], np.abs(lengths - dot(moments, moment) / square)[fits] / 2))
        sine = radius.take(j) / np.sqrt(square)
        spread = np.where(sine < 1, np.arcsin(np.minimum(sine, 1)), 2 * _OPEN)
        low, high = np.maximum(-half, turn - spread), np.minimum(half, turn + spread)
        on = np.flatnonzero((low <= high) & ~cuts.take(j))
        i, centre, half = i.take(on), (centre + (low + high) / 2).take(on), (high - low).take(on) / 2
        lengths, moments = (lengths + square).take(on), (moments + moment).take(on)
    return found


def _shortest_paths(costs: Floats, cuts: Ints) -> Ints:
    """The candidates on the cheapest way from each cut to the next."""
    widest, before = costs.shape[1], arange(len(costs)) - 1
    total = np.zeros(widest + len(costs))
    earlier = sliding_window_view(total, widest)[:, ::-1]  # of each candidate, as in `costs`
    order = np.argsort(cuts[:-1] - cuts[1:], kind="stable")
    starts, ends = cuts[:-1][order], cuts[1:][order]
    longer = len(starts) - cumsum(np.bincount(ends - starts))  # the pieces that go on after so many steps
    for done, count in enumerate(longer[:-1].tolist()):
        j, width = starts[:count] + done + 1, min(done + 1, widest)
        ways = earlier[j, :width] + costs[j, :width]
        best = ways.argmin(axis=1)
        before[j] -= best
        total[widest + j] = ways[arange(count), best] * (j < ends[:count])
    found = [cuts]
    while len(ends):
        ends = before[ends]
        starts, ends = starts[ends > starts], ends[ends > starts]
        found.append(ends)
    return np.concatenate(found)
