"""A lower bound on the cost that takes no search."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import distinct, group_sizes, run_starts
from .goal import Goal


def bound_by_cells(goal: Goal) -> tuple[float, int]:
    """Of the vertices that want one grid point, all but one pay for their second choice at least.

    Also returns how many vertices share their point.
    """
    nearest = goal.nearest()
    costs, point = goal.cost(slice(None), nearest), distinct(nearest)[1]
    v = np.flatnonzero(group_sizes(point) > 1)
    second = goal.cheapest(v, 2)[1][:, 1]
    order = np.lexsort((-second if goal.largest else costs[v] - second, point[v]))
    pays = order[~run_starts(point[v[order]]) & np.isfinite(second[order])]
    costs[v[pays]] = second[pays]
    return goal.value(costs), len(v)
