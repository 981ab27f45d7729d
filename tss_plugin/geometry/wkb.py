"""Well-known binary to arrays and back.

Only coordinates and their counts are ever rewritten. Every other byte is copied, which is what keeps
types, parts, rings and empty geometries as they were.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..basics.arrays import Bools, Floats, Ints, arange, chunks, cumsum, offsets, points, ranges
from ..errors import InputError
from ..feedback import checkpoint, feature_names
from ..messages.text import tr
from .paths import Paths, Shape

_header = struct.Struct("<BII").unpack_from
_count = struct.Struct("<I").unpack_from
_pair = struct.Struct("<dd").unpack_from
_POLYGONS = (3, 17)
_COLLECTIONS = (4, 5, 6, 7, 15, 16)
_ARCS, _OF_CURVES = 8, (9, 10, 11, 12)
_Z, _M = 1, 2
_HOLE = 3  # in place of a shape, while scanning
_EXTENDED_Z, _EXTENDED_M, _EXTENDED_SRID = 1 << 31, 1 << 30, 1 << 29
_FEATURES = 4096  # written at a time, so that their pieces take little memory
_LARGEST = 1e60  # products of four coordinates must not overflow


@dataclass(frozen=True)
class Skeleton:
    """The input without its coordinates."""

    data: Ints  # bytes
    gaps: Ints  # where in `data` each path's coordinates were
    axes: Ints  # whether each path has Z and M, as flags
    ends: Ints  # where in `data` each feature ends


def read(geometries: Sequence[bytes | None], first: int = 0, curves: bool = False) -> tuple[Paths, Skeleton]:
    """Take apart little-endian WKB, of the ISO or the extended kind. None is a missing geometry.

    Features are numbered from `first`. With `curves`, the points of a string of arcs are read as a line.
    """
    # The padding lets a header be read together with the count that may follow it.
    data = b"".join([wkb or b"" for wkb in geometries] + [bytes(4)])
    ends = cumsum([len(wkb or b"") for wkb in geometries])
    found: list[int] = []
    start = 0
    for feature, end in enumerate(ends.tolist(), first):
        if not feature % 4096:
            checkpoint()
        try:
            if end > start and _scan(data, start, found, curves) != end:
                raise struct.error
        except struct.error:
            raise InputError(
                tr(
                    "The geometry of {} is curved or is not little-endian WKB. "
                    "Convert it to points, lines or polygons with straight segments."
                ).format(feature_names([feature]))
            ) from None
        start = end

    at, counts, shape, axes = np.array(found, np.int64).reshape(-1, 4).T.copy()
    sizes = 8 * counts * _width(axes)
    gaps, owner = at - offsets(sizes)[:-1], np.searchsorted(ends, at, "right")
    values = np.frombuffer(bytearray().join(_pieces(data, at, at + sizes)), "<f8")
    bare = b"".join(_pieces(data, np.append(0, at + sizes), np.append(at, len(data) - 4)))
    del data
    zm = np.zeros((int(counts.sum()), 2 if axes.any() else 0))
    if axes.any():
        x = _first_values(counts, axes)
        for column, present, where in _extra_values(counts, axes, x):
            zm[present, column] = values[where]
        xy = points(values[x], values[x + 1])
    else:
        xy = values.view(complex)
    paths = Paths(xy, zm, counts, np.minimum(shape, Shape.RING), first + owner, shape == _HOLE)
    _check_finite(paths)
    removed = offsets(sizes)[np.searchsorted(owner, arange(len(ends)), "right")]
    return paths, Skeleton(np.frombuffer(bare, np.uint8), gaps, axes, ends - removed)


def write(paths: Paths, skeleton: Skeleton) -> list[bytes | None]:
    sizes = 8 * paths.counts * _width(skeleton.axes)
    values: Floats = np.ascontiguousarray(paths.xy).view(float)
    if skeleton.axes.any():
        values, x = np.empty(sizes.sum() // 8), _first_values(paths.counts, skeleton.axes)
        values[x], values[x + 1] = paths.xy.real, paths.xy.imag
        for column, present, where in _extra_values(paths.counts, skeleton.axes, x):
            values[where] = paths.zm[present, column]

    bare, counted = skeleton.data.copy(), paths.shape != Shape.POINT
    count_bytes = skeleton.gaps[counted, None] + arange(-4, 0)
    bare[count_bytes.ravel()] = paths.counts[counted].astype("<u4").view(np.uint8)
    # Where each feature begins, and the last one ends: among the paths, in the skeleton, and in the whole.
    starts, frame, coordinates = offsets(sizes), bare.tobytes(), values.view(np.uint8)
    first_path = np.searchsorted(paths.feature, arange(len(skeleton.ends) + 1))
    in_frame = np.append(0, skeleton.ends)
    in_whole = in_frame + starts[first_path]

    geometries: list[bytes | None] = []
    for part in chunks(len(skeleton.ends), _FEATURES):
        bounds = slice(part.start, part.stop + 1)
        (first, last), (begin, end) = first_path[bounds][[0, -1]], in_frame[bounds][[0, -1]]
        gaps, own = skeleton.gaps[first:last], starts[first : last + 1]
        pieces = [b""] * (2 * len(gaps) + 1)
        pieces[::2] = _pieces(frame, np.append(begin, gaps), np.append(gaps, end))
        pieces[1::2] = _pieces(coordinates[own[0] : own[-1]].tobytes(), own[:-1] - own[0], own[1:] - own[0])
        ends = in_whole[bounds] - in_whole[part.start]
        geometries += [piece or None for piece in _pieces(b"".join(pieces), ends[:-1], ends[1:])]
    return geometries


def without(paths: Paths, skeleton: Skeleton, gone: Bools) -> Skeleton:
    """The skeleton for the paths that are left when these rings go. A polygon goes with its outer ring."""
    geometries = write(paths, skeleton)
    for feature in np.unique(paths.feature[gone]).tolist():
        checkpoint()
        own = slice(*np.searchsorted(paths.feature, [feature, feature + 1]))
        geometries[feature] = _pruned(geometries[feature] or b"", 0, iter(gone[own].tolist()))[0]
    return read(geometries)[1]


def _pruned(data: bytes, at: int, gone: Iterator[bool]) -> tuple[bytes, int]:
    """A geometry without the paths that are gone, or nothing if all are; and where it ended."""
    _, code, count = _header(data, at)
    is_collection = (code & 0xFFFF) % 1000 in _COLLECTIONS
    if is_collection:
        pieces, end = [], at + 9
        for _ in range(count):
            piece, end = _pruned(data, end, gone)
            pieces.append(piece)
    else:
        found: list[int] = []
        end = _scan(data, at, found)
        spans = [
            (start, 8 * n * _width(axes)) for start, n, axes in zip(found[::4], found[1::4], found[3::4])
        ]
        pieces = [b"" if next(gone) else data[start - 4 : start + size] for start, size in spans]
    if all(pieces) and not is_collection:
        return data[at:end], end
    left = sum(map(bool, pieces))
    return data[at : at + 5] + struct.pack("<I", left) + b"".join(pieces) if left or not pieces else b"", end


def _scan(data: bytes, at: int, found: list[int], curves: bool = False) -> int:
    """Note the offset, count, shape and axes of each path in a geometry; return where it ends."""
    order, code, count = _header(data, at)
    if order != 1 or code & _EXTENDED_SRID:
        raise struct.error
    axes, kind = divmod(code & 0xFFFF, 1000)
    if code > 0xFFFF:
        axes = (_Z if code & _EXTENDED_Z else 0) | (_M if code & _EXTENDED_M else 0)
    size = 16 + 8 * (axes & _Z) + 4 * (axes & _M)
    if kind == 1:
        x, y = _pair(data, at + 5)
        if x == x or y == y:  # two NaNs are the empty point
            found += (at + 5, 1, 0, axes)
        return at + 5 + size
    at += 9
    if kind == 2 or (curves and kind == _ARCS):
        if count:
            found += (at, count, 1, axes)
        return at + count * size
    if kind in _POLYGONS:
        shape = 2
        for _ in range(count):
            (length,) = _count(data, at)
            if length:
                found += (at + 4, length, shape, axes)
                shape = _HOLE
            at += 4 + length * size
        return at
    if kind not in _COLLECTIONS and count and not (curves and kind in _OF_CURVES):
        raise struct.error
    for _ in range(count):
        at = _scan(data, at, found, curves)
    return at


def _width(axes: Any) -> Any:
    return 2 + (axes & _Z) + (axes & _M) // _M


def _pieces(data: bytes, starts: Ints, ends: Ints) -> list[bytes]:
    found: list[bytes] = []
    for part in chunks(len(starts)):
        found += [data[start:end] for start, end in zip(starts[part].tolist(), ends[part].tolist())]
    return found


def _first_values(counts: Ints, axes: Ints) -> Ints:
    """Where each coordinate's x stands among the doubles."""
    return offsets(np.repeat(_width(axes), counts))[:-1]


def _extra_values(counts: Ints, axes: Ints, first: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """For Z, then M, if there is any: the coordinates that have it, and where it stands."""
    for column, flag in enumerate((_Z, _M)):
        has = np.flatnonzero(axes & flag)
        if len(has):
            present, run = ranges(offsets(counts)[has], counts[has])
            yield column, present, first[present] + 2 + column * (axes[has] & _Z)[run]


def _check_finite(paths: Paths) -> None:
    usable = (np.abs(paths.xy.real) < _LARGEST) & (np.abs(paths.xy.imag) < _LARGEST)
    if not usable.all():
        raise InputError(
            tr(
                "A coordinate of {} is not finite, or is beyond {:g}. "
                "Repair or remove that geometry; a failed reprojection is a common cause."
            ).format(feature_names(paths.feature[paths.path_of[~usable]]), _LARGEST)
        )
