"""Fixed features: taking those that are near the input into its map."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Union

import numpy as np

from ..basics.arrays import Floats, mask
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
    tree = BoxTree(_boxes(paths) - reach)
    near = mask(len(others.counts), np.concatenate([i for i, _ in tree.query(_boxes(others))]))
    others = others.select(near | ~others.hole & mask(len(near), others.part[near])[others.part])
    zm = np.zeros((len(others.xy), paths.zm.shape[1]))
    names = ("xy", "counts", "shape", "feature", "hole")
    joined = {name: np.append(getattr(paths, name), getattr(others, name)) for name in names}
    return replace(paths, zm=np.concatenate([paths.zm, zm]), first_fixed=count, **joined)


def _boxes(paths: Paths) -> Floats:
    return np.minimum.reduceat(boxes_of(paths.xy), paths.starts[:-1])
