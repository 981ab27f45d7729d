"""WKB of curved types to plain WKB, and back.

In the plain form each curve is one line or ring, with the middle points of its arcs as vertices.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ..basics.arrays import Bools, Ints, arange, mask, ranges
from ..errors import InputError
from ..feedback import checkpoint, feature_names
from ..messages.text import tr
from .paths import Paths

_HEADER, _COUNT, _PAIR = struct.Struct("<BII"), struct.Struct("<I"), struct.Struct("<dd")
_POINT, _LINE, _POLYGON, _ARCS, _COMPOUND, _TRIANGLE = 1, 2, 3, 8, 9, 17
_CURVES = (_LINE, _ARCS, _COMPOUND)
_CURVE_POLYGON = 10
_NEVER_CURVED = frozenset((1, 2, 3, 4, 5, 6, 15, 16, 17))
_PLAIN_KIND = {4: 4, 5: 5, 6: 6, 7: 7, 11: 5, 12: 6, 15: 15, 16: 16}  # of each kind of collection
_Z, _M = 1, 2


def may_be_curved(data: bytes | None) -> bool:
    return data is not None and len(data) > 2 and (data[1] + 256 * data[2]) % 1000 not in _NEVER_CURVED


@lru_cache(maxsize=64)
def _type(code: int) -> tuple[int, int, int]:
    """The kind, the axes beside X and Y, and the bytes of a coordinate."""
    axes, kind = divmod(code & 0xFFFF, 1000)
    if code & 1 << 29:  # it has an SRID
        raise struct.error
    if code > 0xFFFF:
        axes = (_Z if code & 1 << 31 else 0) | (_M if code & 1 << 30 else 0)
    return kind, axes, 16 + 8 * (axes & _Z) + 4 * (axes & _M)


def _header(data: bytes, at: int) -> tuple[int, int, int, int, int]:
    """The type without its kind, the kind, the axes, the bytes of a coordinate, and the count."""
    order, code, count = _HEADER.unpack_from(data, at)
    if order != 1:
        raise struct.error
    kind, axes, size = _type(code)
    return code - kind, kind, axes, size, count


def _pieces(data: bytes, at: int) -> tuple[list[tuple[bool, bytes]], int]:
    """Of a curve: whether each piece is of arcs, and its coordinates; and where the curve ends."""
    base, kind, _, size, count = _header(data, at)
    at, count = (at + 9, count) if kind == _COMPOUND else (at, 1)
    pieces = []
    for _ in range(count):
        own, kind, _, _, length = _header(data, at)
        at += 9 + length * size
        if own != base or kind not in (_LINE, _ARCS) or at > len(data):
            raise struct.error
        if length:
            pieces.append((kind == _ARCS, data[at - length * size : at]))
    return pieces, at


def _rings(data: bytes, at: int, count: int, size: int) -> tuple[list[bytes], int]:
    """Of a plain polygon, each with its count."""
    rings = []
    for _ in range(count):
        end = at + 4 + size * _COUNT.unpack_from(data, at)[0]
        rings.append(data[at:end])
        at = end
    return rings, at


def _has_point(data: bytes, at: int) -> bool:
    x, y = _PAIR.unpack_from(data, at + 5)
    return bool(x == x or y == y)


@dataclass
class Flattened:
    """Plain WKB, and where its curves had their pieces."""

    geometries: list[bytes | None] = field(default_factory=list)
    _pieces: list[int] = field(default_factory=list)  # feature, path in it, first coordinate, arcs
    _path: int = 0

    @classmethod
    def of(cls, geometries: Sequence[bytes | None]) -> Flattened:
        self = cls()
        for feature, data in enumerate(geometries):
            if not feature % 1024:
                checkpoint()
            if data and may_be_curved(data):
                out: list[bytes] = []
                self._path = 0
                try:
                    if self._flatten(data, 0, out) != len(data):
                        raise struct.error
                except struct.error:
                    message = tr(
                        "The geometry of {} is of an unknown type, or is damaged. Convert or remove it."
                    )
                    raise InputError(message.format(feature_names([feature]))) from None
                data = b"".join(out)
            self.geometries.append(data)
        return self

    def marks(self, paths: Paths) -> tuple[Ints, Ints]:
        """The coordinates that are the middle of an arc, and those at which two pieces of a curve join."""
        feature, path, first, arcs = np.array(self._pieces, np.int64).reshape(-1, 4).T
        start = paths.starts[np.searchsorted(paths.feature, feature) + path] + first
        step, piece = ranges(np.zeros_like(arcs), arcs)
        return start[piece] + 2 * step + 1, start[first > 0]

    def _flatten(self, data: bytes, at: int, out: list[bytes]) -> int:
        base, kind, _, size, count = _header(data, at)
        if kind == _POINT:
            self._path += _has_point(data, at)
            out.append(data[at : at + 5 + size])
            return at + 5 + size
        if kind in _CURVES:
            out.append(_HEADER.pack(1, base + _LINE, 0)[:5])
            return self._flatten_curve(data, at, out)
        if kind in (_POLYGON, _TRIANGLE):
            rings, end = _rings(data, at + 9, count, size)
            self._path += sum(len(ring) > 4 for ring in rings)
            out.append(data[at:end])
            return end
        if kind != _CURVE_POLYGON and kind not in _PLAIN_KIND:
            raise struct.error
        out.append(_HEADER.pack(1, base + _PLAIN_KIND.get(kind, _POLYGON), count))
        at += 9
        for _ in range(count):
            at = (self._flatten_curve if kind == _CURVE_POLYGON else self._flatten)(data, at, out)
        return at

    def _flatten_curve(self, data: bytes, at: int, out: list[bytes]) -> int:
        size = _header(data, at)[3]
        pieces, end = _pieces(data, at)
        line: list[bytes] = []
        count = 0
        for of_arcs, coordinates in pieces:
            shared = bool(line) and line[-1][-size:] == coordinates[:size]
            length = len(coordinates) // size
            if of_arcs or line:
                self._pieces += (
                    len(self.geometries),
                    self._path,
                    count - shared,
                    of_arcs * (length - 1) // 2,
                )
            line += [coordinates[shared * size :]] * (length > shared)
            count += length - shared
        self._path += count > 0
        out += [_COUNT.pack(count), *line]
        return end


def is_readable(data: bytes) -> bool:
    try:
        Flattened.of([data])
    except InputError:
        return False
    return True


class Rebuilder:
    """Gives paths the types and the structure of the geometries that they were read from."""

    def __init__(self, old: Paths, new: Paths, old_path: Ints, middle: Bools, joint: Bools) -> None:
        """`old_path` numbers each new path among the old. `middle` and `joint` are of each new coordinate."""
        self._old, self._new = old, new
        self._number = np.full(len(old.counts), -1, np.int64)
        self._number[old_path] = arange(len(old_path))
        on_arc, last = middle | np.roll(middle, -1), mask(len(middle), new.starts[1:] - 1)
        begins = (joint | (on_arc != np.roll(on_arc, 1))) & ~last | mask(len(middle), new.starts[:-1])
        first = np.flatnonzero(begins)
        end = np.minimum(np.append(first[1:] + 1, len(middle)), new.starts[new.path_of[first] + 1])
        self._pieces = list(zip(on_arc[first].tolist(), first.tolist(), end.tolist()))
        self._first_piece = np.searchsorted(first, new.starts).tolist()
        self._coordinates: dict[int, bytes] = {}

    def geometries(self, given: Sequence[bytes | None], plain: Sequence[bytes | None]) -> list[bytes | None]:
        """The `plain` results, with those rebuilt that were given as a curved type."""
        result, first = list(plain), np.searchsorted(self._old.feature, arange(len(given) + 1)).tolist()
        for feature, data in enumerate(given):
            if not feature % 1024:
                checkpoint()
            if data and may_be_curved(data):
                paths = self._number[first[feature] : first[feature + 1]].tolist()
                result[feature] = self._rebuilt(data, 0, iter(paths))[0]
        return result

    def _rebuilt(self, data: bytes, at: int, paths: Iterator[int]) -> tuple[bytes, int]:
        """The new geometry, or nothing if its paths are gone; and where the old one ends."""
        base, kind, axes, size, count = _header(data, at)
        if kind == _POINT:
            end = at + 5 + size
            if not _has_point(data, at):
                return data[at:end], end
            return data[at : at + 5] + self._line(next(paths), axes)[4:], end
        if kind in _CURVES:
            pieces, end = _pieces(data, at)
            return self._curve(next(paths), base, kind, axes) if pieces else data[at:end], end
        if kind in (_POLYGON, _TRIANGLE):
            rings, end = _rings(data, at + 9, count, size)
            members = [self._line(next(paths), axes) if len(ring) > 4 else ring for ring in rings]
        else:
            members, end = [], at + 9
            for _ in range(count):
                member, end = self._rebuilt(data, end, paths)
                members.append(member)
        left = sum(map(bool, members))
        return _HEADER.pack(1, base + kind, left) + b"".join(members) if left or not count else b"", end

    def _curve(self, path: int, base: int, kind: int, axes: int) -> bytes:
        if path < 0:
            return b""
        pieces = self._pieces[self._first_piece[path] : self._first_piece[path + 1]]
        members = [
            _HEADER.pack(1, base + (_ARCS if of_arcs else _LINE), end - start) + self._bytes(start, end, axes)
            for of_arcs, start, end in pieces
        ]
        if len(pieces) == 1 and kind == (_ARCS if pieces[0][0] else _LINE):
            return members[0]
        return _HEADER.pack(1, base + _COMPOUND, len(members)) + b"".join(members)

    def _line(self, path: int, axes: int) -> bytes:
        if path < 0:
            return b""
        start, end = self._new.starts[path : path + 2].tolist()
        return _COUNT.pack(end - start) + self._bytes(start, end, axes)

    def _bytes(self, start: int, end: int, axes: int) -> bytes:
        new = self._new
        if axes not in self._coordinates:
            extra = [new.zm[:, column] for column, flag in enumerate((_Z, _M)) if axes & flag]
            table = np.column_stack([new.xy.real, new.xy.imag, *extra])
            self._coordinates[axes] = table.astype("<f8").tobytes()
        size = _type(1000 * axes)[2]
        return self._coordinates[axes][start * size : end * size]
