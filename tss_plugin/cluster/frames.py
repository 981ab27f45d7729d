"""From the partitions of a frame to batches of WKB, and back."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, islice
from typing import Any, NamedTuple

import dask
import dask.dataframe
import geopandas
import numpy as np
import shapely

from ..system.spool import in_lists
from .pool import Held
from .scheduling import Scheduler, parts, task
from .sealing import Sealed, digest_of, sealed, unpacked


class _Contents(NamedTuple):
    """Of a partition."""

    digest: bytes
    digests: list[bytes]  # of its batches
    counts: list[int]  # their rows
    box: Any  # (xmin, ymin, xmax, ymax), or NaNs


@dataclass(frozen=True)
class Taken:
    """A frame that has been taken apart."""

    scheduler: Scheduler
    frame: Any
    rests: list[Held]  # each partition without its geometries
    contents: list[_Contents]
    batches: list[Held]

    @classmethod
    def of(cls, scheduler: Scheduler, frame: Any, batch_bytes: int) -> Taken:
        partitions = [] if frame is None else frame.to_delayed()
        wholes = [task("take", _taken_apart, each, batch_bytes) for each in partitions]
        with scheduler.running([part for each in wholes for part in parts(each, 3)]) as handles:
            contents = [each for _, each in sorted(scheduler.values(handles[2::3]))]
        digests = [digest for each in contents for digest in each.digests]
        singles = [
            task("batch", _batch, batches, each.digest, i)
            for batches, each in zip(handles[1::3], contents)
            for i in range(len(each.counts))
        ]
        batches = [Held(scheduler, *each) for each in zip(scheduler.start(singles), digests)]
        rests = [Held(scheduler, rest, each.digest) for rest, each in zip(handles[::3], contents)]
        return cls(scheduler, frame, rests, contents, batches)

    @property
    def counts(self) -> list[int]:
        """The rows of each batch."""
        return [count for each in self.contents for count in each.counts]

    @property
    def box(self) -> list[float]:
        boxes = np.array([each.box for each in self.contents], float)
        return [*np.fmin.reduce(boxes[:, :2]), *np.fmax.reduce(boxes[:, 2:])]

    def label(self, position: int) -> str:
        """The index of this row."""
        starts = [0, *accumulate(sum(each.counts) for each in self.contents)]
        i = bisect_right(starts, position) - 1
        found = task("label", _label, self.rests[i].handle, self.rests[i].digest, position - starts[i])
        return self.scheduler.value(*self.scheduler.start([found]))

    def with_geometries(self, batches: Sequence[Held], crs: Any, needed: object) -> Any:
        """The frame with these in place of its own batches. The geometries are built when they are used.

        What is `needed` to make up for a lost worker lasts as long as the frame, and any that is made of it.
        """
        left, anchor, partitions = iter(batches), _Anchor(needed), []
        for rest, contents in zip(self.rests, self.contents):
            own = [rest, *islice(left, len(contents.counts))]
            digests = [each.digest for each in own]
            partitions.append(
                task("frame", _put_together, anchor, crs, digests, *(each.handle for each in own))
            )
        meta = self.frame._meta
        divisions = self.frame.divisions if self.frame.known_divisions else None
        with dask.config.set({"dataframe.convert-string": False}):
            return dask.dataframe.from_delayed(partitions, _with(meta, [], crs), divisions, verify_meta=False)


class _Anchor:
    """An argument that keeps a value alive on the client, and reaches the workers empty."""

    def __init__(self, value: object = None) -> None:
        self._value = value

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Anchor, ()


def _taken_apart(partition: Any, batch_bytes: int) -> tuple[Sealed, Sealed, _Contents]:
    """The rest keeps what WKB does not hold: the empty geometries, and which lines are rings."""
    column = partition.geometry
    shapes, nothing = np.asarray(column.array, object), np.array(None, object)
    is_empty, is_ring = (
        shapely.is_empty(shapes),
        shapely.get_type_id(shapes) == shapely.GeometryType.LINEARRING,
    )
    data = shapely.to_wkb(np.where(is_empty, nothing, shapes), byte_order=1)
    lists = list(in_lists(data, batch_bytes))
    batches = list(map(sealed, lists))
    digests = [each.digest for each in batches]
    digest = digest_of(digests)
    rest = _with(partition, np.where(is_empty, shapes, nothing), column.crs), is_ring & ~is_empty
    box = shapely.total_bounds(shapes) if any(data) else np.full(4, np.nan)
    return (
        Sealed(rest, digest),
        Sealed(batches, digest),
        _Contents(digest, digests, list(map(len, lists)), box),
    )


def _batch(batches: Sealed, digest: bytes, number: int) -> Sealed:
    return batches.opened(digest)[number]


def _label(rest: Sealed, digest: bytes, row: int) -> str:
    return str(rest.opened(digest)[0].index[row : row + 1].tolist()[0])


def _put_together(_: object, crs: Any, digests: list[bytes], *values: Sealed) -> Any:
    (rest, is_ring), *batches = map(Sealed.opened, values, digests)
    shapes = shapely.from_wkb(np.array([data for batch in batches for data in unpacked(batch)], object))
    shapes[is_ring] = [shapely.LinearRing(line) for line in shapes[is_ring]]
    return _with(
        rest, np.where(shapely.is_missing(shapes), np.asarray(rest.geometry.array, object), shapes), crs
    )


def _with(partition: Any, shapes: Any, crs: Any) -> Any:
    """A copy with other geometries."""
    name, values = partition.geometry.name, geopandas.array.from_shapely(shapes, crs)
    if isinstance(partition, geopandas.GeoSeries):
        return geopandas.GeoSeries(values, partition.index, name=name)
    frame = partition.copy()
    frame[name] = values  # by position, since an index may repeat itself
    return frame
