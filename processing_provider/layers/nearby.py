"""Reading only those features of a large layer that lie in some boxes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsLineString,
    QgsRectangle,
)

from ...tss_plugin.arcs.segments import boxes_round
from ...tss_plugin.basics.arrays import Floats, points
from ...tss_plugin.geometry.box_tree import BoxTree, boxes_of
from ...tss_plugin.system.spool import Spool, in_lists
from ..call import Call

_REQUEST = 50  # features that could be read in the time that it takes to begin a request
_BATCH = 8192  # features
_SIDE = 5  # points on each side of a box that is reprojected
_BULGE = 0.02  # of a box's size; how far a side may bend between those points


def boxes_for(geometries: Sequence[bytes | None], distance: float) -> Floats:
    """Boxes that hold all within this distance: one for each path or, if the map is on disk, for many."""
    if not isinstance(geometries, Spool):
        return boxes_round(geometries, distance)
    found = (boxes_round(some, distance) for some in in_lists(geometries) if any(some))
    return np.array([boxes.min(axis=0) for boxes in found if len(boxes)]).reshape(-1, 4)


def reprojected(call: Call, boxes: Floats, transform: QgsCoordinateTransform) -> Floats:
    """Boxes that hold these. One that lies outside the other CRS's world is left out."""
    share = np.linspace(0, 1, _SIDE)
    u, v = (each.ravel() for each in np.meshgrid(share, share))

    def of(some: Floats) -> Floats:
        call.check_cancelled()
        x, y = (some[:, [i]] * (1 - t) - some[:, [i + 2]] * t for i, t in enumerate((u, v)))
        line = QgsLineString(x.ravel().tolist(), y.ravel().tolist())
        with suppress(QgsCsException):
            line.transform(transform)
            xy = np.frombuffer(bytes(line.asWkb()), "<c16", offset=9).reshape(x.shape)
            tight = boxes_of(*xy[np.isfinite(xy).all(axis=1)].T)
            return tight + _BULGE * (tight[:, :2] + tight[:, 2:]).min(axis=1, keepdims=True)
        return np.concatenate([of(half) for half in np.array_split(some, 2)]) if len(some) > 1 else some[:0]

    return np.concatenate([of(boxes[i : i + _BATCH]) for i in range(0, len(boxes), _BATCH)] or [boxes])


def features_in(
    call: Call, source: Any, request: QgsFeatureRequest, boxes: Floats, indexed: int
) -> Iterator[QgsFeature]:
    """The features whose boxes meet one of these, some perhaps twice.

    `indexed` is the number of features in the source's spatial index, or 0 if it has none. The index is
    asked for box after box, for as long as that is less work than one pass over all that lies between.
    """
    done, work = 0, 0
    while done < len(boxes) and work + _REQUEST * (len(boxes) - done) < indexed:
        call.check_cancelled()
        work += _REQUEST
        for feature in source.getFeatures(request.setFilterRect(_rectangle(boxes[done]))):
            work += 1
            if not work % _BATCH:
                call.check_cancelled()
            yield feature
        done += 1
    if done == len(boxes):
        return
    tree = BoxTree(boxes[done:])
    features = iter(source.getFeatures(request.setFilterRect(_rectangle(boxes[done:].min(axis=0)))))
    while batch := list(islice(features, _BATCH)):
        call.check_cancelled()
        found = (feature.geometry().boundingBox() for feature in batch)
        sides = np.array([(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()) for box in found])
        theirs = boxes_of(points(*sides.T[:2]), points(*sides.T[2:]))
        yield from (batch[i] for i in sorted({i for some, _ in tree.query(theirs) for i in some.tolist()}))


def _rectangle(box: Floats) -> QgsRectangle:
    left, bottom, right, top = (box * (1, 1, -1, -1)).tolist()
    return QgsRectangle(left, bottom, right, top)
