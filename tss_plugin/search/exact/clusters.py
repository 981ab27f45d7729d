"""The integer program of some clusters: one independent block of rows and columns for each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...basics.arrays import (
    Bools,
    Floats,
    Ints,
    arange,
    cumsum,
    least_in_groups,
    mask,
    offsets,
    ranges,
    run_starts,
)
from ...solvers.program import Program
from .candidates import Candidates
from .cuts import Cuts


@dataclass(frozen=True)
class _Choices:
    """Each candidate of each vertex, and then its wildcard. The first arrays have a value for each choice."""

    owner: Ints  # its vertex, as a place in the list of vertices
    rank: Ints
    price: Floats  # infinite where the limits forbid the point
    first: Ints  # (vertices + 1,): where the choices of each vertex begin

    @classmethod
    def of(cls, vertices: Ints, candidates: Candidates) -> _Choices:
        sizes = candidates.count[vertices] + 1
        rank, owner = ranges(np.zeros_like(sizes), sizes)
        return cls(owner, rank, candidates.cost(vertices[owner], rank), offsets(sizes))

    def excess(self) -> Floats:
        """What each costs beyond its vertex's cheapest; 0 if it is forbidden."""
        return np.where(np.isfinite(self.price), self.price - self.price[self.first[self.owner]], 0)

    def rivals(self, vertices: Ints, cluster: Ints, candidates: Candidates) -> tuple[Ints, Bools]:
        """The choices whose point another in the cluster has too, by point; and which begins a new point."""
        is_wildcard = mask(len(self.rank), self.first[1:] - 1)
        listed = np.flatnonzero(~is_wildcard & np.isfinite(self.price))
        xy = candidates.point(vertices[self.owner[listed]], self.rank[listed])
        order = np.lexsort((xy.imag, xy.real, cluster[self.owner[listed]]))
        listed, xy = listed[order], xy[order]
        new_point = run_starts(xy) | run_starts(cluster[self.owner[listed]])
        shared = ~(new_point & np.append(new_point[1:], True))
        return listed[shared], new_point[shared]


class ClusterPrograms:
    """Each cluster's columns are a binary variable for each choice.

    Its rows say, in this order: each vertex takes one choice; at most one vertex takes a grid point; each
    cut holds. Costs are counted from each vertex's cheapest point. An array `x`
    has a value for each column of all clusters.
    """

    def __init__(self, vertices: Ints, cluster: Ints, candidates: Candidates, cuts: Cuts) -> None:
        """`vertices` come sorted by their `cluster`, which counts from 0. The cuts name no others."""
        self.count = int(cluster[-1]) + 1
        self._choices = choices = _Choices.of(vertices, candidates)
        owner = choices.owner
        rivals, new_point = choices.rivals(vertices, cluster, candidates)
        by_number = np.argsort(vertices)
        cut_owner = by_number[np.searchsorted(vertices, cuts.vertex, sorter=by_number)]
        cut_starts = np.flatnonzero(run_starts(cuts.row))
        cut_cluster = cluster[cut_owner[cut_starts]]

        # Number the rows kind by kind.
        first_cut = len(vertices) + int(new_point.sum())
        rows = np.concatenate([owner, len(vertices) + cumsum(new_point) - 1, first_cut + cuts.row])
        columns = np.concatenate([arange(len(owner)), rivals, choices.first[cut_owner] + cuts.rank])
        row_high = np.concatenate([np.ones(first_cut), cuts.most])
        row_low = np.where(arange(len(row_high)) < len(vertices), 1.0, -np.inf)

        # Then sort them by cluster, as the columns are, which makes each cluster a block.
        row_cluster = np.concatenate([cluster, cluster[owner[rivals[new_point]]], cut_cluster])
        row_order, row_place = _sorted_by(row_cluster)
        self._first_row = offsets(np.bincount(row_cluster))
        self._first_column = offsets(np.bincount(cluster[owner]))
        row_start, column, value = _by_rows(row_place[rows] * len(owner) + columns, len(owner))
        #: The full cost of the choice that each column stands for.
        self.price = choices.price
        self._whole = Program(
            cost=choices.excess(),
            low=np.zeros(len(self.price)),
            # No bound of 1, which the rows imply: it would take a share of the dual values.
            high=np.where(np.isfinite(self.price), 2.0, 0.0),
            integer=np.ones(len(self.price), bool),
            row_start=row_start,
            column=column,
            value=value,
            row_low=row_low[row_order],
            row_high=row_high[row_order],
        )
        #: (clusters + 1,): the number of matrix entries before each cluster's.
        self.first_entry = row_start[self._first_row]

    def columns(self, first: int, last: int) -> slice:
        return slice(self._first_column[first], self._first_column[last])

    def rows(self, first: int, last: int) -> slice:
        return slice(self._first_row[first], self._first_row[last])

    def program(self, first: int, last: int, limit: float) -> Program:
        """The clusters from `first` up to `last`, without choices that cost more than `limit`."""
        columns = self.columns(first, last)
        block = self._whole.block(self.rows(first, last), columns)
        return replace(block, high=block.high * (self.price[columns] <= limit))

    def totals(self, values: Floats) -> Floats:
        """The sum of a value of the columns, for each cluster."""
        return np.add.reduceat(values, self._first_column[:-1])

    def costs(self, x: Floats) -> Floats:
        """Of a solution, for each cluster."""
        return self.totals(self._whole.cost * x)

    def ranks(self, x: Floats) -> Ints:
        """The choice with the greatest weight, for each vertex."""
        choices = self._choices
        return choices.rank[least_in_groups(choices.owner, -x)]


def count_vertices(program: Program) -> int:
    """Of one cluster's program. Their rows come first, and are its only equations."""
    return int(np.count_nonzero(program.row_low == 1))


def entry_rows(program: Program) -> Ints:
    """The row of each entry of the matrix."""
    return np.repeat(arange(len(program.row_low)), np.diff(program.row_start))


def _by_rows(keys: Ints, width: int) -> tuple[Ints, Ints, Floats]:
    """Entries, each at row * width + column, as a `Program` has them.

    They add up: a vertex that a cut names twice gives the value 2.
    """
    keys, value = np.unique(keys, return_counts=True)
    row, column = np.divmod(keys, width)
    return offsets(np.bincount(row)), column, value.astype(float)


def _sorted_by(keys: Ints) -> tuple[Ints, Ints]:
    """The stable order, and each element's place in it."""
    order = np.argsort(keys, kind="stable")
    place = np.empty_like(order)
    place[order] = arange(len(order))
    return order, place
