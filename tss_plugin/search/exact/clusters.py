"""The integer program of some clusters: one independent block of rows and columns for each."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints, arange, cumsum, offsets, ranges, run_starts
from ...solvers.program import Program
from .candidates import Candidates
from .cuts import Cuts


class ClusterPrograms:
    """A binary variable for each candidate and wildcard of a vertex, and for each penalty.

    `vertices` come sorted by `cluster`, which counts from 0. The cuts name no other vertices.
    Costs are counted from each vertex's cheapest point.
    """

    def __init__(self, vertices: Ints, cluster: Ints, candidates: Candidates, cuts: Cuts) -> None:
        self.count = int(cluster[-1]) + 1
        sizes = candidates.count[vertices] + 1
        rank, owner = ranges(np.zeros_like(sizes), sizes)
        price = candidates.cost(vertices[owner], rank)
        by_number = np.argsort(vertices)
        cut_owner = by_number[np.searchsorted(vertices, cuts.vertex, sorter=by_number)]
        first_entry = np.flatnonzero(run_starts(cuts.row))
        cut_cluster = cluster[cut_owner[first_entry]]
        soft = np.flatnonzero(np.isfinite(cuts.penalty))

        # At most one vertex on a grid point.
        listed = np.flatnonzero((rank < sizes[owner] - 1) & np.isfinite(price))
        xy = candidates.point(vertices[owner[listed]], rank[listed])
        order = np.lexsort((xy.imag, xy.real, cluster[owner[listed]]))
        listed, xy = listed[order], xy[order]
        fresh = run_starts(xy) | run_starts(cluster[owner[listed]])
        shared = ~(fresh & np.append(fresh[1:], True))
        listed, fresh = listed[shared], fresh[shared]

        shared_points = int(fresh.sum())
        first_cut = len(vertices) + shared_points
        row = [owner, len(vertices) + cumsum(fresh) - 1, first_cut + cuts.row, first_cut + soft]
        column = [arange(len(rank)), listed, offsets(sizes)[cut_owner] + cuts.rank]
        column.append(len(rank) + arange(len(soft)))
        value = np.concatenate([np.ones(sum(map(len, row[:3]))), -np.ones(len(soft))])
        row_high = np.concatenate([np.ones(first_cut), cuts.most])
        row_low = np.where(arange(len(row_high)) < len(vertices), 1.0, -np.inf)
        row_cluster = np.concatenate([cluster, cluster[owner[listed[fresh]]], cut_cluster])
        column_cluster = np.concatenate([cluster[owner], cut_cluster[soft]])

        row_order, row_place = _sorted_by(row_cluster)
        column_order, self._place = _sorted_by(column_cluster)
        self._first_row = offsets(np.bincount(row_cluster))
        self._first_column = offsets(np.bincount(column_cluster))
        self._first_choice, self._owner, self._rank = offsets(sizes), owner, rank
        self._soft_vertex = cuts.vertex[first_entry[soft]]
        #: The full cost of the choice that each column stands for; 0 for a penalty.
        self.price = np.concatenate([price, np.zeros(len(soft))])[column_order]
        excess = np.where(np.isfinite(price), price - price[offsets(sizes)[owner]], 0)

        # A vertex that a cut names twice gives one entry with the value 2.
        keys = row_place[np.concatenate(row)] * len(self.price) + self._place[np.concatenate(column)]
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(run_starts(keys[order]))
        entry_row, entry_column = np.divmod(keys[order[starts]], len(self.price))
        self._whole = Program(
            cost=np.concatenate([excess, cuts.penalty[soft]])[column_order],
            low=np.zeros(len(self.price)),
            # No bound of 1, which the rows imply: it would take a share of the dual values.
            high=np.where(np.isfinite(self.price), 2.0, 0.0),
            integer=np.ones(len(self.price), bool),
            row_start=offsets(np.bincount(entry_row)),
            column=entry_column,
            value=np.add.reduceat(value[order], starts),
            row_low=row_low[row_order],
            row_high=row_high[row_order],
        )
        #: The number of matrix entries before each cluster's.
        self.first_entry = self._whole.row_start[self._first_row]

    def columns(self, first: int, last: int) -> slice:
        return slice(self._first_column[first], self._first_column[last])

    def rows(self, first: int, last: int) -> slice:
        return slice(self._first_row[first], self._first_row[last])

    def program(self, first: int, last: int, limit: float) -> Program:
        """The clusters from `first` up to `last`, without choices that cost more than `limit`."""
        columns = self.columns(first, last)
        block = self._whole.block(self.rows(first, last), columns)
        high = block.high * (self.price[columns] <= limit)
        return Program(**{**vars(block), "high": high})

    def totals(self, values: Floats) -> Floats:
        """The sum of a value of the columns, for each cluster."""
        return np.add.reduceat(values, self._first_column[:-1])

    def costs(self, x: Floats) -> Floats:
        return self.totals(self._whole.cost * x)

    def ranks(self, x: Floats) -> Ints:
        """The choice with the greatest weight, for each vertex."""
        weight = x[self._place[: len(self._rank)]]
        return self._rank[np.lexsort((-weight, self._owner))[self._first_choice[:-1]]]

    def paid(self, x: Floats) -> Ints:
        """The first vertex of each cut whose penalty is paid."""
        return self._soft_vertex[x[self._place[len(self._rank) :]] > 0.5]


def _sorted_by(keys: Ints) -> tuple[Ints, Ints]:
    """The stable order, and each element's place in it."""
    order = np.argsort(keys, kind="stable")
    place = np.empty_like(order)
    place[order] = arange(len(order))
    return order, place
