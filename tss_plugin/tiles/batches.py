"""A batch: some of the map's features, in their order. It is read once, and put together again at the end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, Points, arange, mask, point_hashes, scramble
from ..errors import InputError
from ..feedback import reporting_to
from ..geometry import wkb
from ..geometry.curved_wkb import Flattened, may_be_curved
from ..geometry.curves import Curves
from ..geometry.frame import bounds
from ..geometry.paths import Paths, Shape
from .plan import Notes
from .pool import Output


@dataclass(frozen=True)
class Batch:
    """An arc is held as the two chords through its middle point."""

    paths: Paths
    skeleton: wkb.Skeleton
    middle: Ints  # the coordinates that are the middle of an arc
    joints: Ints  # those at which two pieces of a curve join
    curved: Bools  # whether each feature is of a curved type

    @classmethod
    def of(cls, geometries: Sequence[bytes | None]) -> Batch:
        curved = np.fromiter(map(may_be_curved, geometries), bool, len(geometries))
        flat = Flattened.of(geometries) if curved.any() else Flattened(list(geometries))
        paths, skeleton = wkb.read(flat.geometries)
        middle, joints = flat.marks(paths)
        return cls(replace(paths), skeleton, middle, joints, curved)

    def bulges(self) -> Floats:
        """How far each arc lies from its two chords, at most."""
        a, middle, b = (self.paths.xy[self.middle + i] for i in (-1, 0, 1))
        arcs = Curves.through(a, middle, b)
        first = np.clip(arcs.position(middle), 0, arcs.length)
        return arcs.sagitta(np.maximum(first, arcs.length - first))

    def shapes(self, loops_as_rings: bool) -> Ints:
        """Of each path. A line that is cut where it is closed would seem to end there; a ring does not."""
        paths = self.paths
        closed = (paths.xy[paths.starts[:-1]] == paths.xy[paths.starts[1:] - 1]) & (paths.counts > 2)
        return np.where(closed & loops_as_rings, Shape.RING, paths.shape)


class Summary(NamedTuple):
    features: int
    coordinates: int = 0
    sample: Points = np.empty(0, complex)
    corners: Points = np.empty(0, complex)
    bulge: float = 0.0
    is_curved: bool = False
    refusal: str = ""  # its features are numbered within the batch


def read(geometries: Sequence[bytes | None], stride: int) -> Output:
    """The task that keeps a `Batch`, and tells its `Summary`, with one coordinate in `stride` as a sample."""
    try:
        with reporting_to(Notes()):
            batch = Batch.of(geometries)
    except InputError as error:
        return Output(told=Summary(len(geometries), refusal=str(error)))
    xy = batch.paths.xy
    if not len(xy):
        return Output(batch, told=Summary(len(geometries)))
    corners, bulge = np.array(bounds(xy), complex), float(batch.bulges().max(initial=0))
    summary = Summary(len(geometries), len(xy), xy[::stride].copy(), corners, bulge, bool(batch.curved.any()))
    return Output(batch, told=summary)


def steps_of(paths: Paths) -> tuple[Ints, Ints]:
    """The coordinates at which each step begins and ends. One that is alone in its path is a step too."""
    begins = ~mask(len(paths.xy), paths.starts[1:][paths.counts > 1] - 1)
    start = np.flatnonzero(begins).astype(np.int64)
    return start, start + paths.spread(paths.counts > 1)[start]


def runs_of(paths: Paths, steps: Ints, label: Ints, lengths: Ints | int = 1) -> tuple[Ints, Ints, Ints]:
    """Of each run of steps that follow each other, with one label: its first coordinate, the number of its
    coordinates, and the label. The steps are sorted by label, then by number. With `lengths`, each stands for
    so many.
    """
    begins, ends = mask(len(paths.xy), paths.starts[:-1])[steps], steps + lengths
    begins[1:] |= (steps[1:] != ends[:-1]) | (np.diff(label) != 0)
    begins[:1] = True
    first = steps[begins]
    is_line = paths.counts[paths.path_at(first)] > 1
    return first, ends[np.roll(begins, -1)] - first + is_line, label[begins]


def step_keys(a: Points, b: Points, feature: Ints) -> Ints:
    """A number that is the same where a feature has the same step, and otherwise once in 2**64."""
    return scramble(point_hashes(a) + feature.astype(np.uint64)) + point_hashes(b)


def keys_of(paths: Paths, xy: Points, chosen: Bools | None = None) -> Ints:
    """The `step_keys` of all steps, or of those from the `chosen` coordinates, at these places."""
    start, end = steps_of(paths)
    if chosen is not None:
        start, end = start[chosen[start]], end[chosen[start]]
    return step_keys(xy[start], xy[end], paths.feature[paths.path_at(start)])


def first_coordinates(paths: Paths, features: int) -> Ints:
    """Of each feature, and one past the last."""
    return paths.starts[np.searchsorted(paths.feature, arange(features + 1))]
