"""The check of a result against the input as it was read, before anything was welded, joined or dropped."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..basics.arrays import Bools, Ints, run_starts
from ..geometry import wkb
from ..geometry.curved_wkb import Flattened
from ..geometry.paths import Paths, Shape
from ..graph.validity import validity


def collapsed_features(geometries: Sequence[bytes | None], new: Paths) -> Ints:
    """The features with more lines or rings that have shrunk to nothing than they had invalid ones."""
    now = np.bincount(new.feature[_too_few(new) & ~new.fixed])
    features = np.flatnonzero(now)
    if not len(features):
        return features
    old = wkb.read(Flattened.of([geometries[feature] for feature in features.tolist()]).geometries)[0]
    invalid = np.bincount(old.feature[~validity(old).part], minlength=len(features))
    return features[now[features] > invalid]


def _too_few(paths: Paths) -> Bools:
    """Whether each path lacks the different points that its shape takes."""
    differs = run_starts(paths.xy)
    differs[paths.starts[:-1]] = True
    counts = np.add.reduceat(differs, paths.starts[:-1], dtype=np.int64)
    return counts < np.select([paths.shape == Shape.RING, paths.shape == Shape.LINE], [4, 2], 1)
