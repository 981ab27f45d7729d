"""Vertices that meet across the antimeridian, and so must end in one row.

The exact method has a rule for these *twins*. All that moves one vertex at a time gets a goal in which
they have been given their rows beforehand.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Floats, Ints, Points, arange, cumsum, run_starts
from .goal import Goal


def _on_seam(goal: Goal) -> list[Ints]:
    """The vertices on its western side, and those on its eastern one."""
    if goal.seam is None:
        return [np.empty(0, np.int64)] * 2
    return [np.flatnonzero(np.abs(goal.home.real - line) <= goal.margin) for line in goal.seam.columns]


def twins(goal: Goal) -> Ints:
    """Rows (west, east), from south to north."""
    y, (west, east) = goal.home.imag, _on_seam(goal)
    if not len(east):
        return np.empty((0, 2), np.int64)
    west, east = west[np.argsort(y[west])], east[np.argsort(y[east])]
    east = east[np.searchsorted(y[east[:-1]], y[west] - goal.margin)]
    return np.column_stack([west, east])[np.abs(y[west] - y[east]) <= goal.margin]


def parted(goal: Goal, xy: Points) -> Ints:
    """The twins that a drawing has in different rows."""
    pairs = twins(goal)
    return pairs[xy[pairs[:, 0]].imag != xy[pairs[:, 1]].imag]


def holding_with_twins(goal: Goal, vertices: Ints) -> Goal:
    """With these vertices held, and their twins."""
    pairs = twins(goal)
    return goal.holding(np.append(vertices, pairs[np.isin(pairs, vertices).any(axis=1)]))


def with_rows(goal: Goal, reach: float = np.inf) -> Goal:
    """With each pair of twins tied to a row, so that there is one for every vertex on the seam, in order.

    Where a run of rows is not within `reach` cells, its vertices are tied to their nearest ones instead, for
    tidying to merge them.
    """
    pairs = _free_twins(goal)
    if not len(pairs):
        return goal
    v = np.setdiff1d(np.concatenate(_on_seam(goal)), pairs[:, 1])
    v = v[~goal.held[v]]
    v = v[np.argsort(goal.home[v].imag, kind="stable")]
    rows = _apart(*(xy[v].imag for xy in (goal.home, goal.rounded, goal.low, goal.high)))
    tied = np.isin(v, pairs[:, 0])
    run = rows - arange(len(rows))
    crowded = np.isin(run, run[np.abs(rows - goal.home[v].imag) > reach]) & np.isin(run, run[tied])
    rows = np.where(crowded, goal.nearest()[v].imag, rows)
    v, rows = np.append(v[tied | crowded], pairs[:, 1]), np.append(rows[tied | crowded], rows[tied])
    return _with_limits(goal, v, rows, rows)


def without_rows(goal: Goal) -> Goal:
    """The reverse of `with_rows`."""
    if goal.seam is None or not len(_free_twins(goal)):
        return goal
    v, (low, high) = np.concatenate(_on_seam(goal)), goal.seam.rows
    y = goal.home[v].imag  # a pole keeps what is on it
    v = v[~goal.held[v] & (np.abs(y - low) > goal.margin) & (np.abs(y - high) > goal.margin)]
    return _with_limits(goal, v, np.array(low, float), np.array(high, float))


def _free_twins(goal: Goal) -> Ints:
    pairs = twins(goal)
    return pairs[~goal.held[pairs].any(axis=1)]


def _with_limits(goal: Goal, v: Ints, first_row: Floats, last_row: Floats) -> Goal:
    low, high = goal.low.copy(), goal.high.copy()
    low.imag[v], high.imag[v] = first_row, last_row
    return replace(goal, low=low, high=high)


def _apart(values: Floats, rounded: Floats, low: Floats, high: Floats) -> Floats:
    """Rising whole numbers near the rising values. Runs that collide are pooled, and centred anew."""
    rank = arange(len(values))
    pool, wanted, base = rank, values - rank, rounded - rank
    while (falls := np.diff(base, prepend=-np.inf) < 0).any():
        pool = cumsum(run_starts(pool) & ~falls) - 1
        sizes = np.bincount(pool)
        base = np.where(sizes[pool] > 1, np.rint(np.bincount(pool, wanted) / sizes)[pool], base)
    base = np.maximum(base, np.maximum.accumulate(low - rank))
    return np.minimum(base, np.minimum.accumulate((high - rank)[::-1])[::-1]) + rank
