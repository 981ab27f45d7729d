"""From a cluster's program to the steps of its sweep, one for each vertex.

Apart from the vertices' own, the program has rows of two kinds, and the sweep keeps a bit for each:

- An *exclusive* row allows one of its choices at most, as that of a grid point does. Its bit says "taken".
- Any other is a cut: not all of its vertices may choose within its box. Its bit says that one has not.

A row *opens* at the step of its first vertex, and *closes* at that of its last.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Bools, Floats, Ints, pack_bits
from ...feedback import checkpoint
from ...solvers.program import Program
from .clusters import entry_rows

# By trial: what each unplaced neighbour counts against taking a vertex next, and for how many at most. The
# cap lets in the end of a long edge, on which everything along that edge waits.
_OPENING_COST, _MOST_COUNTED = 0.05, 16


@dataclass(frozen=True)
class Step:
    """What each of the k choices of one vertex does to a state, which is w words of 64 bits."""

    columns: Ints  # (k,) in the program
    words: slice  # the w words that hold the rows that are open during this step
    sets: Ints  # (k, w) the bits that a choice sets,
    needs_clear: Ints  # (k, w) those that must be clear before it,
    needs_set: Ints  # (k, w) and those that must be set
    keeps: Ints  # (w,) the bits of the rows that stay open
    cost: Floats  # (k,)
    priced: Ints  # (p,) the bits that add to the cost of some choices if they are set
    price: Floats  # (p, k) what they add


@dataclass(frozen=True)
class _Rows:
    """Sorted by when they close, so that the open ones lie in few words."""

    matrix: Ints  # (rows, columns)
    weight: Ints  # (rows, vertices): how often the row names the vertex
    most: Floats
    exclusive: Bools
    duals: Floats
    opens: Ints
    closes: Ints


def plan(program: Program, vertices: int, duals: Floats) -> tuple[float, list[Step]]:
    """The constant part of the cost, and the steps. `duals` has a value for each row of the program."""
    first = program.row_start[: vertices + 1]  # of each vertex's columns
    rows, order = _sorted_rows(program, first, duals[vertices:])
    binding = rows.duals > 0
    adjusted = np.where(program.high > 0, program.cost + rows.duals[binding] @ rows.matrix[binding], np.inf)
    cheapest = np.minimum.reduceat(adjusted, first[:-1])
    steps = []
    for turn, v in enumerate(order.tolist()):
        columns = first[v] + np.flatnonzero(np.isfinite(adjusted[first[v] : first[v + 1]]))
        steps.append(_step(rows, turn, v, columns, adjusted[columns] - cheapest[v]))
    return float(cheapest.sum() - rows.duals @ rows.most), steps


def _sorted_rows(program: Program, first: Ints, duals: Floats) -> tuple[_Rows, Ints]:
    """All but the vertices' own rows; and the order in which to take the vertices."""
    vertices = len(first) - 1
    matrix = np.zeros((len(program.row_low), len(program.cost)), np.int8)
    matrix[entry_rows(program), program.column] = program.value
    matrix, most = matrix[vertices:], program.row_high[vertices:]
    weight = np.maximum.reduceat(matrix, first[:-1], axis=1)
    order = _narrow_order(weight > 0)
    involved = weight[:, order] > 0
    opens, closes = involved.argmax(axis=1), vertices - 1 - involved[:, ::-1].argmax(axis=1)
    # One bit cannot tell the slack of a row that names a vertex twice, so that gets no dual value.
    plain = weight.max(axis=1, initial=0) == 1
    columns = (
        matrix,
        weight,
        most,
        plain & (most == 1),
        np.where(plain, np.maximum(duals, 0), 0),
        opens,
        closes,
    )
    by_time = np.lexsort((opens, closes))
    return _Rows(*(column[by_time] for column in columns)), order


def _step(rows: _Rows, turn: int, v: int, columns: Ints, reduced_cost: Floats) -> Step:
    live = np.flatnonzero((rows.opens <= turn) & (turn <= rows.closes))
    words = slice(live[0] // 64, live[-1] // 64 + 1) if len(live) else slice(0, 1)
    size, at = words.stop - words.start, slice(64 * words.start, 64 * words.stop)
    named, closing, exclusive = rows.weight[at, v] > 0, rows.closes[at] == turn, rows.exclusive[at]
    # These are (choices, rows).
    within = (rows.weight[at, v] == rows.matrix[at, columns].T) & named
    takes, satisfies = within & exclusive, named & ~exclusive & ~within
    leaves_free = exclusive & closing & ~within
    # A cut has a slack of one for each vertex that satisfies it after the first. An exclusive row has one
    # if it closes untaken: that is charged in any case, and given back if its bit is set.
    price = rows.duals[at] * (satisfies.astype(float) - leaves_free)
    priced = np.flatnonzero(price.any(axis=0))
    return Step(
        columns,
        words,
        sets=pack_bits(satisfies | takes, size),
        needs_clear=pack_bits(takes, size),
        needs_set=pack_bits(within & ~exclusive & closing, size),
        keeps=pack_bits(~closing, size),
        cost=reduced_cost + leaves_free @ rows.duals[at],
        priced=priced,
        price=price[:, priced].T,
    )


def _narrow_order(involved: Bools) -> Ints:
    """From one end of the cluster, always the vertex that best finishes off those before it.

    `involved` is (rows, vertices). Two vertices in one row are neighbours.
    """
    near = np.array([involved[rows].any(axis=0) for rows in involved.T], bool)
    np.fill_diagonal(near, False)
    order = [0]
    for _ in range(2):  # the first pass ends at an end
        checkpoint()
        order, placed, unplaced_near = [order[-1]], np.zeros(len(near), bool), near.sum(axis=1)
        while len(order) < len(near):
            placed[order[-1]] = True
            unplaced_near -= near[order[-1]]
            front = np.flatnonzero(placed & (unplaced_near > 0))
            finishing = (near[front] / unplaced_near[front, None]).sum(axis=0)
            score = finishing - _OPENING_COST * np.minimum(unplaced_near, _MOST_COUNTED)
            order.append(int(np.where(placed, -np.inf, score).argmax()))
    return np.array(order, np.int64)
