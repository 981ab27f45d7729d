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
_skim = json.JSONDecoder(strict=False, parse_float=str).raw_decode
_name_at = re.compile(r'[\s,{]*"([^"\\]*(?:\\.[^"\\]*)*)"\s*:\s*').match
_WORDS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|[^\s"]+')
_FOUR_NUMBERS = re.compile(rb'\[(?<!"bbox":\[)(?<!"bbox": \[)[^][,"{]*,[^][,"{]*,[^][,"{]*,')
_STANDARD = {
    "type",
    "features",
    "geometry",
    "properties",
    "id",
    "coordinates",
    "geometries",
    "bbox",
    "crs",
    "name",
}
_WINDOW, _CHUNK = 1 << 12, 1 << 20  # bytes


class Irregular(ValueError):
    """The file is something that GDAL reads, but no FeatureCollection or Feature in strict JSON."""


def unpadded(text: str) -> str:
    return "".join(_WORDS.findall(text))


def members_of(text: str) -> dict[str, tuple[str, Any]]:
    """Of an object: by each name as it is spelt, the text and, with its fractions as text, the value."""
    members, end = {}, 0
    while name := _name_at(text, end):
        value, end = _skim(text, name.end())
        members[name[1]] = text[name.end() : end], value
    return members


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
        end = start
        while name := _name_at(self._read(end, _WINDOW).decode("latin-1")):
            key, at = self._text(end + name.start(1), end + name.end(1)), end + name.end()
            if key == "features" and self._read(at, 1) == b"[":
                self.is_collection, end = True, self._scan(at + 1)
            else:
                _, at, end = self._value(at)
                self.members[key] = self._text(at, end)
        if not self._read(end, _WINDOW).lstrip().startswith(b"}"):
            raise Irregular
        if not self.is_collection:
            if self.members.get("type") != '"Feature"':
                raise Irregular
            self._add(*self._value(start))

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

    def _value(self, at: int) -> tuple[Any, int, int]:
        """Roughly the next value, and exactly where it starts and ends. A closing bracket has no length."""
        while True:
            text = self._read(at, self._window).decode("latin-1")  # a character for each byte
            start = len(text) - len(text.lstrip(" \t\r\n,"))
            try:
                value, end = (None, start) if text.startswith("]", start) else _skim(text, start)
            except ValueError:
                if len(text) < self._window:
                    raise
                self._window *= 4
            else:
                self._window = _WINDOW + 4 * end
                return value, at + start, at + end

    def _scan(self, end: int) -> int:
        while True:
            feature, at, end = self._value(end)
            if at == end:
                return end + 1
            if not len(self.ids) % 256:
                self._step()
            self._add(feature, at, end)

    def _add(self, feature: dict[str, Any], at: int, end: int) -> None:
        properties = feature.get("properties")
        own = (feature.get("id"), properties.get("id") if isinstance(properties, dict) else None)
        self.ids.append(next((i for i in own if type(i) is int and abs(i) < 2**63), len(self.ids)))
        self._starts.append(at)
        self._ends.append(end)


@contextmanager
def document(path: Path, step: Callable[[], None]) -> Iterator[Document]:
    with open(path, "rb") as file:
        try:
            found = Document(file, step)
        except (ValueError, AttributeError):
            raise Irregular from None
        yield found


def own_members(path: Path) -> set[str]:
    """The names of those that no other format has a place for, up to the end of the first feature."""
    names, at = set(), 0
    with suppress(OSError, ValueError), open(path, "rb") as file:
        text = file.read(_CHUNK).decode("utf-8-sig", "replace")
        while name := _name_at(text, at):
            names.add(name[1])
            at = name.end() + 1 if name[1] == "features" else _skim(text, name.end())[1]
    return names - _STANDARD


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
