"""A GeoJSON file as text, for what GDAL does not tell: its spelling, own members and fourth ordinate."""

from __future__ import annotations

import json
import re
import struct
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import nan
from pathlib import Path
from typing import Any, BinaryIO

from qgis.core import QgsFeature, QgsGeometry

from ...tss_plugin.messages.text import tr
from ..call import Call
from ..compat import from_wkb
from .origin import Origin
from .writing.gdal_io import datasets

#: By their numbers in WKB.
TYPES = ("", "Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")
_value_at = json.JSONDecoder(strict=False).raw_decode
_skim = json.JSONDecoder(strict=False, parse_float=str).raw_decode
_BETWEEN = re.compile(r"[\s,:]*")
_WORDS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|[^\s"]+')
_FOUR_NUMBERS = re.compile(rb'\[(?<!"bbox":\[)(?<!"bbox": \[)[^][,"{]*,[^][,"{]*,[^][,"{]*,')
_WINDOW, _CHUNK = 1 << 12, 1 << 20  # bytes


class Irregular(ValueError):
    """The file is something that GDAL reads, but no FeatureCollection or Feature in strict JSON."""


def unpadded(text: str) -> str:
    return "".join(_WORDS.findall(text))


def members_of(text: str) -> dict[str, tuple[str, Any]]:
    """The text and the value of each member of an object."""
    members, end = {}, 1
    while text[at := _past_separators(text, end)] != "}":
        name, at = _value_at(text, at)
        value, end = _value_at(text, at := _past_separators(text, at))
        members[name] = text[at:end], value
    return members


def _past_separators(text: str, at: int) -> int:
    return _BETWEEN.match(text, at).end()  # type: ignore[union-attr]


def positions(geometry: dict[str, Any] | None) -> list[Any]:
    if geometry and "geometries" in geometry:
        return [position for part in geometry["geometries"] for position in positions(part)]
    found = [(geometry or {}).get("coordinates") or []]
    while (found := list(filter(None, found))) and isinstance(found[0][0], (list, tuple)):
        found = [item for part in found for item in part]
    return found


class Document:
    """Where the features stand in a file, which is never held whole."""

    def __init__(self, file: BinaryIO, step: Callable[[], None]) -> None:
        self._file, self._step, self._window = file, step, _WINDOW
        self._starts, self._ends = array("q"), array("q")
        #: The id that GDAL is likely to give each feature: an integer called id, or else its position.
        self.ids = array("q")
        #: The text of each member of the collection but its features. A lone feature has no collection.
        self.members: dict[str, str] = {}
        self.is_collection, start = False, self._read(0, _WINDOW).index(b"{")
        end = start + 1
        while self._read(at := self._next(end), 1) != b"}":
            end = self._value(at)[1]
            name, at = json.loads(self._text(at, end), strict=False), self._next(end)
            if name == "features" and self._read(at, 1) == b"[":
                self.is_collection, end = True, self._scan(at + 1)
            else:
                end = self._value(at)[1]
                self.members[name] = self._text(at, end)
        if not self.is_collection:
            if self.members.get("type") != '"Feature"':
                raise Irregular
            self._add(start)

    def __len__(self) -> int:
        return len(self.ids)

    def feature(self, place: int) -> str:
        return self._text(self._starts[place], self._ends[place])

    def finder(self) -> Callable[[int], int]:
        """From an id that GDAL gives to the place of its feature. Where ids repeat, they take turns."""
        import numpy as np

        with datasets.parsed(self._file.name, self._step) as dataset:
            given = array("q")
            for feature in datasets.features_of(dataset.GetLayer(0)):
                self._step()
                given.append(feature.GetFID())
        ids = np.array(given, np.int64)
        if len(ids) != len(self):
            raise Irregular
        order, taken = np.argsort(ids, kind="stable"), Counter[int]()
        ids = ids[order]

        def place(wanted: int) -> int:
            at = ids.searchsorted(wanted) + taken[wanted]
            if at + 1 < len(ids) and ids[at + 1] == wanted:
                taken[wanted] += 1
            return int(order[at])

        return place

    def _read(self, at: int, size: int) -> bytes:
        self._file.seek(at)
        return self._file.read(size)

    def _text(self, start: int, end: int) -> str:
        try:
            return self._read(start, end - start).decode()
        except UnicodeDecodeError:
            raise Irregular from None

    def _next(self, at: int) -> int:
        """Where the next value or closing bracket stands."""
        while text := self._read(at, 64):
            rest = text.lstrip(b" \t\r\n,:")
            at += len(text) - len(rest)
            if rest:
                return at
        raise Irregular

    def _value(self, at: int) -> tuple[Any, int]:
        """Roughly the value that starts here, and exactly where it ends."""
        while True:
            text = self._read(at, self._window).decode("latin-1")  # a character for each byte
            with suppress(ValueError):
                value, length = _skim(text)
                self._window = _WINDOW + 4 * length
                return value, at + length
            if len(text) < self._window:
                raise Irregular
            self._window *= 4

    def _scan(self, end: int) -> int:
        while self._read(at := self._next(end), 1) != b"]":
            if not len(self) % 256:
                self._step()
            end = self._add(at)
        return at + 1

    def _add(self, at: int) -> int:
        feature, end = self._value(at)
        properties = feature.get("properties")
        own = (feature.get("id"), properties.get("id") if isinstance(properties, dict) else None)
        self.ids.append(next((i for i in own if type(i) is int and abs(i) < 2**63), len(self)))
        self._starts.append(at)
        self._ends.append(end)
        return end


@contextmanager
def document(path: Path, step: Callable[[], None]) -> Iterator[Document]:
    with open(path, "rb") as file:
        try:
            found = Document(file, step)
        except (ValueError, AttributeError):
            raise Irregular from None
        yield found


def measured(call: Call, origin: Origin, features: Iterator[QgsFeature]) -> Iterator[QgsFeature]:
    """Of any layer. Those of a GeoJSON file get its fourth ordinate, often a time, as their M."""
    path = origin.location.path
    if origin.driver == "GeoJSON" and path is not None and _may_have_measures(path):
        with suppress(Irregular), document(path, call.check_cancelled) as source:
            place, longest = source.finder(), 0
            for feature in features:
                with suppress(ValueError, TypeError, KeyError):
                    text = "{}" if feature.id() in origin.added else source.feature(place(feature.id()))
                    stored = json.loads(text, strict=False)["geometry"]
                    ordinates = max(map(len, positions(stored)), default=0)
                    longest = max(longest, ordinates)
                    if ordinates > 3:
                        _add_measures(feature, from_wkb(_wkb(stored)))
                yield feature
            if longest > 4:
                call.feedback.pushWarning(tr("Of the positions in {}, four ordinates are read.").format(path))
                call.changes.append(tr("the ordinates after the fourth dropped"))
    yield from features


def _may_have_measures(path: Path) -> bool:
    with open(path, "rb") as file:
        text = b""
        while more := file.read(_CHUNK):
            if _FOUR_NUMBERS.search(text := text[-_WINDOW:] + more):
                return True
    return False


def _add_measures(feature: QgsFeature, stored: QgsGeometry) -> None:
    """Unless its geometry has been edited."""
    if feature.geometry().isMultipart():
        stored.convertToMultiType()
    old, new = ([(p.x(), p.y()) for p in each.vertices()] for each in (stored, feature.geometry()))
    if old == new:
        feature.setGeometry(stored)


def _wkb(geometry: dict[str, Any]) -> bytes:
    """With Z and M. As to GDAL, a missing Z is 0."""

    def packed(items: Any, depth: int) -> bytes:
        if not depth:
            x, y, z, m = [*items, *(nan, nan, 0, nan)[len(items) :]][:4]
            return struct.pack("<4d", x, y, z, m if isinstance(m, (int, float)) else nan)
        return struct.pack("<I", len(items)) + b"".join(packed(item, depth - 1) for item in items)

    kind = [*TYPES, "GeometryCollection"].index(geometry["type"])
    if kind <= 3:
        return struct.pack("<BI", 1, 3000 + kind) + packed(geometry["coordinates"], kind - 1)
    singles = ({"type": TYPES[kind - 3], "coordinates": part} for part in geometry.get("coordinates", ()))
    parts = geometry["geometries"] if kind == 7 else list(singles)
    return struct.pack("<BII", 1, 3000 + kind, len(parts)) + b"".join(map(_wkb, parts))
