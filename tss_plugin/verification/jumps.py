"""Whether a path has jumped another, in a map whose vertices may have merged, gone or been added.

The ends of the paths are the *probes*. Seen from a probe, another path as it was, the straight way of its
end, the path as it is, backwards, and the way of its start form a loop. That must not wind round the probe.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, distinct, gathered, mask
from ..basics.limits import FAR_MOVE
from ..geometry.box_tree import BoxTree, boxes_of
from ..geometry.measures import distance_to_segment
from ..geometry.paths import Paths
from ..geometry.predicates import orient
from ..graph.graph import unique_pairs


def jumps(old: Paths, new: Paths, cell: float, apart: Callable[[Ints], Bools]) -> Ints:
    """Rows of two features, of which the first has a probe that changes sides of the second.

    The two maps have the same paths. `apart` tells for rows of two features whether they meet in neither.
    A probe that several paths share counts for one. It may go round the end of a line that is near it.
    """
    was, now = _ends(old), _ends(new)
    is_open, first = was[0] != was[1], distinct(was.ravel())[0]
    path, start, finish = first % len(is_open), was.ravel()[first], now.ravel()[first]
    reach = np.abs(finish - start) + 2 * FAR_MOVE * cell

    probe, line = _near(old, start, reach).T
    features = old.feature[np.column_stack([path[probe], line])]
    room = np.abs(was[:, line] - start[probe]) - np.abs(now - was)[:, line] > reach[probe]
    asked = (features[:, 0] != features[:, 1]) & (room.all(axis=0) | ~is_open[line])
    asked[asked] = apart(features[asked])
    p, q, line = start[probe[asked]], finish[probe[asked]], line[asked]

    ways = [_over_ray(0 * p, was[end, line] - p, now[end, line] - q) for end in (0, 1)]
    winding = _turns(old, line, p) + ways[1] - _turns(new, line, q) - ways[0]
    return features[asked][winding != 0]


def _ends(paths: Paths) -> Points:
    return paths.xy[np.stack([paths.starts[:-1], paths.starts[1:] - 1])]


def _near(paths: Paths, xy: Points, reach: Floats) -> Ints:
    """Rows of a point and a path within its reach."""
    steps, found = paths.steps(), []
    a, b = paths.xy[steps], paths.xy[steps + 1]
    for i, j in BoxTree(boxes_of(xy, pad=reach)).query(boxes_of(a, b)):
        near = distance_to_segment(xy[j], a[i], b[i]) <= reach[j]
        found.append((j[near], paths.path_of[steps[i[near]]]))
    return unique_pairs(*gathered(found))


def _turns(paths: Paths, path: Ints, p: Points) -> Ints:
    """How often each path crosses the ray to the right of its point, with sign."""
    steps = paths.steps_at(paths.spread(mask(len(paths.counts), path)))
    a, b, rays, result = paths.xy[steps], paths.xy[steps + 1], boxes_of(p), np.zeros(len(p), np.int64)
    rays[:, 2] = -np.inf
    for i, j in BoxTree(boxes_of(a, b), sheet=paths.path_of[steps]).query(rays, path) if len(p) else ():
        np.add.at(result, i, _over_ray(p[i], a[j], b[j]))
    return result


def _over_ray(p: Points, a: Points, b: Points) -> Ints:
    """1 where ab crosses the ray to the right of p upwards, and -1 downwards."""
    rise = (b.imag > p.imag).astype(np.int64) - (a.imag > p.imag)
    return rise * (rise * orient(a, b, p) > 0)
