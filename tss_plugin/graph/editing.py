"""Changing the walks of a network."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import (
    Floats,
    Ints,
    Points,
    cumsum,
    mask,
    matches,
)
from ..geometry.paths import Paths
from .contacts import with_crossings
from .graph import (
    Graph,
    Network,
    edge_numbers,
)


def rebuilt(paths: Paths, vertex: Ints, old: Graph) -> tuple[Network, Ints]:
    """The network of changed walks through a graph's vertices, and the vertices that are still in use."""
    in_use = mask(len(old.xy), vertex)
    vertex = (cumsum(in_use) - 1)[vertex]
    graph = Graph.of(paths, vertex, old.xy[in_use], old.sheet is not None)
    if len(old.crossings):
        graph = with_crossings(graph)
    return Network(paths, vertex, graph), np.flatnonzero(in_use)


def insert_into_edges(
    paths: Paths, vertex: Ints, edges: Ints, v: Ints, edge: Ints, share: Floats, xy: Points
) -> tuple[Paths, Ints, Ints]:
    """Insert each vertex v, at xy, into every path that runs along its edge, at that share of the edge.

    Returns the paths, the vertex of each coordinate, and the old coordinate before each new one.
    """
    order = np.lexsort((share, edge))
    v, edge, share, xy = v[order], edge[order], share[order], xy[order]
    steps = paths.steps_at(mask(int(vertex.max()) + 1, edges[edge, 0])[vertex])
    row, run = matches(edge, edge_numbers(edges, vertex[steps], vertex[steps + 1]))
    after = steps[run]
    backward = vertex[after] > vertex[after + 1]
    mirrored = np.searchsorted(edge, edge[row]) + np.searchsorted(edge, edge[row], "right") - 1 - row
    row = np.where(backward, mirrored, row)
    share = np.where(backward, 1 - share[row], share[row])
    return paths.insert(after, share, xy[row]), np.insert(vertex, after + 1, v[row]), after
