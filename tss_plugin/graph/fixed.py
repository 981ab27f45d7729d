"""Fixed features: taking those that are near the input into its map."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Union

import numpy as np

from ..basics.arrays import Bools, Floats, Points, mask
from ..geometry import wkb
from ..geometry.box_tree import BoxTree, boxes_of
from ..geometry.paths import Paths

#: WKB; or a function of a distance that gives at least the geometries whose boxes come within that
#: distance of an input feature's box.
Fixed = Union[Sequence["bytes | None"], Callable[[float], Sequence["bytes | None"]]]


def with_fixed(paths: Paths, count: int, fixed: Fixed, reach: float) -> Paths:
    """The paths of `count` features, and after them the fixed ones that may lie within `reach` of those."""
    others = wkb.read(fixed(reach) if callable(fixed) else fixed, first=count)[0]
    if not len(others.xy):
        return paths
    known = _boxes(paths) - reach
    tree = BoxTree(known)
    near = mask(len(others.counts), np.concatenate([i for i, _ in tree.query(_boxes(others))]))
    others = others.select(near | ~others.hole & mask(len(near), others.part[near])[others.part])
    frontier = _frontier(others, known, tree) if callable(fixed) or not near.all() else others.xy[:0]
    zm = np.zeros((len(others.xy), paths.zm.shape[1]))
    names = ("xy", "counts", "shape", "feature", "hole")
    joined = {name: np.append(getattr(paths, name), getattr(others, name)) for name in names}
    return replace(paths, zm=np.concatenate([paths.zm, zm]), first_fixed=count, frontier=frontier, **joined)


def _frontier(paths: Paths, known: Floats, tree: BoxTree) -> Points:
    """A vertex of each edge that leaves the known boxes; one that is outside them, if it has such."""

    def within(boxes: Floats) -> Bools:
        found = [i[(known[j] <= boxes[i]).all(axis=1)] for i, j in tree.query(boxes)]
        return mask(len(boxes), np.concatenate(found))

    steps, inside = paths.steps(), within(boxes_of(paths.xy))
    steps = steps[inside[steps] & inside[steps + 1]]
    leaving = steps[~within(boxes_of(paths.xy[steps], paths.xy[steps + 1]))]
    return paths.xy[~inside | mask(len(inside), leaving)]


def _boxes(paths: Paths) -> Floats:
    return np.minimum.reduceat(boxes_of(paths.xy), paths.starts[:-1])
